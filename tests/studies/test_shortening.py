"""A step that is left to the library is short enough, and a step that the user fixed is never changed."""

import math

import numpy as np
import pytest
from support import SIGMAS, assert_mean, assert_moments, increments, loop

import sdlib as sd
from sdlib.studies import ladder

SEASONS = sd.SDE("5*(sin(2*pi*t) - x)", 0.3)
CUBIC = sd.SDE("5 - 11*x + 6*x**2 - x**3", 1)
GROWTH = sd.models.geometric_brownian_motion(1, 0.05)


def assert_within_its_error(value, se, truth):
    assert abs(value - truth) <= SIGMAS * se


def test_a_step_that_passes_keeps_its_seeded_paths():
    size = {"x0": 0.04, "t1": 1, "dt": 0.001, "paths": 20, "seed": 0}
    run = sd.simulate(sd.models.cir(), **size)
    assert run.inner_dt == run.dt and "inner" not in str(run)
    np.testing.assert_array_equal(run.x, sd.simulate(sd.models.cir(), "sd", **size).x)


def test_a_step_that_fails_is_divided_and_the_saved_times_stay():
    run = sd.simulate(CUBIC, x0=5, t1=25, dt=0.25, paths=10_000, seed=0)
    assert run.dt == 0.25 and (run.dt / run.inner_dt).is_integer() and run.inner_dt < run.dt
    assert "inner dt" in str(run) and "sampling error only" in str(run)
    np.testing.assert_allclose(run.t, np.arange(101) / 4)
    x = np.linspace(-5, 8, 2001)
    steady = np.exp(2 * (5 * x - 11 * x**2 / 2 + 2 * x**3 - x**4 / 4))
    mean = np.average(x, weights=steady)
    assert_mean(run.x[:, -1], mean, bias=0.02 * mean)
    assert_moments(run.w[:, -1], 0, 25)


def test_with_no_dt_paths_are_saved_at_even_times_whose_spacing_is_dt():
    run = sd.simulate(sd.SDE("-1e4*x**3", 1), x0=1, t0=2, t1=12, seed=0)
    np.testing.assert_allclose(run.t, np.linspace(2, 12, 1001))
    assert run.x.shape == (1, 1001) and run.dt == 0.01 > run.inner_dt


def test_given_increments_fix_the_step_and_need_it():
    dW = increments(3, 10, 0.1)
    with pytest.warns(sd.SimulationWarning, match="too coarse"):
        run = sd.simulate(sd.SDE("cos(20*pi*t)", 0.1), x0=0, t1=1, dt=0.1, dW=dW)
    np.testing.assert_allclose(run.x, loop(lambda t, x, dw: x + 0.1 + 0.1 * dw, 0, dW, 0.1))
    with pytest.raises(ValueError, match="dW needs dt"):
        sd.simulate(SEASONS, x0=0, t1=1, dW=dW)


def test_a_named_scheme_keeps_a_given_step_and_chooses_a_missing_one():
    fixed = sd.moments(GROWTH, "euler", x0=1, t1=1, dt=0.01, seed=0)
    assert fixed.inner_dt == 0.01 and not fixed.se_covers_step and "sampling error only" in str(fixed)
    assert_within_its_error(fixed.mean[-1], fixed.mean_se[-1], 1.01**100)
    free = sd.moments(GROWTH, "euler", x0=1, t1=1, seed=0)
    assert free.step.name == "Euler" and free.se_covers_step and "includes the error" in str(free)
    assert_within_its_error(free.mean[-1], free.mean_se[-1], math.e)
    assert free.mean_se[-1] < 2 * fixed.mean_se[-1]


@pytest.mark.parametrize(
    "size",
    [
        {},
        {"dt": 0.01},
        {"dt": 0.3},
        {"dt": 1 / 12, "save_at": np.arange(1, 13) / 12},
        {"save_at": [0.123, 1]},
    ],
)
def test_a_mean_is_right_wherever_it_is_saved(size):
    found = sd.moments(SEASONS, x0=0, t1=1, paths=40_000, seed=0, **size)
    t, omega = found.t, 2 * math.pi
    truth = 5 * (5 * np.sin(omega * t) - omega * np.cos(omega * t) + omega * np.exp(-5 * t)) / (25 + omega**2)
    assert np.all(np.abs(found.mean - truth) <= SIGMAS * found.mean_se)
    assert found.mean_se[-1] < 2.3 * 0.3 / math.sqrt(10 * 40_000)  # so the ± was not merely widened


