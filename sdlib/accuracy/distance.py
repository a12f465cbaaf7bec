"""How far apart the laws of a pilot's two sets of paths are.

We compare laws, not paths, since in a double well right paths part ways. The distance is Wasserstein's: the
mean gap between equal quantiles. It is taken for several views of the paths, each on its own scale, and the
largest counts. For the values themselves that scale is the solution's size: its spread or, if that is larger,
its distance from the nearest end (or from zero).
"""

import math
from typing import NamedTuple

import numpy as np

from ..equations.problem import Problem

COARSE, FINE = range(2)
_SHARES_OF_THE_RANGE = np.linspace(0, 1, 513)  # where to look for rest points

# These are empirical: they trade missed errors against false alarms. tests/accuracy/test_trust.py has
# equations that must get a warning, and equations that must not.
_TRIMMED = 200  # the outer 1/200 of the paths on each side do not count in a size; `tails.py` looks there
LEAST_SPREAD = 1e-6  # an error in a spread does not matter if that spread is below this share of the size
_SPREAD_WEIGHT = 0.5  # with it, a spread fails the pilot when it is off by about an eighth
_WELL_WEIGHT = 0.25  # with it, the spread within wells fails when it is off by about a quarter
# Sampling error may explain a gap of so many standard errors: of a quantile, and of a mean over paths.
_QUANTILE_ERRORS = 1.5
_STANDARD_ERRORS = 2


class Distance(NamedTuple):
    least: float  # with `most`, the range that sampling error allows
    most: float
    size: float  # of the solution
    look: int  # the index of the time at which the distance is largest


class _View(NamedTuple):
    """One quantity whose laws are compared."""

    paths: np.ndarray  # its value, as (coarse, fine) x paths
    scale: float  # its gaps are divided by this
    look: int = -1  # the index of the time at which it is taken
    # Spreads and times have their largest gaps in the tails, where the noise of each quantile hides them.
    has_noisy_tails: bool = True


@np.errstate(all="ignore")
def distance_between_laws(
    problem: Problem, x0: np.ndarray, values: np.ndarray, clocks: np.ndarray | None, groups: int
) -> Distance:
    """Measure the distance between the coarse and the fine paths.

    `values` is looks x (coarse, fine) x paths, where a look is a time at which the paths were recorded. If
    paths can stop, `clocks` says how long each ran. The paths are divided into so many `groups`; if there are
    several, their scatter gives the sampling error.
    """
    finite = np.isfinite(values[-1])
    lost_differently = 0.0
    if not finite.all():
        lost_differently = abs(finite[COARSE].mean() - finite[FINE].mean())
        kept = finite.all(axis=0)
        if kept.mean() < 0.5:
            return Distance(math.inf, math.inf, math.nan, -1)
        values = values[..., kept]
        x0 = x0[kept]
        clocks = None if clocks is None else clocks[:, kept]

    views, size = _views(problem, x0, values, clocks)
    paths = np.array([view.paths for view in views])
    scales = np.maximum([view.scale for view in views], 1e-300)
    count = paths.shape[-1] // groups * groups
    ranked = np.sort(paths[..., :count].reshape(len(views), 2, -1, groups), axis=2)
    gaps = (ranked[:, COARSE] - ranked[:, FINE]) / scales[:, None, None]  # views x quantiles x groups
    least = most = distances = np.abs(gaps.sum(axis=2)).sum(axis=1) / count
    if groups > 1:
        least = distances - _QUANTILE_ERRORS * gaps.std(axis=2, ddof=1).mean(axis=1) / math.sqrt(groups)
        for index, view in enumerate(views):
            if view.has_noisy_tails:
                least[index] = max(least[index], _least_mean_gap(gaps[index]))
    else:  # where coarse and fine paths part ways, a few of them can agree in law by luck
        parting = (paths[:, COARSE] - paths[:, FINE]).std(axis=1) / scales
        most = distances + _STANDARD_ERRORS * parting / math.sqrt(count)

    def largest(bounds: np.ndarray) -> float:
        bound = float(bounds.max())
        return math.inf if math.isnan(bound) else max(bound, lost_differently)

    return Distance(largest(least), largest(most), size, views[distances.argmax()].look)


