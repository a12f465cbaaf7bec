"""How far apart the laws of a pilot's two sets of paths are.

We compare laws, not paths, since in a double well right paths part ways. The distance is Wasserstein's: the
mean gap between equal quantiles. It is taken for several views of the paths, each on its own scale, and the
largest counts.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

COARSE, FINE = range(2)
_SHARES_OF_THE_RANGE = np.linspace(0, 1, 513)
_TRIMMED = 200  # one path in so many, at each side, is too wild to count in a size; `tails.py` looks there
_SPREAD_WEIGHT = 0.5  # so that a spread is too far off at about an eighth
_WELL_WEIGHT = 0.25  # and the spread within wells, which says less of the whole law, at about a quarter
# What sampling is granted to explain: standard errors of each quantile, or of a mean over paths.
_QUANTILE_ERRORS, _STANDARD_ERRORS = 1.5, 2


class Comparison(NamedTuple):
    values: np.ndarray  # looks x (coarse, fine) x paths
    x0: np.ndarray
    final_drift: Callable[[np.ndarray], np.ndarray]
    clocks: np.ndarray | None  # (coarse, fine) x paths: how long each ran, if paths can stop
    ends: tuple[float, ...]  # the finite ones of the domain
    quiet_ends: tuple[float, ...]  # those toward which the noise dies out


class Distance(NamedTuple):
    least: float  # less what sampling could explain
    most: float
    size: float  # of the solution
    look: int  # at which the distance is largest


@np.errstate(all="ignore")
def distance_between_laws(paths: Comparison, groups: int, lenient: bool) -> Distance:
    """With more than one group, their scatter gives the sampling error.

    A `lenient` comparison grants sampling more, and does not look within wells. It picks the first level of
    `expectation`, so seeded results depend on it.
    """
    finite = np.isfinite(paths.values[-1])
    lost_differently = 0.0
    if not finite.all():
        lost_differently, kept = abs(finite[COARSE].mean() - finite[FINE].mean()), finite.all(axis=0)
        if kept.mean() < 0.5:
            return Distance(math.inf, math.inf, math.nan, -1)
        clocks = None if paths.clocks is None else paths.clocks[:, kept]
        paths = paths._replace(values=paths.values[..., kept], x0=paths.x0[kept], clocks=clocks)

    views, scales, size = _views(paths, lenient)
    count = views.shape[-1] // groups * groups
    ranked = np.sort(views[..., :count].reshape(len(views), 2, -1, groups), axis=2)
    gaps = (ranked[:, COARSE] - ranked[:, FINE]) / scales[:, None, None]
    least = most = distances = np.abs(gaps.sum(axis=2)).sum(axis=1) / count
    if groups > 1:
        least = distances - _QUANTILE_ERRORS * gaps.std(axis=2, ddof=1).mean(axis=1) / math.sqrt(groups)
        if not lenient:  # spreads and times have their largest gaps in the tails, whose noise hides them
            for view in range(len(paths.values), len(views)):
                least[view] = max(least[view], _least_mean_gap(gaps[view]))
    elif not lenient:  # where paths part ways, a few of them can agree in law by luck
        parting = (views[:, COARSE] - views[:, FINE]).std(axis=1) / scales
        most = distances + _STANDARD_ERRORS * parting / math.sqrt(count)
    least, most = (
        math.inf if math.isnan(bound) else max(float(bound), lost_differently)
        for bound in (least.max(), most.max())
    )
    return Distance(least, most, size, min(int(distances.argmax()), len(paths.values) - 1))


def _least_mean_gap(gaps: np.ndarray) -> float:
    """A lower bound on the mean of |gap| by cross-validation, from gaps as quantiles x groups.

    Noise alone has a positive mean of |gap|. It has none if each group's gaps count with the sign that
    the other groups find.
    """
    by_group = (gaps * np.sign(gaps.sum(axis=1, keepdims=True) - gaps)).mean(axis=0)
    return by_group.mean() - _STANDARD_ERRORS * by_group.std(ddof=1) / math.sqrt(len(by_group))


def _views(paths: Comparison, lenient: bool) -> tuple[np.ndarray, np.ndarray, float]:
    """What to compare, as views x (coarse, fine) x paths; the scale of each view; and the solution's size."""
    count, ranked = len(paths.x0), np.sort(paths.values[:, FINE])
    low, high = ranked[:, count // _TRIMMED, None], ranked[:, -1 - count // _TRIMMED, None]
    sizes = _sizes(ranked.clip(low, high), paths)
    size = float(sizes.max())
    values = paths.values.clip(low[..., None] - size, high[..., None] + size)
    final = values[-1]
    centred = final - final.sum(axis=1, keepdims=True) / count
    # The larger of the two: where nearly all paths have died out, one survivor is no error of 100%.
    spread = math.sqrt((centred * centred).sum(axis=1).max() / count)

    views = [(earlier, size) for earlier in values[:-1]]
    views.append((final, max(sizes[-1], spread)))
    views.append((centred, (spread + 1e-3 * sizes[-1]) / _SPREAD_WEIGHT))
    # The distance between wells would hide the spread in each.
    wells = np.zeros(0) if lenient else _wells(low[-1, 0] - spread, high[-1, 0] + spread, paths.final_drift)
    if len(wells) > 1:
        within = final - wells[np.searchsorted((wells[:-1] + wells[1:]) / 2, final)]
        views.append((within, (np.sqrt((within**2).mean(axis=1)).max() + 1e-3 * sizes[-1]) / _WELL_WEIGHT))
    for end in paths.quiet_ends:
        logs = np.log(np.abs(final - end))
        if np.isfinite(logs[FINE]).all():
            views.append((logs.clip(logs[FINE].min() - 1, logs[FINE].max() + 1), max(1, logs[FINE].std())))
    if paths.x0[0] != paths.x0[-1]:  # starts that lie far apart would hide the error in their own spread
        moves = paths.values[-1] - paths.x0
        views.append((moves, math.sqrt((moves[FINE] ** 2).mean()) / _SPREAD_WEIGHT + 1e-9 * size))
    if paths.clocks is not None:
        views.append((paths.clocks, paths.clocks[FINE].mean()))
    return np.array([view for view, _ in views]), np.maximum([scale for _, scale in views], 1e-300), size


def _wells(low: float, high: float, drift: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """The stable rest points of the drift in this range, interpolated from a fine grid."""
    states = low + (high - low) * _SHARES_OF_THE_RANGE
    a = drift(states)
    last = np.flatnonzero((a[:-1] > 0) & (a[1:] <= 0))  # the last point before each
    return states[last] + (states[1] - states[0]) * a[last] / (a[last] - a[last + 1])


def _sizes(values: np.ndarray, paths: Comparison) -> np.ndarray:
    """The solution's size at each look: its spread or, if larger, its distance from an end (or from zero).

    That distance counts only up to a few times the way that the mean has come, since an equation may live
    far from either.
    """
    count = values.shape[-1]
    means = values.sum(axis=1) / count
    spreads = np.sqrt(((values - means[:, None]) ** 2).sum(axis=1) / count)
    distances = np.abs(means[:, None] - (paths.ends or (0.0,))).min(axis=1)
    travel = np.abs(means - paths.x0.sum() / count).max()
    return np.maximum(np.maximum(spreads, np.minimum(distances, 4 * travel)), 1e-9 * np.abs(means))
