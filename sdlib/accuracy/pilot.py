"""A pilot run: a few paths with the step, and again with much finer steps on the same noise.

It compares the two laws, not the paths, since in a double well right paths part ways.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..engine import layout
from ..engine.grid import Grid
from ..engine.job import Block, Job, Lane
from ..engine.runner import Runner
from ..probe import Domain

TOLERANCE = 0.04  # of the solution's size; a step that is further off gets a warning
GOOD = TOLERANCE / 2
SEED = 20010748

# Paths, and fine steps to a step. A pilot goes on to the next size only while it cannot tell.
_SIZES = ((64, 8), (512, 16), (2048, 16))
_MOST_PATH_STEPS = 2**22
_BEYOND_DOUBT = 0.8  # more than sampling can explain, even with the fewest paths
_GROUPS = 8
_SHAPE_WEIGHT = 0.5  # so that a spread is too far off at a tenth


@dataclass(frozen=True)
class Case:
    """What a pilot runs. `ends` are the finite ones; the noise dies out toward the `natural` ones."""

    lane: Lane
    substeps: int
    starts: Domain
    t0: float
    ends: tuple[float, ...]
    natural: tuple[float, ...]
    stays_inside: bool
    clock: int | None  # the carried value that says how long a path ran, if paths can stop


@dataclass(frozen=True)
class Measured:
    """The error is a share of `size`. It lies between `least` and `most`, as far as sampling can tell."""

    least: float
    most: float
    size: float
    usual: Domain  # half of the paths go no lower, and half no higher
    lost: float  # the share of the finer paths that became infinite or NaN
    time: float = math.nan  # at which the error is largest
    collapsed: bool = False  # finer paths too landed on a natural end, where agreement proves nothing


def side_by_side(case: Case, x0: np.ndarray, t0: float, finer: int, total: int) -> Runner:
    """Lane 0 takes one step for `finer` of lane 1's."""
    lanes = [replace(case.lane, stride=finer), case.lane]
    return Runner(Block(Job(lanes, Grid(t0, t0, 0, total), SEED, np.zeros(0, np.int64)), 0, x0), lanes, total)


def pilot(case: Case, dt: float, span: float, quick: bool = False) -> Measured:
    """A `quick` one stops at the smallest size, and so may take noise for error."""
    steps = math.ceil(span / dt - 1e-6)
    found = _compare(case, dt, span, *_SIZES[0])
    if quick or not GOOD < found.most < _BEYOND_DOUBT:
        return replace(found, least=found.most)
    for paths, finer in _SIZES[1:]:
        affordable = _MOST_PATH_STEPS // (steps * finer * case.substeps * layout.TILE) * layout.TILE
        found = _compare(case, dt, span, min(paths, max(affordable, layout.TILE)), finer)
        if found.most <= TOLERANCE or found.least > TOLERANCE or affordable <= paths:
            break
    return found


