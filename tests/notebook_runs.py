"""Runs a notebook's code in this process, without drawing, which is faster than a kernel."""

import ast
import functools
import json
import warnings

import pytest
from support import ROOT

from sdlib.bundle import Report, read_table
from sdlib.bundle.claims import BY_READING
from sdlib.bundle.shipped import SOURCE, select

# Small runs that still decide most verdicts.
SMALL = {
    "01": {"dts": [0.1]},
    "02": {"paths": 10_000, "dts": [1, 0.01, 0.001], "powers": [2]},
    "03": {"paths": 7000, "dt": 0.05},
    "04": {"paths": 10_000, "dts": [1e-3, 1e-4], "horizons": [0.02]},
    "05": {"paths": 700, "dts": [0.125, 0.0625]},
    "06": {"paths": 2000, "dts": [0.8], "hump_starts": [1]},
    "08": {"paths": 10_000, "decades": [21, 40], "visible_dts": [1e-2, 5e-4]},
    "09": {"paths": 50_000, "dts": [0.1], "tolerances": [0.05], "repeats": 1},
    "10": {"paths": 2500, "dts": [1e-2, 1e-3]},
    "11": {"paths": 5000, "dts": [1e-2, 1e-3]},
    "12": {"paths": 500, "dts": [2**-4, 2**-8], "dimensions": [1, 8]},
    "13": {"paths": 500, "dts": [2**-6, 2**-10]},
}

# Notebook 6 spends most of its time on a figure that no verdict reads.
_SHORTCUT = ("20 * long_t1", "2 * long_t1")


def cells_of(number):
    content = json.loads((SOURCE / f"{select([number])[0].name}.ipynb").read_bytes())
    return [cell for cell in content["cells"] if cell["cell_type"] == "code"]


def run(number, changes, faults=None, until="report.finish()", cells=None):
    """The notebook's variables after a small run, with `faults` planted as {text: replacement}.

    It ends before the text `until`, or after so many `cells`.
    """
    sources = ["".join(cell["source"]) for cell in cells_of(number)[:cells]]
    return run_cells(sources, SMALL.get(number, {}) | changes, faults, until)


def value_of(name, number, changes, faults=None):
    """A variable of the notebook, from a run that ends with the cell that sets it."""
    sets_it = [any(line.startswith(f"{name} = ") for line in cell["source"]) for cell in cells_of(number)]
    return run(number, changes, faults, cells=sets_it.index(True) + 1)[name]


def run_cells(sources, changes, faults=None, until="report.finish()"):
    first, *rest = sources
    source = "\n".join(rest).partition(until)[0].replace(*_SHORTCUT)
    for text, replacement in (faults or {}).items():
        assert text in source
        source = source.replace(text, replacement)
    variables = {"__name__": "notebook"}
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="ignore"):
        patch.setattr(Report, "render", staticmethod(lambda *figure, **options: b""))
        exec(first, variables)
        variables |= changes
        exec(compile(ast.parse(source), "notebook", "exec"), variables)
    return variables


def verdicts(table):
    rows = (row for row in table.rows if BY_READING not in row["verdict"])
    return {f"{row['where']} {row['claim']}": row["verdict"] for row in rows}


@functools.cache
def published(number):
    return verdicts(read_table(next((ROOT / "figures").glob(f"claims_{number}_*.csv")))[0])
