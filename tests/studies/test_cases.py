"""Situations in which users of SDE solvers commonly get wrong answers. The right values are analytic."""

import math
import tracemalloc

import numpy as np
import pytest
from support import assert_mean, assert_moments, doubts_allowed

import sdlib as sd


def test_square_root_noise_that_reaches_zero():
    sde, size = sd.SDE("0.2*(0.041 - x)", "0.2*sqrt(x)"), {"x0": 0.04, "t1": 10, "dt": 1 / 250}
    run = sd.simulate(sde, paths=20_000, seed=0, save_at=np.arange(11), **size)
    assert run.x.min() >= 0 and run.diagnostics.left_domain == run.diagnostics.non_finite == 0
    assert_moments(run.x[:, -1], 0.040865, 0.004002)
    assert "quadratic-exponential" in repr(run) and "σ² ≤ 4κθ" in run.step.reason
    with pytest.raises(ValueError, match="σ² ≤ 4κθ.*'auto'"):
        sd.simulate(sde, "sd", **size)


def test_absorbing_boundary():
    x = sd.simulate(sd.SDE("0", "0.2*sqrt(x)"), x0=1, t1=99, dt=1, paths=100_000, seed=0, save_at=[99]).x[
        :, 0
    ]
    assert_moments(x, 1, 3.96)
    assert_mean(x == 0, 0.6035, bias=0.005)  # only two moments of each step are matched


def test_domain_that_the_equation_does_not_keep():
    with pytest.raises(ValueError, match="noise does not vanish at 0"):
        sd.SDE("0.1 - 2*x", "0.1", domain=(0, math.inf))


GBM_STUDY = {"x0": 1, "t1": 10, "dts": [0.1, 0.05, 0.01, 0.005], "paths": 4000, "seed": 0}


@doubts_allowed
@pytest.mark.parametrize("sde", [sd.SDE("0.1*x", "0.15*x"), sd.models.geometric_brownian_motion(0.1, 0.15)])
def test_error_falls_with_the_step(sde):
    study = sd.convergence(sde, ["euler", "milstein"], **GBM_STUDY)
    assert study["euler"].order == pytest.approx(0.5, abs=0.1)  # the drift's error of order 1 still shows
    assert study["milstein"].order == pytest.approx(1, abs=0.05)


def test_reference_too_coarse():
    with pytest.warns(sd.SimulationWarning, match=r"too coarse for dt = 0.01, 0.005,"):
        sd.convergence(sd.SDE("0.1*x", "0.15*x"), "euler", reference_dt=0.0025, **GBM_STUDY)


@pytest.mark.parametrize(("calculus", "mean"), [("ito", 7.389), ("stratonovich", 12.182)])
def test_ito_or_stratonovich(calculus, mean):
    sde = sd.SDE("2*x", "x", calculus=calculus)
    assert_mean(sd.simulate(sde, x0=1, t1=1, dt=0.01, paths=50_000, seed=0, save_at=[1]).x, mean)


@pytest.mark.parametrize(("dt", "t1", "points"), [(1 / 365, 29 / 365, 30), (0.1, 0.3, 4)])
def test_no_step_too_many(gl, dt, t1, points):
    times = sd.simulate(gl, x0=1, t1=t1, dt=dt).t
    assert len(times) == points and times[-1] == t1


def test_integer_start(gl):
    whole, real = (sd.simulate(gl, x0=x0, t1=1, dt=0.1, paths=3, seed=0).x for x0 in (1, 1.0))
    np.testing.assert_array_equal(whole, real)


def test_paths_are_not_repeated_under_threads(gl):
    one, two = (sd.simulate(gl, x0=1, t1=1, dt=0.1, paths=4, seed=0, threads=n).x for n in (1, 2))
    assert len(set(two[:, -1])) == 4
    np.testing.assert_array_equal(one, two)


def test_inner_steps_are_not_kept():
    sde, size = (
        sd.SDE("-10*x", "3"),
        {"x0": 0, "t1": 10, "dt": 1e-5, "seed": 0, "save_at": np.linspace(0, 10, 101)},
    )
    sd.simulate(sde, **size)  # compile outside the measurement
    tracemalloc.start()
    run = sd.simulate(sde, paths=256, **size)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert run.x.shape == (256, 101)
    assert peak < 8 * 10**6  # less than one number for each step of one path
    assert_mean(run.x[:, 10::10] ** 2, 0.45)


def test_positive_but_wrong():
    sde, size = sd.SDE("x - x^3", "0.1*x"), {"x0": 30, "t1": 0.5, "dt": 0.5, "seed": 0}
    with pytest.warns(sd.SimulationWarning, match="too coarse"):
        assert 0 < sd.simulate(sde, "sd", **size).x[0, -1] < 1e-190
    with pytest.warns(sd.SimulationWarning, match="too coarse"):
        assert (
            1 < sd.simulate(sde, "auto", **size).x[0, -1] < 3
        )  # nearer to the solution, 1.26, but not right
