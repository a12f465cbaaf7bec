"""Compares a run's tables with those that it replaces, to tell a reader whether it reproduced them."""

import csv
import math
from pathlib import Path
from typing import Any

from .results import read_table

# Another processor changes the last few of a number's 16 digits. A change of seed shows by the fourth.
_ROUNDING = 1e-6


def comparison(new_folder: Path, old_folder: Path) -> str:
    """Say that the tables of the two folders agree, or name those that differ."""
    tables = sorted(new_folder.glob("*.csv"))
    if not any((old_folder / table.name).exists() for table in tables):
        return f"There were no earlier tables in {old_folder} to compare with."
    found = {table.name: _difference(table, old_folder / table.name) for table in tables}
    lines = [f"  {name}: {difference}" for name, difference in found.items() if difference]
    if not lines:
        return f"All {len(tables)} tables, with their verdicts, agree with the earlier ones up to rounding."
    return "\n".join([f"{len(lines)} of {len(tables)} tables differ from the earlier ones:", *lines])


def _difference(new_path: Path, old_path: Path) -> str:
    """Describe how a table differs from the earlier one; empty if it does not."""
    new, new_settings = read_table(new_path)
    try:
        old, old_settings = read_table(old_path)
    except (OSError, ValueError, csv.Error):
        return "the earlier one is missing or cannot be read"
    if settings := [name for name, value in new_settings.items() if old_settings.get(name) != value]:
        return f"the earlier one had another value of {', '.join(settings)}"
    if (new.columns, len(new.rows)) != (old.columns, len(old.rows)):
        return "its rows or columns are not the same"
    verdicts = []
    cells = []
    for number, (row, old_row) in enumerate(zip(new.rows, old.rows, strict=True), 1):
        for column in (column for column in row if not _agree(row[column], old_row[column])):
            change = f"was {old_row[column]!r} and is now {row[column]!r}"
            if column == "verdict" and "claim" in row:
                verdicts.append(f"the verdict on {row['claim']!r} {change}")
            else:
                cells.append(f"{column!r} in row {number} {change}")
    rest = [f"{len(cells) - 1} more differ"] if len(cells) > 1 else []
    return "; ".join(verdicts + cells[:1] + rest)


def _agree(new: Any, old: Any) -> bool:
    if isinstance(new, float | int) and isinstance(old, float | int):
        return math.isclose(new, old, rel_tol=_ROUNDING) or (math.isnan(new) and math.isnan(old))
    return bool(new == old)
