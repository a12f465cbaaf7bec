"""A pilot run: a few paths with the run's step, and again with much finer steps on the same noise.

It covers the whole horizon, from the run's own starts. The finer steps also follow each switch and pulse in
t, which the formulas tell of, since two uniform grids could both step over one.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..engine import layout
from ..engine.block import Sieve
from ..engine.grid import Grid
from ..engine.job import Block, Job, Lane
from ..engine.runner import Runner
from ..equations.probe import Domain
from ..equations.timeline import Timeline, spread, subdivided
from .distance import Comparison, distance_between_laws

TOLERANCE = 0.04  # of the solution's size; a step that is further off gets a warning
GOOD = TOLERANCE / 2
SEED = 20010748

_FEWEST_PATHS, _FINER_AT_FIRST, _FINER = 64, 8, 16  # the last two are fine steps to a step
# The larger pilots: their paths, but no more than fit into so many steps of paths. The last can take a
# second or two, which a rare escape or extinction over a long horizon needs.
SIZES = ((512, 2**22), (2048, 2**22), (2048, 2**28))
_BEYOND_DOUBT = 0.8  # more than sampling can explain, even with the fewest paths
_GROUPS = 8  # independent ones, whose scatter shows the sampling error
_STEPS_PER_CALL = 512
_STEPS_IN_A_FEATURE = 16  # for each of the timeline's own
_MOST_FEATURES_WATCHED = 8
_ENDLESS = 2**62  # as a count of steps, so that the engine never takes a shorter last one


@dataclass(frozen=True, eq=False)
class PilotSetup:
    """What a pilot runs."""

    lane: Lane
    substeps: int
    starts: np.ndarray  # equally likely values of x0, increasing
    final_drift: Callable[[np.ndarray], np.ndarray]
    timeline: Timeline
    breakpoints: tuple[float, ...]
    ends: tuple[float, ...]  # the finite ones of the domain
    quiet_ends: tuple[float, ...]  # those toward which the noise dies out
    lenient: bool  # whether finer levels will correct this step
    stays_inside: bool
    stop_rows: tuple[int, int] | None  # if paths can stop: the rows that say where one did, and when


@dataclass(frozen=True)
class PilotError:
    """The step's error is a share of `size`, between `least` and `most` as far as sampling can tell."""

    least: float
    most: float
    size: float  # of the solution
    time: float  # at which the error is largest
    usual: Domain  # half of the finer paths go no lower, and half no higher
    reach: Domain  # none goes further
    lost: float  # the share of the finer paths that became infinite or NaN
    collapsed: bool  # finer paths too landed on a quiet end, where agreement proves nothing
    work: float  # fine steps for each path


def side_by_side(lane: Lane, x0: np.ndarray, t0: float, finer: int) -> Runner:
    """A runner whose lane 0 takes one step for `finer` of lane 1's."""
    lanes = [replace(lane, stride=finer), lane]
    return Runner(Block(Job(lanes, Grid(t0, t0, 0, 1), SEED), 0, x0), lanes, _ENDLESS)


def quick_pilot(setup: PilotSetup, dt: float) -> PilotError:
    """The error of the step dt from the fewest paths, which may take noise for error."""
    return _measure(setup, dt, _FEWEST_PATHS, _FINER_AT_FIRST)


def pilot(setup: PilotSetup, dt: float, sizes: Sequence[tuple[int, int]]) -> PilotError:
    """The error of the step dt. It takes more paths only while it cannot tell whether the step passes."""
    found, done = quick_pilot(setup, dt), 0
    if found.most <= GOOD or found.least >= _BEYOND_DOUBT:
        return found
    work_per_tile = found.work * _FINER / _FINER_AT_FIRST * layout.TILE
    for most_paths, most_work in sizes:
        paths = min(most_paths, max(1, int(most_work / work_per_tile)) * layout.TILE)
        if paths > done:
            found, done = _measure(setup, dt, paths, _FINER), paths
        if not found.least <= TOLERANCE < found.most:
            break
    return found


