"""The project's jobs, on any platform: `python tasks.py JOB [ARGUMENTS]`. The Makefile calls this.

Each job first builds .venv from requirements.lock, unless a conda environment with the project is active.
"""

import hashlib
import os
import platform
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).resolve().parent
PIP = ["-m", "pip", "install", "--quiet"]
IS_INSTALLED = """
import importlib.util, os, sys
assert os.path.samefile(importlib.util.find_spec("sdlib").origin, sys.argv[1])
"""
JOBS = {
    "reproduce": [["-m", "sdlib", "reproduce"]],
    "test": [["-m", "pytest", "--nbval", "--nbval-current-env", "--numprocesses=2", "--dist=loadscope"]],
    "quick": [["-m", "pytest", "-m", "not slow", "--numprocesses=2", "--dist=loadscope"]],
    "publish": [["tests/publish_figures.py"]],
    # The server's root is the project, so that the notebooks' links to the manual open.
    "lab": [["-m", "jupyterlab", "--FileContentsManager.preferred_dir=notebooks"]],
    "lint": [["-m", "ruff", "check", "."], ["-m", "ruff", "format", "--check", "."], ["-m", "mypy"]],
    "book": [["-m", "sphinx", "-q", "-W", "--keep-going", "-E", "-c", "docs", ".", "build/book"]],
    "bench": [[*PIP, "--constraint", "requirements.lock", "--editable", ".[bench]"], ["tests/bench/run.py"]],
    "notebooks": [["tests/refresh_notebooks.py"]],
}


def require_locked_python() -> None:
    intel_mac = (sys.platform, platform.machine()) == ("darwin", "x86_64")
    newest = 13 if intel_mac else 14
    usual = platform.python_implementation() == "CPython" and not sysconfig.get_config_var("Py_GIL_DISABLED")
    if not (usual and (3, 11) <= sys.version_info[:2] <= (3, newest)):
        sys.exit(
            f"requirements.lock has wheels for the standard CPython 3.11 to 3.{newest}, and this is "
            f"{platform.python_implementation()} {platform.python_version()}. Name another, as in: "
            "python3.12 tasks.py test, or make test PYTHON=python3.12"
        )


def conda_python() -> "str | None":
    """The Python of the active conda environment, if this checkout is installed in it."""
    prefix = os.environ.get("CONDA_PREFIX", "")
    python = Path(prefix, "python.exe" if os.name == "nt" else "bin/python")
    if not (prefix and python.exists()):
        return None
    # -I keeps the current folder off the path, where sdlib would be found without being installed.
    found = subprocess.run(
        [python, "-I", "-c", IS_INSTALLED, ROOT / "sdlib/__init__.py"], capture_output=True
    )
    return str(python) if found.returncode == 0 else None


def venv_python() -> str:
    python = str(ROOT / ".venv" / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))
    recipe = b"".join((ROOT / name).read_bytes() for name in ("requirements.lock", "pyproject.toml"))
    stamp, digest = ROOT / ".venv/ready", hashlib.sha256(recipe).hexdigest()
    if not (stamp.exists() and stamp.read_text() == digest):
        require_locked_python()
        print("Installing the locked packages into .venv", flush=True)
        if not Path(python).exists():
            run([sys.executable, "-m", "venv", ".venv"])
        run([python, *PIP, "--only-binary", ":all:", "--requirement", "requirements.lock"])
        run([python, *PIP, "--no-deps", "--editable", "."])
        stamp.write_text(digest)
    return python


def run(command: "list[str]") -> None:
    # Prefer this environment's kernel to a python3 kernel that the user has installed elsewhere.
    process = subprocess.Popen(command, cwd=ROOT, env={**os.environ, "JUPYTER_PREFER_ENV_PATH": "1"})
    while process.poll() is None:
        try:
            process.wait()
        except KeyboardInterrupt:  # the job has it too, and says how it ended
            continue
    if process.returncode:
        sys.exit(process.returncode)


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in JOBS:
        sys.exit(f"usage: python tasks.py {'|'.join(JOBS)} [ARGUMENTS]")
    interpreter, commands = conda_python() or venv_python(), JOBS[sys.argv[1]]
    for words in commands:
        run([interpreter, *words, *(sys.argv[2:] if words is commands[-1] else [])])
