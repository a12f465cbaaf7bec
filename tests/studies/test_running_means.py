"""Means that are merged block by block, against NumPy on the whole sample."""

import numpy as np
import pytest
from scipy.special import logsumexp

import sdlib as sd
from sdlib.common.statistics import Means

SAMPLE = np.random.default_rng(0).lognormal(size=(2, 300)) * np.repeat([0, 1, 1000], 100)


def in_blocks(values, **options):
    means = Means(**options)
    for block in np.split(values, 3, axis=-1):
        means.add(block)
    return means


@pytest.mark.parametrize("unit", [1e-300, 1e-200, 1, 1e200, 1e300])
@pytest.mark.parametrize("order", [1, -1])
def test_a_mean_and_its_error_do_not_depend_on_the_unit_or_the_order_of_the_blocks(unit, order):
    means = in_blocks(SAMPLE[:, ::order] * unit)
    np.testing.assert_allclose(means.mean / unit, SAMPLE.mean(axis=1), rtol=1e-12)
    np.testing.assert_allclose(means.se / unit, SAMPLE.std(axis=1, ddof=1) / 300**0.5, rtol=1e-12)


@pytest.mark.parametrize("unit", [1e-200, -1e200])
def test_an_estimate_of_tiny_or_huge_values_has_its_error(unit):
    found = sd.Estimate.mean_of([unit, 2 * unit, 3 * unit])
    assert (found.value / unit, found.se / abs(unit)) == pytest.approx((2, 3**-0.5))


def test_the_covariance_is_that_of_the_means():
    np.testing.assert_allclose(in_blocks(SAMPLE, covariance=True).covariance, np.cov(SAMPLE) / 300)


@pytest.mark.parametrize("power", [1, 2, 3.5, 2000])
def test_a_norm_of_any_power_stays_in_range(power):
    squares, covariance = in_blocks(SAMPLE, covariance=True, power=power).squared_norms()
    logs = logsumexp(power * np.log(SAMPLE[:, 100:]), axis=1) - np.log(300)
    np.testing.assert_allclose(squares, np.exp(2 * logs / power))
    assert np.all((np.diag(covariance) > 0) & (np.diag(covariance) < np.inf))


def test_a_lost_path_stays_lost():
    values = np.ones((2, 6))
    values[:, 0] = np.inf, np.nan
    np.testing.assert_equal(in_blocks(values).mean, [np.inf, np.nan])
