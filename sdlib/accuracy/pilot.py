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

from ..common.arrays import subdivided, thinned
from ..engine import layout
from ..engine.block import Sieve
from ..engine.grid import Grid
from ..engine.runner import Runner
from ..equations.probe import Domain
from ..equations.problem import Problem
from ..steps.lanes import lane_of
from ..steps.path_functionals.stops import CLOCK, SIDE
from ..steps.step import Setting, Step
from .distance import FINE, distance_between_laws
from .time_scale import SEED, time_scale_of

# A step whose error is above this share of the solution's size gets a warning. The value is a convention: it
# is about the least that the largest pilot can tell from sampling error.
TOLERANCE = 0.04
GOOD = TOLERANCE / 2  # an error so far below the tolerance that no larger pilot, or other scheme, is tried

# The rest trade the pilot's cost against what it can see, and their exact values are arbitrary.
# tests/accuracy/test_witnesses.py and test_time_scale.py have errors that it must find.
_FEWEST_PATHS = 64
FINER_AT_FIRST = 8  # fine steps for each of the run's, in the first pilot
_FINER = 16  # the same in the larger pilots
# The larger pilots, each as (most paths, most steps of paths). The last can take a second or two, and is
# needed for a rare escape or extinction over a long horizon.
SIZES = ((512, 2**22), (2048, 2**22), (2048, 2**28))
_BEYOND_DOUBT = 0.8  # an error that sampling cannot explain, even with the fewest paths
_GROUPS = 8  # the larger pilots divide their paths into groups, whose scatter shows the sampling error
_FINE_STEPS_PER_CALL = 2**13
_MOST_REFINED_STEPS = 2**18  # natural steps in a pilot that has to take them; about 0.1 s
_MOST_FINER = 2**21  # a single step that holds more natural steps cannot be checked
_STEPS_IN_A_FEATURE = 16  # fine steps for each step that the timeline puts inside a pulse
_MOST_FEATURES_WATCHED = 8
# The laws are compared after these numbers of steps at any horizon, so a longer run cannot hide an error.
_EARLY_LOOKS = [4**k for k in range(20)]
_ENDLESS = 2**62  # given as the total of steps, so that the engine never takes a shorter last one


@dataclass(frozen=True)
class PilotResult:
    """What a pilot found. The step's error, as a share of `size`, lies between `least` and `most`."""

    least: float
    most: float
    size: float  # of the solution
    time: float  # at which the error is largest
    usual: Domain  # the medians of the finer paths' lowest and highest values
    reach: Domain  # the lowest and the highest value of any finer path
    lost: bool  # some finer paths became infinite or NaN
    work: float  # the steps that a path took, on average
    measured: bool = True  # if not, the step is too long for a pilot to resolve, and counts as wrong


