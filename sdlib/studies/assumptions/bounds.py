"""Tells whether a quotient is bounded above, as Assumption 3 asks.

A quotient can grow without bound only toward infinity, an end of the interval, a pole or a switch. So we
evaluate it on a grid that closes in on those places in stages, and see if its largest value keeps rising.
"""

import numpy as np
import sympy as sp

from ...equations.domain import Coefficients
from ...equations.landmarks import Axis
from ...equations.probe import Domain, Probe, samples
from ...equations.problem import Problem
from ...formulas.numeric import evaluate, with_rounding_errors
from ...formulas.symbols import SWAPPED, t, x
from .scan import Finding, witness

# For each stage: the size of a far point, whose inverse is the distance from zero; and the relative distance
# from any other place, which is known only to rounding. Stage 0 must hold all features of the equation.
_FAR = np.geomspace(1e20, 1e30, 5)
_BESIDE = np.geomspace(3e-6, 3e-10, 5)  # no power of ten, as the edge of a filled-in 0/0 is one
_MOST_SWITCHES = 32  # limits the time and the memory; arbitrary


@np.errstate(all="ignore")
def bounded_above(problem: Problem, region: Domain, quotient: sp.Expr, what: str) -> Finding:
    """Tell whether a quotient in t and x is bounded above. `what` names it."""
    points, stages = _grid(problem, region, quotient.has(t))
    values = evaluate(quotient, {**problem.values, **points})
    finite = np.isfinite(values)
    values = np.where(finite, values, -np.inf)
    *earlier, last = (values[stages <= stage].max(initial=-np.inf) for stage in range(len(_FAR)))

    # A power soars, even if it oscillates. A logarithm rises little, but by as much at every stage.
    usual, rises = abs(earlier[0]), np.diff(earlier)
    soars = last > max(10 * usual + 1, 2 * earlier[2])
    if soars or rises.min() > max(1e-6 * usual, rises[0] / 2):
        place = {name: grid.flat[values.argmax()] for name, grid in points.items()}
        shaken = with_rounding_errors(quotient, {**problem.values, **place}, np.random.default_rng(0))
        if not np.max(abs(shaken - last)) < (last - earlier[0]) / 2:
            return Finding("undecided", "sampled", f"{what} rises, but rounding may be the cause")
        if not soars and rises.min() < 0.999 * rises[0]:  # as 1 - x**-0.04 does, and also log(log(x))
            return Finding("undecided", "sampled", f"{what} rises ever more slowly, and may level off")
        shown = {name: value for name, value in place.items() if quotient.has(name)}
        return Finding("fails", "sampled", f"{what} grows without bound", witness(shown))
    if not finite.all():
        return Finding("undecided", "sampled", f"{what} overflows, or has no value")
    return Finding("not refuted", "sampled", f"{what} stays bounded above")


def _grid(
    problem: Problem, region: Domain, with_time: bool
) -> tuple[dict[sp.Symbol, np.ndarray], np.ndarray]:
    """Give the grid's t and x, and the stage of each point, all as times x states."""
    both = sp.Tuple(problem.drift, problem.diffusion)
    sizes = np.geomspace(1e-20, _FAR[0], 70)
    usual = samples(region, 1)
    states, stages = _closing_in(both, problem.probe, region, np.r_[-sizes, sizes, usual[::10]])
    times, time_stages = np.array([problem.t1]), np.zeros(1, int)
    if with_time:
        horizon = (problem.t0, problem.t1)
        ordinary = np.r_[problem.probe.times, np.linspace(*horizon, 17)]
        times, time_stages = _closing_in(
            both.xreplace(SWAPPED), Probe(problem.values, usual), horizon, ordinary
        )
    times, states = np.meshgrid(times, states, indexing="ij")
    return {t: times, x: states}, np.maximum.outer(time_stages, stages)


def _closing_in(
    formulas: sp.Tuple, probe: Probe, region: Domain, ordinary: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Add points to the `ordinary` ones, toward where formulas in x may be singular. Give their stages."""
    axis = Axis(x, {**probe.values, t: np.median(probe.times)})
    switches = axis.landmarks(formulas, np.sort(ordinary), _MOST_SWITCHES).switches
    places = np.r_[region, switches, Coefficients(formulas[0], formulas[1], probe).candidate_boundaries(0.0)][
        :, None
    ]
    gaps = np.maximum(np.abs(places) * _BESIDE, 1 / _FAR)
    # An ordinary point that is on such a place would put the values of the last stage into the first.
    ordinary = ordinary[~(np.abs(ordinary - places) < gaps[:, -1:] / 1000).any(axis=0)]
    # Each stage has several far points, so that a quotient that oscillates is met at several phases. The
    # two sides of a place differ, since a cusp has the same value at equal distances.
    with np.errstate(invalid="ignore"):
        added = np.r_[np.outer(np.linspace(-1, 1, 10), _FAR), places - gaps, places + 2 * gaps]
    points, first = np.unique(np.append(ordinary, added), return_index=True)
    stages = (first - len(ordinary)).clip(0) % len(_FAR)  # a column of `added` is a stage
    inside = (region[0] < points) & (points < region[1])
    return points[inside], stages[inside]
