"""Start-up: what is imported, and when something is compiled."""

import os
import shutil

import pytest
from support import ROOT, output_of, posix_only, start_python

from sdlib.engine import cache as cache_module

PROGRAM = """
import sdlib as sd
from unittest import mock
from sdlib.engine import cache as kernels
kernels.object_code = mock.Mock(wraps=kernels.object_code)
run = sd.simulate(sd.models.ginzburg_landau(c={c}), "sd", x0=2, t1=1, dt={dt}, seed={seed})
print("compiled" if kernels.object_code.called else "loaded", run.x[0, -1])
"""


def start(cache, c=0.2, dt=0.1, seed=0, before=""):
    return start_python(before + PROGRAM.format(c=c, dt=dt, seed=seed), SDLIB_CACHE=str(cache))


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """A cache that two processes filled at once, and their common result."""
    cache = tmp_path_factory.mktemp("cache")
    first, second = map(output_of, [start(cache), start(cache)])
    assert first.split()[1] == second.split()[1] and "compiled" in first + second
    return cache, first.split()[1]


@pytest.mark.slow
def test_a_second_process_does_not_compile(filled):
    assert output_of(start(filled[0])) == f"loaded {filled[1]}"


def test_other_values_steps_and_seeds_do_not_compile(filled):
    assert output_of(start(filled[0], c=1, dt=0.03, seed=9)).startswith("loaded")


@pytest.mark.slow
def test_damaged_entries_are_rebuilt(filled, tmp_path):
    cache = shutil.copytree(filled[0], tmp_path / "cache")
    entries = sorted(cache.iterdir())
    contents = [entry.read_bytes() for entry in entries]
    flipped = contents[2][:500] + bytes([contents[2][500] ^ 1]) + contents[2][501:]
    for entry, damaged in zip(entries, (b"", contents[1][:100], flipped, contents[0]), strict=True):
        entry.write_bytes(damaged)
    assert output_of(start(cache)) == f"compiled {filled[1]}"
    assert output_of(start(cache)) == f"loaded {filled[1]}"


def test_an_upgrade_does_not_load_old_code(filled, tmp_path):
    cache = shutil.copytree(filled[0], tmp_path / "cache")
    with (shutil.copytree(ROOT / "sdlib", tmp_path / "new/sdlib") / "engine/native/vecmath.py").open(
        "a"
    ) as file:
        file.write("# a later release\n")
    upgraded = start(cache, before=f"import sys; sys.path.insert(0, {str(tmp_path / 'new')!r})")
    assert output_of(upgraded) == f"compiled {filled[1]}"


def test_an_upgrade_under_a_running_process_leaves_that_process_its_own_code(filled, tmp_path):
    """The upgrade breaks the compiler. The process must neither use it nor store kernels under its key."""
    compiler = shutil.copytree(ROOT / "sdlib", tmp_path / "new/sdlib") / "engine/native/compiler.py"
    upgrade = f"import sys; sys.path.insert(0, {str(tmp_path / 'new')!r}); import sdlib\n"
    upgrade += f"open({str(compiler)!r}, 'a').write('object_code = None')"
    assert output_of(start(tmp_path / "cache", before=upgrade)) == f"compiled {filled[1]}"
    assert output_of(start(tmp_path / "cache")) == f"loaded {filled[1]}"


