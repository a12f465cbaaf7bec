"""Means under noise that grows faster than x. The true values are closed forms."""

import math

import pytest
from scipy import stats

import sdlib as sd
from sdlib.equations.problem import problem_of
from sdlib.formulas.symbols import x


def mean_of_the_three_halves_model(kappa, theta, sigma, x0, t1):
    """1/x is a CIR process, so its law is a scaled noncentral chi-square."""
    rate = kappa * theta
    scale = sigma**2 * -math.expm1(-rate * t1) / (4 * rate)
    law = stats.ncx2(4 * (kappa + sigma**2) / sigma**2, math.exp(-rate * t1) / x0 / scale, scale=scale)
    return law.expect(lambda y: 1 / y)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kappa", "theta", "sigma", "x0", "t1"),
    [(22.84, 0.218, 8.56, 0.06, 1), (5, 0.4, 2, 1, 0.3), (0.02, 100, 0.1, 50, 4)],
)
def test_the_three_halves_model(kappa, theta, sigma, x0, t1):
    truth = mean_of_the_three_halves_model(kappa, theta, sigma, x0, t1)
    sde = sd.SDE(f"{kappa}*x*({theta} - x)", f"{sigma}*x**1.5")
    found = sd.expectation(sde, "x", x0=x0, t1=t1, tol=truth / 200, seed=0)
    assert abs(found.value / truth - 1) < 3.3 / 200 and "splitting" not in found.step.name


def test_the_inverse_bessel_process_loses_its_mean():
    found = sd.expectation(sd.SDE(0, "x**2"), "x", x0=1, t1=1, tol=0.004, seed=0)
    assert abs(found.value - (2 * stats.norm.cdf(1) - 1)) < 3.3 * 0.004


@pytest.mark.parametrize(
    ("drift", "diffusion", "highest_moment"),
    [(0, "x**1.45", 1.9), (0, "3*x**2", 3), ("2*x - 5*x**2", "x**1.5", 12)],
)
def test_which_moments_are_infinite(drift, diffusion, highest_moment):
    """CEV has those below 2q - 1, and the 3/2 model those below 2 + 2 kappa / sigma^2."""
    problem = problem_of(sd.SDE(drift, diffusion), (1.0, 1.0), 0.0, 1.0)
    assert problem.lacks_moment(x, highest_moment + 0.05, (None, None))
    assert not problem.lacks_moment(x**2, highest_moment / 2 - 0.02, (None, None))
    assert not problem.lacks_moment(x, highest_moment + 0.05, (None, 5))


@pytest.mark.parametrize(("t1", "counts"), [(4, False), (4.6, True)])
def test_a_tail_counts_only_within_reach_of_the_noise(t1, counts):
    """From 1, the noise x**1.3 / 5 reaches infinity when W has risen by 50/3, which is 8 sqrt(4.34)."""
    problem = problem_of(sd.SDE(0, "x**1.3/5"), (1.0, 1.0), 0.0, t1)
    assert problem.lacks_moment(x, 2, (None, None)) is counts


@pytest.mark.slow
def test_an_infinite_variance_is_reported_before_much_work_is_done():
    sde, size = sd.SDE(0, "x**1.45"), {"x0": 1, "t1": 1, "tol": 0.002, "seed": 0}
    with pytest.warns(sd.SimulationWarning, match="infinite variance") as caught:
        sd.expectation(sde, "max(x - 1, 0)", max_work=3e8, **size)
    assert "max_work" not in str(caught[0].message)
    assert not sd.expectation(sde, "max(1 - x, 0)", **size).warnings


def test_a_small_max_work_gets_the_true_refusal():
    sde, size = sd.SDE("-x", 1), {"x0": 1, "t1": 1, "tol": 1e-6, "seed": 0, "sampling": "random"}
    with pytest.raises(ValueError, match="^tol = 1e-06 would take"):
        sd.expectation(sde, "x**2", max_work=1e6, **size)
    with pytest.raises(ValueError, match="needs dt = 0.5 or less"):
        sd.expectation(sde, "x**2", max_work=100, **size)
