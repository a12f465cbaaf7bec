"""The default scheme on harder equations, and the fixed costs of a call."""

import loops
import numpy as np
from timing import in_turn, ratio

import sdlib as sd
from sdlib.accuracy.step_check import StepCheck
from sdlib.accuracy.time_scale import time_scale_of
from sdlib.equations.problem import problem_of
from sdlib.steps.step import Setting

models, PATHS, STEPS = sd.models, 10_000, 2000
# The equation, x0, and Euler's drift and diffusion for NumPy, guarded as a practitioner would.
HARDER = {
    "double well": (sd.SDE("x - x**3", 0.7), 0.1, lambda t, x: (x - x * x * x, 0.7)),
    "CIR far from Feller": (
        models.cir(0.5, 0.04, 1),
        0.04,
        lambda t, x: (0.02 - 0.5 * (y := np.maximum(x, 0)), np.sqrt(y)),
    ),
    "Aït-Sahalia": (
        models.ait_sahalia(),
        1.0,
        lambda t, x: (1.5 / x - 2 + x - x * x * x, 0.5 * x * np.sqrt(x)),
    ),
    "Wright-Fisher, weak mutation": (
        models.wright_fisher(0.1, 0.3, 1),
        0.3,
        lambda t, x: (0.03 - 0.1 * (y := np.clip(x, 0, 1)), np.sqrt(y * (1 - y))),
    ),
}
FAMILIES = {
    "the paper's equation": (lambda change: models.ginzburg_landau(c=0.2 + change), 2),
    "CIR": (lambda change: models.cir(sigma=0.2 + change), 0.04),
    "Wright-Fisher": (lambda change: models.wright_fisher(sigma=0.5 + change), 0.4),
}


def ours(sde, x0, seed, paths=PATHS, steps=STEPS, save_at=(1,)):
    return sd.simulate(
        sde, x0=x0, t1=1, dt=1 / steps, paths=paths, seed=seed, save_at=save_at, threads=2, progress=False
    )


def against_euler(name, sde, x0, coefficients):
    seconds = in_turn(
        lambda seed: loops.numpy_euler(coefficients, x0, PATHS, STEPS, seed), lambda seed: ours(sde, x0, seed)
    )
    return ratio(f'"auto" against NumPy Euler on one core: {name}', *seconds, 3)


def new_values(name, family, x0):
    sde = family(0)
    for kept, save_at in (("all steps", None), ("the end", (1,))):

        def call(sde, x0, save_at=save_at):
            return ours(sde, x0, 0, 1000, 100, save_at)

        warm, *new = in_turn(
            lambda seed: call(sde, x0),
            lambda seed: call(family(1e-3 * np.random.random()), x0),
            lambda seed: call(sde, x0 * (1 + 1e-3 * np.random.random())),
            repeats=9,
        )
        yield ratio(
            f"a new parameter or x0 (the slower), in warm calls that keep {kept}: {name}",
            np.maximum(*new),
            warm,
            4,
            True,
        )


def cost_of_the_check(name, family, x0):
    sde = problem_of(family(0), (x0, x0), 0, 1)
    step, setting = sd.derive(sde, x0=x0, dt=1e-4), Setting(0, 1, 1e-4, (x0, x0), quantiles=(x0,))

    def check(seed):
        time_scale_of.cache_clear()
        found = StepCheck(sde, step, setting)
        return found.trusted, found.inconsistency, found.hazards

    seconds = in_turn(check, lambda seed: ours(sde, x0, seed, steps=10_000))
    return ratio(f"the check of the step, as a share of 10,000 x 10,000: {name}", *seconds, 0.1, True)


def main():
    rows = [against_euler(name, *case) for name, case in HARDER.items()]
    rows += [row for name, case in FAMILIES.items() for row in new_values(name, *case)]
    rows += [cost_of_the_check(name, *case) for name, case in FAMILIES.items()]
    gl = models.ginzburg_landau(a=loops.A)

    def short_run(seed):
        return sd.simulate(gl, "sd", x0=2, t1=1, dt=0.25, paths=10**6, seed=seed, save_at=[1], threads=2)

    return [
        *rows,
        ratio(
            "10^6 paths x 4 steps, against NumPy",
            *in_turn(lambda seed: loops.numpy_sd(10**6, 4, seed), short_run),
            1.5,
        ),
    ]
