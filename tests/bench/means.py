"""Means to a tolerance, and first passage, against the tools made for them."""

import warnings

import loops
import numpy as np
from timing import in_turn, ratio

import sdlib as sd

ASIAN, ASIAN_TOL = 0.2464157, 5e-4
BARRIER, BARRIER_TOL = 0.7315, 2e-3


def our_asian(seed):
    payoff = "exp(-0.05)*max(integral - 2, 0)"
    return sd.expectation(
        sd.SDE("0.05*x", "0.5*x"), payoff, x0=2, t1=1, tol=ASIAN_TOL, seed=seed, threads=2
    ).value


def qmcpy_asian(quasi):
    import qmcpy

    def run(seed):
        points = qmcpy.DigitalNetB2(replications=32, seed=seed) if quasi else qmcpy.IIDStdUniform(seed=seed)
        terms = {"volatility": 0.5, "start_price": 2, "strike_price": 2, "interest_rate": 0.05}
        option = qmcpy.FinancialOption(points, "ASIAN", **terms)
        with warnings.catch_warnings(action="ignore"):
            return float(
                (qmcpy.CubMLQMC if quasi else qmcpy.CubMLMC)(option, rmse_tol=ASIAN_TOL).integrate()[0]
            )

    return run


def our_barrier(seed):
    payoff, sde = "exp(-0.01)*where(side == 0, max(x - 50, 0), 0)", sd.SDE("0.01*x", "0.3*x")
    return sd.expectation(sde, payoff, x0=50, t1=1, upper=65, tol=BARRIER_TOL, seed=seed, threads=2).value


def quantlib_barrier(seed):
    """In one step, which is exact for this equation, and to the standard error that we reach."""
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
    return sd.first_passage(sd.SDE(0, 1), lower=-1, upper=1, seed=seed, **size).time.mean()


def numpy_exit(seed, paths=50_000, dt=0.001):
    random, x, total, now = loops.generator(seed), np.zeros(paths), 0.0, 0.0
    while len(x):
        y = x + dt**0.5 * random.standard_normal(len(x))
        # Only the nearer barrier matters, and a cap keeps exp off its slow path.
        side = np.sign(x)
        stays = random.random(len(x)) > np.exp(np.maximum(-2 / dt * (1 - side * x) * (1 - side * y), -50))
        total, now, x = total + (now + dt / 2) * (len(x) - stays.sum()), now + dt, y[stays]
    return total / paths


def contest(truth, tol, runs):
    values = {name: [] for name in runs}
    recording = [lambda seed, name=name: values[name].append(runs[name](seed)) for name in runs]
    seconds = dict(zip(runs, in_turn(*recording, rounds=3), strict=True))
    errors = {name: np.sqrt(np.mean((np.array(found) - truth) ** 2)) for name, found in values.items()}
    if max(errors.values()) > 4 * tol:
        raise SystemExit(f"errors far above {tol}: {errors}")
    return seconds, [
        {"code": name, "seconds": np.median(seconds[name]), "error / tolerance": errors[name] / tol}
        for name in runs
    ]


def main():
    ratios, rows = [], []
    for truth, tol, runs in (
        (
            ASIAN,
            ASIAN_TOL,
            {
                "Asian call": (our_asian, None),
                "QMCPy, multilevel": (qmcpy_asian(False), 10),
                "QMCPy, quasi-Monte Carlo": (qmcpy_asian(True), None),
            },
        ),
        (BARRIER, BARRIER_TOL, {"barrier option": (our_barrier, None), "QuantLib": (quantlib_barrier, 5)}),
        (1, 0.004, {"exit from an interval": (our_exit, None), "NumPy": (numpy_exit, 5)}),
    ):
        seconds, found = contest(truth, tol, {name: run for name, (run, _) in runs.items()})
        work, *peers = runs
        ratios += [
            ratio(f"{work}, against {peer}", seconds[peer], seconds[work], runs[peer][1]) for peer in peers
        ]
        rows += found
    return ratios, rows
