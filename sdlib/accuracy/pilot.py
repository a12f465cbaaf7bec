"""A pilot run: a few paths with the run's step, and again with much finer steps on the same noise.

It covers the whole horizon, from the run's own starts. The finer steps also follow each switch and pulse in
t, which the formulas tell of, since two uniform grids could both step over one. And they are no longer than
the equation's natural step, even if they can then cover only a part of the horizon.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..engine import layout
from ..engine.block import Sieve
from ..engine.grid import Grid
from ..engine.runner import Runner
from ..equations.probe import Domain
from ..equations.problem import Problem
from ..equations.timeline import spread, subdivided
from ..steps.lanes import lane_of
from ..steps.path_functionals.stops import CLOCK, SIDE
from ..steps.step import Setting, Step
from .distance import FINE, distance_between_laws
from .time_scale import SEED, time_scale_of

TOLERANCE = 0.04  # of the solution's size; a step that is further off gets a warning
GOOD = TOLERANCE / 2

_FEWEST_PATHS, FINER_AT_FIRST, _FINER = 64, 8, 16  # the last two are fine steps to a step
# The larger pilots: their paths, but no more than fit into so many steps of paths. The last can take a
# second or two, which a rare escape or extinction over a long horizon needs.
SIZES = ((512, 2**22), (2048, 2**22), (2048, 2**28))
_BEYOND_DOUBT = 0.8  # more than sampling can explain, even with the fewest paths
_GROUPS = 8  # independent ones, whose scatter shows the sampling error
_FINE_STEPS_PER_CALL = 2**13
_MOST_REFINED_STEPS = 2**18  # fine steps of a pilot that needs more than the usual; about 0.1 s
_MOST_FINER = 2**21  # a single step that needs more fine ones cannot be checked
_STEPS_IN_A_FEATURE = 16  # for each of the timeline's own
_MOST_FEATURES_WATCHED = 8
_EARLY_LOOKS = [4**k for k in range(20)]  # steps; the same at any horizon, so a longer one sees no less
_ENDLESS = 2**62  # as a count of steps, so that the engine never takes a shorter last one


@dataclass(frozen=True)
class PilotError:
    """The step's error is a share of `size`, between `least` and `most` as far as sampling can tell."""

    least: float
    most: float
    size: float  # of the solution
    time: float  # at which the error is largest
    usual: Domain  # half of the finer paths go no lower, and half no higher
    reach: Domain  # none goes further
    lost: bool  # some finer paths became infinite or NaN
    work: float  # steps for each path, on average
    measured: bool = True  # if not, the step is too long for a pilot to resolve, and counts as wrong


