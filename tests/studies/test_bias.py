"""The `bias` of a mean is honest, also where the weak order is 1/2."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

import sdlib as sd
from sdlib.studies.multilevel.bias import remaining_bias
from sdlib.studies.multilevel.refinement import Multilevel

# The equation, the payoff, the other arguments, and the true mean.
CASES = {
    "wall": (
        sd.SDE("-0.5 - x", 1, domain=(0, math.inf), walls="reflect"),
        "x",
        {"x0": 1, "t1": 2, "tol": 0.002},
        0.4184483,
    ),
    "jump in the noise": (sd.SDE(0, "where(x < 0, 1, 3)"), "x > 0", {"x0": 0, "t1": 1, "tol": 0.02}, 0.25),
    # The noise 2 sqrt(x) makes it a martingale, which leaves an interval as a fair game does.
    "barrier under CEV": (
        sd.SDE(0, "2*sqrt(x)"),
        "side == 1",
        {"x0": 1, "t1": 30, "lower": 0.25, "upper": 3, "tol": 0.003},
        0.75 / 2.75,
    ),
    # In the steady state, the variance of a birth and death process is its mean.
    "steady state": (sd.SDE("20 - x", "sqrt(20 + x)"), "(x - 20)**2", {"x0": 0, "t1": 50, "tol": 0.3}, 20),
}


def errors_and_biases(name, seeds):
    """As shares of the tolerance."""
    sde, payoff, size, truth = CASES[name]
    runs = [sd.expectation(sde, payoff, seed=seed, **size) for seed in seeds]
    return np.array([(run.value - truth, run.bias) for run in runs]).T / size["tol"]


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_over_many_seeds_the_error_is_within_the_tolerance_and_the_bias_is_not_understated(name):
    """With so many, both bounds are three standard errors or more from what the jump in the noise gives."""
    errors, biases = errors_and_biases(name, range(120))
    assert np.mean(errors**2) < 1
    assert 2 * biases.mean() > abs(errors.mean())


def test_levels_whose_noise_could_hide_a_large_bias_are_not_the_last():
    """Each correction is exactly zero, but has the spread of those at a jump in the noise."""

    def sample(level, paths):
        yield np.resize([-0.3, 0.3], len(paths)), 1.0

    estimate = Multilevel(sample, steps=2, tol=0.02, max_work=1e9, sampling="random", is_rough=True)
    assert estimate.run() == []
    bias, error = remaining_bias(estimate.levels[1:])
    assert math.hypot(estimate.se, bias + 2 * error) < estimate.tol


@pytest.mark.parametrize("tol", [1e-2, 1e-3, 1e-4])
def test_without_noise_the_bias_is_the_error(tol):
    found = sd.expectation(sd.SDE("x", 0), "x", "euler", x0=1, t1=1, tol=tol, seed=0)
    assert found.bias == pytest.approx(math.e - found.value, rel=0.2)


@pytest.mark.parametrize("order", [0.25, 0.5, 1])
def test_a_geometric_series_is_summed_at_its_own_order(order):
    """At the step 2**-level, the error is that step to the power of the order."""
    errors = 2.0 ** (-order * np.arange(6))
    levels = [SimpleNamespace(mean=mean, se=1e-6, plain_variance=1) for mean in np.diff(errors)]
    assert remaining_bias(levels)[0] == pytest.approx(errors[-1], rel=0.01)


def test_levels_that_are_all_noise_do_not_pass_for_no_bias():
    _, doubt = remaining_bias([SimpleNamespace(mean=0, se=1, plain_variance=1)] * 2)
    assert doubt > 1
