"""The stored format of results: CSV tables with their settings."""

import contextlib
import csv
import json
import numbers
import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..common.files import write_atomically
from ..common.table import Table

FORMAT = 1
_FORMAT_LINE = "# sdlib table"
_RUNS_IN_A_SPREADSHEET = re.compile(r"\s*[-=+@\t\r'#]")
# Where commas mark decimals, a spreadsheet starts a new cell after a semicolon, even within quotes.
_RUNS_AFTER_A_SEMICOLON = re.compile(r";(?='*[-=+@])")
_GUARD_AFTER_A_SEMICOLON = re.compile(r";'(?='*[-=+@])")
_NEEDS_QUOTES = re.compile(r'[,"\r\n#]')  # pandas and R take an unquoted # for the start of a comment
_TEXT_OR_INFINITY = re.compile(r'("(?:\\.|[^"\\])*")|Infinity')
_NUMBER = re.compile(r"-?(\d+\.?\d*(e[-+]\d+)?|inf)|nan")
# What a spreadsheet would take for a number, a date or a truth value, such as 1e5, 50%, (24), 1/2 or TRUE.
_CONVERTED = re.compile(r"[\s($€£.]*\d[\d\s.,:/%$€£()e+-]*|\s*(true|false)\s*", re.IGNORECASE)


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return str(bool(value)).lower()
    if isinstance(value, numbers.Real):
        return str(value) if isinstance(value, numbers.Integral) else f"{float(value):.9g}"
    text = "" if value is None else str(value)
    guarded = _RUNS_AFTER_A_SEMICOLON.sub(";'", text)
    is_run = guarded != text or _RUNS_IN_A_SPREADSHEET.match(text)
    return "'" + guarded if is_run or _NUMBER.fullmatch(text) or _CONVERTED.fullmatch(text) else text


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell


def _line(cells: Iterable[str]) -> str:
    """Write one line of CSV. Python's writer cannot be told to quote a #."""
    return (",".join(map(_quoted, cells)) or '""') + "\n"


def _value(cell: str) -> Any:
    if cell.startswith("'"):
        return _GUARD_AFTER_A_SEMICOLON.sub(";", cell[1:])
    if _NUMBER.fullmatch(cell):
        return int(cell) if cell.lstrip("-").isdigit() else float(cell)
    return {"true": True, "false": False, "": None}.get(cell, cell)


def as_json(value: Any, indent: int | None = None) -> str:
    """Write strict JSON. It has no word for infinity, but 1e999 is a number, and reads back as infinity."""
    text = json.dumps(value, indent=indent, ensure_ascii=False)
    return _TEXT_OR_INFINITY.sub(lambda found: found[1] or "1e999", text)


def write_table(path: Path, table: Table, settings: Mapping[str, Any]) -> None:
    flat = table.flattened()
    lines = [f"{_FORMAT_LINE},{FORMAT}\n"]
    for name, value in settings.items():
        head = _quoted(f"# {name}") if _NEEDS_QUOTES.search(name) else f"# {name}"
        lines.append(f"{head}," + _line([as_json(value).replace(";", r"\u003b")]))
    lines += [_line(map(_cell, flat.columns))]
    lines += [_line(_cell(row.get(name)) for name in flat.columns) for row in flat.rows]
    write_atomically(path, "".join(lines).encode())


def read_table(path: Path | str) -> tuple[Table, dict[str, Any]]:
    """Read a table that a notebook stored.

    Parameters
    ----------
    path : str or pathlib.Path
        The CSV file.

    Returns
    -------
    table : Table
        Its rows.
    settings : dict
        The notebook's name and parameters.

    Raises
    ------
    ValueError
        If the file is not a table of a known format.

    Examples
    --------
    >>> import tempfile
    >>> import sdlib as sd
    >>> from sdlib import bundle
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = bundle.Report("mine", {"out_dir": folder}).table("t", sd.Table([{"dt": 0.1}]))
    ...     table, settings = bundle.read_table(f"{folder}/t.csv")
    >>> table.rows, settings
    ([{'dt': 0.1}], {'notebook': 'mine'})
    """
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


def tables_of(folder: Path, notebooks: Collection[str]) -> set[str]:
    """Name the tables that these notebooks stored in a folder, which may hold other CSV files too."""
    names = set()
    for path in folder.glob("*.csv"):
        with contextlib.suppress(ValueError, csv.Error):
            if read_table(path)[1].get("notebook") in notebooks:
                names.add(path.name)
    return names
