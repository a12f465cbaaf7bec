"""`expectation` follows pulses, windows and cycles in t; `simulate` warns of those that its grid misses."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import stats
from scipy.integrate import cumulative_trapezoid
from support import assert_mean

import sdlib as sd

BROWNIAN = sd.SDE(0, 1)


def random_feature(random, t1):
    """As text, with the parameters that it needs, and in NumPy. It is positive, and its area is about 1."""
    centre, width = t1 * random.uniform(0.05, 0.9), t1 * 10 ** random.uniform(-3.5, -1.3)
    period = t1 / random.choice([3, 8, 16, 32, 50, 64])
    knots, heights = [0, centre, centre + width, centre + 2 * width, t1], [0, 0, 1 / width, 0, 0]
    text = random.choice(
        [
            f"where((t > {centre}) & (t < {centre + width}), {1 / width}, 0)",
            f"(abs(t - {centre}) <= {width})/{2 * width}",
            f"exp(-((t - {centre})/{width})**2)/{width}",
            f"(tanh((t - {centre})/{width}) - tanh((t - {centre + width})/{width}))/{2 * width}",
            f"{width}/({width**2} + (t - {centre})**2)/3",
            f"exp(-t/{width})/{width}",
            f"(1 + cos(2*pi*t/{period}))/{t1}",
            f"sin(pi*t/{period})**20*{6 / t1}",
            f"((t + {centre}) % {period} < {period / 20})*{20 / t1}",
            "spike(t)",
        ]
    )
    names = vars(np) | {"spike": lambda t: np.interp(t, knots, heights)}
    return str(text), {"spike": (knots, heights)}, lambda t: eval(text, names | {"t": t})


def error_in_tolerances(seed):
    """For dx = (u - k x) dt + sqrt(v) dW and the cost x^2 + the integral of w x^2, with a feature in one."""
    random = np.random.default_rng(seed)
    t1, place = float(random.choice([1, 16, 100])), "uvw"[seed % 3]
    text, params, feature = random_feature(random, t1)
    t, k, plain = np.linspace(0, t1, 2_000_001), 0.5 / t1, 0.3 / t1
    u, v, w = (plain + (feature(t) if name == place else 0 * t) for name in "uvw")
    mean = np.exp(-k * t) * (0.5 + cumulative_trapezoid(u * np.exp(k * t), t, initial=0))
    square = mean**2 + np.exp(-2 * k * t) * cumulative_trapezoid(v * np.exp(2 * k * t), t, initial=0)
    truth = square[-1] + np.trapezoid(w * square, t)

    u, v, w = (f"({plain} + {text if name == place else 0})" for name in "uvw")
    sde, tol = sd.SDE(f"{u} - {k}*x", f"sqrt({v})", params), 0.01 * truth
    scheme = str(random.choice(["auto", "auto", "euler", "implicit"]))
    found = sd.expectation(
        sde, "x**2 + integral", scheme, x0=0.5, t1=t1, integrand=f"{w}*x**2", tol=tol, seed=0
    )
    return (found.value - truth) / tol


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(18))
def test_random_pulses_windows_and_cycles_against_quadrature(seed):
    assert abs(error_in_tolerances(seed)) < 3.5


def survival_of_a_window(start, end, level):
    """That Brownian motion stays below `level` from `start` to `end`, by the reflection principle."""
    x = np.linspace(level - 12, level, 20_001)
    stays = 2 * stats.norm.cdf((level - x) / math.sqrt(end - start)) - 1
    return np.trapezoid(stats.norm.pdf(x, scale=math.sqrt(start)) * stays, x)


@pytest.mark.parametrize("seed", range(4))
def test_a_barrier_for_a_short_time(seed):
    start, length, level = np.random.default_rng(seed).uniform([0.1, 1e-4, 0], [0.9, 0.03, 1])
    size = {
        "x0": 0,
        "t1": 1,
        "upper": f"where((t > {start}) & (t <= {start + length}), {level}, 50)",
        "seed": 0,
    }
    truth = survival_of_a_window(start, start + length, level)
    assert abs(sd.expectation(BROWNIAN, "side == 0", tol=0.003, **size).value - truth) < 3.5 * 0.003
    hit = sd.first_passage(BROWNIAN, dt=0.1, paths=100_000, **size)
    assert_mean(hit.side == 0, truth)
    assert_mean(hit.x, 0)  # a martingale, so the jump must stop each path at its own value


def test_a_payoff_that_switches_in_the_time_of_the_stop():
    found = sd.expectation(BROWNIAN, "(side == 1) & (t < 0.3)", x0=0, t1=8, upper=0.5, tol=0.002, seed=0)
    assert abs(found.value - 2 * stats.norm.sf(0.5 / math.sqrt(0.3))) < 3.5 * 0.002


@pytest.mark.parametrize(
    ("drift", "diffusion", "integrand", "t1", "truth"),
    [
        ("-x", "0.01*x", "x*(1 - x)", 200, 0.5),
        ("-50*x", "0.1*x", "x", 100, 0.02),
        ("1", "0.001", "1 + cos(2*pi*x)", 16, 16),
    ],
)
def test_an_integrand_that_gets_its_feature_from_the_paths(drift, diffusion, integrand, t1, truth):
    size = {"x0": 1, "t1": t1, "tol": truth / 100, "seed": 0, "max_work": 1e9}
    found = sd.expectation(sd.SDE(drift, diffusion), "integral", integrand=integrand, **size)
    assert abs(found.value - truth) < 3.5 * found.tol


def test_a_small_spike_in_a_long_table():
    knots = np.linspace(0, 1, 5001)
    heights = 100 * knots
    heights[1234] += 5
    sde = sd.SDE("c(t)", 1e-4, {"c": (knots, heights)})
    assert sd.expectation(sde, "x", x0=0, t1=1, tol=1e-4, seed=0).value == pytest.approx(50.001, abs=3.5e-4)


@pytest.mark.parametrize(
    ("drift", "diffusion", "t1", "dt"),
    [
        ("where((t > 10.02) & (t < 10.03), 1e4, 0) - 0.1*x", 0.1, 24, 0.24),
        ("1e6*exp(-((t - 0.31234)/1e-6)**2) - 50*x", 1, 1, 1e-3),  # forgotten by the end
        ("where((t >= 0.5) & (t < 0.500001), 1e3, 0)", 1, 1, 1e-3),  # small, but a step makes it large
        ("cos(2*pi*t)", 1, 5000, 1),
        ("0", "where(abs(t - 0.7777) < 1e-5, 300, 1)", 1, 1e-4 * math.pi),
    ],
)
def test_a_feature_that_the_grid_misses_is_warned_of(drift, diffusion, t1, dt):
    with pytest.warns(sd.SimulationWarning, match="too coarse"):
        sd.simulate(sd.SDE(drift, diffusion), "sd", x0=0, t1=t1, dt=dt, seed=0)


@pytest.mark.parametrize("drift", ["where((t > 0.312) & (t < 0.313), 1, 0)", "sin(1000*t)", "t > 0.3333"])
def test_one_that_does_not_matter_is_not(drift):
    assert sd.simulate(sd.SDE(drift, 1), "sd", x0=0, t1=1, dt=0.01, seed=0).warnings == []


@pytest.mark.parametrize("drift", ["sin(1e7*t)", "1e12*(abs(t - 0.3) < 1e-9)"])
def test_features_beyond_any_grid_are_warned_of(drift):
    with pytest.warns(sd.SimulationWarning, match="too often or too briefly"):
        sd.simulate(sd.SDE(drift, 1), "euler", x0=0, t1=1, dt=0.01, seed=0)


@pytest.mark.parametrize(
    ("drift", "truth"),
    [
        ("sin(t)/t", 1.605413),
        ("sin(t - 1)/(t - 1)", 1.892166),
        ("t*log(t)", 0.386294),
        ("(1 - exp(-t))/t", 1.319263),
    ],
)
def test_a_removable_quotient_in_time(drift, truth):
    for scheme in ("auto", "implicit"):
        run = sd.simulate(sd.SDE(drift, 0), scheme, x0=0, t1=2, dt=2**-10)
        assert run.x[0, -1] == pytest.approx(truth, abs=0.002)
    found = sd.expectation(BROWNIAN, "integral + x/10", integrand=drift, x0=0, t1=2, tol=0.002, seed=0)
    assert found.value == pytest.approx(truth, abs=0.007)


def test_a_bridge_is_told_the_cause():
    bridge, size = sd.SDE("(2 - x)/(1 - t)", 1), {"x0": 0, "dt": 0.003, "paths": 100, "seed": 0}
    with pytest.warns(sd.SimulationWarning, match="infinite at t1.*end the run a little earlier"):
        assert abs(sd.simulate(bridge, t1=1, **size).x[:, -1] - 2).max() < 0.2
    assert sd.simulate(bridge, t1=0.95, **size).warnings == []
    with pytest.raises(ValueError, match="not finite at t1"):
        sd.simulate(bridge, "implicit", t1=1, **size)


def test_an_integrand_that_is_not_used_is_warned_of():
    with pytest.warns(sd.SimulationWarning, match="integrand has no effect"):
        sd.expectation(BROWNIAN, "x", integrand="x**2", x0=0, t1=1, tol=0.1, seed=0)


def test_a_short_run_at_a_late_time():
    found = sd.expectation(sd.SDE(1, 0.1), "integral", x0=0, t0=1.7e9, t1=1.7e9 + 1, tol=0.01, seed=0)
    assert found.value == pytest.approx(0.5, abs=0.035)


@pytest.mark.parametrize("upper", ["1e3", "1e3 + floor(40*t)"])
def test_a_missed_pulse_is_warned_of_whether_or_not_a_barrier_jumps(upper):
    forgotten = sd.SDE("1e6*exp(-((t - 0.71234)/1e-6)**2) - 50*x", 1)
    with pytest.warns(sd.SimulationWarning, match="too coarse"):
        sd.first_passage(forgotten, "sd", x0=0, t1=1, dt=1e-3, upper=upper, paths=10, seed=0)


@pytest.mark.parametrize(
    ("barrier", "t1"),
    [
        ("3 + 40*t**2*(1 + sin(6*sqrt(t)))", 6),
        ("2.5 + 30*(t - 2.3)**2", 8),
        ("2 + exp(t)*(1 - cos(2*t - 5))", 7),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_dip_that_is_small_beside_the_barriers_range(barrier, t1, sign):
    """The reference is a random walk in NumPy, with the usual shift of the barrier for its discrete looks."""
    times = np.linspace(0, t1, 4001)[1:]
    heights = sp.lambdify(sp.Symbol("t"), sp.parse_expr(barrier))(times) - 0.5826 * 0.3 * times[0] ** 0.5
    walks = times + 0.3 * np.random.default_rng(0).normal(0, times[0] ** 0.5, (4000, 4000)).cumsum(axis=1)
    hit = (walks >= heights).any(axis=1)
    size = {"x0": 0, "t1": t1, "seed": 0, "upper" if sign > 0 else "lower": f"{sign}*({barrier})"}
    found = sd.expectation(sd.SDE(sign, 0.3), "abs(side)", tol=0.003, **size)
    share = sd.first_passage(sd.SDE(sign, 0.3), **size).probability
    assert hit.any()
    assert_mean(hit, found.value, bias=3.3 * 0.003)
    assert_mean(hit, share.value, bias=4 * share.se)
