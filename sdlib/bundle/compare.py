"""Compares a run's tables with the published ones, to tell a reader whether it reproduced them."""

import math
from collections.abc import Collection
from pathlib import Path
from typing import Any

from .results import read_table, tables_of
from .shipped import folder_of

PUBLISHED = folder_of("figures")
# Another processor changes the last few of a number's 16 digits. A change of seed shows by the fourth.
_ROUNDING = 1e-6
_RESIDUE = 1e-14  # some fifty roundings of a number of size 1


def differences(folder: Path, notebooks: Collection[str]) -> dict[str, str]:
    """Say how each table that these notebooks wrote, or should have, differs; with "" if it does not."""
    names = sorted(tables_of(folder, notebooks) | tables_of(PUBLISHED, notebooks))
    return {name: _difference(folder / name, PUBLISHED / name) for name in names}


def _difference(new_path: Path, old_path: Path) -> str:
    if not (new_path.exists() and old_path.exists()):
        return "the run did not write it" if old_path.exists() else "it has not been published"
    new, new_settings = read_table(new_path)
    old, old_settings = read_table(old_path)
    if settings := [name for name, value in new_settings.items() if old_settings.get(name) != value]:
        return f"the published one has another value of {', '.join(settings)}"
    if (new.columns, len(new.rows)) != (old.columns, len(old.rows)):
        return "its rows or columns are not the same"
    verdicts = []
    cells = []
    for number, (row, old_row) in enumerate(zip(new.rows, old.rows, strict=True), 1):
        for column in (column for column in row if not _agree(row, old_row, column)):
            change = f"was {old_row[column]!r} and is now {row[column]!r}"
            if column == "verdict" and "claim" in row:
                verdicts.append(f"the verdict on {row['claim']!r} {change}")
            else:
                cells.append(f"{column!r} in row {number} {change}")
    rest = [f"{len(cells) - 1} more differ"] if len(cells) > 1 else []
    return "; ".join(verdicts + cells[:1] + rest)


def _agree(row: dict[str, Any], old_row: dict[str, Any], column: str) -> bool:
    new, old = row[column], old_row[column]
    if not (isinstance(new, float | int) and isinstance(old, float | int)):
        return bool(new == old)
    # Tiny values count, as many errors here are tiny. But where the true value is 0, rounding leaves a
    # residue: in place of a published 0, or as the standard error of a value that all paths share.
    estimate = old_row.get(column.removesuffix(": se"))
    size = abs(estimate) if isinstance(estimate, float | int) and math.isfinite(estimate) else 0
    residue = _RESIDUE * (max(size, 1) if old == 0 else size)
    return math.isclose(new, old, rel_tol=_ROUNDING, abs_tol=residue) or (math.isnan(new) and math.isnan(old))
