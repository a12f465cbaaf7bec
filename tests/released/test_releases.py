"""What a release stored still opens, its parameters are still known, and its seeds give the same paths.

The files beside this one were written by released versions. Never write them again.
"""

import csv
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import doubts_allowed

import sdlib as sd
from sdlib.bundle import read_table
from sdlib.bundle.claims_pages import PAGES, write_claims
from sdlib.bundle.shipped import select
from sdlib.common.table import as_markdown

HERE = Path(__file__).parent
STARTS = {"ginzburg_landau": 2, "cir": 0.04, "wright_fisher": 0.3, "ornstein_uhlenbeck": 1}


def stored(name):
    return json.loads((HERE / name).read_bytes()).items()


def meaning_of(cell):
    """What a cell of format 1 stands for, by the manual's description."""
    try:
        return pytest.approx(float(cell), rel=0, abs=0, nan_ok=True)
    except ValueError:
        return {"true": True, "false": False, "": None}.get(cell, cell.removeprefix("'"))


@pytest.mark.parametrize("path", sorted(HERE.glob("tables/*.csv")), ids=lambda path: path.stem)
def test_a_stored_table_opens_whole(path):
    table, settings = read_table(path)
    lines = path.read_text(encoding="utf-8").splitlines()
    pairs = csv.reader(line[2:] for line in lines[1:] if line.startswith("# "))
    assert settings == {setting: json.loads(value) for setting, value in pairs}
    cells = csv.DictReader(line for line in lines if not line.startswith("# "))
    for row, texts in zip(table.rows, cells, strict=True):
        assert [*row.items()] == [(column, meaning_of(text)) for column, text in texts.items()]


def test_stored_claims_are_gathered_with_their_verdicts(tmp_path):
    folder = shutil.copytree(HERE / "tables", tmp_path / "tables")
    claims = [row for path in folder.glob("claims_*.csv") for row in read_table(path)[0].rows]
    write_claims(folder)
    papers, ours = ((folder / name).read_text(encoding="utf-8") for name in PAGES)
    assert claims and "With other parameters" not in papers + ours
    for row in claims:
        lines = (ours if row.get("kind") == "question" else papers).splitlines()
        (line,) = (
            line
            for line in lines
            if f"**{as_markdown(row['where'])}.** {as_markdown(row['claim'])}.<" in line
        )
        without_links = re.sub(r"\[(notebook \d+)\]\(.*?\)", r"\1", line)
        assert line.startswith(f"| {row['verdict']} |") and as_markdown(row["our value"]) in without_links


def test_notebooks_keep_the_parameters_that_a_stored_file_can_name():
    for number, names in stored("parameters.json"):
        assert {*names.split()} <= select([number])[0].kinds.keys()


@pytest.mark.slow
@doubts_allowed
def test_seeded_paths_keep_their_final_values():
    for name, finals in stored("seeded_paths.json"):
        model, scheme = name.split()
        run = sd.simulate(
            getattr(sd.models, model)(), scheme, x0=STARTS[model], t1=0.5, dt=0.01, paths=3, seed=7
        )
        np.testing.assert_allclose(run.x[:, -1], finals, rtol=1e-10, err_msg=name)
