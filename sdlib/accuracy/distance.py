"""How far apart the laws of a pilot's two sets of paths are.

We compare laws, not paths, since in a double well right paths part ways. The distance is Wasserstein's: the
mean gap between equal quantiles. It is taken for several views of the paths, each on its own scale, and the
largest counts.
"""

import math

import numpy as np

from ..equations.problem import Problem

COARSE, FINE = range(2)
_SHARES_OF_THE_RANGE = np.linspace(0, 1, 513)
_TRIMMED = 200  # one path in so many, at each side, is too wild to count in a size; `tails.py` looks there
_LEAST_SPREAD = 1e-6  # of the solution's size; an error in a smaller spread does not matter
_SPREAD_WEIGHT = 0.5  # so that a spread is too far off at about an eighth
_WELL_WEIGHT = 0.25  # and the spread within wells, which says less of the whole law, at about a quarter
# What sampling is granted to explain: standard errors of each quantile, or of a mean over paths.
_QUANTILE_ERRORS, _STANDARD_ERRORS = 1.5, 2


@np.errstate(all="ignore")
def distance_between_laws(
    sde: Problem, x0: np.ndarray, values: np.ndarray, clocks: np.ndarray | None, groups: int
) -> tuple[float, float, float, int]:
    """The least and the most that the distance can be, the solution's size, and the look that is worst.

    `values` is looks x (coarse, fine) x paths. If paths can stop, `clocks` says how long each ran. With more
    than one of the `groups`, their scatter gives the sampling error.
    """
    finite = np.isfinite(values[-1])
    lost_differently = 0.0
    if not finite.all():
        lost_differently, kept = abs(finite[COARSE].mean() - finite[FINE].mean()), finite.all(axis=0)
        if kept.mean() < 0.5:
            return math.inf, math.inf, math.nan, -1
        values, x0, clocks = values[..., kept], x0[kept], None if clocks is None else clocks[:, kept]

    views, scales, size = _views(sde, x0, values, clocks)
    count = views.shape[-1] // groups * groups
    ranked = np.sort(views[..., :count].reshape(len(views), 2, -1, groups), axis=2)
    gaps = (ranked[:, COARSE] - ranked[:, FINE]) / scales[:, None, None]
    least = most = distances = np.abs(gaps.sum(axis=2)).sum(axis=1) / count
    if groups > 1:
        least = distances - _QUANTILE_ERRORS * gaps.std(axis=2, ddof=1).mean(axis=1) / math.sqrt(groups)
        # Spreads and times have their largest gaps in the tails, whose noise hides them.
        for view in range(len(values), len(views)):
            least[view] = max(least[view], _least_mean_gap(gaps[view]))
    else:  # where paths part ways, a few of them can agree in law by luck
        parting = (views[:, COARSE] - views[:, FINE]).std(axis=1) / scales
        most = distances + _STANDARD_ERRORS * parting / math.sqrt(count)
    least, most = (
        math.inf if math.isnan(bound) else max(float(bound), lost_differently)
        for bound in (least.max(), most.max())
    )
    return least, most, size, min(int(distances.argmax()), len(values) - 1)


def _least_mean_gap(gaps: np.ndarray) -> float:
    """A lower bound on the mean of |gap| by cross-validation, from gaps as quantiles x groups.

    Noise alone has a positive mean of |gap|. It has none if each group's gaps count with the sign that
    the other groups find.
    """
    by_group = (gaps * np.sign(gaps.sum(axis=1, keepdims=True) - gaps)).mean(axis=0)
    return by_group.mean() - _STANDARD_ERRORS * by_group.std(ddof=1) / math.sqrt(len(by_group))


def _views(
    sde: Problem, x0: np.ndarray, values: np.ndarray, clocks: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, float]:
    """What to compare, as views x (coarse, fine) x paths; the scale of each view; and the solution's size."""
    count, ranked = len(x0), np.sort(values[:, FINE])
    low, high = ranked[:, count // _TRIMMED, None], ranked[:, -1 - count // _TRIMMED, None]
    sizes = _sizes(sde, x0, ranked.clip(low, high))
    size, least_spread = float(sizes.max()), _LEAST_SPREAD * sizes[-1]
    *earlier, final = values.clip(low[..., None] - size, high[..., None] + size)
    centred = final - final.mean(axis=1, keepdims=True)
    spread = _larger_rms(centred)

    # The values at each look, and the final ones about their mean.
    views = [(look, size) for look in earlier]
    views += [(final, max(sizes[-1], spread)), (centred, (spread + least_spread) / _SPREAD_WEIGHT)]
    # The distance from the nearest well, since that between wells would hide the spread in each.
    if len(wells := _wells(sde, low[-1, 0] - spread, high[-1, 0] + spread)) > 1:
        within = final - wells[np.searchsorted((wells[:-1] + wells[1:]) / 2, final)]
        views.append((within, (_larger_rms(within) + least_spread) / _WELL_WEIGHT))
    # The logarithm of the distance from an end that paths approach and never reach.
    for end in sde.quiet_ends:
        logs = np.log(np.abs(final - end))
        if np.isfinite(fine := logs[FINE]).all():
            views.append((logs.clip(fine.min() - 1, fine.max() + 1), max(1, fine.std())))
    # The moves, since starts that lie far apart would hide the error in their own spread.
    if x0[0] != x0[-1]:
        moves = values[-1] - x0
        views.append((moves, math.sqrt((moves[FINE] ** 2).mean()) / _SPREAD_WEIGHT + 1e-9 * size))
    if clocks is not None:
        views.append((clocks, clocks[FINE].mean()))
    paths, scales = zip(*views, strict=True)
    return np.array(paths), np.maximum(scales, 1e-300), size


def _larger_rms(view: np.ndarray) -> float:
    """Of the coarse and the fine paths: where nearly all have died out, one survivor is no error of 100%."""
    return math.sqrt((view * view).mean(axis=1).max())


def _wells(sde: Problem, low: float, high: float) -> np.ndarray:
    """The stable rest points of the drift at t1 in this range, interpolated from a fine grid."""
    states = low + (high - low) * _SHARES_OF_THE_RANGE
    a = sde.value_of(sde.drift, sde.t1, states)
    last = np.flatnonzero((a[:-1] > 0) & (a[1:] <= 0))  # the last point before each
    return states[last] + (states[1] - states[0]) * a[last] / (a[last] - a[last + 1])


def _sizes(sde: Problem, x0: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The solution's size at each look: its spread or, if larger, its distance from an end (or from zero).

    That distance counts only up to a few times the way that the mean has come, since an equation may live
    far from either.
    """
    means = values.mean(axis=1)
    distances = np.abs(means[:, None] - ([end.place for end in sde.ends] or [0.0])).min(axis=1)
    travel = np.abs(means - x0.mean()).max()
    return np.maximum(np.maximum(values.std(axis=1), np.minimum(distances, 4 * travel)), 1e-9 * np.abs(means))
