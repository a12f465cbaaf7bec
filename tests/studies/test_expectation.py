"""Means to a tolerance, against closed forms and published values."""

import math
import tracemalloc

import numpy as np
import pytest
from scipy import stats
from support import doubts_allowed

import sdlib as sd
from sdlib.studies.experiment import Experiment
from sdlib.studies.multilevel.refinement import Multilevel

GBM = sd.SDE("0.05*x", "0.2*x")
CUBIC = sd.SDE("2*x - x**3", "2*x")
FAR_FROM_FELLER = sd.models.cir(0.5, 0.04, 1)


def bond(kappa, theta, sigma, x0, t1):
    root = math.sqrt(kappa**2 + 2 * sigma**2)
    below = 2 * root + (kappa + root) * math.expm1(root * t1)
    level = (2 * root * math.exp((kappa + root) * t1 / 2) / below) ** (2 * kappa * theta / sigma**2)
    return level * math.exp(-2 * math.expm1(root * t1) / below * x0)


# The equation, the payoff, the other arguments, and the true mean.
CASES = {
    "smooth": (sd.models.ginzburg_landau(), "x**2", {"x0": 2, "t1": 1}, 2.599882),
    "digital": (sd.SDE("-x", "1"), "where(x > 1, 1, 0)", {"x0": 0, "t1": 1}, stats.norm.sf(1 / 0.6575199)),
    "barrier": (
        sd.SDE("0.01*x", "0.3*x"),
        "exp(-0.01)*where(side == 0, max(x - 50, 0), 0)",
        {"x0": 50, "t1": 1, "upper": 65},
        0.7315,
    ),
    "time average": (
        sd.SDE("0.05*x", "0.5*x"),
        "exp(-0.05)*max(integral - 2, 0)",
        {"x0": 2, "t1": 1},
        0.2464157,
    ),
    "far from Feller": (
        FAR_FROM_FELLER,
        "exp(-integral)",
        {"x0": 0.04, "t1": 2},
        bond(0.5, 0.04, 1, 0.04, 2),
    ),
    "rebate": (
        sd.SDE("0.04*x", "0.25*x"),
        "exp(-0.08*t)*where(side == 0, max(x - 100, 0), 3)",
        {"x0": 100, "t1": 0.5, "lower": 95},
        6.7924,
    ),
    "minimum": (GBM, "exp(-0.05)*(x - lowest)", {"x0": 100, "t1": 1}, 17.2168),
    "range": (sd.SDE(0, 1), "highest - lowest", {"x0": 0, "t1": 1}, math.sqrt(8 / math.pi)),
    "bond": (sd.models.cir(1, 0.3, 0.4), "exp(-integral)", {"x0": 0.1, "t1": 2}, bond(1, 0.3, 0.4, 0.1, 2)),
    "cubic drift": (CUBIC, "x**2", {"x0": 1, "t1": 3}, 0.46865),
    "exit time": (sd.SDE(0, -1), "t", {"x0": 0, "t1": 15, "lower": -1, "upper": 1}, 1),
    "occupation": (sd.SDE(0, 1), "integral**2", {"x0": 0, "t1": 1, "integrand": "where(x > 0, 1, 0)"}, 3 / 8),
    "highest below a barrier": (sd.SDE(0, 1), "highest", {"x0": 0, "t1": 1, "upper": 1}, 0.631254),
    "walls": (
        sd.SDE(0, 1, domain=(0, math.inf), walls="absorb"),
        "where(x == 0, 1, 0)",
        {"x0": 1, "t1": 1},
        0.31731,
    ),
    "reflected": (
        sd.SDE("-0.5 - x", 1, domain=(0, math.inf), walls="reflect"),
        "x",
        {"x0": 1, "t1": 2},
        0.4184483,
    ),
    "rare": (sd.SDE(0, 1), "where(x > 3.7, 1, 0)", {"x0": 0, "t1": 1}, stats.norm.sf(3.7)),
}


