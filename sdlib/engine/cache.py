"""Compiled kernels, cached in memory and on disk as checksummed object code."""

import contextlib
import ctypes
import functools
import hashlib
import os
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import platformdirs

from ..common import checks
from ..common.files import write_atomically
from .native.compiler import object_code
from .release import ENGINE_DIGEST

_LOCK = threading.Lock()  # LLVM's global context is not thread-safe
if hasattr(os, "register_at_fork"):  # a child would inherit a held lock, but not the thread that frees it
    os.register_at_fork(before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_LOCK.release)

# LLVM reports these processors, and then aborts the process when asked to compile for them.
_UNUSABLE_PROCESSORS = ("oryon-1",)
_OTHERS_MAY_WRITE = 0o022
_DIGEST_SIZE = hashlib.sha256().digest_size
_LOADED: dict[tuple[Any, ...], "Kernel"] = {}


@dataclass(frozen=True)
class Kernel:
    address: int
    call: Any  # takes two addresses, and releases the GIL
    owner: Any  # keeps the machine code mapped


def load(*description: Any) -> Kernel:
    """Load or compile the kernel with this name and these details. `native/compiler.py` lists the names."""
    if description not in _LOADED:
        with _LOCK:
            if description not in _LOADED:
                key = repr(description)
                path = _directory() / (hashlib.sha256((_build_identity() + key).encode()).hexdigest() + ".o")
                _LOADED[description] = link(_read(path) or _compile(description, path))
    return _LOADED[description]


@functools.cache
def vector_width() -> int:
    """Return how many doubles fit in one of this processor's vectors."""
    features = _host()[2].split(",")
    return 8 if "+avx512f" in features else 4 if "+avx" in features else 2


def _directory() -> Path:
    return Path(os.environ.get("SDLIB_CACHE") or platformdirs.user_cache_dir("sdlib")).expanduser()


def _is_private(status: os.stat_result) -> bool:
    """Tell whether only this user can write to a file or folder. Windows has no such bits to read."""
    return os.name == "nt" or (status.st_uid == os.geteuid() and not status.st_mode & _OTHERS_MAY_WRITE)


@functools.cache
def _host() -> tuple[str, str, str]:
    """Return the platform, the processor's name and its features. These affect speed, but no result."""
    try:
        llvm.check_jit_execution()
    except OSError as refusal:
        raise OSError(
            "sdlib compiles each step, but this system does not let a process run code that it has made; "
            "under SELinux, ask for the boolean deny_execmem to be turned off"
        ) from refusal
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    # Any other name could kill the process: LLVM aborts on one that it does not know.
    if (chosen := os.environ.get("SDLIB_CPU", "").strip().lower()) not in ("", "native", "generic"):
        raise checks.unknown("SDLIB_CPU", chosen, ("native", "generic"))
    if chosen == "generic" or (name := llvm.get_host_cpu_name()) in _UNUSABLE_PROCESSORS:
        return llvm.get_process_triple(), "generic", ""
    return llvm.get_process_triple(), name, llvm.get_host_cpu_features().flatten()


def target_machine() -> Any:
    triple, cpu, features = _host()
    return llvm.Target.from_triple(triple).create_target_machine(cpu, features, opt=2, jit=True)


def _build_identity() -> str:
    """Describe all else that the machine code depends on, so that an upgrade finds no stale entry."""
    return repr((_host(), llvmlite.__version__, ENGINE_DIGEST))


def _checksum(path: Path, code: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + code).digest()


def _read(path: Path) -> bytes | None:
    """Return a cached kernel's code, or None if it is missing or damaged, or someone else could write it."""
    try:
        with path.open("rb") as file:
            if not (_is_private(path.parent.stat()) and _is_private(os.fstat(file.fileno()))):
                return None
            stored = file.read()
    except OSError:
        return None
    code = stored[_DIGEST_SIZE:]
    return code if _checksum(path, code) == stored[:_DIGEST_SIZE] else None


def _compile(description: tuple[Any, ...], path: Path) -> bytes:
    code = object_code(target_machine(), *description)
    with contextlib.suppress(OSError):  # without a usable cache, each process compiles for itself
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if _is_private(path.parent.stat()):
            write_atomically(path, _checksum(path, code) + code)
            path.chmod(0o600)  # whatever the umask
    return code


def link(code: bytes) -> Kernel:
    owner = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    owner.add_object_file(llvm.ObjectFileRef.from_data(code))
    owner.finalize_object()
    address = owner.get_function_address("kernel")
    return Kernel(address, ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)(address), owner)
