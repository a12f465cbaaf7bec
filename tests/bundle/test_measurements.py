"""Estimates that are computed from others: their errors against repeated samples, and their limits."""

import math

import numpy as np
import pytest
from support import SIGMAS, doubts_allowed

import sdlib as sd
from sdlib import bundle
from sdlib.bundle import Measurement

STEPS = (0.3, 0.02, 0.005)
DERIVED = {
    "ratio": (lambda means: bundle.ratio(means[0.3], means[0.02]), 15**1.5),
    "ratio to a number": (lambda means: bundle.ratio(means[0.3], -2), -(0.3**1.5) / 2),
    "root": (lambda means: means[0.02] ** -0.5, 0.02**-0.75),
    "power of the step": (bundle.power_of_step, 1.5),
    "within a range": (lambda means: bundle.power_of_step(means, 0.02, 1), 1.5),
}


@pytest.mark.parametrize("name", DERIVED)
def test_the_standard_error_is_the_spread_over_repeated_samples(name):
    (derive, truth), random, repeats = DERIVED[name], np.random.default_rng(0), 1000
    found = [
        derive({dt: bundle.measured(random.exponential(dt**1.5, 2500)) for dt in STEPS})
        for _ in range(repeats)
    ]
    scores = np.array([(one.value - truth) / one.se for one in found])
    # The delta method's own bias is about one relative error, 1/50, in these units.
    assert abs(scores.mean()) < SIGMAS / repeats**0.5 + 0.02
    assert abs(scores.std() - 1) < SIGMAS / (2 * repeats) ** 0.5


def exact(value, **more):
    return Measurement(value, value / 1000, **more)


@pytest.mark.parametrize(
    ("found", "needs"),
    [
        (Measurement(1, 0.04), "more paths"),
        (Measurement(1, 0.02, fragile=True), "more paths"),
        (bundle.measured(np.ones(99)), "at least 100 paths"),
        (bundle.measured([]), "at least 100 paths"),
        (Measurement(math.inf, 0), "an estimate that does not overflow"),
        (bundle.ratio(exact(1, paths=50), exact(1)), "at least 100 paths"),
        (bundle.ratio(exact(1), exact(1, needs="finer steps")), "finer steps"),
        (bundle.ratio(exact(1), Measurement(1, 0.4)), "enough paths to tell each mean from 0"),
        (bundle.ratio(exact(1), 0), "enough paths to tell each mean from 0"),
        (
            bundle.power_of_step({1: exact(1), 1e-9: Measurement(1, 0.9)}),
            "enough paths to tell each mean from 0",
        ),
        (
            bundle.power_of_step({1: exact(1), 0.2: exact(0.2)}, 0, 1),
            "steps in [0, 1] that span a factor of ten",
        ),
        (bundle.power_of_step({1: exact(1), 0.1: exact(0.1)}, 0, 0.5), "steps in [0, 0.5] that span"),
    ],
    ids=str,
)
def test_what_cannot_tell_says_why(found, needs):
    outcome = found.between(0.9, 1.1)
    assert outcome.answer is None and outcome.needs.startswith(needs) and "nan" not in str(outcome)


def test_a_ratio_takes_samples_and_the_librarys_estimates():
    found = bundle.ratio(np.tile([5.0, 7.0], 200), sd.Estimate(2, 0))
    assert (found.value, found.paths) == (3, 400) and found.se == pytest.approx(0.5 / 399**0.5)


def test_one_sided_tests_point_the_right_way():
    assert [exact(1).at_least(bound).answer for bound in (0.9, 1, 1.1)] == [True, None, False]
    assert [exact(1).at_most(bound).answer for bound in (0.9, 1, 1.1)] == [False, None, True]


def test_a_slope_takes_just_the_steps_in_its_range_and_the_doubts_of_each():
    means = {1: exact(1), 0.1: exact(1), 0.01: exact(0.01, fragile=True), 0.001: exact(1e-4), 1e-4: exact(1)}
    found = bundle.power_of_step(means, 0.001, 0.1)
    assert found.value == pytest.approx(2) and found.fragile
    assert not bundle.power_of_step(means, 0.1, 1).fragile


def test_a_mean_that_may_be_zero_matters_only_if_it_has_weight_in_the_fit():
    means = {1: exact(1), 0.1: Measurement(0.1, 0.09), 0.01: exact(0.01)}
    assert bundle.power_of_step(means).between(0.9, 1.1).answer is True
    assert bundle.power_of_step(means | {0.001: exact(0.001)}).at_least(0).answer is None


@doubts_allowed
def test_a_small_sample_decides_only_where_enough_of_it_was_truncated(paper):
    schemes = {"tight": paper.tsd, "wide": bundle.example(mu_power=2).tsd, "none": "sd"}
    study = sd.convergence(paper.sde, schemes, x0=2, t1=1, dts=[0.01, 0.001], paths=2000, seed=0)
    needs = [bundle.slope(study[name], 0, 1, least_paths=10_000).needs for name in schemes]
    assert needs == ["", "5 times as many paths, since few were truncated", ""]
    whole = bundle.slope(study["none"], 0, 1)
    assert (whole.value, whole.se, whole.paths) == (study["none"].slope, study["none"].slope_se, 2000)


@doubts_allowed
def test_rounding_has_no_slope():
    study = sd.convergence(sd.models.geometric_brownian_motion(), "sd", x0=1, t1=1, dts=[0.1, 0.01], seed=0)
    assert bundle.slope(study["sd"], 0, 1).at_least(1).needs == "an error above rounding"


@doubts_allowed
def test_a_slope_over_some_steps_has_the_error_of_their_refit(paper):
    errors = sd.convergence(paper.sde, "sd", x0=2, t1=1, dts=[0.5, 0.1, 0.01], paths=500, seed=0)["sd"]
    refit = errors.between(0.01, 0.1)
    assert bundle.slope(errors, 0.01, 0.1).se == refit.slope_se


@doubts_allowed
def test_a_level_that_the_reference_limits_decides_nothing():
    sde = sd.SDE("0.05*x", "x*(0.2 + 0.3/(1 + x**2))")
    study = sd.convergence(sde, "milstein", x0=1, t1=1, dts=[0.1, 0.01], reference="euler", paths=500, seed=0)
    assert bundle.slope(study["milstein"], 0, 1).at_least(1.8).needs == "a finer reference"


@doubts_allowed
def test_a_slope_decides_nothing_where_one_path_carries_a_mean():
    (errors,) = sd.convergence(
        sd.SDE(0, "3*x"), "euler", x0=1, t1=1, dts=[0.01, 0.001], paths=500, seed=0
    ).values()
    assert "from 0" in bundle.slope(errors, 0, 1).needs