@pytest.mark.slow
@pytest.mark.parametrize("sampling", ["random", "sobol"])
@pytest.mark.parametrize("name", CASES)
def test_known_means(name, sampling):
    sde, payoff, size, truth = CASES[name]
    tol = truth * {"rare": 0.1, "cubic drift": 0.01}.get(name, 0.003)
    found = sd.expectation(sde, payoff, tol=tol, seed=0, sampling=sampling, **size)
    assert found.sampling == sampling
    assert abs(found.value - truth) < 3.3 * tol and math.hypot(found.se, found.bias) < tol
    assert sum(row["mean"].value for row in found.levels.rows) == pytest.approx(found.value)


@pytest.mark.slow
@pytest.mark.parametrize("sampling", ["random", "sobol"])
@pytest.mark.parametrize("name", list(CASES)[:5])
def test_the_true_error_over_30_seeds_is_within_the_tolerance(name, sampling):
    sde, payoff, size, truth = CASES[name]
    tol = truth * (0.001 if name in ("smooth", "far from Feller") else 0.01)
    size = size | {"tol": tol, "sampling": sampling}
    values = np.array([sd.expectation(sde, payoff, seed=seed, **size).value for seed in range(30)])
    assert np.sqrt(np.mean((values - truth) ** 2)) < tol


def test_work_grows_like_the_inverse_square_and_memory_does_not():
    sde, payoff, size, _ = CASES["smooth"]
    size = size | {"sampling": "random"}
    loose = sd.expectation(sde, payoff, tol=5e-3, seed=0, **size)
    tracemalloc.start()
    tight = sd.expectation(sde, payoff, tol=5e-4, seed=0, threads=1, **size)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 50 < tight.work / loose.work < 150
    assert peak < 4 * tight.levels.rows[0]["paths"]  # half of one number for each path


def test_the_same_bits_on_any_number_of_threads():
    sde, payoff, size, _ = CASES["rebate"]
    one, two = (sd.expectation(sde, payoff, tol=0.03, seed=0, threads=n, **size) for n in (1, 2))
    assert (one.value, one.se) == (two.value, two.se)


@pytest.mark.parametrize(
    ("sde", "scheme"),
    [(sd.SDE("x**2", "0.1"), "auto"), (sd.SDE(0, 1), sd.OneStep("x_n + dW*(2 + sin(log(dt)))"))],
)
def test_levels_that_do_not_converge_are_warned_of(sde, scheme):
    with pytest.warns(sd.SimulationWarning, match="levels do not converge"):
        sd.expectation(sde, "x**2", scheme, x0=1, t1=2, tol=0.2, seed=0, max_work=3e8)


def test_a_mean_that_few_paths_carry_is_warned_of():
    with pytest.warns(sd.SimulationWarning, match="extreme paths dominate level 0"):
        sd.expectation(sd.SDE(0, 1), "exp(x**2/2.05)", x0=0, t1=1, tol=0.5, seed=0, max_work=1e8)


