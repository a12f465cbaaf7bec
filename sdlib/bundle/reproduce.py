"""Runs notebooks through papermill, and moves their results into place only once all have succeeded."""

import contextlib
import json
import logging
import os
import platform
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from .. import __version__
from ..common.files import write_atomically
from . import run_folder
from .claims_pages import PAGES
from .compare import differences
from .parameters import PLACES
from .results import as_json
from .shipped import SOURCE, Notebook

_RECORD_FORMAT = 1
_PACKAGES = ("numpy", "scipy", "sympy", "llvmlite", "matplotlib", "papermill")


class RunFailed(Exception):
    """A run could not be finished, or failed its check. `status` is the command's exit status."""

    def __init__(self, message: str, status: int = 1) -> None:
        super().__init__(message)
        self.status = status


class Terminated(KeyboardInterrupt):
    """The process received SIGTERM or SIGHUP."""


def reproduce(
    notebooks: Sequence[Notebook],
    changes: Mapping[str, Any],
    quick: bool,
    out: Path | None,
    check: bool = False,
) -> None:
    """Run the notebooks into their own folder. With `check`, fail unless they give the published tables."""
    if "out_dir" in changes:
        raise ValueError("out_dir is set by the command; use --out DIR")
    kind = "custom" if {*changes} - {*PLACES} else "quick" if quick else "full"
    if check and kind != "full":
        raise ValueError("--check needs the published settings; leave out --quick and changed parameters")
    folder = out or Path("runs", "check" if check else kind)
    run_folder.require_usable(folder)
    for part in run_folder.PARTS:
        (folder / part).mkdir(parents=True, exist_ok=True)

    began = time.monotonic()
    # Within the folder, so that the results can be moved into place even if the disk is then full.
    with tempfile.TemporaryDirectory(prefix=".running-", dir=folder, ignore_cleanup_errors=True) as name:
        scratch = Path(name).absolute()
        for part in run_folder.PARTS:
            (scratch / part).mkdir()
        for number, notebook in enumerate(notebooks, 1):
            print(f"[{number}/{len(notebooks)}] {notebook.name}", flush=True)
            _run(notebook, changes, quick, scratch, folder)
        names = [notebook.name for notebook in notebooks]
        compared = differences(scratch / "figures", names) if kind == "full" else {}
        run_folder.move_in(scratch, folder)
    for name in names:
        with contextlib.suppress(OSError):  # there is none, or it is open
            (folder / "notebooks" / f"{name}{run_folder.FAILED}").unlink()

    places = f"Figures: {folder / 'figures'}. Executed notebooks: {folder / 'notebooks'}."
    print(f"Done in {time.monotonic() - began:.0f} s. {places}")
    if lines := [f"  {table}: {difference}" for table, difference in compared.items() if difference]:
        print(f"{len(lines)} of {len(compared)} tables differ from the published ones:", *lines, sep="\n")
        if check:
            raise RunFailed("the run did not reproduce the published tables")
    elif compared:
        print(
            f"All {len(compared)} tables, with their verdicts, agree with the published ones up to rounding."
        )


def _run(notebook: Notebook, changes: Mapping[str, Any], quick: bool, scratch: Path, folder: Path) -> None:
    """Run one notebook into the scratch folder, and record how. Stop if its results have no place to go."""
    values = {} if quick else dict(notebook.full_size)
    values |= {name: value for name, value in changes.items() if name in notebook.kinds}
    before = run_folder.results_in(scratch) | {Path("figures", page) for page in PAGES}  # of all notebooks
    seconds = _execute(notebook.name, values, scratch, folder / "notebooks")
    written = run_folder.results_in(scratch) - before
    run_folder.require_replaceable(folder, notebook.name, written)

    settings = {name: value for name, value in (notebook.defaults | values).items() if name != "out_dir"}
    record = {
        "format": _RECORD_FORMAT,
        "notebook": notebook.name,
        "quick": quick,
        "settings": settings,
        "versions": {
            "python": platform.python_version(),
            "sdlib": __version__,
            **{name: version(name) for name in _PACKAGES},
        },
        "platform": platform.platform(),
        "seconds": round(seconds, 1),
        "figures": sorted(file.name for file in written if file.parent.name == "figures"),
    }
    path = scratch / "notebooks" / f"{notebook.name}{run_folder.RECORD}"
    path.write_text(as_json(record, indent=2) + "\n", encoding="utf-8")