def _compare(case: Case, dt: float, span: float, paths: int, finer: int) -> Measured:
    per_step, steps = finer * case.substeps, math.ceil(span / dt - 1e-6)
    total = math.ceil((span / dt - 1e-6) * per_step)
    times = case.t0 + np.arange(total + 1) * (dt / per_step)
    times[-1] = case.t0 + span
    x0 = case.starts[0] + (case.starts[1] - case.starts[0]) / (paths - 1) * np.arange(paths)
    runner = side_by_side(case, x0, case.t0, finer, total)
    stops = sorted({min(total, max(1, steps // part) * per_step) for part in (steps, 8, 2, 1)})
    seen = np.empty((len(stops), 2, paths))
    for index, (start, stop) in enumerate(zip([0, *stops], stops, strict=False)):
        runner.advance(times[start : stop + 1])
        seen[index] = runner.row(layout.VALUE)
    low, high = (float(np.sort(runner.row(row)[1])[paths // 2]) for row in (layout.LOWEST, layout.HIGHEST))
    clocks = None if case.clock is None else runner.row(case.lane.program.carried_rows[case.clock])
    with np.errstate(all="ignore"):
        return _judged(
            case, seen, clocks, times[stops], (low, high), groups=1 if paths == _SIZES[0][0] else _GROUPS
        )


def _judged(
    case: Case, seen: np.ndarray, clocks: np.ndarray | None, times: np.ndarray, usual: Domain, groups: int
) -> Measured:
    """`seen` is times x (coarse, fine) x paths."""
    finite = np.isfinite(seen[-1])
    lost, disagreement = 1 - finite[1].mean(), 0.0
    if not finite.all():
        disagreement, seen = abs(finite[0].mean() - finite[1].mean()), seen[..., finite.all(axis=0)]
        if seen.shape[-1] < finite.shape[1] / 2:
            return Measured(math.inf, math.inf, math.nan, usual, lost)
    views, scales, size = _views(case, seen)
    if clocks is not None:
        clocks = clocks[:, finite.all(axis=0)]
        views, scales = np.concatenate([views, clocks[None]]), np.append(scales, clocks[1].mean())
    # The mean distance between equal quantiles (Wasserstein's), in independent groups to see its noise.
    grouped = views[..., : views.shape[-1] // groups * groups].reshape(len(views), 2, -1, groups)
    ranked = np.sort(grouped, axis=2)
    gaps = (ranked[:, 0] - ranked[:, 1]) / np.maximum(scales, 1e-300)[:, None, None]
    distances = np.abs(gaps.sum(axis=2)).sum(axis=1) / gaps[0].size
    noise = gaps.std(axis=2, ddof=1).mean(axis=1) / math.sqrt(groups) if groups > 1 else 0
    bounds = (float((distances - 1.5 * noise).max()), float(distances.max()))
    least, most = (max(bound, disagreement) if bound == bound else math.inf for bound in bounds)
    time = float(times[min(distances.argmax(), len(times) - 1)])
    return Measured(
        least, most, size, usual, lost, time, any((seen[:, 1] == end).any() for end in case.natural)
    )


def _views(case: Case, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """What to compare, with scales: the values at each time, and at the last their spread and logarithm.

    Also returns the size of the solution. That is its spread, or if larger its distance from an end (or from
    zero), but no more than a few times the way it has come: an equation may live far from either.
    """
    count, ranked = seen.shape[-1], np.sort(seen[:, 1])
    low, high = ranked[:, count // 200, None, None], ranked[:, -1 - count // 200, None, None]
    means = seen[:, 1].clip(low[:, 0], high[:, 0]).sum(axis=1) / count
    spreads = np.sqrt(((seen[:, 1].clip(low[:, 0], high[:, 0]) - means[:, None]) ** 2).sum(axis=1) / count)
    distances = np.abs(means[:, None] - (case.ends or (0.0,))).min(axis=1)
    travel = np.abs(means - sum(case.starts) / 2).max()
    sizes = np.maximum(np.maximum(spreads, np.minimum(distances, 4 * travel)), 1e-9 * np.abs(means))
    size = float(sizes.max())
    values = seen.clip(low - size, high + size)  # a few wild paths are for `tails.py` to find
    centred = values[-1] - values[-1].sum(axis=1, keepdims=True) / count
    # Of either lane: where nearly all paths have died out, one survivor is no error of 100%.
    spread = math.sqrt((centred * centred).sum(axis=1).max() / count)
    views = [*values, centred]
    scales = [*[size] * (len(seen) - 1), max(sizes[-1], spread), (spread + 1e-3 * sizes[-1]) / _SHAPE_WEIGHT]
    for end in case.natural:
        logs = np.log(np.abs(values[-1] - end))
        if np.isfinite(logs[1]).all():
            views.append(logs.clip(logs[1].min() - 1, logs[1].max() + 1))
            scales.append(max(1, logs[1].std()))
    return np.array(views), np.array(scales), size
