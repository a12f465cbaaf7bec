"""The ever shorter steps that a run may take when the choice is left to it, and their grids."""

import functools
import math
from dataclasses import replace

import numpy as np

from ..accuracy.auto import AUTO_FOR_ESTIMATES
from ..accuracy.named import is_auto
from ..accuracy.time_scale import TimeScale, time_scale_of
from ..engine.grid import Grid
from ..steps.lanes import lane_of
from ..steps.scheme import Scheme
from ..steps.step import Step
from .experiment import Experiment
from .step_bias import STRIDES

# The bounds on work are arbitrary. They count no seconds, so that the result is the same on every machine.
_MOST_OPERATIONS = 2**34  # of all paths; some seconds
_CHEAP_SHARE = 1 / 4  # so much of that is worth spending even on a small gain
_MOST_STEPS = 2**17  # bounds the cost of the pilots, however few paths the run has
_STEPS_ALWAYS_ALLOWED = 512
_TIMES_THE_GIVEN_STEPS = 4
_SHORTEST_SHARE = 2.0**-34  # of the furthest time; a pilot's finer steps must still be above its rounding
_FEWEST_STEPS = 2 * STRIDES[-1]


class Ladder:
    """Starts at the longest step worth trying, which is `dt` or a whole fraction of it.

    `is_given` tells whether `dt` is the user's. The run saves at `times`, and `estimates` says that it
    reports means, whose bias must then be measured.
    """

    def __init__(
        self,
        experiment: Experiment,
        scheme: Scheme | str,
        dt: float,
        times: np.ndarray,
        *,
        is_given: bool,
        estimates: bool,
    ) -> None:
        self.experiment = experiment
        self.problem = problem = experiment.problem
        self.scheme = scheme
        self.dt = self.first = self.outer = dt
        self.times = times
        self.is_given = is_given
        self.timeline = experiment.setting.timeline(problem)
        self.latest: Step | None = None
        self.compares = False
        self.parts = 1  # into which each step of the coarsest grid is divided
        if estimates and not self.usual_step.exact_in_law:
            self.compares = experiment.paths > 1 or problem.diffusion == 0  # one random path has no ±
            experiment.settle(refines=self.compares)
            is_exact_inside = (self.usual_step.without_boundaries or self.usual_step).exact_in_law
            # If the noise grows faster than x, its flow has a pole, and the splitting's step has no moments.
            if is_auto(scheme) and not (
                is_exact_inside or problem.steep_sides or problem.blows_up(experiment.setting.barriers)
            ):
                self.scheme = AUTO_FOR_ESTIMATES
        if self.compares:
            self._start_within(self.duration / _FEWEST_STEPS)
            if not is_given:
                self._start_within(max(self.time_scale.tightest.step, self.duration / self.most_steps))
            if self.features.size:  # the longer steps must meet them too
                self.parts = STRIDES[-1]
            # Where the times that a grid must hold lie closer than its step, a shorter step changes nothing.
            held = np.union1d(np.r_[problem.t0, times, problem.t1], self.features)
            self._start_within(np.diff(held).max() / self.parts)

    def _start_within(self, longest: float) -> None:
        if (longest := max(longest, self.shortest)) < self.dt:
            self.dt = self.first = self.outer / math.ceil(self.outer / longest * (1 - 1e-9))

    @functools.cached_property
    def usual_step(self) -> Step:
        """The scheme's step at no particular dt."""
        return self.experiment.step(self.scheme, None)

    @functools.cached_property
    def time_scale(self) -> TimeScale:
        return time_scale_of(self.problem, self.usual_step, replace(self.experiment.setting, breakpoints=()))

    @functools.cached_property
    def features(self) -> np.ndarray:
        """The times that the first grid needs, so as to miss no switch, no pulse and no fast start."""
        coarsest = self.first * (STRIDES[-1] if self.compares else 1)
        return self.time_scale.breakpoints(self.timeline, coarsest, STRIDES[-1] if self.compares else 4)

    @property
    def duration(self) -> float:
        """About how long a path runs."""
        return self.time_scale.mean_duration if self.experiment.setting.has_barrier else self.problem.span

    @property
    def shortest(self) -> float:
        return _SHORTEST_SHARE * max(-self.problem.t0, self.problem.t1)

    @property
    def affordable_steps(self) -> float:
        step = self.latest or self.experiment.step(self.scheme, None)
        operations = lane_of(self.problem, step, None).program.operations
        return min(_MOST_OPERATIONS / (self.experiment.paths * operations), _MOST_STEPS)

    @property
    def most_steps(self) -> float:
        given = _TIMES_THE_GIVEN_STEPS * self.duration / self.outer if self.is_given else 0
        return max(self.affordable_steps, _STEPS_ALWAYS_ALLOWED, given)

    def can_afford(self, dt: float) -> bool:
        return self._steps(dt) <= self.most_steps * (1 + 1e-9) and dt >= self.shortest

    def is_cheap(self, dt: float) -> bool:
        return self._steps(dt) <= _CHEAP_SHARE * self.affordable_steps and dt >= self.shortest

    def _steps(self, dt: float) -> float:
        """Estimate how many steps a path takes."""
        in_features = self._short_gaps[0].size * self.parts * self.first / dt
        return self.duration / dt + in_features * self.duration / self.problem.span

    @functools.cached_property
    def _short_gaps(self) -> tuple[np.ndarray, np.ndarray]:
        """The starts and lengths of the first grid's shorter steps, between two features."""
        lengths = np.diff(self.features)
        short = (self.timeline.shortest_step < lengths) & (lengths < self.first * self.parts)
        return self.features[:-1][short], lengths[short]

    def step(self) -> Step:
        """Record the breakpoints that go with the present dt, and derive the step."""
        # Sample paths keep the plain grid, and so their noise, as long as it may do.
        if self.compares or self.dt < self.first or self.timeline.switches.size:
            starts, lengths = self._short_gaps
            pieces = round(self.first / self.dt)  # the steps inside a pulse shrink as the others do
            within = starts[:, None] + lengths[:, None] * np.arange(pieces if starts.size else 0) / pieces
            self.experiment.settle(
                breakpoints=tuple(np.union1d(self.features, within).tolist()),
                refines=self.compares or self.dt < self.first,
            )
        self.latest = self.experiment.step(self.scheme, self.dt)
        return self.latest

    def grid(self) -> tuple[Grid, np.ndarray]:
        """Return the grid at the present dt, and the indices of the saved times in it."""
        coarsest = Grid.uniform(self.problem.t0, self.problem.t1, self.dt * self.parts)
        coarsest, saved = coarsest.hitting(self.times, self.experiment.setting.breakpoints)
        grid = coarsest.divided(self.parts)
        return grid, np.minimum(saved * self.parts, grid.steps)
