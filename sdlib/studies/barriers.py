"""Reads and checks the barriers of a study."""

import math
import numbers
from typing import Any

import numpy as np
import sympy as sp

from ..formulas.symbols import t
from .experiment import Experiment


def place_barriers(experiment: Experiment, lower: Any, upper: Any) -> None:
    """Read the barriers, check them against the starts and the domain, and record them in the experiment."""
    problem = experiment.problem
    times = np.linspace(problem.t0, problem.t1, 257)
    levels: list[sp.Expr | None] = []
    for name, given, side, start, end, wall in zip(
        ("lower", "upper"),
        (lower, upper),
        (-1, 1),
        experiment.starts,
        problem.domain,
        problem.walls,
        strict=True,
    ):
        if given is None or (isinstance(given, numbers.Real) and given == side * math.inf):
            levels.append(None)
            continue
        levels.append(level := experiment.read(name, given, (t,)))
        heights = problem.value_of(level, times)
        if not np.isfinite(heights).all():
            raise ValueError(f"{name} has no finite value at t = {times[~np.isfinite(heights)][0]:g}")
        if side * (start - heights[0]) > 0:
            raise ValueError(
                f"x0 = {start:g} is already beyond {name} = {heights[0]:g}; is it the other barrier?"
            )
        outside = side * (heights - end) > 0
        if outside.all() or (wall and outside.any()):  # a barrier takes the place of the wall on its side
            raise ValueError(
                f"{name} lies beyond the domain's end at {end:g}, where no path can reach it; move it inside"
            )
    experiment.settle(barriers=tuple(levels))
