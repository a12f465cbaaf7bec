"""Notebook 7, with a reader's own equation, scheme and rivals."""

import numpy as np
import pytest
from notebook_runs import run
from support import SIGMAS

import sdlib as sd
from sdlib.accuracy.named import NAMED, as_scheme

CIR = {"drift": "k*(m - x)", "diffusion": "s*sqrt(x)", "params": "k=2, m=0.04, s=0.3"}
THREE_HALVES = {"drift": "2*x - 5*x**2", "diffusion": "x**1.5", "x0": 1, "t1": 1}
FREEZE = {"frozen_drift": "(2 - 5*x_n)*x", "frozen_diffusion": "sqrt(x_n)*x"}
LOCAL_VOLATILITY = {"drift": "0.05*x", "diffusion": "x*(0.2 + 0.3/(1 + x**2))", "x0": 1, "t1": 1}


def own_sde(**changes):
    return run("07", {"paths": 1000} | changes, until="no such text")


def test_an_exact_step_has_no_order_to_report():
    yours, *_ = own_sde(drift="r*x", diffusion="s*x", t1=1)["conclusion"]
    assert "no order" in yours and "rounding" in yours and "nan" not in yours


def test_eulers_troubles_are_told_once_and_not_laid_on_the_readers_scheme(capsys):
    notebook = own_sde(**CIR, rivals="Euler")
    (warning,) = notebook["study"].warnings
    yours, euler = notebook["conclusion"]
    assert warning.startswith("Euler:") and "1,000 paths left" not in capsys.readouterr().out
    assert "All its paths stayed in the domain (0, inf)" in yours and "warning" not in yours
    assert "left the domain" in euler and "paths were lost" in euler and "warning" in euler


@pytest.mark.slow
def test_a_readers_freeze_gets_its_theorem_its_caveat_and_its_table(capsys):
    study = {"dts": "2**-4, 2**-5, 2**-8, 2**-9", "rivals": "lamperti, splitting", "payoff": "x**2"}
    notebook = own_sde(**THREE_HALVES, **FREEZE, **study, p=12, paths=10_000)
    assert [*notebook["study"]] == ["SD", "lamperti", "splitting"] and len(notebook["conclusion"]) == 3
    assert notebook["checked"]["Assumption 3"].verdict == "fails"  # it holds up to p = 11
    assert "Theorem A" in notebook["theory"] and "(H3)" in notebook["theory"]
    printed = capsys.readouterr().out
    assert "is bent" in printed and r"\toprule" in printed


def test_an_order_that_still_falls_is_called_unsettled():
    notebook = own_sde(**THREE_HALVES, **FREEZE, rivals="", paths=10_000)
    errors = notebook["study"]["SD"]
    (yours,) = notebook["conclusion"]
    assert f"is {errors.order:.2f}, and the two finest steps give {errors.local_slopes[-1] / 2:.2f}" in yours
    assert "not settled" in yours and "not settled" not in own_sde()["conclusion"][0]


def test_a_readers_formula_is_what_runs():
    milstein = "x_n*(1 + r*dt + s*dW + s**2*(dW**2 - dt)/2)"
    notebook = own_sde(drift="r*x", diffusion="s*x", t1=1, step_formula=milstein, rivals="")
    assert notebook["study"]["own formula"].order == pytest.approx(1, abs=0.1)
    assert "no theorem" in notebook["theory"]


@pytest.mark.parametrize(
    ("rivals", "labels"),
    [
        ("Euler, SD", ["SD (yours)", "Euler", "SD"]),
        ("sd", ["SD (yours)", "sd"]),
        ("tamed  Euler, implicit,", ["SD", "tamed Euler", "implicit"]),
        ("tamed implicit", ["SD", "tamed", "implicit"]),
    ],
)
def test_no_rival_is_dropped_or_split_within_its_name(rivals, labels):
    assert [*own_sde(**THREE_HALVES, **FREEZE, rivals=rivals, paths=100)["study"]] == labels


@pytest.mark.parametrize("name", sorted(NAMED.keys() - {"auto"}))
def test_each_printed_name_is_a_name(name):
    printed = sd.derive(sd.models.logistic(), name).name.split(",")[0]
    assert as_scheme(printed) is NAMED[name]


def test_the_reference_the_norm_and_the_label_are_the_readers():
    notebook = own_sde(
        **LOCAL_VOLATILITY, scheme="milstein", reference="Euler", error_power=1, label="<b>$1$"
    )
    study = notebook["study"]
    assert (study.reference.name, study["<b>$1$"].p) == ("Euler", 1)
    assert "reference's own error is too large" in notebook["conclusion"][0]
    assert "<b>" not in sd.Table([], notebook["conclusion"])._repr_html_()


def test_the_conclusion_leads_to_the_theorem_for_the_step():
    assert "Theorem E in notebook 12" in own_sde(**CIR, rivals="")["theory"]
    assert "ρ (p - 2k - 2) >= 1" in own_sde(**THREE_HALVES, power_radius=True, rivals="")["theory"]
    assert "no theorem" in own_sde(scheme="milstein", rivals="")["theory"]


def test_a_split_step_is_told_why_theorem_a_does_not_cover_it():
    assert "Theorem A in notebook 10 needs" in own_sde(**CIR, power_radius=True, rivals="")["theory"]


@pytest.mark.parametrize(
    ("changes", "radius"), [({}, 0.04 ** (-1 / 6)), ({"truncate": True, "mu": "u", "h": "0.5"}, 0.5)]
)
def test_truncated_euler_has_the_readers_radius_and_the_same_noise(changes, radius):
    runs = own_sde(**THREE_HALVES, **changes, rivals="truncated Euler", paths=100)["on_one_path"]
    mine, rival = runs.values()
    y, z = rival.x[0, :-1], rival.x[0, :-1].clip(-radius, radius)
    assert rival.step.truncation.radius(0.04) == pytest.approx(radius)
    assert rival.x[0, 1:] == pytest.approx(y + (2 * z - 5 * z**2) * 0.04 + z**1.5 * np.diff(mine.w[0]))


def test_steps_above_1_leave_truncated_euler_out_and_say_so(capsys):
    notebook = own_sde(drift="-x/10", diffusion="1", t1=8, dts=[2, 1], paths=100)
    assert len(notebook["study"]) == 2 and "truncated Euler is left out" in capsys.readouterr().out


def test_the_largest_moment_at_each_step_is_that_of_eulers_recursion():
    """Euler's step for dx = x dt + dW takes the second moment m to (1 + dt)² m + dt."""
    model = {"drift": "x", "diffusion": "1", "x0": 1, "t1": 1, "powers": [2], "dts": [0.5, 0.125]}
    largest = own_sde(**model, scheme="euler", rivals="", paths=10_000)["largest"]
    for dt in model["dts"]:
        growth, found = (1 + dt) ** (2 / dt), largest[dt]["p = 2"]
        assert abs(found.value - growth - (growth - 1) / (2 + dt)) < SIGMAS * found.se


def test_a_scheme_that_converges_in_law_is_given_no_strong_order():
    notebook = own_sde(**CIR | {"params": "k=2, m=0.04, s=0.8"}, t1=1, rivals="", reference_dt=2.5e-4)
    (yours,) = notebook["conclusion"]
    assert "converge in law" in yours and "on an end" in yours and "fitted strong order" not in yours
    assert notebook["study"].reference_dt == 2.5e-4
