"""A check that could not measure has failed; one that measured nothing wrong stays silent."""

import math

import numpy as np
import pytest
from scipy import stats
from support import SIGMAS, assert_mean

import sdlib as sd


def warns(words):
    return pytest.warns(sd.SimulationWarning, match=words)


@pytest.mark.parametrize("t1", [1e11, 1e13])
def test_a_horizon_that_stands_for_infinity(t1):
    with warns("cannot be checked.*use an earlier t1"):
        sd.expectation(sd.SDE(5, 1), "side == -1", x0=0, t1=t1, lower=-0.2, upper=0.2, tol=0.01, seed=0)


def test_levels_whose_variances_do_not_fall():
    """The first levels agree on 1.02, where the backward equation gives 0.908."""
    with warns("do not converge"):
        sd.expectation(sd.SDE(0, "1 + sin(50*x)/4"), "x**2", x0=0, t1=1, tol=0.02, seed=0)


@pytest.mark.parametrize(("drift", "diffusion", "x0"), [(0, 1e-6, 1.7e9), (1e-5, 0, 1e9), (0, 3e3, -1e18)])
def test_moves_below_the_spacing_of_floats(drift, diffusion, x0):
    with warns("lost to rounding"):
        sd.simulate(sd.SDE(drift, diffusion), x0=x0, t1=1, dt=1e-3, paths=10, seed=0)


def test_lost_moves_that_would_not_matter():
    run = sd.simulate(sd.SDE("1 - x", "exp(-t)"), x0=0, t1=50, dt=0.01, paths=100, seed=0)
    assert np.allclose(run.x[:, -1], 1)


@pytest.mark.parametrize(
    ("payoff", "tol", "truth"),
    [("max(x - 1, 0)", 1e-3, 2 * stats.norm.cdf(0.15) - 1), ("x > 1", 5e-3, stats.norm.cdf(-0.15))],
)
def test_an_exact_step_has_no_variances_to_fall(payoff, tol, truth):
    found = sd.expectation(sd.SDE(0, "0.3*x"), payoff, x0=1, t1=1, tol=tol, seed=0)
    assert abs(found.value - truth) < 3.3 * tol


@pytest.mark.parametrize("unit", [1e-90, 1, 1e90])
def test_a_heavy_tail_is_seen_in_any_units(unit):
    with warns("extreme paths dominate"):
        sd.expectation(sd.SDE(0, "2*x"), "x", x0=unit, t1=25, tol=0.02 * unit, seed=0)


@pytest.mark.parametrize("x0", [1, -1])
def test_a_signed_mean_that_few_paths_carry(x0):
    size = {"x0": x0, "t1": 40, "dt": 0.1, "seed": 0}
    with warns("extreme paths dominate the signed mean"):
        sd.moments(sd.SDE(0, "x"), p=0.1, **size)
    assert "(heavy tail)" in str(sd.simulate(sd.SDE(0, "x"), paths=1000, **size))


def test_moments_that_underflow():
    with warns("underflows for p = 4"):
        sd.moments(sd.SDE(0, "x/10"), x0=1e-90, t1=1, dt=0.1, p=4, seed=0)


@pytest.mark.parametrize("unit", [1e-90, 1e120])
def test_moments_whose_squares_are_out_of_range_keep_their_errors(unit):
    found, plain = (sd.moments(sd.SDE(0, "x/2"), x0=x0, t1=1, dt=0.1, p=2, seed=0) for x0 in (unit, 1))
    assert found.se[0, -1] / unit**2 == pytest.approx(plain.se[0, -1])


@pytest.mark.parametrize("t1", [11, 30])
def test_a_moment_that_decays_is_no_underflow(t1):
    found = sd.moments(sd.SDE("-20*x", "0.1*x"), x0=1, t1=t1, dt=0.01, p=2, save_at=[0, 10, t1], seed=0)
    assert abs(found.value[0, 1] - math.exp(-399.9)) < SIGMAS * found.se[0, 1] < 0.1 * found.value[0, 1]


def test_a_false_atom_is_warned_of_for_the_moments_that_it_spoils():
    size = {"x0": 0.04, "t1": 1, "dt": 0.01, "seed": 0}
    with warns("exactly at 0.*powers below 1"):
        sd.moments(sd.models.cir(0.5, 0.04, 1), "qe", p=[0.1, 1], **size)
    found = sd.moments(sd.models.cir(0.5, 0.04, 1), "qe", p=1, **size)
    assert abs(found.value[0, -1] - 0.04) < SIGMAS * found.se[0, -1]


@pytest.mark.parametrize("barriers", [{"lower": 0, "upper": 1}, {"upper": 0}, {"lower": "-t"}], ids=str)
def test_a_path_that_stops_at_its_start_was_measured(barriers):
    hit = sd.first_passage(sd.SDE(0.5, 1), x0=0, t1=1, dt=0.01, paths=100, seed=0, **barriers)
    assert not hit.time.any() and not hit.warnings


@pytest.mark.parametrize(("far", "count"), [(30, 10), (-30, 1), (300, 5)])
def test_the_pilot_sees_the_farthest_starts(far, count):
    sde, size = sd.SDE("-x**3", 0.5), {"x0": [0.0] * 2000 + [far] * count, "t1": 0.1, "dt": 0.01, "seed": 0}
    with warns("too coarse"):
        sd.simulate(sde, "sd", **size)
    assert abs(sd.simulate(sde, **size).x[-1, -1]) == pytest.approx(5**0.5, rel=0.35)  # 1/sqrt(2t)


def test_a_share_of_no_paths_has_an_error():
    found = sd.first_passage(sd.SDE(0, 1), x0=0, t1=1, dt=0.1, upper=9, paths=500, seed=0)
    share = found.table().rows[0]["share of paths"]
    assert (share.value, share.se) == (0, 1 / 500)


def test_a_barrier_that_the_payoff_hardly_feels_raises_no_alarm():
    """A put under CEV noise, which has a pole at the barrier. The true value is from the closed form."""
    sde = sd.SDE(0, "0.75/sqrt(x)")
    found = sd.expectation(sde, "max(2.3 - x, 0)", x0=2.1, t1=1, lower=0, tol=0.002, seed=0)
    assert abs(found.value - 0.3178538) < 3.3 * 0.002


@pytest.mark.parametrize(
    ("sde", "size", "words"),
    [
        (
            sd.models.cir(0.1, 0.042, 0.3),
            {"scheme": "qe", "x0": 0.02, "dt": 1 / 12},
            "exactly at 0.*mean of x is still right",
        ),
        (
            sd.models.wright_fisher(0.1, 0.3, 1),
            {"scheme": "qe", "x0": 0.9, "dt": 0.01},
            "exactly at 1.*still right",
        ),
        (sd.SDE(0, "15*x"), {"x0": 1, "dt": 0.1}, "exactly at 0.*underflow.*may be wrong"),
    ],
)
def test_a_false_atom(sde, size, words):
    with warns(words):
        sd.simulate(sde, t1=10, paths=2000, seed=0, save_at=[0, 1], **size)


def test_true_atoms_raise_no_alarm():
    size = {"t1": 10, "dt": 0.01, "paths": 2000, "seed": 0, "save_at": [10]}
    extinct = sd.simulate(sd.SDE(0, "sqrt(x)"), x0=1, **size).x == 0
    assert_mean(extinct, math.exp(-2 / 10), bias=0.01)
    assert np.all(sd.simulate(sd.SDE("x", "x"), x0=[0.0, 1] * 1000, **size).x[::2] == 0)
