"""Runs notebooks through papermill, and publishes their results only once all have succeeded."""

import contextlib
import json
import logging
import os
import platform
import shutil
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from .. import __version__
from ..common import checks
from ..common.files import write_atomically
from .claims import write_claims
from .compare import differences
from .parameters import PLACES, declared, interpret

_RECORD_FORMAT = 1
_PACKAGES = ("numpy", "scipy", "sympy", "llvmlite", "matplotlib", "papermill")
_SHIPPED = Path(__file__).parent / "notebooks"  # where an installed wheel keeps the notebooks
SOURCE = _SHIPPED if _SHIPPED.is_dir() else Path(__file__).parents[2] / "notebooks"


class RunFailed(Exception):
    """A run could not be finished or published. `status` is the command's exit status."""

    def __init__(self, message: str, status: int = 1) -> None:
        super().__init__(message)
        self.status = status


class Terminated(KeyboardInterrupt):
    """The process received SIGTERM or SIGHUP."""


@dataclass(frozen=True)
class Notebook:
    """A notebook's parameters: their types, their defaults, and the values that the full run changes."""

    name: str
    kinds: dict[str, str]
    defaults: dict[str, Any]
    full_size: dict[str, Any]

    @classmethod
    def load(cls, path: Path) -> "Notebook":
        content = json.loads(path.read_bytes())
        cell = next(cell for cell in content["cells"] if "parameters" in cell["metadata"].get("tags", ()))
        parameters = declared("".join(cell["source"]))
        kinds = {name: kind for name, (kind, _) in parameters.items()}
        defaults = interpret(((name, default) for name, (_, default) in parameters.items()), kinds)
        return cls(
            path.stem, kinds, defaults, interpret(content["metadata"]["sdlib"]["full_size"].items(), kinds)
        )


def select(names: Sequence[str]) -> list[Notebook]:
    """Load notebooks by full name, file name, number or title; all of them if there are no names."""
    paths = {path.stem: path for path in sorted(SOURCE.glob("[0-9][0-9]_*.ipynb"))}
    aliases = {
        alias: stem for stem in paths for alias in (stem, stem[:2], stem[:2].removeprefix("0"), stem[3:])
    }
    chosen = set()
    for name in names:
        if (alias := Path(name).name.removesuffix(".ipynb").lower()) not in aliases:
            raise checks.unknown("notebook", name, paths)
        chosen.add(aliases[alias])
    return [Notebook.load(paths[stem]) for stem in sorted(chosen or paths)]


def _kind_of_run(quick: bool, changes: Mapping[str, Any]) -> str:
    if {*changes} - {*PLACES}:
        return "custom"
    return "quick" if quick else "full"


def destinations(out: Path | None, quick: bool, changes: Mapping[str, Any]) -> tuple[Path, Path]:
    """Choose the folders for figures and executed notebooks. Only a full run goes to ./figures."""
    if out is None:
        kind = _kind_of_run(quick, changes)
        figures = Path("figures") if kind == "full" else Path("runs", kind, "figures")
        return figures, Path("runs", kind, "notebooks")
    holds_sources = (out / "notebooks").resolve() == SOURCE.resolve() or (out / "sdlib/bundle").is_dir()
    if holds_sources:
        raise ValueError(
            f"--out {out} would overwrite the source notebooks; choose another, such as runs/mine"
        )
    return out / "figures", out / "notebooks"


def reproduce(
    notebooks: Sequence[Notebook],
    changes: Mapping[str, Any],
    quick: bool,
    out: Path | None,
    check: bool = False,
) -> None:
    """Run the notebooks and publish their results. With `check`, fail unless they are the published ones."""
    if "out_dir" in changes:
        raise ValueError("out_dir is set by the command; use --out DIR")
    is_full = _kind_of_run(quick, changes) == "full"
    if check and not is_full:
        raise ValueError("--check needs the published settings; leave out --quick and changed parameters")
    figures, executed = destinations(out or (Path("runs/check") if check else None), quick, changes)
    if check and figures.resolve() == Path("figures").resolve():
        raise ValueError("--check leaves ./figures alone; choose another --out")
    for folder in (figures, executed):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()  # fail now, not after the run
    began = time.monotonic()
    with (
        tempfile.TemporaryDirectory(prefix="sdlib-", ignore_cleanup_errors=True) as scratch,
        _own_kernel(Path(scratch)),
    ):
        for name in ("figures", "notebooks"):
            Path(scratch, name).mkdir()
        for number, notebook in enumerate(notebooks, 1):
            print(f"[{number}/{len(notebooks)}] {notebook.name}", flush=True)
            values = {} if quick else dict(notebook.full_size)
            values |= {name: value for name, value in changes.items() if name in notebook.kinds}
            seconds = _execute(notebook.name, values, Path(scratch), executed)
            record = _record(notebook, values, quick, seconds)
            Path(scratch, "notebooks", f"{notebook.name}.run.json").write_text(record, encoding="utf-8")
        names = [notebook.name for notebook in notebooks]
        compared = differences(Path(scratch, "figures"), names) if is_full else {}
        _publish(Path(scratch), figures, executed)
    for notebook in notebooks:
        with contextlib.suppress(OSError):  # there is none, or it is open
            (executed / f"{notebook.name}.failed.ipynb").unlink()
    print(f"Done in {time.monotonic() - began:.0f} s. Figures: {figures}. Executed notebooks: {executed}.")
    if lines := [f"  {table}: {difference}" for table, difference in compared.items() if difference]:
        print(f"{len(lines)} of {len(compared)} tables differ from the published ones:", *lines, sep="\n")
        if check:
            raise RunFailed("the run did not reproduce the published tables")
    elif compared:
        print(
            f"All {len(compared)} tables, with their verdicts, agree with the published ones up to rounding."
        )


