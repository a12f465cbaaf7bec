"""Sobol points in `expectation`: when they are used, and whether their errors can be trusted."""

import math
import re
import tracemalloc

import numpy as np
import pytest
from scipy import stats
from support import doubts_allowed

import sdlib as sd
from sdlib.accuracy.named import NAMED
from sdlib.engine.sobol import SHIFTS
from sdlib.studies.multilevel.refinement import Multilevel

BROWNIAN, FROM_ZERO = sd.SDE(0, 1), {"x0": 0, "t1": 1}
GBM = sd.models.geometric_brownian_motion(0.05, 0.2)
ASIAN = {"sde": sd.SDE("0.05*x", "0.5*x"), "payoff": "exp(-0.05)*max(integral - 2, 0)", "x0": 2, "t1": 1}


def numbers(found):
    return found.value, found.se, found.bias, found.sampling


@pytest.mark.parametrize("scheme", sorted(set(NAMED) - {"adaptive"}))
def test_every_scheme_gives_the_true_mean(scheme):
    found = sd.expectation(GBM, "x**2", scheme, x0=1, t1=1, tol=1e-3, seed=0, sampling="sobol")
    assert found.sampling == "sobol" and abs(found.value - math.exp(0.14)) < 3.3e-3


def test_a_grid_with_breakpoints_and_more_steps_than_coordinates():
    pulse = ([0, 70, 70.1, 71, 71.1, 100], [0, 0, 10, 10, 0, 0])
    neuron = sd.SDE("-x/20 + I(t)", "0.5 + 0.1*sin(3*t)", {"I": pulse})
    found = sd.expectation(neuron, "x", x0=0, t1=100, tol=0.01, seed=0, sampling="sobol")
    assert found.sampling == "sobol" and 100 / found.levels.rows[0]["dt"] > 32
    assert abs(found.value - 2.293755) < 0.033


def test_the_default_takes_the_points_where_they_save_work_and_says_so():
    default, sobol, random = (
        sd.expectation(**ASIAN, tol=5e-4, seed=0, sampling=sampling) for sampling in (None, "Sobol", "random")
    )
    assert numbers(default) == numbers(sobol) and 10 * default.work < random.work
    assert (default.sampling, default.sobol_levels[0]) == ("sobol", 0) and "Sobol points: 0" in str(default)
    assert (random.sampling, random.sobol_levels) == ("random", ()) and "Random paths" in str(random)


def test_costly_corrections_take_the_points_too():
    found = sd.expectation(**ASIAN, tol=3e-5, seed=0)
    assert found.sobol_levels[:2] == (0, 1) and abs(found.value - 0.2464157) < 1e-4


def test_a_named_scheme_gets_the_same_choice():
    assert sd.expectation(**ASIAN, scheme="splitting", tol=5e-4, seed=0).sampling == "sobol"


@pytest.mark.parametrize("scheme", ["auto", "sd"])
@pytest.mark.parametrize(("loss", "level", "tol"), [(1e5, 43, 0.3), (2e4, 43, 0.1), (-1e6, 40, 0.5)])
def test_a_small_job_finds_a_rare_loss_on_every_seed(scheme, loss, level, tol):
    truth = 100 - loss * stats.norm.cdf(math.log(level / 100) / 0.2 + 0.1)
    size = {"x0": 100, "t1": 1, "tol": tol}
    for seed in range(8):
        found = sd.expectation(sd.SDE(0, "0.2*x"), f"x - {loss}*(x < {level})", scheme, seed=seed, **size)
        assert abs(found.value - truth) < 3.3 * tol


def test_a_heavy_tail_takes_the_points():
    found = sd.expectation(sd.SDE(0, "0.8*x"), "max(x - 100, 0)", x0=100, t1=10, tol=0.5, seed=0)
    assert found.sampling == "sobol" and abs(found.value - 100 * math.erf(0.4 * 5**0.5)) < 3.3 * 0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sde", "payoff", "size"),
    [
        (GBM, "x", {"x0": 1, "t1": 1, "tol": 0.002}),  # so small a job that it only gets a look
        (BROWNIAN, "sin(1e6*x)", FROM_ZERO | {"tol": 3e-4}),  # too rough for any point to help
        (sd.SDE("50*(x - x**3)", 6), "x**2", {"x0": 1, "t1": 10, "tol": 0.01}),  # thousands of steps
    ],
)
def test_where_the_points_gain_nothing_the_default_hardly_pays_for_them(sde, payoff, size):
    default, random = (sd.expectation(sde, payoff, seed=0, sampling=s, **size) for s in (None, "random"))
    assert numbers(default) == numbers(random)
    assert default.work < 1.03 * random.work + 8192 * size["t1"] / default.levels.rows[0]["dt"]


# The step is exact for Brownian motion, so all of the error is the sampling's.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("payoff", "truth", "tol"),
    [
        ("max(integral, 0)", 1 / math.sqrt(6 * math.pi), 1e-3),
        ("exp(x)", math.exp(0.5), 1e-3),
        ("x > 1", stats.norm.sf(1), 1e-3),
        ("x + integral > 1", stats.norm.sf(math.sqrt(3 / 7)), 2e-3),
    ],
)
def test_the_standard_error_covers_the_true_error(payoff, truth, tol):
    runs = [
        sd.expectation(BROWNIAN, payoff, tol=tol, seed=seed, sampling="sobol", **FROM_ZERO)
        for seed in range(100)
    ]
    ratios = np.array([(run.value - truth) / run.se for run in runs])
    # At most Student's t on 16 shifts: its square has the mean 1.15, with 0.18 for the error of 100 of them.
    assert np.mean(ratios**2) < 1.15 + 4.5 * 0.18 and np.abs(ratios).max() < 7


