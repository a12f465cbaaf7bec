"""What it costs, and what it gains, to leave the step of an estimate to the library."""

import math

import loops
from timing import in_turn, ratio

import sdlib as sd

PATHS = 100_000
SIZE = {"paths": PATHS, "threads": 2, "progress": False}
# The equation, x0, and its drift and diffusion for NumPy.
MEANS = {
    "the paper's equation": (sd.models.ginzburg_landau(), 2.0, lambda t, x: (0.1 * x * (1 - x * x), 0.2 * x)),
    "double well": (sd.SDE("x - x**3", 0.7), 2.0, lambda t, x: (x - x * x * x, 0.7)),
    "logistic growth": (sd.models.logistic(5, 1, 0.3), 0.01, lambda t, x: (5 * x * (1 - x), 0.3 * x)),
    "seasons": (
        sd.SDE("5*(sin(2*pi*t) - x)", 0.3),
        0.0,
        lambda t, x: (5 * (math.sin(2 * math.pi * t) - x), 0.3),
    ),
}
PASSAGES = {
    "CIR": (sd.models.cir(), {"x0": 0.04, "t1": 100, "dt": 0.01, "upper": 0.1}),
    "a fishery": (
        sd.SDE("0.8*x*(1 - x/1000) - 0.4*x", "0.4*x"),
        {"x0": 500, "t1": 20, "dt": 0.05, "lower": 100},
    ),
    "Brownian motion": (sd.SDE(0, 1), {"x0": 0, "t1": 50, "dt": 0.01, "lower": -1, "upper": 1}),
}


def against_euler(name, sde, x0, coefficients):
    """Euler is told for free how many steps bring its bias down to one standard error, which is our aim."""

    def ours(seed):
        found = sd.moments(sde, x0=x0, t1=1, p=1, save_at=[1], seed=seed, **SIZE)
        return sd.Estimate(found.mean[-1], found.mean_se[-1])

    def euler(steps, seed):
        return sd.Estimate.mean_of(loops.numpy_euler(coefficients, x0, PATHS, steps, seed))

    errors = sd.convergence(sde, "euler", x0=x0, t1=1, dts=[1 / 256, 1 / 512], reference="splitting", seed=0)
    bias_times_steps = abs(errors["euler"].weak_error[-1]) * 512
    steps = math.ceil(bias_times_steps / euler(512, 0).se)
    mine, theirs = ours(0), euler(steps, 1)
    if abs(mine.value - theirs.value) > 5 * math.hypot(mine.se, theirs.se):
        raise SystemExit(f"the means for {name} disagree: {mine} and {theirs}")
    seconds = in_turn(lambda seed: euler(steps, seed), ours)
    work = f"a mean with no dt, against {steps} steps of NumPy's Euler: {name}"
    return ratio(work, *seconds, 10) | {"our ± / theirs": round(mine.se / theirs.se, 2)}


def against_a_fixed_step(study, name, sde, size):
    def run(scheme):
        return lambda seed: study(sde, scheme, seed=seed, **size, **SIZE)

    return ratio(
        f'{study.__name__}, "auto" as a multiple of "sd": {name}',
        *in_turn(run("auto"), run("sd")),
        None,
        True,
    )


def main():
    costs = [
        against_a_fixed_step(sd.moments, name, sde, {"x0": x0, "t1": 1, "dt": 0.002})
        for name, (sde, x0, _) in MEANS.items()
    ]
    costs += [against_a_fixed_step(sd.first_passage, name, *case) for name, case in PASSAGES.items()]
    return [[against_euler(name, *case) for name, case in MEANS.items()], costs]