def _least_mean_gap(gaps: np.ndarray) -> float:
    """Bound the mean of |gap| from below by cross-validation, from gaps as quantiles x groups.

    Pure noise has a positive mean of |gap|. Its mean is zero if each group's gaps are counted with the sign
    that the other groups find.
    """
    by_group = (gaps * np.sign(gaps.sum(axis=1, keepdims=True) - gaps)).mean(axis=0)
    return by_group.mean() - _STANDARD_ERRORS * by_group.std(ddof=1) / math.sqrt(len(by_group))


def _views(
    problem: Problem, x0: np.ndarray, values: np.ndarray, clocks: np.ndarray | None
) -> tuple[list[_View], float]:
    """List the quantities to compare, and return the solution's size too."""
    count = len(x0)
    ranked = np.sort(values[:, FINE])
    low = ranked[:, count // _TRIMMED, None]
    high = ranked[:, -1 - count // _TRIMMED, None]
    sizes = _sizes(problem, x0, ranked.clip(low, high))
    size = float(sizes.max())
    least_spread = LEAST_SPREAD * sizes[-1]
    *earlier, final = values.clip(low[..., None] - size, high[..., None] + size)
    centred = final - final.mean(axis=1, keepdims=True)
    spread = _larger_rms(centred)

    views = [_View(paths, size, look, has_noisy_tails=False) for look, paths in enumerate(earlier)]
    views.append(_View(final, max(sizes[-1], spread), has_noisy_tails=False))
    views.append(_View(centred, (spread + least_spread) / _SPREAD_WEIGHT))
    # The distance from the nearest well, since the distance between wells would hide the spread in each.
    if len(wells := _wells(problem, low[-1, 0] - spread, high[-1, 0] + spread)) > 1:
        within = final - wells[np.searchsorted((wells[:-1] + wells[1:]) / 2, final)]
        views.append(_View(within, (_larger_rms(within) + least_spread) / _WELL_WEIGHT))
    # The logarithm of the distance from an end that paths approach and never reach.
    for end in problem.quiet_ends:
        logs = np.log(np.abs(final - end))
        if np.isfinite(fine := logs[FINE]).all():
            views.append(_View(logs.clip(fine.min() - 1, fine.max() + 1), max(1, fine.std())))
    # Each path's move, since starts that lie far apart would hide the error in their own spread.
    if x0[0] != x0[-1]:
        moves = values[-1] - x0
        views.append(_View(moves, math.sqrt((moves[FINE] ** 2).mean()) / _SPREAD_WEIGHT + 1e-9 * size))
    if clocks is not None:
        views.append(_View(clocks, clocks[FINE].mean()))
    return views, size


def _larger_rms(view: np.ndarray) -> float:
    """Return the root mean square of the coarse or of the fine paths, whichever is larger.

    Where nearly all paths have died out, a single survivor then does not count as an error of 100%.
    """
    return math.sqrt((view * view).mean(axis=1).max())


def _wells(problem: Problem, low: float, high: float) -> np.ndarray:
    """Find the stable rest points of the drift at t1 in this range, by interpolation on a fine grid."""
    states = low + (high - low) * _SHARES_OF_THE_RANGE
    a = problem.value_of(problem.drift, problem.t1, states)
    last = np.flatnonzero((a[:-1] > 0) & (a[1:] <= 0))  # the grid point before each rest point
    return states[last] + (states[1] - states[0]) * a[last] / (a[last] - a[last + 1])


def _sizes(problem: Problem, x0: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the solution's size at each look: its spread or, if larger, its distance from an end or zero.

    So that a large offset cannot hide an error, that distance is capped at four times the change in the mean.
    """
    means = values.mean(axis=1)
    distances = np.abs(means[:, None] - ([end.place for end in problem.ends] or [0.0])).min(axis=1)
    travel = np.abs(means - x0.mean()).max()
    return np.maximum(np.maximum(values.std(axis=1), np.minimum(distances, 4 * travel)), 1e-9 * np.abs(means))
