"""Programs and notebooks written against the fourth release keep working. It changed no stored format."""

import json
from pathlib import Path

import record_fourth
import test_promises
from notebook_runs import run_cells, verdicts
from test_second_release import assert_as_released

from sdlib.bundle import read_table

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "fourth_release.json").read_bytes())


def test_calls_still_bind_and_notebooks_keep_their_parameters(monkeypatch):
    monkeypatch.setattr(test_promises, "RELEASED", RELEASED)
    test_promises.test_every_released_call_still_binds()
    test_promises.test_notebooks_keep_their_names_and_parameters()


def test_seeded_runs_give_their_released_numbers():
    assert_as_released(record_fourth.seeded_results(), RELEASED["seeded_results"], means={}, moved=())


def test_its_notebook_on_moments_still_runs():
    notebook = run_cells(RELEASED["notebook_code"]["02"], {"dts": [0.01, 0.001], "powers": [2]})
    assert [*verdicts(notebook["report"].finish()).values()] == ["holds", "supported", "holds", "supported"]


def test_its_notebook_on_convergence_still_reaches_its_verdicts():
    notebook = run_cells(RELEASED["notebook_code"]["04"], {"dts": [1e-3, 1e-4], "horizons": [0.02]})
    stored, _ = read_table(HERE / "claims_04_fourth_release.csv")
    assert verdicts(notebook["report"].finish()) == verdicts(stored)