@contextlib.contextmanager
def _own_kernel() -> Iterator[None]:
    """Make a context in which the kernel python3 is this interpreter, whatever the user has installed."""
    from unittest import mock  # for patch.dict; it is slow to import

    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}", "--log-level=ERROR"]
    quiet = {"PYDEVD_DISABLE_FILE_VALIDATION": "1"}  # an older kernel warns about its debugger at each start
    kernel = {"argv": command, "display_name": "Python 3", "language": "python", "env": quiet}
    with (
        tempfile.TemporaryDirectory(prefix="sdlib-") as jupyter,
        mock.patch.dict(os.environ, JUPYTER_PATH=jupyter),
    ):
        folder = Path(jupyter, "kernels/python3")
        folder.mkdir(parents=True)
        (folder / "kernel.json").write_text(json.dumps(kernel))
        yield


def _execute(name: str, values: Mapping[str, Any], scratch: Path, executed: Path) -> float:
    """Run one notebook into the scratch folder, and return the seconds that it took."""
    import papermill
    from nbclient.exceptions import DeadKernelError

    began = time.monotonic()
    output = scratch / "notebooks" / f"{name}.ipynb"
    try:
        with _own_kernel():
            papermill.execute_notebook(
                _unformatted(SOURCE / output.name),
                _unformatted(output),
                {**values, "out_dir": "figures"},
                kernel_name="python3",  # our kernel, whichever the notebook was saved with
                cwd=scratch,
                progress_bar={"leave": False, "disable": None, "desc": name},
                shutdown_kernel="immediate",
            )
    except papermill.PapermillExecutionError as error:
        cause = f"{error.ename}: {error.evalue}"
        status = 1
    except DeadKernelError:
        cause = "its kernel died; it was killed, or ran out of memory"
        status = 1
    except Terminated:
        cause = "the run was terminated"
        status = 143
    except KeyboardInterrupt:
        cause = "interrupted"
        status = 130
    else:
        _copy_without_out_dir(output, output)
        return time.monotonic() - began

    # An interrupt leaves nbclient's task waiting. If that sees the kernel end, asyncio logs its traceback.
    logging.getLogger("asyncio").setLevel(logging.CRITICAL)
    where = "before its first cell"
    kept = ""
    if output.exists():
        with contextlib.suppress(ValueError):  # an interrupt can leave it half written
            where = _last_cell(json.loads(output.read_bytes())["cells"]) or where
            _copy_without_out_dir(output, failed := executed / f"{name}{run_folder.FAILED}")
            kept = f" The notebook as far as it ran is {failed}."
    raise RunFailed(f"{name} stopped {where}\n  {cause}\nEarlier figures are untouched.{kept}", status)


def _copy_without_out_dir(source: Path, target: Path) -> None:
    """Take `out_dir` out of an executed notebook, so that it writes no files if someone runs it again."""
    content = json.loads(source.read_bytes())
    content["metadata"]["papermill"]["parameters"].pop("out_dir")
    for cell in content["cells"]:
        if "injected-parameters" in cell["metadata"].get("tags", ()):
            cell["source"] = [line for line in cell["source"] if not line.startswith("out_dir = ")]
    write_atomically(target, json.dumps(content, indent=1, ensure_ascii=False).encode())


def _unformatted(path: Path) -> str:
    """Escape the braces in a path, which papermill would take for {placeholders}."""
    return str(path).replace("{", "{{").replace("}", "}}")


def _last_cell(cells: list[dict[str, Any]]) -> str | None:
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    started = [cell for cell in code if cell["metadata"].get("papermill", {}).get("start_time")]
    return f"in cell [{len(started)}]: {''.join(started[-1]['source']).splitlines()[0]}" if started else None
