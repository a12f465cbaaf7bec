"""The stored formats: CSV tables with their settings, and the list of claims made from them."""

import csv
import io
import json
import numbers
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..files import write_atomically
from ..table import Estimate, Table, as_markdown

FORMAT = 1
_FORMAT_LINE = "# sdlib table"
_RUNS_IN_A_SPREADSHEET = ("=", "+", "-", "@", "\t", "\r", "'", "#")
_NUMBER = re.compile(r"-?(\d+\.?\d*(e[-+]\d+)?|inf)|nan")

_INTRODUCTION = """\
# The paper's claims, checked

Stamatiou and Halidias, *Convergence rates of the Semi-Discrete method for stochastic differential
equations*. Numbers in brackets are its equations. The notebooks compute each verdict from the value
beside it.

- **holds** and **fails** come from algebra, direct evaluation or a counterexample.
- **supported** and **not supported** come from a finite experiment, which neither proves nor refutes an
  asymptotic bound. A value after ± is one standard error.
- **undecided** means that the evidence at these settings allows both.

A step of a proof that fails leaves a gap; it does not show that the theorem is false.
"""


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return str(bool(value)).lower()
    if isinstance(value, numbers.Real):
        return str(value) if isinstance(value, numbers.Integral) else f"{float(value):.9g}"
    text = "" if value is None else str(value)
    disguised = text.lstrip(" ").startswith(_RUNS_IN_A_SPREADSHEET) or _NUMBER.fullmatch(text)
    return "'" + text if disguised or text in ("true", "false") else text


def _value(cell: str) -> Any:
    if cell.startswith("'"):
        return cell[1:]
    if _NUMBER.fullmatch(cell):
        return int(cell) if cell.lstrip("-").isdigit() else float(cell)
    return {"true": True, "false": False, "": None}.get(cell, cell)


def write_table(path: Path, table: Table, settings: Mapping[str, Any]) -> None:
    rows = []
    for row in table.rows:
        flat: dict[str, Any] = {}
        for name, value in row.items():
            if isinstance(value, Estimate):
                flat |= {name: value.value, f"{name}: se": value.se, f"{name}: few paths": value.fragile}
            else:
                flat[name] = value
        rows.append(flat)
    columns, text = Table(rows).columns, io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([_FORMAT_LINE, FORMAT])
    writer.writerows([f"# {name}", json.dumps(value, ensure_ascii=False)] for name, value in settings.items())
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(name)) for name in columns] for row in rows)
    write_atomically(path, text.getvalue().encode())


def read_table(path: Path | str) -> tuple[Table, dict[str, Any]]:
    """A CSV file that a notebook wrote, and the settings behind it."""
    with open(path, encoding="utf-8-sig", newline="") as file:
        lines = [line for line in csv.reader(file) if line]
    if not lines or lines[0] != [_FORMAT_LINE, str(FORMAT)]:
        raise ValueError(
            f"{path} is not an sdlib table of format {FORMAT}; was it written by a later release?"
        )
    start = next((i for i, line in enumerate(lines) if not line[0].startswith("# ")), len(lines))
    columns, *rows = [[*map(_value, line)] for line in lines[start:]] or [[]]
    settings = {name[2:]: json.loads(value) for name, value in lines[1:start]}
    return Table(dict(zip(columns, row, strict=True)) for row in rows), settings


def write_claims(folder: Path) -> None:
    """Gather the claims of every notebook that has written to `folder`."""
    sections = []
    for path in sorted(folder.glob("claims_*.csv")):
        table, settings = read_table(path)
        shown = ", ".join(
            f"{name} = {_brief(value)}" for name, value in settings.items() if name != "notebook"
        )
        title = as_markdown(settings["notebook"])
        sections.append(f"## {title}\n\n{table.to_markdown()}\n\nSettings: {as_markdown(shown)}.\n")
    if sections:
        write_atomically(folder / "claims.md", "\n".join([_INTRODUCTION, *sections]).encode())


def _brief(value: Any) -> str:
    if isinstance(value, list):
        return f"({', '.join(map(_brief, value))})"
    return f"{value:g}" if isinstance(value, float) else str(value)
