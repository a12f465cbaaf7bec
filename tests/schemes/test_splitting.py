"""The scheme of order 3/2 and its second noise, and SD's step for a singular drift."""

import math

import numpy as np
import pytest
from backward import backward_mean
from scipy import stats
from support import SIGMAS, assert_mean, assert_moments, doubts_allowed, increments, loop

import sdlib as sd
from sdlib.formulas.symbols import H, x_n

models = sd.models
BROWNIAN = sd.SDE("0", "1")


class SumOfH(sd.Scheme):
    def build(self, sde, setting):
        return sd.Step("sum of H", x_n + H)


def heights(paths, steps, seed, **noise):
    run = sd.simulate(BROWNIAN, SumOfH(), x0=0, t1=steps / 4, dt=1 / 4, paths=paths, seed=seed, **noise)
    return np.diff(run.x), np.diff(run.w)


@doubts_allowed
def test_the_second_noise_is_normal_and_independent_of_the_first():
    h, dw = heights(2000, 200, 1)
    assert stats.kstest(h.ravel() * math.sqrt(48), "norm").pvalue > 1e-5
    for other in (dw, np.roll(dw, 1, axis=1), np.roll(h, 1, axis=1), np.roll(h, 1, axis=0)):
        assert_mean(h * other, 0)


@doubts_allowed
def test_the_second_noise_never_changes_and_ignores_a_given_dW():
    h, _ = heights(2, 3, 0)
    np.testing.assert_allclose(
        h,
        [
            [-0.0326704611432, -0.1285562178036, 0.121922828199],
            [-0.1929544246534, 0.0934589616207, -0.2412609173767],
        ],
        rtol=1e-9,
    )
    np.testing.assert_allclose(heights(2, 3, 0, dW=increments(2, 3, 0.25))[0], h, rtol=1e-9)


@doubts_allowed
def test_two_steps_merge_their_second_noise():
    h, dw = heights(50, 2, 3)
    study = sd.convergence(
        BROWNIAN,
        SumOfH(),
        x0=0,
        t1=0.5,
        dts=[0.5],
        paths=50,
        seed=3,
        reference=sd.OneStep("0"),
        reference_dt=0.25,
    )
    merged = h.mean(axis=1) + (dw[:, 0] - dw[:, 1]) / 4
    assert study["SumOfH"].mse[0] == pytest.approx(np.mean(merged**2), rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sde", "x0", "reference"),
    [
        (models.ginzburg_landau(1, 1, 0.7), 1, "exact"),
        (models.cir(1, 1, 0.5), 1, "milstein"),
        (models.wright_fisher(sigma=0.4), 0.4, "milstein"),
        (models.ait_sahalia(sigma=0.3), 1, "milstein"),
        (sd.SDE("x - x**3 + sin(3*t)", "1 + t/2"), 0.5, "milstein"),
        (sd.SDE("x*(1 - x)*cos(2*t) + (0.5 - x)/2", "(1 + t)*x*(1 - x)"), 0.3, "milstein"),
    ],
)
def test_strong_order_three_halves_against_an_unrelated_solution(sde, x0, reference):
    size = {"x0": x0, "t1": 1, "dts": [1 / 32, 1 / 64], "paths": 400, "seed": 0, "norm": "final"}
    errors = sd.convergence(sde, "splitting", reference=reference, reference_dt=2**-17, **size)["splitting"]
    # The error of order 2 still shows at these steps, so the slope may be higher.
    assert 1.45 - SIGMAS * errors.slope_se / 2 < errors.order < 2.1 and errors.mse[-1] < 1e-6


@pytest.mark.slow
@doubts_allowed
@pytest.mark.parametrize(
    ("drift", "diffusion", "grid"),
    [("x - x**3", "x", np.geomspace(1e-5, 20, 6000)), ("-x - 4*x**3", "1", np.linspace(-5, 5, 3000))],
)
def test_weak_order_two_against_the_backward_equation(drift, diffusion, grid):
    a, b = (lambda x, text=text: eval(text) + 0 * x for text in (drift, diffusion))
    truth, sde = backward_mean(a, b, np.square, 1, 1, grid), sd.SDE(drift, diffusion)
    size = {"x0": 1, "t1": 1, "paths": 4_000_000, "p": 2, "seed": 0, "save_at": [1]}
    coarse, fine = (sd.moments(sde, "splitting", dt=dt, **size).estimate(0, 0) for dt in (1 / 2, 1 / 8))
    assert abs(coarse.value - truth) > 10 * coarse.se
    assert abs(fine.value - truth) < abs(coarse.value - truth) / 4**1.7 + SIGMAS * fine.se


@pytest.mark.parametrize(
    ("sde", "reason"),
    [
        (models.cir(sigma=1), "σ² ≤ 4κθ"),
        (sd.SDE("0", "x**0.75"), "must push away from 0"),
        (sd.SDE("1/x", "1"), "noise alone"),
        (sd.SDE("0", "2 + sin(x)"), "follow exactly"),
        (sd.SDE("1", "x - t"), "follow exactly"),
    ],
)
def test_refusals_give_the_reason(sde, reason):
    with pytest.raises(ValueError, match=reason):
        sd.derive(sde, "splitting", x0=2)


def test_it_is_the_default_reference_where_it_applies():
    size = {"x0": 0.04, "t1": 1, "dts": [0.01, 0.005], "paths": 1000, "seed": 0}
    assert sd.convergence(models.cir(sigma=0.2), **size).reference.name == "splitting"
    with pytest.warns(sd.SimulationWarning, match="in law only"):
        assert sd.convergence(models.cir(sigma=1), **size).reference.name == "quadratic-exponential"


def test_sd_follows_a_repelling_drift_exactly():
    dW = increments(40, 20, 0.05)
    run = sd.simulate(sd.SDE("2/x", "x/4"), "sd", x0=0.5, t1=1, dt=0.05, dW=dW)
    expected = loop(lambda t, x, dw: np.sqrt(x**2 + 4 * 0.05) * np.exp(dw / 4 - 0.05 / 32), 0.5, dW, 0.05)
    np.testing.assert_allclose(run.x, expected, rtol=1e-12)


@pytest.mark.parametrize(("drift", "x0", "end"), [("1/x", 0.5, 0), ("1/(x - 3)", 2.5, 3)])
def test_sd_has_the_law_of_a_bessel_process(drift, x0, end):
    found = sd.simulate(sd.SDE(drift, "1"), "sd", x0=x0, t1=1, dt=0.002, paths=30_000, seed=0, save_at=[1]).x
    assert_moments((found - end) ** 2, 3.25, 7, relative_bias=0.005)  # a noncentral chi-square
