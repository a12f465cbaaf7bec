"""How a report gets from estimates to verdicts, and what it says of a run with other parameters."""

import json
import math

import numpy as np
import pytest
from scipy import stats
from support import SIGMAS, doubts_allowed

import sdlib as sd
from sdlib import bundle
from sdlib.bundle import Report
from sdlib.bundle.shipped import SOURCE, select, shipped_defaults


@pytest.mark.parametrize("paths", [100, 1000, 10_000])
@pytest.mark.parametrize("chance", [1e-4, 1e-3, 0.01, 0.3, 0.99])
def test_a_share_is_seldom_decided_against_its_true_chance(chance, paths):
    """By the binomial law. With the usual standard error, which is 0 for no event, this is up to 99%."""
    counts = np.arange(paths + 1)
    wrong = [bundle.share(count / paths, paths).between(chance, chance).answer is False for count in counts]
    assert stats.binom.pmf(counts, paths, chance) @ wrong < 0.005


@pytest.mark.parametrize(
    ("found", "paths", "outcome"),
    [
        (sd.Estimate(1, 0.03), 100, True),
        (sd.Estimate(1.25, 0.03), 100, False),
        (sd.Estimate(1, 0.04), 100, None),
        (sd.Estimate(1.25, 0.2), 100, None),
        (sd.Estimate(1, 0.03, fragile=True), 100, None),
        (sd.Estimate(1, 0.001), 99, None),
        (sd.Estimate(math.nan, 0), 100, None),
        (sd.Estimate(-math.inf, 0), 100, None),
        (sd.Estimate(1, math.nan), 100, None),
    ],
)
def test_only_a_narrow_interval_decides(found, paths, outcome):
    assert bundle.measured(found, paths).between(0.9, 1.1).answer is outcome


@doubts_allowed
def test_a_slope_reads_only_the_steps_in_its_range(paper):
    errors = sd.convergence(paper.sde, paper.tem, x0=2, t1=1, dts=[1, 0.01, 0.001], paths=2000, seed=0)[
        "Euler"
    ]
    found = bundle.slope(errors, 1e-3, 1e-2)
    assert found.value == pytest.approx(np.log10(errors.mse[1] / errors.mse[2]))
    assert abs(found.value - errors.slope) > SIGMAS * found.se
    assert found.se == errors.between(1e-3, 1e-2).slope_se
    too_narrow = bundle.slope(errors, 2e-3, 0.5)
    assert (too_narrow.value, too_narrow.se) == (errors.slope, errors.slope_se)
    assert found.at_least(0).answer and too_narrow.at_least(0).answer is None
    assert bundle.slope(errors, 0, 1, least_paths=3000).at_least(0).answer is None


def test_an_undecided_claim_says_what_it_needs_and_shows_no_nan():
    report = Report("mine", {})
    report.claim("(1)", "a", bundle.Outcome(None, f"slope {math.nan}, share {math.nan:.1%}", "two steps"))
    report.claim("(1)", "b", bundle.Outcome(True, "a dominant term", "two steps"))
    assert [row["our value"] for row in report.finish().rows] == [
        "slope (none), share (none); a verdict needs two steps",
        "a dominant term",
    ]


@pytest.mark.parametrize("notebook", select([]), ids=lambda notebook: notebook.name)
def test_a_notebooks_metadata_agrees_with_its_parameters(notebook):
    """After a change to a parameters cell, run make notebooks."""
    sample = json.loads((SOURCE / f"{notebook.name}.ipynb").read_bytes())["metadata"]["sdlib"]["sample"]
    assert shipped_defaults(notebook.name) == notebook.defaults
    assert notebook.full_size.keys() <= {*sample} <= notebook.kinds.keys()


def finished(folder, name, **values):
    report = Report(name, {"out_dir": str(folder), **values})
    report.claim("Figure 3", f"a claim of {name[:2]}", True, if_true="It comes out.")
    report.finish()
    return (folder / "claims.md").read_text(encoding="utf-8")


def test_another_model_is_named_first_and_nothing_is_concluded(tmp_path, capsys):
    assert "It comes out." in finished(tmp_path, "01_scheme_derivation", x0=2.0, paths=5, seed=3)
    assert capsys.readouterr().out == ""
    page = finished(tmp_path, "04_convergence", x0=1.0, eps1=0.3333333, c=0.2, paths=5)
    opening, _, _, others = page.split("\n## ")
    for text in (opening, capsys.readouterr().out):
        assert "x0 = 1, eps1 = 0.3333333." in text
    assert "comes out" not in page + (tmp_path / "claims_04_convergence.csv").read_text(encoding="utf-8")
    assert others.startswith("With other parameters") and "of 04" in others and "of 01" not in others