def test_a_tolerance_past_the_limit_is_refused_with_its_cost():
    with pytest.raises(ValueError, match=r"about \de\+1\d steps over all paths, above the limit"):
        sd.expectation(GBM, "x", x0=1, t1=1, tol=1e-8, sampling="random")


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"payoff": "minimum"}, "unknown symbol"),
        ({"tol": 0}, "tol must be"),
        ({"x0": [1, 2]}, "x0 must be a number"),
    ],
)
def test_bad_arguments(given, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        sd.expectation(GBM, **{"payoff": "x", "x0": 1, "t1": 1, "tol": 0.1} | given)


@doubts_allowed
def test_the_levels_add_up_to_the_finest_though_each_has_its_own_radius():
    sde, size = sd.SDE("-x**3", 0), {"x0": 3, "t1": 0.5}
    scheme = sd.SemiDiscrete(truncation=sd.Truncation.power_law(0.1))
    found = sd.expectation(sde, "x", scheme, tol=0.01, seed=0, **size)
    finest = sd.simulate(sde, scheme, dt=found.levels.rows[-1]["dt"], **size)
    assert finest.diagnostics.truncated == 1
    assert found.value == pytest.approx(finest.x[0, -1], rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sde", "payoff", "size", "truth"),
    [
        (sd.SDE(0, 1), "sqrt(integral)", {"x0": 0, "integrand": "x**2"}, 0.622951),
        (sd.SDE("2*(0.04 - x)", "0.5*sqrt(x)"), "sqrt(integral)", {"x0": 0.04}, 0.187748),
        (sd.SDE(0, 1, domain=(0, math.inf), walls="reflect"), "lowest <= 0", {"x0": 1}, 0.317311),
        (sd.SDE(0, 1, domain=(0, math.inf), walls="absorb"), "lowest <= 0", {"x0": 1}, 0.317311),
        (sd.SDE("0.4 - 0.4*sqrt(x)", 0.19), "x", {"x0": 1, "tol": 2e-4}, 1.000755),
        (sd.SDE(0, "0.2*x"), "max(x - 250, 0)", {"x0": 100, "tol": 0.01}, 1.46e-5),
    ],
)
def test_means_near_what_is_impossible_come_without_a_warning(sde, payoff, size, truth):
    size = {"t1": 1, "tol": 0.003 * truth} | size
    assert abs(sd.expectation(sde, payoff, seed=0, **size).value - truth) < 3.3 * size["tol"]


@doubts_allowed
def test_close_barriers_give_no_negative_weight():
    size = {"x0": 0, "t1": 1, "lower": -1, "upper": "where(t < 0.5, 1, -0.999)"}
    found = sd.expectation(sd.SDE(0, 1), "side == 0", tol=0.01, seed=0, **size)
    assert 0 <= found.levels.rows[0]["mean"].value < 1e-3


def test_the_first_levels_keep_to_the_limit_on_work():
    with pytest.raises(ValueError, match="the first levels alone would take about"):
        sd.expectation(sd.SDE("-1000*x", 1), "highest", x0=0, t1=10, tol=0.1, max_work=1e6)


def test_restarts_count_as_work(monkeypatch):
    steps, run = [], Experiment.run

    def counting(experiment, job, given, paths):
        steps.append(len(paths) * job.grid.steps * sum(1 / lane.stride for lane in job.lanes))
        return run(experiment, job, given, paths)

    monkeypatch.setattr(Experiment, "run", counting)
    wild = iter([True])
    monkeypatch.setattr(Multilevel, "_first_level_is_wild", lambda _: next(wild, False))
    assert sd.expectation(GBM, "x", x0=1, t1=1, tol=0.001, seed=0).work == sum(steps)


@pytest.mark.parametrize(
    ("payoff", "barrier", "missing"),
    [
        ("side == 1", {"lower": -1}, "upper"),
        ("where(side > 0, x, 0)", {"lower": -1}, "upper"),
        ("x*(side != -1)", {"upper": 1}, "lower"),
        ("side < 0", {}, "lower"),
    ],
)
def test_a_test_for_the_side_of_an_absent_barrier_is_refused(payoff, barrier, missing):
    with pytest.raises(ValueError, match=f"there is no {missing} barrier"):
        sd.expectation(sd.SDE(0, 1), payoff, x0=0, t1=1, tol=0.01, **barrier)


@pytest.mark.parametrize("payoff", ["side == -1", "side != 0", "side < 0", "-side"])
def test_other_uses_of_side_are_not(payoff):
    found = sd.expectation(sd.SDE(0, 1), payoff, x0=0, t1=1, lower=-1, tol=0.01, seed=0)
    assert abs(found.value - math.erfc(0.5**0.5)) < 0.033