def test_a_tilde_in_the_caches_name_is_the_home_folder(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setenv("SDLIB_CACHE", "~/kernels")
    assert cache_module._directory() == tmp_path / "kernels"


@posix_only
@pytest.mark.parametrize("fault", ["world's folder", "group's folder", "world's file", "another's"])
def test_code_that_someone_else_could_have_written_is_not_loaded(filled, tmp_path, monkeypatch, fault):
    entry = next(shutil.copytree(filled[0], tmp_path / "cache").iterdir())
    assert cache_module._read(entry)
    if fault == "another's":
        monkeypatch.setattr(os, "geteuid", lambda: entry.stat().st_uid + 1)
    else:
        (entry if "file" in fault else entry.parent).chmod(0o777 if "world" in fault else 0o770)
    assert cache_module._read(entry) is None


@posix_only
def test_a_generous_umask_does_not_turn_the_cache_off(filled, tmp_path):
    runs = [output_of(start(tmp_path / "cache", before="import os; os.umask(0)")) for _ in range(2)]
    assert runs == [f"compiled {filled[1]}", f"loaded {filled[1]}"]


def test_the_processor_is_native_or_generic(monkeypatch):
    monkeypatch.delenv("SDLIB_CPU", raising=False)
    found = cache_module._host.__wrapped__()
    monkeypatch.setenv("SDLIB_CPU", "native")
    assert cache_module._host.__wrapped__() == found
    monkeypatch.setenv("SDLIB_CPU", "genric")
    with pytest.raises(ValueError, match="SDLIB_CPU 'genric'. Did you mean 'generic'"):
        cache_module._host.__wrapped__()


def test_a_cache_that_cannot_be_written(filled, tmp_path):
    (tmp_path / "home").write_text("a file, so that not even root can make a folder in it")
    assert output_of(start(tmp_path / "home/cache")) == f"compiled {filled[1]}"


@pytest.mark.slow
@pytest.mark.skipif(cache_module.vector_width() < 4, reason="needs an x86-64 processor with AVX")
def test_code_for_an_older_processor_gives_the_same_bits(tmp_path):
    program = """
import hashlib, sdlib as sd
from sdlib.engine import cache
triple = cache._host()[0]
if {older}:
    cache._host = lambda: (triple, "x86-64", "")
size = dict(x0=0.3, t1=1, dt=0.002, paths=50, seed=0)
runs = [sd.simulate(sd.models.wright_fisher(), name, **size).x for name in ("splitting", "qe", "lamperti")]
print(hashlib.sha256(b"".join(x.tobytes() for x in runs)).hexdigest())
"""
    runs = [start_python(program.format(older=older), SDLIB_CACHE=str(tmp_path)) for older in (False, True)]
    assert len({*map(output_of, runs)}) == 1


def test_import_is_light():
    heavy = "{'matplotlib', 'scipy.stats', 'IPython', 'jupyter_core', 'papermill'}"
    assert output_of(start_python(f"import sys, sdlib; print({heavy} & set(sys.modules))")) == "set()"


@pytest.mark.slow
@pytest.mark.parametrize(
    "before",
    [
        "import os; os.environ['SDLIB_CPU'] = 'generic'",
        "import llvmlite.binding as llvm; llvm.get_host_cpu_name = lambda: 'oryon-1'",
    ],
)
def test_a_processor_that_llvm_cannot_compile_for_gets_generic_code(filled, tmp_path, before):
    report = "; from sdlib.engine import cache; print(cache._host()[1])"
    assert output_of(start(tmp_path, before=before + report)) == f"generic\ncompiled {filled[1]}"


def test_a_system_without_executable_memory_gets_a_message(monkeypatch):
    def refuse():
        raise OSError(13, "cannot allocate executable memory")

    monkeypatch.setattr(cache_module.llvm, "check_jit_execution", refuse)
    with pytest.raises(OSError, match="SELinux"):
        cache_module._host.__wrapped__()


@posix_only
def test_a_child_forked_while_a_thread_compiles_can_compile():
    program = """
import os, signal, threading, time
from sdlib.engine import cache
held = threading.Event()
def compile_slowly():
    with cache._LOCK:
        held.set()
        time.sleep(0.5)
threading.Thread(target=compile_slowly).start()
held.wait()
if (child := os.fork()) == 0:
    signal.alarm(60)
    cache.load("seed")
    os._exit(0)
print(os.waitpid(child, 0)[1])
"""
    assert output_of(start_python(program)) == "0"
