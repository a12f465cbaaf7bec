"""Compiled kernels, cached in memory and on disk.

Numba's own cache needs a source file for each function, trusts its entries, and takes most of a second
to import and load. Here an entry is checksummed object code, written atomically and loaded by llvmlite.
"""

import contextlib
import ctypes
import functools
import hashlib
import os
import threading
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import platformdirs

from ..files import write_atomically

_LOCK = threading.Lock()  # LLVM's global context is not thread-safe
_DIGEST_SIZE = hashlib.sha256().digest_size
_LOADED: dict[str, "Kernel"] = {}


@dataclass(frozen=True)
class Kernel:
    address: int
    call: Any  # releases the GIL
    owner: Any  # keeps the machine code mapped


def load(source: str, letters: str) -> Kernel:
    """The kernel that `source` defines; `letters` is one of the signatures in `layout`."""
    with _LOCK:
        if source not in _LOADED:
            path = _directory() / (hashlib.sha256((_build_identity() + source).encode()).hexdigest() + ".o")
            _LOADED[source] = _link(_read(path) or _compile(source, letters, path), letters)
        return _LOADED[source]


def _directory() -> Path:
    return Path(os.environ.get("SDLIB_CACHE") or platformdirs.user_cache_dir("sdlib"))


@functools.cache
def _host() -> tuple[str, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def _target_machine() -> Any:
    triple, cpu, features = _host()
    return llvm.Target.from_triple(triple).create_target_machine(cpu, features, opt=3, jit=True)


@functools.cache
def _build_identity() -> str:
    """Whatever changes the machine code besides the source, so that an upgrade finds no stale entry."""
    here = Path(__file__).parent
    files = [Path(__file__), here / "layout.py", *sorted((here / "native").glob("*.py"))]
    return repr((_host(), version("numba"), version("llvmlite"), [file.read_bytes() for file in files]))


def _checksum(path: Path, entry: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + entry).digest()


def _read(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    entry = stored[_DIGEST_SIZE:]
    return entry if _checksum(path, entry) == stored[:_DIGEST_SIZE] else None


def _compile(source: str, letters: str, path: Path) -> bytes:
    from .native.compiler import optimised_ir

    text, symbol = optimised_ir(source, letters)
    module = llvm.parse_assembly(text)
    entry = symbol.encode() + b"\n" + _target_machine().emit_object(module)
    # Under Numba's debugging options code can call into Numba, and would abort a process that lacks it.
    if any(f.is_declaration and f.name.startswith(("numba_", "NRT_", "__svml")) for f in module.functions):
        return entry
    with contextlib.suppress(OSError):  # without a writable cache, each process compiles for itself
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_atomically(path, _checksum(path, entry) + entry)
    return entry


def _link(entry: bytes, letters: str) -> Kernel:
    symbol, _, code = entry.partition(b"\n")
    owner = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
    owner.add_object_file(llvm.ObjectFileRef.from_data(code))
    owner.finalize_object()
    address = owner.get_function_address(symbol.decode())
    arguments = (ctypes.c_int64 if letter == "n" else ctypes.c_void_p for letter in letters)
    return Kernel(address, ctypes.CFUNCTYPE(None, *arguments)(address), owner)