class Pilot:
    """Measures the error of a step, at its own dt or another."""

    def __init__(self, problem: Problem, step: Step, setting: Setting) -> None:
        self.problem = problem
        self.step = step
        self.setting = setting
        self.timeline = setting.timeline(problem)
        # The finer steps keep the run's radius: the error of truncation is the user's choice.
        self.lane = lane_of(problem, step, setting.dt)
        self.time_scale = time_scale_of(problem, step, replace(setting, dt=None, breakpoints=()))
        self.natural_step = math.inf if step.exact_in_law else self.time_scale.tightest.step

    def side_by_side(self, x0: np.ndarray, t0: float, finer: int) -> Runner:
        """Make a runner whose lane 0 takes one step for every `finer` steps of lane 1."""
        return Runner([replace(self.lane, stride=finer), self.lane], x0, t0, SEED, _ENDLESS)

    def error(self, dt: float, sizes: Sequence[tuple[int, int]] = ()) -> PilotResult:
        """Measure the error of the step dt, from the usual starts and with the lowest and the highest.

        These are two pilots, since a start far out would hide the error of the others in its own spread.
        """
        usual = self.setting.quantiles
        found = self._error_from(np.array(usual), dt, sizes)
        extremes = self.problem.starts
        if not extremes or extremes == (usual[0], usual[-1]):
            return found
        # This pilot's finer steps follow the time scale at the extremes.
        pilot = Pilot(self.problem, self.step, replace(self.setting, quantiles=extremes))
        far_out = pilot._error_from(np.insert(extremes, 1, usual[1:-1]), dt, sizes)
        return max(found, far_out, key=lambda error: (error.least > TOLERANCE, error.most))

    def _error_from(self, starts: np.ndarray, dt: float, sizes: Sequence[tuple[int, int]]) -> PilotResult:
        """Measure the error of the step dt over the whole horizon.

        If it passes against finer steps that are still longer than the natural step, it must also agree with
        natural steps. Where those cost too much, they cover only the part of the horizon that needs the
        shortest.
        """
        problem = self.problem
        grid = Grid.uniform(problem.t0, problem.t1, dt)
        finer = math.ceil(dt / self.natural_step)
        found = self._with_enough_paths(grid, starts, 1, sizes)
        if finer <= FINER_AT_FIRST or found.least > TOLERANCE:
            return found
        if finer > _MOST_FINER:
            return replace(found, least=math.inf, most=math.inf, measured=False)
        if (steps := math.ceil(_MOST_REFINED_STEPS / finer)) < grid.steps:
            start = problem.t0
            states = starts
            if not self.time_scale.autonomous:
                start, _, _, states = self.time_scale.tightest
            grid = Grid.uniform(start, min(problem.t1, start + steps * dt), dt)
            starts = np.sort(states)
        return max(found, self._with_enough_paths(grid, starts, finer, sizes), key=lambda error: error.least)

    def _with_enough_paths(
        self, grid: Grid, starts: np.ndarray, finer: int, sizes: Sequence[tuple[int, int]]
    ) -> PilotResult:
        """Measure with the fewest paths, then with the larger `sizes` until it is clear whether dt passes."""
        grid = grid.including([time for time in self.setting.breakpoints if grid.t0 < time < grid.t1])
        found = self._measure(grid, starts, _FEWEST_PATHS, max(finer, FINER_AT_FIRST))
        done = 0
        if found.most <= GOOD or found.least >= _BEYOND_DOUBT:
            return found
        finer = max(finer, _FINER)
        work_per_tile = found.work * finer * layout.TILE
        for most_paths, most_work in sizes:
            paths = min(most_paths, max(1, int(most_work / work_per_tile)) * layout.TILE)
            if paths > done:
                found = self._measure(grid, starts, paths, finer)
                done = paths
            if not found.least <= TOLERANCE < found.most:
                break
        return found

    def _measure(self, grid: Grid, starts: np.ndarray, paths: int, finer: int) -> PilotResult:
        """Run one pilot on this grid, and compare its coarse and fine paths."""
        problem = self.problem
        step = self.step
        extra_times = self._times_in_features(grid.dt)
        looks = self._looks(grid)
        if not step.exact_in_law:
            extra_times = np.union1d(extra_times, self.time_scale.graded_times(grid.dt / finer))
        x0 = np.repeat(starts, paths // len(starts))
        runner = self.side_by_side(x0, grid.t0, finer)
        can_stop = SIDE in dict(step.memory)
        sieve = Sieve(runner, step.row(SIDE) if can_stop else None)

        values = np.empty((len(looks), 2, paths))
        done = 0
        running = paths
        work = 0
        for index, look in enumerate(looks):
            while done < look and running:
                end = min(look, done + math.ceil(_FINE_STEPS_PER_CALL / finer))
                _advance(runner, subdivided(grid.times(done, end), step.substeps), finer, extra_times)
                work += (end - done) * running
                done = end
                running = sieve.sift()
            state = sieve.all_paths()
            values[index] = state[:, layout.VALUE]

        clocks = state[:, layout.CARRIED + step.row(CLOCK)] if can_stop else None
        groups = 1 if paths == _FEWEST_PATHS else _GROUPS
        least, most, size, worst = distance_between_laws(problem, x0, values, clocks, groups)
        lowest, highest = np.sort(state[FINE, [layout.LOWEST, layout.HIGHEST]]).tolist()
        return PilotResult(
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
        """List the extra times that the fine steps need in order to follow each pulse and jump in t."""
        if not self.timeline.parts:
            return np.zeros(0)
        starts, lengths = self.timeline.short_steps
        short = lengths < 2 * dt
        within = starts[short, None] + lengths[short, None] * np.linspace(0, 1, _STEPS_IN_A_FEATURE + 1)
        return np.union1d(within, self.timeline.around_jumps)

    def _looks(self, grid: Grid) -> list[int]:
        """List the steps after which the laws are compared, to see an error before paths forget it."""
        looks = {grid.steps // 2, grid.steps, *(step for step in _EARLY_LOOKS if step < grid.steps // 2)}
        if self.timeline.parts and not self.setting.refines:
            starts, lengths = self.timeline.short_steps
            ends = (starts + lengths)[(lengths < grid.dt / 2) & (starts >= grid.t0)]
            after_features = np.unique((ends - grid.t0) // grid.dt + grid.extra_times.searchsorted(ends) + 2)
            looks |= {min(int(step), grid.steps) for step in thinned(after_features, _MOST_FEATURES_WATCHED)}
        return sorted(looks - {0})


def _advance(runner: Runner, times: np.ndarray, finer: int, extra_times: np.ndarray) -> None:
    """Take lane 0 through `times`, and lane 1 through `finer` times as many steps plus the `extra_times`."""
    fine = subdivided(times, finer)
    first_extra, last_extra = extra_times.searchsorted(times[[0, -1]])
    if first_extra == last_extra:
        runner.set_stride(0, finer)
        runner.advance(fine)
        return
    fine = _merged(fine, extra_times[first_extra:last_extra])
    # Lane 0's steps now hold different numbers of fine steps. One call takes a run of steps with one number.
    strides = np.diff(fine.searchsorted(times)).tolist()
    first = 0
    for stride, steps in itertools.groupby(strides):
        last = first + stride * len(list(steps))
        runner.set_stride(0, stride)
        runner.advance(fine[first : last + 1])
        first = last


def _merged(times: np.ndarray, extra_times: np.ndarray) -> np.ndarray:
    """Add the extra times to a grid, except those that nearly coincide with another time.

    A step of almost no length would make a scheme divide by almost zero.
    """
    rounding = 2.0**-44 * np.abs(times).max() + 2.0**-32 * (times[-1] - times[0])
    apart_from_grid = times.searchsorted(extra_times - rounding) == times.searchsorted(extra_times + rounding)
    apart_from_each_other = np.diff(extra_times, prepend=-math.inf) > rounding
    return np.union1d(times, extra_times[apart_from_grid & apart_from_each_other])
