"""Identifies the sdlib of a process, since a worker with another release could give other numbers."""

import functools
import hashlib
import warnings
from importlib.metadata import version
from pathlib import Path
from typing import Any


@functools.cache
def engine_digest() -> str:
    here = Path(__file__).parent
    texts = (file.read_bytes().replace(b"\r\n", b"\n") for file in sorted(here.rglob("*.py")))
    return hashlib.sha256(b"".join(texts)).hexdigest()


def release() -> str:
    return f"{version('sdlib')} (engine {engine_digest()[:8]})"


def require_same(ours: str, theirs: str) -> None:
    if ours != theirs:
        raise ValueError(
            f"a worker has sdlib {theirs}, and the caller has {ours}; install the same release on both"
        )


def require_same_on_workers(client: Any) -> None:
    """Check the workers' versions, using only the standard library so that an older release can answer."""
    versions = client.run(version, "sdlib", on_error="return")
    if not versions:  # no error, since a cluster may start its workers on demand
        warnings.warn("the Dask scheduler has no workers; the run waits until one joins", stacklevel=2)
    for found in versions.values():
        require_same(version("sdlib"), found if isinstance(found, str) else "not at all")
