"""How often the truth lies within two printed ± of an estimate whose step the library chose."""

import math

import numpy as np
import pytest
from scipy import stats

import sdlib as sd

pytestmark = pytest.mark.slow


def moment(sde, p, scheme="auto", **size):
    return lambda seed: sd.moments(sde, scheme, p=p, paths=2000, seed=seed, **size).estimate(0, -1)


def passage(sde, quantity, **size):
    return lambda seed: getattr(sd.first_passage(sde, paths=2000, seed=seed, **size), quantity)


SEASONAL_MEAN = 10 * math.pi * (math.exp(-5) - 1) / (25 + 4 * math.pi**2)
# Each estimate, with its closed form.
KNOWN = [
    (
        moment(sd.SDE("5*(sin(2*pi*t) - x)", 0.3), 2, x0=0, t1=1, dt=1 / 12),
        SEASONAL_MEAN**2 + 0.009 * (1 - math.exp(-10)),
    ),
    # By Itô's formula, 1/x² has a linear drift.
    (moment(sd.SDE("x - x**3", "x/2"), -2, x0=2, t1=1), 1.6 - 1.35 * math.exp(-1.25)),
    (moment(sd.SDE("x", "x/5"), 1, "euler", x0=1, t1=1), math.e),
    (passage(sd.SDE(0, 1), "mean_time", x0=0, t1=50, lower=-1, upper=1), 1),
    # x exp(t) is a Brownian motion on another clock.
    (
        passage(sd.SDE("-x", 1), "probability", x0=1, t1=1, lower=0),
        2 * stats.norm.sf(math.sqrt(2 / math.expm1(2))),
    ),
    # A sphere captures a Brownian particle in three dimensions.
    (passage(sd.SDE("1/x", 1), "probability", x0=2, t1=10, dt=0.5, lower=1), stats.norm.sf(10**-0.5)),
]


def covered(estimate, truth, seeds):
    return [abs(found.value - truth) <= 2 * found.se for found in map(estimate, seeds)]


def test_the_truth_is_within_two_standard_errors_about_as_often_as_it_should_be():
    hits = np.array([covered(*case, range(200 * k, 200 * (k + 1))) for k, case in enumerate(KNOWN)])
    assert 0.88 <= hits.mean() <= 0.99
    assert hits.mean(axis=1).min() >= 0.85  # seven standard errors below 95%


@pytest.mark.filterwarnings("ignore:.*limit on work")
def test_at_a_jump_in_the_noise_it_is_a_little_less_often():
    """x is a martingale, and a rescaled skew Brownian motion that is positive with the chance 1/4."""
    estimate = moment(sd.SDE(0, "where(x < 0, 1, 3)"), 1, x0=0, t1=1, save_at=[1])
    assert np.mean(covered(estimate, 1.5 * math.sqrt(2 / math.pi), range(150))) >= 0.8