@pytest.mark.parametrize("sampling", [None, "sobol"])
@pytest.mark.parametrize(
    ("rare", "barrier", "chance"),
    [("x > 4.3", None, 1), ("integral > 4.3/sqrt(3)", None, 1), ("side", 4.3, 2)],
)
def test_a_rare_loss_behind_an_ordinary_payoff_is_not_missed(sampling, rare, barrier, chance):
    """Ten thousand plain paths would meet it once in ten runs; it moves the mean by 17 tolerances or more."""
    size = FROM_ZERO | {"upper": barrier, "tol": 5e-4, "sampling": sampling}
    found = sd.expectation(BROWNIAN, f"x - 1000*({rare})", seed=0, **size)
    assert abs(found.value + 1000 * chance * stats.norm.sf(4.3)) < 4 * 5e-4


@pytest.mark.slow
def test_a_rare_event_gets_the_points_on_every_level():
    """Random paths would not meet the corrections that remove its bias."""
    truth = stats.norm.sf(2.5 / math.sqrt(-math.expm1(-2) / 2))
    found = sd.expectation(
        sd.SDE("-x", 1), "x > 2.5", "euler", tol=truth / 20, seed=0, sampling="sobol", **FROM_ZERO
    )
    assert len(found.sobol_levels) == len(found.levels.rows) and abs(found.value / truth - 1) < 3.3 / 20


@pytest.mark.parametrize("sampling", ["random", "sobol", None])
@pytest.mark.parametrize(
    ("payoff", "warning"),
    [("exp(x**2/2.05)", "extreme paths dominate level 0"), ("0.1 + (x > 12)", "paths had the same payoff")],
)
def test_heavy_tails_and_unseen_events_are_warned_of(sampling, payoff, warning):
    with pytest.warns(sd.SimulationWarning, match=warning):
        sd.expectation(BROWNIAN, payoff, tol=0.5, seed=0, max_work=2e7, sampling=sampling, **FROM_ZERO)


@pytest.mark.slow
@pytest.mark.parametrize("sampling", ["sobol", None])
def test_a_heavy_tail_behind_an_ordinary_payoff_is_warned_of(sampling):
    """The weights shrink that tail so much that the weighted samples alone would not show it."""
    with pytest.warns(sd.SimulationWarning, match="extreme paths dominate level 0"):
        sd.expectation(BROWNIAN, "x + exp(x**2/2.3)/100", tol=2e-4, seed=0, sampling=sampling, **FROM_ZERO)


def test_a_rare_blow_up_is_not_missed_by_default():
    with pytest.warns(sd.SimulationWarning, match="can blow up"):
        found = sd.expectation(sd.SDE("x**2", 0.3), "tanh(x)", x0=0, t1=1.6, tol=2e-4, seed=0)
    assert found.sampling == "random"


def test_paths_that_are_lost_far_out_are_warned_of():
    with pytest.warns(sd.SimulationWarning, match="not finite on some paths"):
        sd.expectation(BROWNIAN, "log(x + 4.6)", tol=1e-5, seed=0, sampling="sobol", **FROM_ZERO)


@doubts_allowed
def test_a_tolerance_out_of_reach_is_refused_with_one_that_is_taken():
    size = ASIAN | {"seed": 0, "max_work": 3e7}
    with pytest.raises(ValueError, match="above the limit") as refusal:
        sd.expectation(**size, tol=1e-8)
    advised = float(re.search(r"use a tol of (\S+)", str(refusal.value))[1])
    assert sd.expectation(**size, tol=advised).work < 3e7


def test_memory_does_not_grow_with_the_points():
    def peak_and_paths(tol):
        tracemalloc.start()
        found = sd.expectation(GBM, "x", x0=1, t1=1, tol=tol, seed=0, threads=1, sampling="sobol")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak, found.levels.rows[0]["paths"]

    _, (few_peak, few), (many_peak, many) = map(peak_and_paths, (1e-2, 1e-5, 1e-6))
    assert many >= 8 * few and many_peak < 1.5 * few_peak


@pytest.mark.parametrize("sampling", ["halton", True, ["sobol"]])
def test_another_sampling_is_refused(sampling):
    with pytest.raises(ValueError, match="sampling must be 'random', 'sobol' or None"):
        sd.expectation(**ASIAN, tol=0.1, sampling=sampling)


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_the_units_do_not_matter(unit):
    found = sd.expectation(GBM, "x", x0=unit, t1=1, tol=1e-4 * unit, seed=0)
    assert found.sampling == "sobol" and abs(found.value / unit - math.exp(0.05)) < 3.3e-4


def test_points_that_lose_their_gain_are_given_up():
    """On a made-up level, whose samples are smooth in the trial and pure noise after it."""

    def sample(level, paths):
        noise = np.random.default_rng([level.index, paths.start]).normal(size=len(paths))
        if level.sampling == "sobol" and paths.start == 0:  # the shifts' sums then almost agree
            noise = np.tile(noise[: len(paths) // SHIFTS, None], SHIFTS).ravel()
        yield noise * (level.index == 0), 1.0

    estimate = Multilevel(sample, steps=2, tol=5e-4, max_work=1e9, sampling=None)
    with np.errstate(all="ignore"):
        estimate.run()
    given_up = estimate.set_aside[0]
    assert (estimate.levels[0].sampling, given_up.sampling) == ("random", "sobol")
    assert 8192 < given_up.paths < estimate.levels[0].paths / 64
