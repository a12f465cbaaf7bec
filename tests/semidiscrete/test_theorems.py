"""The inequalities in the proofs of notebooks 6 and 10, on paths, away from the notebooks' settings."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from support import FROZEN_BETA, SIGMAS, doubts_allowed, increments

import sdlib as sd
from sdlib import bundle

pytestmark = doubts_allowed
STEPS, PARTS = 20, 200  # a scheme's steps up to T = 1, and the parts of each on the fine grid
FINE = 1 / (STEPS * PARTS)
NODE = np.minimum(np.arange(STEPS * PARTS + 1) // PARTS, STEPS - 1)  # the one before each fine time
TIMES = FINE * np.arange(STEPS * PARTS + 1)


def clipped_at(radius, *freeze):
    return sd.SemiDiscrete(*freeze, truncation=sd.Truncation("u", radius) if radius < np.inf else None)


def integral(values):
    return cumulative_trapezoid(values, dx=FINE, initial=0)


def between_nodes(sde, scheme, radius, exact, rate, noise):
    """The last node's value, the frozen value and the scheme's path, on the grid and noise of `exact`.

    `rate` and `noise` give the factors of y in the freeze, from the frozen time and value.
    """
    run = sd.simulate(sde, scheme, x0=exact.x[0, 0], t1=1, dt=1 / STEPS, dW=np.diff(exact.w[:, ::PARTS]))
    start, last = run.t[NODE], run.x[:, NODE]
    z = np.minimum(last, radius)
    alpha, beta = rate(start, z), noise(start, z)
    y = last * np.exp((alpha - beta**2 / 2) * (TIMES - start) + beta * (exact.w - run.w[:, NODE]))
    np.testing.assert_allclose(y[:, -1], run.x[:, -1], rtol=1e-10)
    return last, z, y


@pytest.mark.parametrize("radius", [np.inf, 2.1, 0.5])
@pytest.mark.parametrize(("a", "b", "c", "x0"), [(0.1, 1, 0.2, 2), (1, 1, 1, 1), (2, -1, 0.5, 3)])
def test_each_step_of_theorem_b(a, b, c, x0, radius):
    sde = sd.models.ginzburg_landau(a, b, c)
    exact = sd.simulate(sde, "exact", x0=x0, t1=1, dt=FINE, paths=200, seed=0)
    freeze = (lambda t, z: a * (b - z**2), lambda t, z: c)
    last, z, y = between_nodes(sde, clipped_at(radius), radius, exact, *freeze)
    x, rounding = exact.x, 1 + 1e-9
    M = x0 * np.exp((a * b - c**2 / 2) * TIMES + c * exact.w).max(axis=1, keepdims=True)
    assert np.all(np.maximum(x, y) <= M * rounding)

    mistakes = integral(y**2) - FINE * (np.cumsum(z**2, axis=1) - z**2)
    largest = np.abs(mistakes).max(axis=1, keepdims=True)
    assert np.all(np.abs(integral(x**2 - y**2)) <= largest)  # |U| <= a I*
    assert 0.05 < np.max(np.abs(y - x) / (2 * a * M * largest)) <= 1
    for m in (1, 6):
        assert np.all(last**2 - z**2 <= M**2 * (M / radius) ** m)

    to_next_node = (NODE + 1) / STEPS - TIMES
    by_parts = np.sum((to_next_node[:-1] - FINE / 2) * np.diff(y**2), axis=1)
    direct = integral(y**2)[:, -1] - FINE * np.sum(last[:, :-1] ** 2, axis=1)
    np.testing.assert_allclose(by_parts, direct, atol=1e-9)


def test_theorem_b_has_a_constant_that_is_free_of_the_step():
    sde, scheme = sd.models.ginzburg_landau(1, 1, 0.5), sd.SemiDiscrete(truncation=sd.Truncation.power_law(2))
    errors = sd.convergence(sde, {"TSD": scheme}, x0=2, t1=1, dts=[1e-2, 1e-3], paths=2000, seed=0)["TSD"]
    assert errors.slope == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("radius", [np.inf, 0.8])
def test_each_step_of_theorem_a_with_superlinear_noise_that_depends_on_time(radius):
    """For dx = -10 x^3 dt + sqrt(t) x^2 dW, whose freeze is as rough in time as H4 allows."""
    sde, theta, p = sd.SDE("-10*x**3", "sqrt(t)*x**2"), 7.5, 21
    exact = sd.simulate(sde, "euler", x0=1, t1=1, dt=FINE, paths=200, seed=0)
    scheme = clipped_at(radius, "-10*x_n**2*x", "sqrt(t_n)*x_n*x")
    freeze = (lambda t, z: -10 * z**2, lambda t, z: np.sqrt(t) * z)
    last, z, y = between_nodes(sde, scheme, radius, exact, *freeze)
    f, g, x = -10 * z**2 * y, np.sqrt(NODE / STEPS) * z * y, exact.x
    assert np.all(y * f + (p - 1) / 2 * g**2 <= 0)  # H3

    size, r1, r2 = 1 + y + last, f + 10 * y**3, g - np.sqrt(TIMES) * y**2
    moved = np.abs(y - last) + size * (size > radius)
    assert np.all(np.abs(r1) <= 10 * size**2 * moved + 1e-12)
    assert np.all(np.abs(r2) <= size**3 / np.sqrt(STEPS) + size**2 * moved + 1e-12)

    error, delta = y - x, np.sqrt(TIMES) * (y**2 - x**2)
    pull = -10 * (y**3 - x**3)
    assert np.all(error * pull + theta * delta**2 <= 1e-15)  # H1, with K = 0
    bracket = 2 * error * (pull + r1) + (delta + r2) ** 2
    assert np.all(bracket <= error**2 + r1**2 + (1 + 1 / (theta - 0.5)) * r2**2 - (theta - 0.5) * delta**2)


def test_theorem_a_gives_its_order_when_the_time_is_frozen():
    sde = sd.SDE("-10*x**3", "sqrt(t)*x**2")
    scheme = sd.SemiDiscrete("-10*x_n**2*x", "sqrt(t_n)*x_n*x", sd.Truncation.power_law(1))
    size = {"x0": 1, "t1": 1, "dts": [1e-3, 1e-4], "paths": 500, "seed": 0}
    assert sd.convergence(sde, {"TSD": scheme}, reference="milstein", **size)["TSD"].slope > 0.9


@pytest.mark.parametrize(("alpha", "beta", "sigma"), [(2, 5, 1), (-1, 0.625, 0.5), (0.3, 40, 3)])
def test_the_three_halves_model_meets_the_hypotheses_up_to_their_thresholds(alpha, beta, sigma):
    z, y = np.exp(np.random.default_rng(0).uniform(-8, 8, (2, 10_000)))
    f, g, size = (alpha - beta * z) * y, sigma * np.sqrt(z) * y, 1 + z + y
    K = abs(alpha) + beta + sigma

    def drift(x):
        return alpha * x - beta * x**2

    def meets_h1(theta):
        apart = (z - y) * (drift(z) - drift(y)) + theta * sigma**2 * (z**1.5 - y**1.5) ** 2
        return np.all(apart <= K * (z - y) ** 2)

    def meets_h3(p):
        return np.all(y * f + (p - 1) / 2 * g**2 <= K * (1 + z**2 + y**2))

    assert np.all(np.abs([f, g]) <= K * size**2)
    assert np.all(np.abs([f - drift(y), g - sigma * y**1.5]) <= K * size * np.abs(z - y))
    theta, p = 8 * beta / (9 * sigma**2), 1 + 2 * beta / sigma**2
    assert meets_h1(theta) and meets_h3(p) and not meets_h1(1.05 * theta) and not meets_h3(1.05 * p)


def test_the_step_on_the_three_halves_model_solves_its_frozen_equation():
    sde, freeze = sd.SDE("2*x - 5*x**2", "x**1.5"), sd.SemiDiscrete("(2 - 5*x_n)*x", "sqrt(x_n)*x")
    for scheme in (FROZEN_BETA, freeze):
        run = sd.simulate(sde, scheme, x0=1, t1=1, dt=0.1, paths=20, seed=0)
        z = run.x[:, :-1]
        expected = z * np.exp((2 - 5 * z - z / 2) * 0.1 + np.sqrt(z) * np.diff(run.w))
        np.testing.assert_allclose(run.x[:, 1:], expected, rtol=1e-10)


@pytest.mark.parametrize("radius", [np.inf, 1.5, 0.3])
@pytest.mark.parametrize("dt", [0.5, 0.05])
def test_theorem_c_gives_the_true_exponent_on_every_path(dt, radius):
    a, b, c, exponent, size = 0.5, 0.2, 1, -0.4, {"x0": -2, "t1": 800, "paths": 50, "seed": 0}
    run = sd.simulate(sd.models.ginzburg_landau(a, b, c), clipped_at(radius), dt=dt, **size)
    shortfall = np.log(2) + exponent * run.t + c * run.w - np.log(-run.x)
    assert shortfall.min() > -1e-9
    # Once a path has decayed, the cubic drift adds nothing more.
    np.testing.assert_allclose(shortfall[:, -1], shortfall[:, len(run.t) // 2], atol=1e-6)


def test_with_a_positive_exponent_no_path_decays_and_a_small_radius_lets_all_grow():
    sde, tsd, _ = bundle.example(b=10)
    size = {"x0": 2, "t1": 50, "dt": 0.01, "paths": 100, "seed": 0}
    assert 1 < sd.simulate(sde, "sd", **size).x[:, -1].min() < 5
    run, least_rate = sd.simulate(sde, tsd, **size), 0.98 - 0.1 * tsd.truncation.radius(0.01) ** 2
    assert least_rate > 0 and np.all(np.log(run.x / 2) >= least_rate * run.t + 0.2 * run.w - 1e-9)


def at_least(share, chance, paths):
    return share >= chance - SIGMAS * np.sqrt(chance * (1 - chance) / paths)


@pytest.mark.slow
@pytest.mark.parametrize("dt", [0.5, 0.05])
@pytest.mark.parametrize("radius", [0.8, 1.3, 2.5, 4])
def test_theorem_d_on_another_growth_rate(radius, dt):
    """F = 1 - 2 cos(x) is -1 at zero, and positive between pi/3 and 5 pi/3."""
    sde, drift_at_radius, paths = sd.SDE("x*(3 - 2*cos(x))", "2*x"), 1 - 2 * np.cos(radius), 2000
    size = {"t1": 150, "dt": dt, "paths": paths, "seed": 0, "save_at": [150]}
    end = sd.simulate(sde, clipped_at(radius), x0=np.e * radius, **size).x
    if drift_at_radius > 0:
        assert at_least(np.mean(end > radius), -np.expm1(-drift_at_radius / 2), paths)
    else:
        assert np.mean(end < 1e-6) > 0.99
    # Below 0.72, F is at most half the exponent. From a factor of e further down, enough paths never return.
    low = sd.simulate(sde, clipped_at(radius), x0=0.72 / np.e, **size | {"save_at": None, "t1": 50}).x
    assert at_least(np.mean(low.max(axis=1) < 0.72), -np.expm1(-1 / 4), paths)


@pytest.mark.parametrize(("nu", "c"), [(0.25, 1), (1, 2)])
def test_the_chance_that_a_drift_wins_for_good(nu, c):
    dt, paths = 0.05, 4000
    walk = np.cumsum(c * increments(paths, 3000, dt) - nu * dt, axis=1)
    gaps = np.maximum(1 - np.c_[np.zeros(paths), walk], 0)
    stays = np.prod(-np.expm1(-2 * gaps[:, 1:] * gaps[:, :-1] / (c**2 * dt)), axis=1)  # between nodes too
    assert abs(stays.mean() + np.expm1(-2 * nu / c**2)) < SIGMAS * stays.std() / np.sqrt(paths)


def test_the_steps_at_which_the_radii_clear_the_hump():
    papers = sd.Truncation("7*u**4", "7 + sqrt(-log(dt)/3)")
    assert papers.radius(1.8e-100) ** 2 < 3 / 2 < papers.radius(1.7e-100) ** 2
    assert sd.Truncation.power_law(1).radius(8 / 27) ** 2 == pytest.approx(3 / 2)


@pytest.mark.parametrize("radius", [1, 50])
def test_eulers_freeze_lets_a_decaying_linear_equation_escape(radius):
    size = {"x0": 2 * radius, "t1": 100, "dt": 0.01, "paths": 2000, "seed": 0, "save_at": [100]}
    end = sd.simulate(sd.SDE("x", "2*x"), clipped_at(radius, "x_n", "2*x_n"), **size).x
    assert at_least(np.mean(end > radius), -np.expm1(-1 / 2), 2000)
