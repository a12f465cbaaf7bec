"""Near an end with an inflow, "auto" gives the true law, which has no atom."""

import numpy as np
import pytest
from scipy import stats
from support import SIGMAS

import sdlib as sd
from sdlib import models

PATHS = 200_000
FAR_FROM_FELLER = [  # kappa, theta, sigma, x0 and t1
    (2, 0.04, 1, 0.04, 1),
    (1.5, 0.04, 0.8, 0.04, 1),
    (0.5, 0.04, 1, 0.04, 1),
    (0.1, 0.042, 0.3, 0.02, 2),
    (1, 0.09, 0.62, 1e-9, 1),
]


def final(sde, scheme="auto", paths=PATHS, **size):
    return sd.simulate(sde, scheme, paths=paths, seed=0, save_at=[size["t1"]], **size).x[:, 0]


def law_of_cir(kappa, theta, sigma, x0, t1):
    scale = sigma**2 * -np.expm1(-kappa * t1) / (4 * kappa)
    return stats.ncx2(4 * kappa * theta / sigma**2, x0 * np.exp(-kappa * t1) / scale, scale=scale)


@pytest.mark.parametrize("dt", [1 / 252, 1 / 12])
@pytest.mark.parametrize("case", FAR_FROM_FELLER)
def test_cir_has_the_noncentral_chi_square_law(case, dt):
    x = final(models.cir(*case[:3]), x0=case[3], t1=case[4], dt=dt)
    law = law_of_cir(*case)
    assert x.min() > 0 and stats.kstest(x, law.cdf).statistic < 0.02
    for power in (1, 2):
        assert abs((x**power).mean() - law.moment(power)) < SIGMAS * (x**power).std() / PATHS**0.5


def test_an_upper_end_and_an_inflow_that_varies():
    """By a change of time this is a mirrored CIR process."""
    x = final(sd.SDE("2*t*2*(-0.04 - x)", "sqrt(-2*t*x)"), x0=-0.04, t1=1, dt=0.002, paths=50_000)
    assert stats.kstest(-x, law_of_cir(2, 0.04, 1, 0.04, 1).cdf).statistic < 0.025


@pytest.mark.parametrize(("theta", "dt"), [(0.5, 0.01), (0.2, 0.1)])
def test_wright_fisher_with_weak_mutation_has_the_beta_law(theta, dt):
    x = final(models.wright_fisher(0.4, theta, 1), x0=theta, t1=15, dt=dt, paths=20_000)
    assert stats.kstest(x, stats.beta(0.8 * theta, 0.8 * (1 - theta)).cdf).statistic < 0.025


def test_a_small_power_and_a_passage_time_are_right():
    sde = models.cir(0.5, 0.04, 1)
    found = sd.moments(sde, x0=0.04, t1=1, p=0.1, seed=0, save_at=[1])
    truth = np.mean(law_of_cir(0.5, 0.04, 1, 0.04, 1).ppf(np.arange(0.5, 10**4) / 10**4) ** 0.1)
    assert abs(found.value.item() - truth) < SIGMAS * found.se.item()
    # For dx = dt/10 + sqrt(x) dW, x - t/10 is a martingale, so the mean time to rise by 1/2 is 5.
    time = sd.first_passage(sd.SDE(0.1, "sqrt(x)"), x0=0.5, t1=1000, upper=1, seed=0).mean_time
    assert abs(time.value - 5) < SIGMAS * time.se


def test_an_absorbing_end_keeps_its_true_atom():
    x = final(sd.SDE(0, "sqrt(x)"), x0=0.5, t1=1, dt=0.002, paths=40_000)
    assert abs((x == 0).mean() - np.exp(-1)) < 0.015


def test_given_increments_and_the_name_keep_andersens_step():
    sde, size = models.cir(2, 0.04, 1), {"x0": 0.04, "t1": 1, "dt": 0.01}
    with pytest.warns(sd.SimulationWarning, match="end exactly at 0"):
        named = sd.simulate(sde, "qe", paths=1000, seed=0, **size)
        given = sd.simulate(sde, dW=np.diff(named.w), seed=1, **size)
    assert given.step.name == named.step.name and given.x == pytest.approx(named.x, abs=1e-9)
