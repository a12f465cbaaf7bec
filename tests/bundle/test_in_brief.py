"""Notebook 0: it is short, it needs no engine, and its numbers agree with those of the full notebooks."""

import json

import numpy as np
import pytest
from notebook_runs import cells_of, run
from support import ROOT, SIGMAS

import sdlib as sd
from sdlib import bundle
from sdlib.studies.experiment import Experiment


def test_it_is_short():
    cells = json.loads((ROOT / "notebooks/00_the_paper_in_brief.ipynb").read_bytes())["cells"]
    prose = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    assert len(prose.split()) <= 1200
    assert sum(len(cell["source"]) for cell in cells_of("0") if "jupyter" not in cell["metadata"]) <= 60


def test_it_runs_without_the_engine_and_records_no_verdict(monkeypatch):
    monkeypatch.setattr(Experiment, "__init__", lambda *_: pytest.fail("the engine was called"))
    assert run("00", {"paths": 50, "x0": -1.5, "t1": 0.1})["report"].finish() is None


def test_its_lower_bound_is_notebook_8s_closed_form():
    brief, full = run("00", {"paths": 10, "t1": 0.1}), run("08", {}, until="in_L =")
    for dt in (1e-3, 1e-12, 1e-100):
        assert brief["least_error"](dt) == pytest.approx(
            full["lower_bound"](full["slow"].radius(dt)), rel=1e-3
        )


def test_its_distance_is_the_engines():
    ours = run("00", {"t1": 0.1, "figure_dts": [1e-2, 1e-3], "paths": 4000})["distances"][0.02][1]
    sde, tsd, tem = bundle.example()
    with bundle.quietly():
        (found,) = sd.convergence(
            sde, tsd, x0=2, t1=0.02, dts=[1e-3], reference=tem, reference_dt="same", seed=1
        ).values()
    assert abs(ours.value - found.mse[0]) < SIGMAS * np.hypot(ours.se, found.mse_se[0])
