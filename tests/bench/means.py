"""Means to a tolerance, and first passage, against the tools made for them."""

import sys
import warnings
from pathlib import Path

import loops
import numpy as np
from timing import in_turn, ratio

import sdlib as sd

sys.path.append(str(Path(__file__).parents[1]))
from backward import backward_mean

# The equation, the payoff, and the other arguments.
ASIAN = sd.SDE("0.05*x", "0.5*x"), "exp(-0.05)*max(integral - 2, 0)", {"x0": 2}
BARRIER = sd.SDE("0.01*x", "0.3*x"), "exp(-0.01)*where(side == 0, max(x - 50, 0), 0)", {"x0": 50, "upper": 65}
MEAN = sd.models.ginzburg_landau(), "x", {"x0": 2}
DIGITAL = sd.models.ginzburg_landau(), "x > 1.7", {"x0": 2}
DOUBLE_WELL = sd.SDE("x - x**3", 0.7), "x > 0", {"x0": 1, "t1": 50}
ASIAN_PRICE, BARRIER_PRICE, BARRIER_TOL = 0.2464157, 0.7315, 2e-3


def ours(case, tol, sampling=None):
    sde, payoff, size = case
    size = {"t1": 1, "tol": tol, "sampling": sampling, "threads": 2, "progress": False} | size
    return lambda seed: sd.expectation(sde, payoff, seed=seed, **size).value


def backward(payoff, points, steps):
    """For the paper's equation. The grid has x0 as a point, and the digital's jump between two."""
    grid = 2 + 0.3 / (points // 16 + 0.5) * np.arange(-5 * points // 16, 11 * points // 16)
    return backward_mean(lambda x: 0.1 * x * (1 - x * x), lambda x: 0.2 * x, payoff, 2, 1, grid, steps)


def coarsest_backward(truth, tol):
    """It is told for free how fine a grid it needs."""
    points = 32
    while abs(backward(lambda x: x, points, points // 4) - truth) > tol:
        points *= 2
    return lambda seed: backward(lambda x: x, points, points // 4)


def qmcpy_asian(quasi, tol):
    import qmcpy

    def run(seed):
        points = qmcpy.DigitalNetB2(replications=32, seed=seed) if quasi else qmcpy.IIDStdUniform(seed=seed)
        terms = {"volatility": 0.5, "start_price": 2, "strike_price": 2, "interest_rate": 0.05}
        option = qmcpy.FinancialOption(points, "ASIAN", **terms)
        with warnings.catch_warnings(action="ignore"):
            return float((qmcpy.CubMLQMC if quasi else qmcpy.CubMLMC)(option, rmse_tol=tol).integrate()[0])

    return run


def quantlib_barrier(seed):
    """In one step, which is exact for this equation, and to a standard error of 0.7 of our tolerance."""
    import QuantLib as ql

    today, days = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    rates = (ql.YieldTermStructureHandle(ql.FlatForward(today, rate, days)) for rate in (0.0, 0.01))
    volatility = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.3, days))
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(50)), *rates, volatility)
    option = ql.BarrierOption(
        ql.Barrier.UpOut, 65, 0, ql.PlainVanillaPayoff(ql.Option.Call, 50), ql.EuropeanExercise(today + 365)
    )
    option.setPricingEngine(
        ql.MCPRBarrierEngine(process, timeSteps=1, requiredTolerance=0.7 * BARRIER_TOL, seed=seed + 1)
    )
    return option.NPV()


def our_exit(seed):
    size = {"x0": 0, "t1": 50, "dt": 0.001, "paths": 50_000, "threads": 2}
    return sd.first_passage(sd.SDE(0, 1), "sd", lower=-1, upper=1, seed=seed, **size).time.mean()


def numpy_exit(seed, paths=50_000, dt=0.001):
    random, x, total, now = loops.generator(seed), np.zeros(paths), 0.0, 0.0
    while len(x):
        y = x + dt**0.5 * random.standard_normal(len(x))
        # Only the nearer barrier matters, and a cap keeps exp off its slow path.
        side = np.sign(x)
        stays = random.random(len(x)) > np.exp(np.maximum(-2 / dt * (1 - side * x) * (1 - side * y), -50))
        total, now, x = total + (now + dt / 2) * (len(x) - stays.sum()), now + dt, y[stays]
    return total / paths


def cost_of_a_generous_horizon():
    """A new mutant is fixed or lost by t = 2,000 on all but one path in a million."""

    def fixation(t1):
        size = {"x0": 0.005, "t1": t1, "lower": 0, "upper": 1}
        return ours((sd.SDE(0, "sqrt(x*(1 - x)/200)"), "side == 1", size), 5e-4)

    seconds = in_turn(fixation(20_000), fixation(2_000))
    return ratio("a fixation probability, with t1 ten times as long as the paths need", *seconds, 2, True)


def contest(work, truth, tol, our_run, peers):
    """A row for each of the `peers`, which maps a name to a run and the target for our lead over it."""
    runs = [our_run, *(run for run, _ in peers.values())]
    values = [[] for _ in runs]
    # In a round all have the same seed, since the number of levels, and so the time, varies with it.
    recording = [lambda _, k=k: values[k].append(runs[k](len(values[k]))) for k in range(len(runs))]
    seconds = in_turn(*recording, rounds=3)
    errors = np.sqrt(np.mean((np.array(values) - truth) ** 2, axis=1)) / tol
    if errors.max() > 4:
        raise SystemExit(f"{work}: errors of {errors} tolerances")
    for k, (peer, (_, target)) in enumerate(peers.items(), 1):
        yield ratio(f"{work}, against {peer}", seconds[k], seconds[0], target) | {
            "errors / tol, ours and theirs": f"{errors[0]:.1f}, {errors[k]:.1f}"
        }


def main():
    mean, digital = (backward(payoff, 4096, 2048) for payoff in (lambda x: x, lambda x: 1.0 * (x > 1.7)))
    quasi, random = "QMCPy's quasi-Monte Carlo", "random paths"
    contests = [
        (
            "Asian call",
            ASIAN,
            ASIAN_PRICE,
            5e-4,
            {quasi: (qmcpy_asian(True, 5e-4), 2), "QMCPy's multilevel": (qmcpy_asian(False, 5e-4), 10)},
        ),
        ("Asian call", ASIAN, ASIAN_PRICE, 5e-5, {quasi: (qmcpy_asian(True, 5e-5), 10)}),
        (
            "the paper's mean",
            MEAN,
            mean,
            2e-5,
            {
                random: (ours(MEAN, 2e-5, "random"), 30),
                "the backward equation": (coarsest_backward(mean, 2e-5), None),
            },
        ),
        ("digital", DIGITAL, digital, 2e-4, {random: (ours(DIGITAL, 2e-4, "random"), 0.8)}),
        (
            "barrier option",
            BARRIER,
            BARRIER_PRICE,
            BARRIER_TOL,
            {random: (ours(BARRIER, BARRIER_TOL, "random"), 0.8), "QuantLib": (quantlib_barrier, 5)},
        ),
        # So long after the start, a path is in either well with almost equal chance.
        ("double well", DOUBLE_WELL, 0.5, 1e-3, {random: (ours(DOUBLE_WELL, 1e-3, "random"), 0.8)}),
    ]
    rows = [
        row
        for work, case, truth, tol, peers in contests
        for row in contest(f"{work} at {tol:g}", truth, tol, ours(case, tol), peers)
    ]
    rows += contest("exit from an interval", 1, 0.004, our_exit, {"NumPy": (numpy_exit, 5)})
    return [[*rows, cost_of_a_generous_horizon()]]
