"""A long horizon hides no wrong answer. The right values are closed forms, or from the backward equation."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from support import assert_mean

import sdlib as sd
from sdlib import bundle

MEMBRANE = sd.SDE("(-55 - x)/0.01", "3*sqrt(2/0.01)")  # its steady law is normal, with the variance 9
FAST_NOISE = sd.SDE("-x/0.01", "sqrt(2/0.01)")
NEURON = sd.SDE("x**2 + 0.25", 0.8)
TIME_TO_FIRE = 5.060592  # from -10 to 10


def scale_density(x):
    return math.exp(x * x - 6 * x)


# The equation, the payoff, the other arguments, and the true mean.
MEANS = {
    "steady variance": (MEMBRANE, "(x + 55)**2", {"x0": -70, "t1": 1000, "tol": 0.1}, 9),
    "steady state of a birth and death process": (
        sd.SDE("20 - x", "sqrt(20 + x)"),
        "(x - 20)**2",
        {"x0": 0, "t1": 1000, "tol": 0.3},
        20,
    ),
    "steady volatility": (
        sd.SDE("5*(0.04 - x)", "0.4*sqrt(x)"),
        "sqrt(x)",
        {"x0": 0.09, "t1": 300, "tol": 0.001},
        stats.gamma(2.5, scale=0.016).expect(np.sqrt),
    ),
    "a hot day": (sd.SDE("0.25*(20 - x)", 2.5), "highest > 32", {"x0": 20, "t1": 730, "tol": 0.03}, 0.500054),
    "variance of a long integral": (FAST_NOISE, "integral**2", {"x0": 0, "t1": 20, "tol": 0.02}, 0.3997),
    "ruin": (
        sd.SDE("0.5 + 0.1*min(x, 20)", 2),
        "side == -1",
        {"x0": 3, "t1": 1000, "lower": 0, "tol": 0.01},
        0.279407,
    ),
    "an easy decision": (
        sd.SDE(5, 1),
        "side == -1",
        {"x0": 0, "t1": 1000, "lower": -0.2, "upper": 0.2, "tol": 0.002},
        1 / (1 + math.exp(2)),
    ),
    "fixation": (
        sd.SDE(0, "sqrt(x*(1 - x)/200)"),
        "side == 1",
        {"x0": 0.05, "t1": 5000, "lower": 0, "upper": 1, "tol": 0.003},
        0.05,
    ),
    # Most lines die out, and on 0 nothing changes. The chance is the scale function's ratio.
    "a line that survives": (
        sd.SDE("x*(3 - x)", "sqrt(x)"),
        "side == 1",
        {"x0": 0.05, "t1": 200, "upper": 3, "tol": 0.01},
        quad(scale_density, 0, 0.05)[0] / quad(scale_density, 0, 3)[0],
    ),
    # The barriers meet at t = 2. The optional stopping theorem gives E x^2 = E t.
    "barriers that close": (
        sd.SDE(0, 1),
        "x**2 - t",
        {"x0": 0, "t1": 1.999, "lower": "t/2 - 1", "upper": "1 - t/2", "tol": 0.005},
        0,
    ),
    "barriers that close when no path is left": (
        sd.SDE(0, 1),
        "x**2 - t",
        {"x0": 0, "t1": 100, "lower": "-exp(-t)", "upper": "exp(-t)", "tol": 0.005},
        0,
    ),
    "time to fire": (NEURON, "t", {"x0": -10, "t1": 300, "upper": 10, "tol": 0.05}, TIME_TO_FIRE),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MEANS)
def test_means_at_a_long_horizon(name):
    sde, payoff, size, truth = MEANS[name]
    assert abs(sd.expectation(sde, payoff, seed=0, **size).value - truth) < 3.3 * size["tol"]


def test_paths_that_have_stopped_cost_nothing_more():
    size = {"x0": 0, "lower": -1, "upper": 1, "tol": 0.01, "seed": 0}
    works = [sd.expectation(sd.SDE(0, 1), "t", t1=t1, **size).work for t1 in (2**7, 2**14)]
    assert works[1] < 2 * works[0]


@pytest.mark.parametrize("t1", [1e3, 1e6, 1e9])
def test_a_coarse_passage_is_warned_of_at_any_horizon(t1):
    with pytest.warns(sd.SimulationWarning, match="too coarse"):
        sd.first_passage(sd.SDE("(22 - x)/15", 0.8), "euler", x0=0, t1=t1, dt=5, upper=20, paths=10, seed=0)


@pytest.mark.parametrize(
    ("sde", "scheme", "size"),
    [
        (MEMBRANE, "splitting", {"x0": -70, "t1": 1000, "dt": 0.05}),
        (MEMBRANE, "splitting", {"x0": -70, "t1": 100, "dt": 10}),
        (MEMBRANE, "implicit", {"x0": -55, "t1": 1e7, "dt": 1e6}),
        (sd.SDE("1 - x**3", 1e-4), "sd", {"x0": 0, "t1": 1e4, "dt": 1}),  # only its first steps are wrong
    ],
)
def test_steps_that_are_wrong_alike_do_not_pass(sde, scheme, size):
    with pytest.warns(sd.SimulationWarning, match="too coarse"):
        sd.simulate(sde, scheme, seed=0, **size)


def test_a_step_that_is_exact_in_law_passes_at_any_length():
    run = sd.simulate(MEMBRANE, x0=-70, t1=1e7, dt=1e6, paths=10_000, seed=0)
    assert run.step.exact_in_law
    assert_mean((run.x[:, -1] + 55) ** 2, 9)


@pytest.mark.parametrize(
    ("drift", "diffusion"),
    [("-pi/2*tan(pi/2*t)*x", "sqrt(pi*tan(pi/2*t))"), ("-x/(1 - t)", "sqrt(2/(1 - t))")],
)
def test_a_pole_at_the_end_is_warned_of_and_one_just_beyond_it_is_followed(drift, diffusion):
    sde, size = sd.SDE(drift, diffusion), {"x0": 2, "tol": 0.02, "seed": 0}
    with pytest.warns(sd.SimulationWarning, match="pole at t1"):
        sd.expectation(sde, "x**2", t1=1, **size)
    assert abs(sd.expectation(sde, "x**2", t1=0.999, **size).value - 1) < 3.3 * 0.02


def test_a_barrier_on_a_pole_of_the_drift_is_warned_of():
    with pytest.warns(sd.SimulationWarning, match="the barrier at 0, near which the equation changes"):
        sd.first_passage(sd.SDE("0.8/x", "sqrt(2)"), x0=1, t1=1, dt=0.001, lower=0, seed=0)


def test_a_drift_that_pushes_toward_the_barrier_is_no_hazard():
    hit = sd.first_passage(NEURON, x0=-10, t1=100, dt=0.01, upper=10, seed=0)
    assert_mean(hit.time, TIME_TO_FIRE, bias=0.05)


@pytest.mark.parametrize(("share", "warned"), [(1, True), (3, False)])
def test_noise_is_lost_by_a_twelfth_of_the_squared_spacing(share, warned):
    """A step's noise of `share` spacings loses 1/(12 share^2) of its variance, and the limit is 4%."""
    noise = share * np.spacing(1.5e9) / 1e-3**0.5
    with bundle.quietly():
        run = sd.simulate(sd.SDE(0, "s", {"s": noise}), x0=1.5e9, t1=1, dt=1e-3, paths=10, seed=0)
    assert ("lost to rounding" in str(run.warnings)) == warned


def test_a_run_that_must_warn_adds_no_levels_whose_variances_do_not_fall():
    sde = sd.SDE("-pi/2*tan(pi/2*t)*x", "sqrt(pi*tan(pi/2*t))")
    with pytest.warns(sd.SimulationWarning, match="pole at t1"):
        found = sd.expectation(sde, "x**2", "sd", x0=2, t1=1, tol=0.005, max_work=5e9, seed=0)
    assert len(found.levels.rows) == 3 and "max_work" not in str(found.warnings)
