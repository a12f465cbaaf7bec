"""Reflecting and absorbing walls, against closed forms."""

import math

import numpy as np
import pytest
from scipy import stats
from support import SIGMAS, assert_mean, doubts_allowed

import sdlib as sd

MANY = {"paths": 100_000, "seed": 0}


def ends(sde, t1, **size):
    return sd.simulate(sde, t1=t1, save_at=[t1], **MANY, **size).x[:, 0]


def test_reflecting_walls():
    found = ends(sd.SDE(0, 1, domain=(0, 1), walls="reflect"), 2, x0=0.5, dt=0.01)
    assert_mean((found - 0.5) ** 2, 1 / 12)
    assert found.min() >= 0 and found.max() <= 1


def test_a_drift_against_a_reflecting_wall():
    assert_mean(
        ends(sd.SDE(1, 1, domain=(-math.inf, 2), walls="reflect"), 10, x0=2, dt=0.005), 1.5, bias=0.005
    )


def test_a_wall_under_a_drift_has_the_right_density_beside_it_at_a_coarse_step():
    found = ends(sd.SDE(-0.5, 1, domain=(0, math.inf), walls="reflect"), 80, x0=0, dt=0.5)
    assert stats.kstest(found, stats.expon.cdf).pvalue > 1e-5


def test_a_wall_that_the_equation_never_reaches_changes_nothing():
    free, walled = (
        sd.SDE("1 - x", "sqrt(x)", domain=(0, math.inf), walls=kind) for kind in (None, "reflect")
    )
    np.testing.assert_array_equal(ends(free, 1, x0=0.1, dt=0.02), ends(walled, 1, x0=0.1, dt=0.02))


def test_walls_that_one_step_spans_are_warned_of():
    with pytest.warns(sd.SimulationWarning, match="too coarse"):
        sd.simulate(sd.SDE(100, 1, domain=(0, 0.02), walls="reflect"), "sd", x0=0.01, t1=1, dt=0.1)


def test_an_absorbing_wall():
    found = ends(sd.SDE(0, 1, domain=(0, math.inf), walls="absorb"), 1, x0=1, dt=0.05)
    assert_mean(found, 1)
    assert_mean(found == 0, 0.3173)


def test_a_wall_where_the_equation_would_leave_its_region():
    found = ends(sd.SDE("-1", "0.1*sqrt(x)", domain=(0, math.inf), walls="absorb"), 1, x0=0.5, dt=0.01)
    assert (found == 0).all()


def test_walls_in_the_other_studies():
    box = sd.SDE(0, 1, domain=(0, 1), walls=("reflect", "absorb"))
    hit = sd.first_passage(box, x0=0, t1=50, dt=0.01, upper=1, **MANY)
    assert_mean(hit.time, 1)
    taken = sd.first_passage(box, x0=0.75, t1=50, dt=0.01, lower=0.5, **MANY)
    assert_mean(taken.side, -0.5)
    assert (taken.x[taken.side == 0] == 1).all()
    found = sd.moments(box, x0=0.5, t1=30, dt=0.01, paths=100, seed=0)
    assert found.mean[-1] == 1


@doubts_allowed
@pytest.mark.parametrize("walls", ["reflect", "absorb"])
def test_paths_within_walls_converge(walls):
    sde = sd.SDE("-x", "1 + x/4", domain=(0, 2), walls=walls)
    errors = sd.convergence(sde, x0=1, t1=1, dts=[0.02, 0.002], paths=4000, seed=0, norm="final")["auto"]
    assert errors.slope > SIGMAS * errors.slope_se


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"domain": (0, 1)}, "walls='reflect' or walls='absorb'"),
        ({"walls": "reflect"}, "give one too"),
        ({"domain": (0, 1), "walls": "reflecting"}, "Did you mean 'reflect'"),
        ({"domain": (0, 1), "walls": ("absorb", None)}, "does not vanish at 1"),
        ({"domain": (0, math.inf), "walls": ("absorb", "absorb")}, "cannot stand at inf"),
    ],
)
def test_bad_walls(given, cause):
    with pytest.raises(ValueError, match=cause):
        sd.SDE(0, 1, **given)