@pytest.mark.parametrize(
    ("drift", "diffusion", "t1", "dt", "mean", "variance"),
    [
        ("where((t > 10.02) & (t < 10.03), 1e4, 0)", 0.1, 24, 0.00375, 100, 0.24),  # 2.7 steps long
        ("where((t > 10.02) & (t < 10.03), 1e4, 0)", 0.1, 24, 0.24, 100, 0.24),
        ("1e6*exp(-((t - 0.31234)/1e-6)**2)", 1, 1, 1e-3, math.sqrt(math.pi), 1),
        ("where((t >= 0.5) & (t < 0.500001), 1e3, 0)", 1, 1, None, 1e-3, 1),
        ("cos(2*pi*t)", 1, 100, 1, 0, 100),
        ("0", "where(abs(t - 0.7777) < 1e-5, 300, 1)", 1, 0.003, 0, 2.8),
    ],
)
def test_pulses_and_cycles_are_on_the_inner_grid(drift, diffusion, t1, dt, mean, variance):
    sde, size = (
        sd.SDE(drift, diffusion),
        {"x0": 0, "t1": t1, "dt": dt, "paths": 2000, "save_at": [t1], "seed": 0},
    )
    assert_moments(sd.simulate(sde, **size).x[:, 0], mean, variance)
    found = sd.moments(sde, p=2, **size)
    assert_within_its_error(found.mean[-1], found.mean_se[-1], mean)
    assert_within_its_error(found.value[0, -1], found.se[0, -1], mean**2 + variance)


@pytest.mark.parametrize("offset", [0, 1e4])
def test_without_noise_the_accuracy_does_not_depend_on_an_offset(offset):
    sde = sd.SDE("(x - c)*(1 + c - x)", 0, {"c": offset})
    found = sd.moments(sde, "euler", x0=offset + 0.1, t1=3, p=1, paths=1, seed=0)
    assert found.mean[-1] - offset == pytest.approx(1 / (1 + 9 * math.exp(-3)), abs=2e-4)


def test_the_chance_of_reaching_either_barrier():
    found = sd.first_passage(sd.SDE(0, 1), x0=0, t1=1, lower=-1, upper=1, seed=0)
    odd = np.arange(1, 20, 2)
    inside = 4 / math.pi * np.sum((-1) ** (odd // 2) / odd * np.exp(-((odd * math.pi) ** 2) / 8))
    assert found.probability.value == np.mean(found.side != 0)
    assert_within_its_error(found.probability.value, found.probability.se, 1 - inside)


def test_a_chance_that_no_path_shows_is_not_certain():
    found = sd.first_passage(sd.SDE("-x", 1), x0=0, t1=1, upper=30, paths=1000, seed=0).probability
    assert (found.value, found.se) == (0, 0.001)


def test_an_equation_with_no_time_scale_and_a_start_on_the_barrier():
    assert sd.moments(sd.SDE("x*(1 - x)", 0), x0=1, t1=3).mean[-1] == 1
    assert sd.first_passage(sd.SDE("-x", 1), x0=1, t1=5, upper=1).mean_time.value == 0


def test_a_run_stops_at_its_limit_on_work_and_its_advice_goes_further(monkeypatch):
    monkeypatch.setattr(ladder, "_MOST_OPERATIONS", 1)
    size = {"x0": 1, "t1": 1, "paths": 20_000, "save_at": [1], "seed": 0}
    sde = sd.models.geometric_brownian_motion(2, 0.05)
    with pytest.warns(sd.SimulationWarning, match="limit on work"):
        found = sd.moments(sde, "euler", **size)
    assert found.inner_dt >= 1 / 512
    assert_within_its_error(found.mean[-1], found.mean_se[-1], math.exp(2))
    advised = float(found.warnings[0].split("give dt = ")[1])
    assert advised == pytest.approx(found.inner_dt / 4, rel=0.05)


@pytest.mark.parametrize(
    ("sde", "t1", "cause"),
    [
        (sd.SDE("x**2", 0.1), 2, "blow up"),
        (sd.SDE("(1 - x)/(1 - t)", 1), 1, "infinite at t1"),
        (sd.models.geometric_brownian_motion(-100), 10, "landed on an end"),
    ],
)
def test_a_trouble_that_no_step_cures_shortens_none(sde, t1, cause):
    with pytest.warns(sd.SimulationWarning, match=cause):
        assert sd.simulate(sde, x0=1, t1=t1, dt=0.01, paths=10, seed=0).inner_dt == 0.01


def test_a_run_stops_once_shorter_steps_do_not_help():
    # Euler's paths leave CIR's domain at any step, since true solutions touch 0.
    with pytest.warns(sd.SimulationWarning, match="shorter steps do not reduce"):
        run = sd.simulate(sd.models.cir(0.5, 0.04, 1), "euler", x0=0.04, t1=1, paths=200, seed=0)
    assert run.inner_dt > 1e-5


def test_the_extra_work_shows_in_the_progress_bar(capsys):
    sd.moments(GROWTH, "euler", x0=1, t1=1, seed=0, progress=True)
    assert "shortening the step" in capsys.readouterr().err


def test_a_scheme_whose_conditions_need_a_shorter_step_gets_one():
    sde, size = sd.SDE("3000*(1 - x)", "sqrt(x)"), {"x0": 2, "t1": 1, "seed": 0}
    with pytest.raises(ValueError, match="dt"):
        sd.simulate(sde, "sd", dt=1e-3, **size)
    run = sd.simulate(sde, "sd", **size)
    assert run.inner_dt < 1e-3 and run.x.min() > 0


def test_a_scheme_that_never_applies_is_refused():
    with pytest.raises(ValueError, match="exact"):
        sd.simulate(CUBIC, "exact", x0=1, t1=1)
