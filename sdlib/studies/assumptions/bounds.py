"""Tells whether a quotient is bounded above, as Assumption 3 and H1 to H4 each ask.

A quotient can grow without bound only toward infinity, an end of the interval, a pole or a switch. So we
evaluate it on a grid that closes in on those places in stages, and see if its largest value keeps rising.
"""

from typing import Any

import numpy as np
import sympy as sp

from ...equations.domain import Coefficients
from ...equations.landmarks import Axis
from ...equations.probe import Domain, Probe, samples
from ...equations.problem import Problem
from ...formulas.numeric import evaluate
from ...formulas.symbols import SWAPPED, t, t_n, x, x_n
from .scan import Finding, witness

# For each stage: the size of a far point, whose inverse is the distance from zero; and the relative distance
# from any other place, which is known only to rounding. Stage 0 must hold all features of the equation.
FAR = np.geomspace(1e20, 1e30, 5)
_BESIDE = np.geomspace(3e-6, 3e-10, 5)  # no power of ten, as the edge of a filled-in 0/0 is one
_MOST_SWITCHES = 32  # limits the size of the grid


class ClosingGrid:
    """Its three axes are the time, the frozen value x_n and the running value x."""

    def __init__(self, problem: Problem, region: Domain, with_time: bool) -> None:
        self.problem = problem
        both = sp.Tuple(problem.drift, problem.diffusion)
        sizes = np.geomspace(1e-20, FAR[0], 70)
        usual = samples(region, 1)
        states, stages = _closing_in(both, problem.probe, region, np.r_[-sizes, sizes, usual[::10]])
        times, time_stages = np.array([problem.t0]), np.zeros(1)
        if with_time:
            horizon = (problem.t0, problem.t1)
            times, time_stages = _closing_in(
                both.xreplace(SWAPPED),
                Probe(problem.values, usual),
                horizon,
                np.r_[problem.probe.times, np.linspace(*horizon, 17)],
            )
        times, frozen, running = np.ix_(times, states, states)
        self.points = {t: times, t_n: times, x_n: frozen, x: running}
        self.stages = np.maximum.outer(time_stages, np.maximum.outer(stages, stages))

    def __call__(self, formula: sp.Expr, instead: Any = ()) -> np.ndarray:
        """Evaluate a formula on the grid, or with the values of some variables `instead` of its own."""
        return evaluate(formula, {**self.problem.values, **self.points, **dict(instead)})

    def peaks(self, quotient: np.ndarray) -> np.ndarray:
        """Give the largest value up to each stage."""
        return np.array([quotient[self.stages <= stage].max() for stage in range(len(FAR))])

    @np.errstate(all="ignore")
    def bounded(self, quotient: np.ndarray, what: str) -> Finding:
        """Tell whether a quotient is bounded above. `what` names it."""
        *earlier, last = self.peaks(quotient)
        if np.isnan(last):
            return Finding("undecided", "sampled", f"{what} overflows, or has no value")
        # A power soars, even if it oscillates. A logarithm rises little, but by as much at every stage.
        usual, rises = abs(earlier[0]), np.diff(earlier)
        if last < 10 * usual + 1 and rises.min() <= max(1e-6 * usual, rises[0] / 2):
            return Finding("holds", "sampled", f"{what} is bounded above")
        worst = np.unravel_index(quotient.argmax(), quotient.shape)
        place = {
            name: self.points[name].flat[worst[axis]]
            for axis, name in enumerate((t, x_n, x))
            if np.diff(quotient, axis=axis).any()  # the quotient depends on this variable
        }
        return Finding("fails", "sampled", f"{what} grows without bound", witness(place))


def _closing_in(
    formulas: sp.Tuple, probe: Probe, region: Domain, ordinary: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Add points to the `ordinary` ones, toward where formulas in x may be singular. Give their stages."""
    axis = Axis(x, {**probe.values, t: np.median(probe.times)})
    switches = axis.landmarks(formulas, np.sort(ordinary), _MOST_SWITCHES).switches
    places = np.r_[region, switches, Coefficients(formulas[0], formulas[1], probe).candidate_boundaries(0.0)][
        :, None
    ]
    gaps = np.maximum(np.abs(places) * _BESIDE, 1 / FAR)
    # Each stage has several far points, so that a quotient that oscillates is met at several phases.
    with np.errstate(invalid="ignore"):
        added = np.r_[np.outer(np.linspace(-1, 1, 10), FAR), places - gaps, places + gaps]
    points, first = np.unique(np.append(ordinary, added), return_index=True)
    stages = (first - len(ordinary)).clip(0) % len(FAR)  # a column of `added` is a stage
    inside = (region[0] < points) & (points < region[1])
    return points[inside], stages[inside]
