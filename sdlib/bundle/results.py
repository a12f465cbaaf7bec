"""The stored format of results: CSV tables with their settings."""

import csv
import io
import json
import numbers
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..common.files import write_atomically
from ..common.table import Table

FORMAT = 1
_FORMAT_LINE = "# sdlib table"
_RUNS_IN_A_SPREADSHEET = ("=", "+", "-", "@", "\t", "\r", "'", "#")
_NUMBER = re.compile(r"-?(\d+\.?\d*(e[-+]\d+)?|inf)|nan")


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
    flat, text = table.flattened(), io.StringIO()
    rows, columns = flat.rows, flat.columns
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([_FORMAT_LINE, FORMAT])
    writer.writerows([f"# {name}", json.dumps(value, ensure_ascii=False)] for name, value in settings.items())
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(name)) for name in columns] for row in rows)
    write_atomically(path, text.getvalue().encode())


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
