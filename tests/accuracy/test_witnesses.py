"""What a step cannot see in itself: another equation, a thin wall, trouble late or from one start."""

import math

import numpy as np
import pytest
from backward import backward_mean
from support import assert_mean

import sdlib as sd
from sdlib.formulas.algebra import evaluated_at
from sdlib.formulas.symbols import x
from sdlib.semidiscrete import flows, scheme

LINE = np.linspace(-15, 15, 6001)


def ends(sde, scheme="auto", *, t1, paths=10_000, **size):
    return sd.simulate(sde, scheme, t1=t1, paths=paths, seed=0, save_at=[t1], **size).x[:, 0]


@pytest.mark.parametrize(
    ("text", "drift"),
    [
        ("-x - 10*min(x, 0)**3", lambda x: -x - 10 * np.minimum(x, 0) ** 3),
        ("-0.5 - where(x < 0, x, 0.2*x)", lambda x: -0.5 - np.where(x < 0, x, 0.2 * x)),
        ("-1 + 10*max(-x, 0)", lambda x: -1 + 10 * np.maximum(-x, 0)),
    ],
)
def test_sd_keeps_both_branches_of_a_drift(text, drift):
    truth = backward_mean(drift, np.ones_like, np.positive, 1, 5, LINE)
    assert_mean(ends(sd.SDE(text, 1), "sd", x0=1, t1=5, dt=0.005), truth, bias=0.01)


@pytest.fixture
def one_sided(monkeypatch):
    """A fault in the freeze: it takes a quotient's value at x = 1 for its value everywhere."""
    monkeypatch.setattr(flows, "quotient", lambda above, below, *rest: evaluated_at(above / below, x, 1))


def test_a_derived_freeze_must_thaw_to_the_equation(one_sided):
    with pytest.raises(ValueError, match="frozen drift does not give back"):
        sd.derive(sd.SDE("-1 + 999*max(-x, 0)", 1), "sd")


@pytest.mark.parametrize(
    "drift", ["-1 + 1000*max(-x, 0)", "-x*(1 + (abs(x + 7.03) < 0.01))", "-x*(x > -300)"]
)
def test_the_check_at_run_time_alone_catches_a_wrong_freeze(one_sided, monkeypatch, drift):
    monkeypatch.setattr(scheme, "_mismatch", lambda *arguments: None)
    with pytest.warns(sd.SimulationWarning, match="does not solve this equation.* from x = -"):
        sd.simulate(sd.SDE(drift, 1), "sd", x0=1, t1=0.01, dt=0.001)


def test_auto_never_takes_a_step_that_fails(one_sided, monkeypatch):
    monkeypatch.setattr(scheme, "_mismatch", lambda *arguments: None)
    step = sd.derive(sd.SDE("-x - 9*min(x, 0)**3", 1), x0=1, t1=1, dt=0.001)
    assert "Euler" in step.name and "does not solve this equation" in step.reason


@pytest.mark.parametrize("scheme", ["sd", "implicit", "lamperti", "milstein"])
def test_a_start_on_a_jump_is_no_inconsistency(scheme):
    assert sd.simulate(sd.SDE("where(x > 0, -1, 3)", 1), scheme, x0=0, t1=1, dt=1e-4).warnings == []


@pytest.mark.parametrize(
    ("drift", "diffusion", "part"),
    [
        ("50000*(x - 1)*exp(-(x - 1)**2/2e-4)", 1, "drift near x = 0.9"),
        ("-3e5*(abs(x - 0.777) < 1e-5)", 1, "drift near x = 0.777"),
        ("wall(x)", 1, "drift near x = 0.5"),
        ("0", "where(abs(x - 0.5) < 1e-4, 0.01, 1)", "diffusion near x = 0.5"),
    ],
)
def test_a_feature_narrower_than_a_step_is_warned_of(drift, diffusion, part):
    sde = sd.SDE(drift, diffusion, {"wall": ([0.5, 0.50001, 0.50002], [0, -3e5, 0])})
    with pytest.warns(sd.SimulationWarning, match=f"paths met a feature of the {part}"):
        run = sd.simulate(sde, "euler", x0=0, t1=2, dt=0.002, paths=200, seed=0)
    assert run.diagnostics.too_coarse > 0.2


@pytest.mark.parametrize("drift", ["-x + (abs(x - 0.5) < 1e-3)", "-x - 3e5*(abs(x - 30) < 1e-5)"])
def test_one_that_is_weak_or_out_of_reach_is_not(drift):
    assert sd.simulate(sd.SDE(drift, 1), x0=0, t1=2, dt=0.002, paths=200, seed=0).warnings == []


def test_a_mean_across_a_thin_wall_is_warned_of():
    with pytest.warns(sd.SimulationWarning, match="even at the finest level.*feature of the drift"):
        sd.expectation(sd.SDE("-3e7*(abs(x - 0.3) < 1e-7)", 1), "x", "euler", x0=0, t1=1, tol=0.05, seed=0)


def test_an_integrand_that_the_drift_carries_all_paths_over():
    found = sd.expectation(
        sd.SDE(1, 1e-3), "integral", integrand="abs(x - 0.3) < 0.01", x0=0, t1=1, tol=1e-3, seed=0
    )
    assert found.value == pytest.approx(0.02, abs=3.5e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("drift", "diffusion", "size"),
    [
        ("-20*sin(x)", 1, {"x0": [0.0] * 3999 + [100.0], "t1": 8, "dt": 0.08}),
        ("-20*sin(x)", 1, {"x0": [0.0, 32 * math.pi] * 50, "t1": 8, "dt": 0.08}),
        ("(x - x**3)*20*exp((t - 1000)/100)", 1, {"x0": 0, "t1": 1000, "dt": 0.1}),
        ("-sin(x)*where(t > 990, 25, 0.5)", 1, {"x0": 0, "t1": 1000, "dt": 0.05, "scheme": "euler"}),
        ("1.5*x*(1 - x/50) - x", "sqrt(1.5*x*(1 - x/50) + x)", {"x0": 17, "t1": 100, "dt": 0.1}),
    ],
)
def test_the_pilot_has_the_runs_starts_and_its_whole_horizon(drift, diffusion, size):
    increments = np.zeros((np.size(size["x0"]), round(size["t1"] / size["dt"])))  # given, they fix the step
    with pytest.warns(sd.SimulationWarning, match="too coarse"):
        sd.simulate(sd.SDE(drift, diffusion), dW=increments, **size)


@pytest.mark.slow
def test_an_escape_that_takes_many_thousands_of_steps():
    with pytest.warns(sd.SimulationWarning, match="too coarse"):  # the mean time is 16% short
        sd.first_passage(sd.SDE("x - x**3", 0.3), "sd", x0=-1, t1=30_000, dt=0.1, upper=1, paths=10, seed=0)


def test_a_check_that_fails_at_every_level_is_reported():
    with pytest.warns(sd.SimulationWarning, match="even at the finest level.*too coarse"):
        sd.expectation(sd.SDE(1e5, 1), "x", "tamed", x0=0, t1=1, tol=1e5, seed=0)