def _publish(scratch: Path, figures: Path, executed: Path) -> None:
    """Copy a finished run's results into place: all of them or, if one cannot be written, none.

    On Windows a file that is open in a spreadsheet cannot be replaced.
    """
    sources = {
        folder / file.name: file
        for name, folder in (("figures", figures), ("notebooks", executed))
        for file in sorted((scratch / name).iterdir())
        if file.name != "claims.md"  # written anew below, to include the notebooks that were not run
    }
    try:
        with contextlib.ExitStack() as undo:
            for target, source in sources.items():
                earlier = target.read_bytes() if target.exists() else None
                write_atomically(target, source.read_bytes())
                if earlier is None:
                    undo.callback(target.unlink)
                else:
                    undo.callback(write_atomically, target, earlier)
            target = figures / "claims.md"
            write_claims(figures)
            undo.pop_all()
    except (OSError, ValueError) as error:  # the latter, if a spreadsheet has saved over a table of claims
        raise RunFailed(
            f"{target} could not be replaced; is it open in another program?\n  {error}\n"
            f"Earlier results are untouched. The finished run is kept in {_keep(scratch, executed.parent)}."
        ) from None


def _keep(scratch: Path, beside: Path) -> str:
    """Move a run's results to a new folder that is not cleaned up, and return its name."""
    try:
        kept = tempfile.mkdtemp(prefix="unpublished-", dir=beside)
        for name in ("figures", "notebooks"):
            shutil.copytree(scratch / name, Path(kept, name))
    except OSError:  # as on a full disk; a renaming needs no room
        kept = tempfile.mkdtemp(prefix="sdlib-unpublished-")
        for name in ("figures", "notebooks"):
            shutil.move(scratch / name, kept)
    return kept


def _own_kernel(scratch: Path) -> Any:
    """Make a context in which the kernel python3 is this interpreter, whatever the user has installed."""
    from unittest import mock  # for patch.dict; it is slow to import

    folder = scratch / "jupyter/kernels/python3"
    folder.mkdir(parents=True)
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}", "--log-level=ERROR"]
    quiet = {"PYDEVD_DISABLE_FILE_VALIDATION": "1"}  # an older kernel warns about its debugger at each start
    (folder / "kernel.json").write_text(
        json.dumps({"argv": command, "display_name": "Python 3", "language": "python", "env": quiet})
    )
    return mock.patch.dict(os.environ, JUPYTER_PATH=str(scratch / "jupyter"))


def _execute(name: str, values: Mapping[str, Any], scratch: Path, executed: Path) -> float:
    """Run one notebook into the scratch folder, and return the seconds that it took."""
    import papermill
    from nbclient.exceptions import DeadKernelError

    began = time.monotonic()
    output = scratch / "notebooks" / f"{name}.ipynb"
    try:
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
        return time.monotonic() - began

    # An interrupt leaves nbclient's task waiting. If that sees the kernel end, asyncio logs its traceback.
    logging.getLogger("asyncio").setLevel(logging.CRITICAL)
    where = "before its first cell"
    kept = ""
    if output.exists():
        with contextlib.suppress(ValueError):  # an interrupt can leave it half written
            where = _last_cell(json.loads(output.read_bytes())["cells"]) or where
            write_atomically(failed := executed / f"{name}.failed.ipynb", output.read_bytes())
            kept = f" The notebook as far as it ran is {failed}."
    raise RunFailed(f"{name} stopped {where}\n  {cause}\nEarlier figures are untouched.{kept}", status)


def _unformatted(path: Path) -> str:
    """Escape the braces in a path, which papermill would take for {placeholders}."""
    return str(path).replace("{", "{{").replace("}", "}}")


def _last_cell(cells: list[dict[str, Any]]) -> str | None:
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    started = [cell for cell in code if cell["metadata"].get("papermill", {}).get("start_time")]
    return f"in cell [{len(started)}]: {''.join(started[-1]['source']).splitlines()[0]}" if started else None


def _record(notebook: Notebook, values: Mapping[str, Any], quick: bool, seconds: float) -> str:
    settings = {
        name: value for name, value in (notebook.defaults | dict(values)).items() if name != "out_dir"
    }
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
    }
    return json.dumps(record, indent=2, ensure_ascii=False) + "\n"
