"""The folder of a run, which holds `figures` and `notebooks`. Nothing here replaces a file of the user's."""

import os
from collections.abc import Iterable
from pathlib import Path

from .claims_pages import write_claims

PARTS = ("figures", "notebooks")
RECORD = ".run.json"
FAILED = ".failed.ipynb"


def results_in(folder: Path) -> set[Path]:
    """List the files of figures and notebooks, relative to the folder. Hidden ones are not results."""
    return {file.relative_to(folder) for part in PARTS for file in folder.glob(f"{part}/[!.]*")}


def require_usable(folder: Path) -> None:
    """Refuse a folder unless it is empty or holds an earlier run, which may have failed."""
    files = results_in(folder) | {Path(file.name) for file in folder.glob("[!.]*") if file.name not in PARTS}
    others = sorted(file for file in files if not file.name.endswith(FAILED))
    if others and not any(folder.glob(f"notebooks/*{RECORD}")):
        raise ValueError(
            f"{folder} holds other files, such as {others[0]}, and no earlier run. "
            "Choose a new or empty folder, as in --out runs/mine"
        )


def require_replaceable(folder: Path, notebook: str, files: Iterable[Path]) -> None:
    """Refuse to replace any of these files, unless an earlier run of the notebook wrote to the folder."""
    taken = sorted(folder / file for file in files if (folder / file).exists())
    if taken and not (folder / "notebooks" / f"{notebook}{RECORD}").exists():
        raise ValueError(f"{taken[0]} is not from an earlier run; move it, or choose another --out")


def _require_writable(folder: Path, files: Iterable[Path]) -> None:
    """Refuse a file that cannot be replaced. On Windows that is one which is open in a spreadsheet."""
    for target in (folder / file for file in files if (folder / file).exists()):
        try:
            target.open("ab").close()
        except OSError as error:
            raise OSError(
                f"{target} cannot be replaced ({error.strerror}); is it open in another program? "
                "Earlier results are untouched"
            ) from None


def move_in(finished: Path, folder: Path) -> None:
    """Move a finished run's results into the folder. Whatever can fail is tried before the first move."""
    write_claims(finished / "figures", earlier=folder / "figures")
    files = sorted(results_in(finished))
    _require_writable(folder, files)
    for file in files:
        os.replace(finished / file, folder / file)
