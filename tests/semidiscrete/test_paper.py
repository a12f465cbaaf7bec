"""The paper's example against `sdlib.minimal`, closed forms and independent reference values."""

import numpy as np
import pytest
from support import SIGMAS, doubts_allowed, increments

import sdlib as sd
from sdlib import bundle, minimal

A, B, C = 0.1, 1.0, 0.2


@pytest.mark.parametrize("x0", [2, -2, 3.5, -3.5, np.linspace(-4, 4, 50)])
@pytest.mark.parametrize("dt", [0.1, 1e-3])
def test_the_engine_gives_the_paths_of_the_minimal_module(paper, x0, dt):
    dW = increments(50, round(1 / dt), dt)
    W = np.c_[np.zeros(50), dW.cumsum(axis=1)]
    for name, scheme, radius in [
        ("SD", "sd", np.inf),
        ("TSD", paper.tsd, minimal.tsd_radius(dt, minimal.c_bar(A, B, C))),
        ("TEM", paper.tem, minimal.tem_radius(dt, minimal.c_bar(A, B, C))),
    ]:
        run = sd.simulate(paper.sde, scheme, x0=x0, t1=1, dt=dt, dW=dW)
        np.testing.assert_allclose(run.x, minimal.solve(name, x0, dt, W, A, B, C, radius), rtol=1e-12)
        np.testing.assert_allclose(run.w, W, atol=1e-14)


@pytest.mark.parametrize("x0", [2, -2])
def test_exact_scheme_is_the_closed_form(gl, x0):
    run = sd.simulate(gl, "exact", x0=x0, t1=1, dt=1e-3, paths=5, seed=0)
    np.testing.assert_allclose(run.x, minimal.exact_solution(x0, run.t, run.w, A, B, C), rtol=1e-12)


def test_radii(paper):
    for cut, radii in [
        (paper.tsd.truncation, [1.7523, 2.0478, 2.1371, 2.2101, 2.2721]),
        (bundle.example(mu_power=2).tsd.truncation, [2.3196, 2.9304, 3.1242, 3.2856, 3.4249]),
        (paper.tem.truncation, [2.0717, 3.0408, 3.6840, 4.4633, 5.4074]),
    ]:
        assert [cut.radius(dt) for dt in (0.1, 1e-3, 1e-4, 1e-5, 1e-6)] == pytest.approx(radii, abs=6e-5)


def test_radius_for_a_mu_with_no_closed_inverse():
    radius = sd.Truncation(lambda u: u + np.exp(u), "4 - log(dt)").radius(0.01)
    assert radius + np.exp(radius) == pytest.approx(4 - np.log(0.01), rel=1e-14)


@pytest.mark.parametrize(("c", "mu_power", "x0", "dt"), [(3, 2, -4, 1), (0.05, 3, 0, 1e-3)])
def test_the_sliders_change_only_numbers(paper, c, mu_power, x0, dt):
    moved = bundle.example(c=c, mu_power=mu_power)
    for before, after in [(paper.tsd, moved.tsd), (paper.tem, moved.tem), ("exact", "exact")]:
        assert sd.derive(moved.sde, after, x0=x0, dt=dt).expression == sd.derive(paper.sde, before).expression


def assert_agrees(errors, references):
    """The references have a sampling error like ours, and two or three digits."""
    assert np.all(np.abs(errors.mse - references) < SIGMAS * np.sqrt(2) * errors.mse_se + 0.015 * errors.mse)


@doubts_allowed
def test_figure_3_as_printed_and_with_our_variant(paper):
    schemes = {"cubic": paper.tsd, "square": bundle.example(mu_power=2).tsd}
    size = {"x0": 2, "t1": 1, "dts": [1e-3, 1e-4], "paths": 10_000, "seed": 1}
    study = sd.convergence(paper.sde, schemes, reference=paper.tem, reference_dt="same", **size)
    assert_agrees(study["square"], [3.13e-6, 3.2e-7])
    assert_agrees(study["cubic"], [8e-4, 3e-4])
    assert study["square"].slope == pytest.approx(1, abs=0.05)
    assert study["cubic"].slope < 0.6
    assert [level.truncated for level in study["cubic"].diagnostics] == pytest.approx([0.67, 0.35], abs=0.035)


def test_orders_against_the_exact_solution(paper):
    study = sd.convergence(
        paper.sde, {"SD": "sd", "TEM": paper.tem}, x0=2, t1=1, dts=[1e-3, 1e-4], paths=3000, seed=2
    )
    assert_agrees(study["SD"], [2.24e-8, 2.26e-10])
    assert_agrees(study["TEM"], [3.17e-6, 3.2e-7])
    assert (study["SD"].order, study["TEM"].order) == pytest.approx((1, 0.5), abs=0.03)


def test_moments_that_few_paths_carry_are_flagged(paper):
    with pytest.warns(sd.SimulationWarning, match="extreme paths dominate the estimate for p = 38"):
        found = sd.moments(paper.sde, paper.tsd, x0=2, t1=1, dt=1, p=[2, 38], paths=10_000, seed=0)
    assert found.fragile[:, -1].tolist() == [False, True]
    assert abs(found.value[0, -1] - 4 * np.exp(C**2)) < SIGMAS * found.se[0, -1]


@doubts_allowed
def test_a_table_says_when_too_few_paths_were_truncated(paper):
    schemes = {"cubic": paper.tsd, "square": bundle.example(mu_power=2).tsd, "SD": "sd"}
    study = sd.convergence(paper.sde, schemes, x0=2, t1=1, dts=[0.1, 1e-3], paths=5000, seed=0)
    assert [errors.few_truncated.tolist() for errors in study.values()] == [
        [False, False],
        [False, True],
        [False, False],
    ]
    assert repr(study).count("At dt = 0.001, fewer than 100 paths were truncated") == 1
    assert "fewer than 100" in repr(study["square"])


def test_the_power_radius():
    assert sd.Truncation.power_law(-2).radius(1e-6) == pytest.approx(20)
    assert sd.Truncation.power_law(0.1, power=0.5).radius(0.01) == pytest.approx(10)