class Pilot:
    """Measures the error of a step, at its own dt or another."""

    def __init__(self, sde: Problem, step: Step, setting: Setting) -> None:
        self.sde, self.step, self.setting, self.timeline = sde, step, setting, setting.timeline(sde)
        # The finer steps keep the run's radius: the error of truncation is the user's choice.
        self.lane = lane_of(sde, step, setting.dt)
        self.time_scale = time_scale_of(sde, step, replace(setting, dt=None, breakpoints=()))
        self.natural_step = math.inf if step.exact_in_law else self.time_scale.tightest.step

    def side_by_side(self, x0: np.ndarray, t0: float, finer: int) -> Runner:
        """A runner whose lane 0 takes one step for `finer` of lane 1's."""
        return Runner([replace(self.lane, stride=finer), self.lane], x0, t0, SEED, _ENDLESS)

    def error(self, dt: float, sizes: Sequence[tuple[int, int]] = ()) -> PilotError:
        """Over the whole horizon. A step that passes there must also agree with natural steps.

        If those cost too much, they run only over the part of the horizon that needs the shortest.
        """
        sde, starts = self.sde, np.array(self.setting.quantiles)
        grid, finer = Grid.uniform(sde.t0, sde.t1, dt), math.ceil(dt / self.natural_step)
        found = self._with_enough_paths(grid, starts, 1, sizes)
        if finer <= FINER_AT_FIRST or found.least > TOLERANCE:
            return found
        if finer > _MOST_FINER:
            return replace(found, least=math.inf, most=math.inf, measured=False)
        if (steps := math.ceil(_MOST_REFINED_STEPS / finer)) < grid.steps:
            start, states = sde.t0, starts
            if not self.time_scale.autonomous:
                start, _, _, states = self.time_scale.tightest
            grid, starts = Grid.uniform(start, min(sde.t1, start + steps * dt), dt), np.sort(states)
        return max(found, self._with_enough_paths(grid, starts, finer, sizes), key=lambda error: error.least)

    def _with_enough_paths(
        self, grid: Grid, starts: np.ndarray, finer: int, sizes: Sequence[tuple[int, int]]
    ) -> PilotError:
        """From the fewest paths, and then from the larger `sizes` while it cannot tell whether dt passes."""
        grid = grid.including([time for time in self.setting.breakpoints if grid.t0 < time < grid.t1])
        found, done = self._measure(grid, starts, _FEWEST_PATHS, max(finer, FINER_AT_FIRST)), 0
        if found.most <= GOOD or found.least >= _BEYOND_DOUBT:
            return found
        finer = max(finer, _FINER)
        work_per_tile = found.work * finer * layout.TILE
        for most_paths, most_work in sizes:
            paths = min(most_paths, max(1, int(most_work / work_per_tile)) * layout.TILE)
            if paths > done:
                found, done = self._measure(grid, starts, paths, finer), paths
            if not found.least <= TOLERANCE < found.most:
                break
        return found

    def _measure(self, grid: Grid, starts: np.ndarray, paths: int, finer: int) -> PilotError:
        sde, step = self.sde, self.step
        extra_times, looks = self._times_in_features(grid.dt), self._looks(grid)
        if not step.exact_in_law:
            extra_times = np.union1d(extra_times, self.time_scale.graded_times(grid.dt / finer))
        x0 = np.repeat(starts, paths // len(starts))
        runner, can_stop = self.side_by_side(x0, grid.t0, finer), SIDE in dict(step.memory)
        sieve = Sieve(runner, step.row(SIDE) if can_stop else None)

        values = np.empty((len(looks), 2, paths))
        done, running, work = 0, paths, 0
        for index, look in enumerate(looks):
            while done < look and running:
                end = min(look, done + math.ceil(_FINE_STEPS_PER_CALL / finer))
                _advance(runner, subdivided(grid.times(done, end), step.substeps), finer, extra_times)
                done, work, running = end, work + (end - done) * running, sieve.sift()
            state = sieve.all_paths()
            values[index] = state[:, layout.VALUE]

        clocks = state[:, layout.CARRIED + step.row(CLOCK)] if can_stop else None
        groups = 1 if paths == _FEWEST_PATHS else _GROUPS
        least, most, size, worst = distance_between_laws(sde, x0, values, clocks, groups)
        lowest, highest = np.sort(state[FINE, [layout.LOWEST, layout.HIGHEST]]).tolist()
        return PilotError(
            least,
            most,
            size,
            time=grid.times(looks[worst], looks[worst]).item(),
            usual=(lowest[paths // 2], highest[paths // 2]),
            reach=(lowest[0], highest[-1]),
            lost=not np.isfinite(values[-1, FINE]).all(),
            work=work * step.substeps / paths,
        )

    def _times_in_features(self, dt: float) -> np.ndarray:
        """What the finer steps need besides their uniform grid."""
        if not self.timeline.parts:
            return np.zeros(0)
        starts, lengths = self.timeline.short_steps
        short = lengths < 2 * dt
        within = starts[short, None] + lengths[short, None] * np.linspace(0, 1, _STEPS_IN_A_FEATURE + 1)
        return np.union1d(within, self.timeline.around_jumps)

    def _looks(self, grid: Grid) -> list[int]:
        """The steps after which the laws are compared, so that an error is seen before paths forget it."""
        looks = {grid.steps // 2, grid.steps, *(step for step in _EARLY_LOOKS if step < grid.steps // 2)}
        if self.timeline.parts and not self.setting.multilevel:  # a first level has the features on its grid
            starts, lengths = self.timeline.short_steps
            ends = (starts + lengths)[(lengths < grid.dt / 2) & (starts >= grid.t0)]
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
    # A step of almost no length would divide by almost zero, so times that nearly coincide count once.
    rounding = 2.0**-44 * np.abs(times).max() + 2.0**-32 * (times[-1] - times[0])
    apart = fine.searchsorted(extra_times - rounding) == fine.searchsorted(extra_times + rounding)
    fine = np.union1d(fine, extra_times[apart & (np.diff(extra_times, prepend=-math.inf) > rounding)])
    first = 0  # neighbouring steps that hold equally many finer ones go in one call
    for stride, steps in itertools.groupby(np.diff(fine.searchsorted(times)).tolist()):
        last = first + stride * len(list(steps))
        runner.set_stride(0, stride)
        runner.advance(fine[first : last + 1])
        first = last
