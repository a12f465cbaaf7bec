"""The stored format of results: CSV tables with their settings."""

import csv
import io
import json
import numbers
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..common.files import write_atomically
from ..common.table import Table

FORMAT = 1
_FORMAT_LINE = "# sdlib table"
_RUNS_IN_A_SPREADSHEET = ("=", "+", "-", "@", "\t", "\r", "'", "#")
_NUMBER = re.compile(r"-?(\d+\.?\d*(e[-+]\d+)?|inf)|nan")
# What a spreadsheet would take for a number, a date or a truth value, such as 1e5, 50%, (24), 1/2 or TRUE.
_CONVERTED = re.compile(r"[\s($€£.]*\d[\d\s.,:/%$€£()e+-]*|\s*(true|false)\s*", re.IGNORECASE)


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return str(bool(value)).lower()
    if isinstance(value, numbers.Real):
        return str(value) if isinstance(value, numbers.Integral) else f"{float(value):.9g}"
    text = "" if value is None else str(value)
    is_run = text.lstrip(" ").startswith(_RUNS_IN_A_SPREADSHEET)
    return "'" + text if is_run or _NUMBER.fullmatch(text) or _CONVERTED.fullmatch(text) else text


def _line(cells: Iterable[Any]) -> str:
    """Write one line of CSV. The writer quotes a carriage return only if its own lines end in one."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\r\n").writerow(cells)
    return text.getvalue().removesuffix("\r\n") + "\n"


def _value(cell: str) -> Any:
    if cell.startswith("'"):
        return cell[1:]
    if _NUMBER.fullmatch(cell):
        return int(cell) if cell.lstrip("-").isdigit() else float(cell)
    return {"true": True, "false": False, "": None}.get(cell, cell)


def write_table(path: Path, table: Table, settings: Mapping[str, Any]) -> None:
    flat = table.flattened()
    lines = [_line([_FORMAT_LINE, FORMAT])]
    lines += [_line([f"# {name}", json.dumps(value, ensure_ascii=False)]) for name, value in settings.items()]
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
