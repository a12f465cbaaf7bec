"""Results and stored tables in pandas."""

import sys

import pandas as pd
import pytest
from support import ROOT

import sdlib as sd
from sdlib.bundle import Report, read_table


def test_every_result_becomes_a_frame_of_plain_columns(gl):
    size = {"x0": 2, "t1": 1, "seed": 0}
    run = sd.simulate(gl, dt=0.1, paths=3, **size)
    assert (run.to_pandas().pivot(index="path", columns="t", values="x").to_numpy() == run.x).all()
    study = sd.convergence(gl, "sd", dts=[0.1, 0.05], paths=500, **size)
    assert study.to_pandas()["mean-square error: se"].tolist() == study["sd"].mse_se.tolist()
    others = [
        sd.moments(gl, dt=0.1, **size),
        sd.first_passage(gl, dt=0.01, upper=2.2, **size),
        sd.expectation(gl, "x", tol=0.01, **size),
    ]
    for result in (run, study, study["sd"], *others):
        assert all(
            kind.kind in "fib" for kind in result.to_pandas().drop(columns="scheme", errors="ignore").dtypes
        )


def test_without_pandas_the_error_says_so(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        sd.Table([{"a": 1}]).to_pandas()


def test_pandas_reads_every_stored_table_as_the_manual_says():
    for path in (ROOT / "figures").glob("*.csv"):
        table = read_table(path)[0]
        assert pd.read_csv(path, comment="#").shape == (len(table.rows), len(table.columns)), path.name


def test_pandas_reads_a_stored_row_that_has_a_hash_in_it(tmp_path):
    rows = [{"label": "run #2", "error #1": 0.5}]
    Report("mine", {"out_dir": str(tmp_path), "label": "#3"}).table("t", sd.Table(rows))
    assert pd.read_csv(tmp_path / "t.csv", comment="#").to_dict("records") == rows
