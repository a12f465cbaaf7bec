"""Identifies the sdlib of a process, since a worker with another release could give other numbers."""

import hashlib
import warnings
from importlib.metadata import version
from pathlib import Path
from typing import Any

# Taken on import, like the code that it stands for. The files may change later, as by a git pull.
_FILES = sorted(file for kind in ("*.py", "*.npy") for file in Path(__file__).parent.rglob(kind))
ENGINE_DIGEST = hashlib.sha256(
    b"".join(file.read_bytes().replace(b"\r\n", b"\n") for file in _FILES)
).hexdigest()


def release() -> str:
    return f"{version('sdlib')} (engine {ENGINE_DIGEST[:8]})"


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
