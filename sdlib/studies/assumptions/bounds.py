"""Tells whether a quotient is bounded above, as Assumption 3 and H1 to H4 each ask.

A quotient can grow without bound only toward infinity, an end of the interval, a pole or a switch. So we
evaluate it on a grid that closes in on those places in stages, and see if its largest value keeps rising.
"""

import numpy as np
import sympy as sp

from ...common.arrays import thinned
from ...equations.domain import Coefficients
from ...equations.landmarks import Axis
from ...equations.probe import Domain, Probe, samples
from ...equations.problem import Problem
from ...formulas.numeric import evaluate, with_rounding_errors
from ...formulas.symbols import SWAPPED, t, t_n, x, x_n
from .scan import Finding, witness

# For each stage: the size of a far point, whose inverse is the distance from zero; and the relative distance
# from any other place, which is known only to rounding. Stage 0 must hold all features of the equation.
FAR = np.geomspace(1e20, 1e30, 5)
_BESIDE = np.geomspace(3e-6, 3e-10, 5)  # no power of ten, as the edge of a filled-in 0/0 is one
# These two limit the time and the memory, and are arbitrary.
_MOST_SWITCHES = 32
_TIMES_AT_ONCE = 32
# Besides t, a quotient may use the grid's previous time, and a random time that is no later than t.
PREVIOUS, EARLIER = sp.symbols("previous earlier", cls=sp.Dummy, real=True)


class ClosingGrid:
    """Its three axes are the time, the frozen value x_n, and the running values x that go with that x_n."""

    def __init__(self, problem: Problem, region: Domain, with_time: bool) -> None:
        self.problem = problem
        both = sp.Tuple(problem.drift, problem.diffusion)
        sizes = np.geomspace(1e-20, FAR[0], 70)
        usual = samples(region, 1)
        states, stages = _closing_in(both, problem.probe, region, np.r_[-sizes, sizes, usual[::10]])
        times, self.time_stages = np.array([problem.t1]), np.zeros(1, int)
        if with_time:
            horizon = (problem.t0, problem.t1)
            times, self.time_stages = _closing_in(
                both.xreplace(SWAPPED),
                Probe(problem.values, usual),
                horizon,
                np.r_[problem.probe.times, np.linspace(*horizon, 17)],
            )
        earlier = np.random.default_rng(0).uniform(problem.t0, times)
        self.times = {t: times, t_n: times, PREVIOUS: np.r_[problem.t0, times[:-1]], EARLIER: earlier}

        # All pairs of states would be too many. So x is x_n, its neighbour, or the state nearest to a few
        # multiples of it; or one of a few ordinary states; or the farthest state of a stage.
        own = np.arange(len(states))[:, None]
        multiples = states.searchsorted(states[:, None] * [-1, -0.3, 0.3, 3])
        fixed = np.r_[thinned(np.flatnonzero(stages == 0), 8), states.searchsorted(np.r_[-FAR, 1, FAR])]
        partners = np.c_[own, own - 1, multiples, np.tile(fixed, own.shape)].clip(0, len(states) - 1)
        self.states = {x_n: states[:, None], x: states[partners]}
        self.stages = np.maximum(stages[:, None], stages[partners])

    def peaks(self, quotient: sp.Expr) -> tuple[np.ndarray, dict[sp.Symbol, float], bool]:
        """Give the largest finite value up to each stage, the last's place, and whether all are finite."""
        peaks = np.full(len(FAR), -np.inf)
        place = {}
        all_finite = True
        for first in range(0, len(self.time_stages), _TIMES_AT_ONCE):
            part = np.s_[first : first + _TIMES_AT_ONCE, None, None]
            points = {name: times[part] for name, times in self.times.items()} | self.states
            values = evaluate(quotient, {**self.problem.values, **points})
            all_finite &= bool(np.isfinite(values).all())
            values = np.where(np.isfinite(values), values, -np.inf)
            if values.max() > peaks[-1]:
                place = {
                    name: np.broadcast_to(points[name], values.shape).flat[values.argmax()] for name in points
                }
            stages = np.maximum(self.time_stages[part], self.stages)
            peaks = np.maximum(
                peaks, [values[stages <= stage].max(initial=-np.inf) for stage in range(len(FAR))]
            )
        return peaks, place, all_finite

    @np.errstate(all="ignore")
    def bounded(self, quotient: sp.Expr, what: str = "") -> Finding:
        """Tell whether a quotient is bounded above. `what` names it."""
        (*earlier, last), place, all_finite = self.peaks(quotient)
        # A power soars, even if it oscillates. A logarithm rises little, but by as much at every stage.
        usual, rises = abs(earlier[0]), np.diff(earlier)
        soars = last > max(10 * usual + 1, 2 * earlier[2])
        if soars or rises.min() > max(1e-6 * usual, rises[0] / 2):
            shaken = with_rounding_errors(
                quotient, {**self.problem.values, **place}, np.random.default_rng(0)
            )
            if not np.max(abs(shaken - last)) < (last - earlier[0]) / 2:
                return Finding("undecided", "sampled", f"{what} rises, but rounding may be the cause")
            shown = {
                name: place[name] for name in (t, x_n, x) if quotient.has(t_n if name == t else name, name)
            }
            return Finding("fails", "sampled", f"{what} grows without bound", witness(shown))
        if not all_finite:
            return Finding("undecided", "sampled", f"{what} overflows, or has no value")
        return Finding("holds", "sampled", f"{what} stays bounded above")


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
    # An ordinary point that is on such a place would put the values of the last stage into the first.
    ordinary = ordinary[~(np.abs(ordinary - places) < gaps[:, -1:] / 1000).any(axis=0)]
    # Each stage has several far points, so that a quotient that oscillates is met at several phases. The
    # two sides of a place differ, since a cusp has the same value at equal distances.
    with np.errstate(invalid="ignore"):
        added = np.r_[np.outer(np.linspace(-1, 1, 10), FAR), places - gaps, places + 2 * gaps]
    points, first = np.unique(np.append(ordinary, added), return_index=True)
    stages = (first - len(ordinary)).clip(0) % len(FAR)  # a column of `added` is a stage
    inside = (region[0] < points) & (points < region[1])
    return points[inside], stages[inside]