def _measure(setup: PilotSetup, dt: float, paths: int, finer: int) -> PilotError:
    timeline = setup.timeline
    grid = Grid.uniform(timeline.t0, timeline.t1, dt).including(setup.breakpoints)
    extra_times, looks = _times_in_features(timeline, dt), _looks(setup, grid)
    x0 = setup.starts[np.arange(paths) * len(setup.starts) // paths]
    runner = side_by_side(setup.lane, x0, timeline.t0, finer)
    sieve = Sieve(runner, setup.stop_rows[0]) if setup.stop_rows else None

    values, done, running, work = [], 0, paths, 0
    for look in looks:
        while done < look and running:
            end = min(look, done + _STEPS_PER_CALL)
            _advance(runner, subdivided(grid.times(done, end), setup.substeps), finer, extra_times)
            done, work = end, work + (end - done) * running
            running = sieve.sift() if sieve else paths
        state = sieve.all_paths() if sieve else runner.lane_state[..., :paths]
        values.append(state[:, layout.VALUE].copy())

    clocks = state[:, setup.stop_rows[1]] if setup.stop_rows else None
    comparison = Comparison(np.array(values), x0, setup.final_drift, clocks, setup.ends, setup.quiet_ends)
    found = distance_between_laws(
        comparison, groups=1 if paths == _FEWEST_PATHS else _GROUPS, lenient=setup.lenient
    )
    lowest, highest = np.sort(state[1, layout.LOWEST]), np.sort(state[1, layout.HIGHEST])
    return PilotError(
        found.least,
        found.most,
        found.size,
        time=float(grid.times(looks[found.look], looks[found.look])[0]),
        usual=(float(lowest[paths // 2]), float(highest[paths // 2])),
        reach=(float(lowest[0]), float(highest[-1])),
        lost=1 - np.count_nonzero(np.isfinite(values[-1][1])) / paths,
        collapsed=any((comparison.values[:, 1] == end).any() for end in setup.quiet_ends),
        work=work * finer * setup.substeps / paths,
    )


def _times_in_features(timeline: Timeline, dt: float) -> np.ndarray:
    """What the finer steps need besides their uniform grid."""
    if not timeline.parts:
        return np.zeros(0)
    starts, lengths = timeline.short_steps
    short = lengths < 2 * dt
    within = starts[short, None] + lengths[short, None] * np.linspace(0, 1, _STEPS_IN_A_FEATURE + 1)
    return np.union1d(within, timeline.around_jumps)


def _looks(setup: PilotSetup, grid: Grid) -> list[int]:
    """The steps after which the laws are compared, so that an error is seen before the paths forget it."""
    looks = {1, grid.steps // 8, grid.steps // 2, grid.steps}
    looks |= set(itertools.takewhile(lambda step: step < grid.steps // 8, (8**k for k in itertools.count(3))))
    if setup.timeline.parts and not setup.lenient:  # a first level has the features on its grid
        starts, lengths = setup.timeline.short_steps
        ends = (starts + lengths)[lengths < grid.dt / 2]
        after_features = np.unique((ends - grid.t0) // grid.dt + grid.extra_times.searchsorted(ends) + 2)
        looks |= {min(int(step), grid.steps) for step in spread(after_features, _MOST_FEATURES_WATCHED)}
    return sorted(looks - {0})


def _advance(runner: Runner, times: np.ndarray, finer: int, extra_times: np.ndarray) -> None:
    """Lane 0 steps through `times`; lane 1 takes `finer` steps for each of those, and the extra ones."""
    fine = subdivided(times, finer)
    extra_times = extra_times[slice(*extra_times.searchsorted(times[[0, -1]]))]
    if not extra_times.size:
        runner.set_stride(0, finer)
        return runner.advance(fine)
    rounding = 2.0**-44 * np.abs(times).max() + 2.0**-32 * (times[-1] - times[0])
    apart = fine.searchsorted(extra_times - rounding) == fine.searchsorted(extra_times + rounding)
    fine = np.union1d(fine, extra_times[apart & (np.diff(extra_times, prepend=-math.inf) > rounding)])
    first = 0
    for stride, steps in itertools.groupby(np.diff(fine.searchsorted(times)).tolist()):
        last = first + stride * len(list(steps))
        runner.set_stride(0, stride)
        runner.advance(fine[first : last + 1])
        first = last
