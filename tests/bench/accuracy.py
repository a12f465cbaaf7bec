"""The time to a root-mean-square error of 1e-5 at T = 1, on 10,000 paths."""

import functools
import math
import warnings

import compiled
import numpy as np
import sympy as sp
from timing import in_turn, ratio

import sdlib as sd
from sdlib.formulas.symbols import H, dt, dW, x_n

PATHS, ERROR = 10_000, 1e-5
models = sd.models
# The equation and x0. Then, for the peers, z of x, x of z and the drift of z, whose noise is dW; and the two
# exact flows of the splitting. `m` is the module that has the functions.
CASES = {
    "the paper's equation": (
        models.ginzburg_landau(), 2.0,
        lambda m, x: 5 * m.log(x), lambda m, z: m.exp(z / 5), lambda m, z: 0.4 - 0.5 * m.exp(0.4 * z),
    ),
    "CIR": (
        models.cir(1, 1, 0.5), 1.0,
        lambda m, x: 4 * m.sqrt(x), lambda m, z: z * z / 16, lambda m, z: 7.5 / z - z / 2,
    ),
    "Wright-Fisher": (
        models.wright_fisher(), 0.4,
        lambda m, x: m.acos(1 - 2 * x) / 0.6, lambda m, z: (1 - m.cos(0.6 * z)) / 2,
        lambda m, z: (0.91 * m.cos(0.6 * z) - 0.2) / (0.3 * m.sin(0.6 * z)),
    ),
}  # fmt: skip


class AdditiveRungeKutta(sd.Scheme):
    """Diffrax's two solvers of order 3/2, restated so that their errors can be measured on our noise."""

    def __init__(self, name, case):
        self.name, self.case = name, case

    def build(self, sde, setting):
        _, _, z_of, x_of, drift = CASES[self.case]
        z = z_of(sp, x_n)
        if self.name == "ShARK":
            first = drift(sp, z + H) * dt
            move = 0.4 * first + 0.6 * drift(sp, z + 5 * (first + dW) / 6 + H) * dt
        else:
            first = drift(sp, z) * dt
            move = first / 3 + 2 * drift(sp, z + 0.75 * (first + dW) + 1.5 * H) * dt / 3
        return sd.Step(self.name, x_of(sp, z + move + dW))


def steps_needed(case, scheme, tried):
    sde, x0 = CASES[case][:2]
    size = {"x0": x0, "t1": 1, "dts": 1 / np.array(tried), "paths": 2000, "seed": 0, "norm": "final"}
    with warnings.catch_warnings(action="ignore"):
        errors = sd.convergence(sde, {"it": scheme}, reference="splitting", reference_dt=2**-14, **size)["it"]
    return math.ceil(tried[-1] * (errors.mse[-1] / ERROR**2) ** (1 / errors.slope))


def power_noise():
    """The power step against the freeze that a truncation gets, whose radius no path reaches here."""
    schemes = {"power": "sd", "frozen": sd.SemiDiscrete(truncation=sd.Truncation.power_law(1e12))}
    ratios, rows = [], []
    for case, sde, x0 in (("Aït-Sahalia", models.ait_sahalia(), 1.0), ("CKLS", models.cev(), 0.04)):
        size = {"x0": x0, "t1": 1, "progress": False}
        with warnings.catch_warnings(action="ignore"):
            study = sd.convergence(
                sde, schemes, dts=[2**-10, 2**-12], paths=2000, seed=0, norm="final", **size
            )
        steps = {
            name: math.ceil(2**12 * (errors.error[-1] / (3e-4 * x0)) ** (1 / errors.order))
            for name, errors in study.items()
        }
        runs = [
            functools.partial(run_with_seed, sde, schemes[name], dt=1 / count, **size)
            for name, count in steps.items()
        ]
        power, frozen = in_turn(*runs)
        ratios.append(ratio(f"{case}: the power step against the frozen β", frozen, power, 1))
        rows.append({"equation": case} | {name: f"{count} steps" for name, count in steps.items()})
    return ratios, rows


def run_with_seed(sde, scheme, seed, **size):
    return sd.simulate(sde, scheme, seed=seed, paths=PATHS, save_at=[1], threads=2, **size).x


def main():
    ratios, rows = [], []
    for case, (sde, x0, *additive) in CASES.items():
        steps = {
            "sd": steps_needed(case, "sd", [512, 2048]),
            "splitting": steps_needed(case, "splitting", [32, 128]),
        }
        runs = {
            name: functools.partial(run_with_seed, sde, name, x0=x0, t1=1, dt=1 / count, progress=False)
            for name, count in steps.items()
        }
        for name in ("ShARK", "SRA1"):
            steps[f"Diffrax {name}"] = count = steps_needed(case, AdditiveRungeKutta(name, case), [32, 128])
            solve = compiled.diffrax_additive(name, x0, *additive)
            runs[f"Diffrax {name}"] = lambda seed, solve=solve, n=count: solve(PATHS, n, seed)
        by_hand, steps["splitting in Numba"] = compiled.numba_splitting(case), steps["splitting"]
        runs["splitting in Numba"] = lambda seed, run=by_hand, n=steps["splitting"], x0=x0: run(
            x0, PATHS, n, seed
        )

        means = [sd.Estimate.mean_of(run(0)) for run in runs.values()]
        if any(abs(mean.value - means[0].value) > 5 * math.hypot(mean.se, means[0].se) for mean in means):
            raise SystemExit(f"the means for {case} disagree: {[*map(str, means)]}")
        seconds = dict(zip(runs, in_turn(*runs.values()), strict=True))
        peer = min(("Diffrax ShARK", "Diffrax SRA1"), key=lambda name: np.median(seconds[name]))
        for other, target in (("sd", 15), (peer, 10), ("splitting in Numba", None)):
            ratios.append(
                ratio(f"{case}: splitting against {other}", seconds[other], seconds["splitting"], target)
            )
        rows.append(
            {"equation": case}
            | {name: f"{steps[name]} steps, {1e3 * np.median(seconds[name]):.3g} ms" for name in runs}
        )
    return ratios, rows
