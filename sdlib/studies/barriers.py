"""Reads and checks the barriers of a study."""

import math
import numbers
from typing import Any

import numpy as np
import sympy as sp

from ..formulas.numeric import evaluate
from ..formulas.symbols import t
from .experiment import Experiment


def place_barriers(experiment: Experiment, lower: Any, upper: Any) -> None:
    sde, times = experiment.sde, np.linspace(experiment.t0, experiment.t1, 257)
    levels: list[sp.Expr | None] = []
    for name, given, side, end, wall in zip(
        ("lower", "upper"), (lower, upper), (-1, 1), sde.domain, sde.walls, strict=True
    ):
        if given is None or (isinstance(given, numbers.Real) and given == side * math.inf):
            levels.append(None)
            continue
        levels.append(level := experiment.read(name, given, (t,)))
        heights = evaluate(level, {**sde.values, t: times})
        if not np.isfinite(heights).all():
            raise ValueError(f"{name} has no finite value at t = {times[~np.isfinite(heights)][0]:g}")
        if side * (experiment.starts[side > 0] - heights[0]) > 0:
            raise ValueError(
                f"x0 = {experiment.starts[side > 0]:g} is already beyond {name} = "
                f"{heights[0]:g}; is it the other barrier?"
            )
        if (side * (heights - end) > 0).any() if wall else (side * (heights - end) > 0).all():
            raise ValueError(
                f"{name} lies beyond the domain's end at {end:g}, where no path can reach it; move it inside"
            )
    experiment.settle(barriers=tuple(levels))
