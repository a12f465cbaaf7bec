"""Coefficients from data, against NumPy's and SciPy's own evaluation."""

import pickle

import numpy as np
import pytest
from scipy import interpolate
from support import assert_mean, doubts_allowed, increments, loop

import sdlib as sd
from sdlib.engine import cache

KNOTS = np.sort(np.random.default_rng(0).uniform(0.5, 2, 12))
HEIGHTS = 0.3 + np.sin(2 * np.pi * (KNOTS - KNOTS[0]) / np.ptp(KNOTS)).round(12) / 10


@doubts_allowed
@pytest.mark.parametrize(
    "spline",
    [
        interpolate.CubicSpline(KNOTS, HEIGHTS),
        interpolate.CubicSpline(KNOTS, HEIGHTS, bc_type="periodic"),
        interpolate.PchipInterpolator(KNOTS, HEIGHTS),
        interpolate.Akima1DInterpolator(KNOTS, HEIGHTS),
        interpolate.make_interp_spline(KNOTS, HEIGHTS, k=5),
        interpolate.make_interp_spline(KNOTS, HEIGHTS, k=0),
        interpolate.UnivariateSpline(KNOTS, HEIGHTS, s=1e-4, ext=3),
    ],
)
def test_a_spline_means_what_scipy_makes_of_it(spline):
    x0 = np.r_[np.linspace(0, 3, 200), KNOTS[:-1]]
    run = sd.simulate(sd.SDE(0, 1, {"f": spline}), sd.OneStep("f(x_n)"), x0=x0, t1=1, dt=1)
    np.testing.assert_allclose(run.x[:, 1], spline(x0), rtol=1e-9, atol=1e-11)


def test_curves_in_time_and_in_x_equal_a_numpy_loop():
    vol, times, levels = (
        interpolate.CubicSpline(KNOTS, HEIGHTS),
        np.linspace(0, 1, 10_000),
        np.linspace(1, 1.2, 10_000) ** 2,
    )
    sde, dW = (
        sd.SDE("theta(t) - x", "vol(x)*x", {"theta": (times, levels), "vol": vol}),
        increments(50, 100, 0.01),
    )

    def milstein(t, x, dw):
        b = vol(x) * x
        return (
            x
            + (np.interp(t, times, levels) - x) * 0.01
            + b * dw
            + b * (vol(x, 1) * x + vol(x)) * (dw**2 - 0.01) / 2
        )

    np.testing.assert_allclose(
        sd.simulate(sde, "milstein", x0=1, t1=1, dt=0.01, dW=dW).x, loop(milstein, 1, dW, 0.01), rtol=1e-10
    )
    assert "theta(t)" in repr(sde) and sde._repr_latex_() and sd.derive(sde, x0=1)._repr_markdown_()
    assert sd.check_assumptions(sde)["Assumption 3"].verdict


def test_a_mean_level_from_a_table():
    times = np.linspace(0, 10, 120)
    levels = 0.03 + 0.02 * np.sin(times) ** 2
    fine = np.linspace(0, 10, 100_001)
    truth = 0.02 * np.exp(-1) + np.trapezoid(
        0.1 * np.interp(fine, times, levels) * np.exp(0.1 * (fine - 10)), fine
    )
    named = sd.SDE("0.1*(theta(t) - x)", 0.01, {"theta": (times, levels)})
    traced = pickle.loads(pickle.dumps(sd.SDE(lambda x, t: 0.1 * (np.interp(t, times, levels) - x), 0.01)))
    first, second = (
        sd.simulate(sde, x0=0.02, t1=10, dt=0.01, paths=50_000, seed=0, save_at=[10]).x
        for sde in (named, traced)
    )
    np.testing.assert_allclose(first, second, atol=1e-14)
    assert_mean(first, truth)
    assert sd.expectation(named, "x", x0=0.02, t1=10, tol=5e-5, seed=0).value == pytest.approx(
        truth, abs=1.7e-4
    )


def test_local_volatility_keeps_its_mean_and_new_values_compile_nothing():
    def run(knots):
        places = np.linspace(50, 200, knots)
        sde = sd.SDE("0.05*x", "vol(x)*x", {"vol": (places, 0.1 + 10 / places)})
        return sd.simulate(sde, x0=100, t1=1, dt=0.01, paths=20_000, seed=0, save_at=[1])

    assert "semi-discrete" in run(5).step.name
    kernels = len(cache._LOADED)
    assert_mean(run(10_000).x, 100 * np.exp(0.05))
    assert len(cache._LOADED) == kernels


@pytest.mark.parametrize(
    ("drift", "data", "cause"),
    [
        ("f(t)", ([0, 2, 1], [1, 2, 3]), "must increase, but 1 follows 2"),
        ("f(t)", ([0, np.nan, 2], [1, 2, 3]), "knots of .* must be finite"),
        ("f(t)", ([0, 1, 2], [1, np.inf, 3]), "values of .* must be finite"),
        ("f(t)", ([0, 1, 2], [1, 2]), "3 knots and 2 values"),
        ("f(t)", ([0, 0.5], [1, 2]), r"curve on \[0, 0.5\], but the run needs it from 0 to 1"),
        ("f*x", ([0, 1], [1, 2]), r"f\(t\) or f\(x\)"),
        (lambda t: np.interp(t, [0.5, 1], [1, 2]), 1, "numpy.interp is a curve on"),
        (lambda t: np.interp(t, [1, 0], [1, 2]), 1, "must increase"),
    ],
)
def test_bad_curves(drift, data, cause):
    with pytest.raises(ValueError, match=cause):
        sd.simulate(sd.SDE(drift, 1, {"f": data}), x0=0, t1=1, dt=0.1)
