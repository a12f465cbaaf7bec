"""Everything that is measured about one step in one setting, each part when it is first asked for."""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..common.arrays import thinned
from ..equations.landmarks import Axis
from ..equations.probe import LINE, Domain, samples
from ..equations.problem import Problem
from ..formulas.symbols import t, x
from ..steps.lanes import lane_of
from ..steps.step import Setting, Step
from .consistency import inconsistency
from .hazards import Hazard, narrow_features, shielded_barrier, unresolved_ends
from .pilot import FINER_AT_FIRST, SIZES, TOLERANCE, Pilot, PilotResult
from .tails import trusted_range

# These limit the cost of the check, and are arbitrary.
_FEWEST_STEPS = 128  # in a coarse pilot that stands in for a long run
_LONG_RUN = 1000  # natural steps; a defect of consistency is weighed over no longer a time
_STATES_ACROSS_THE_DOMAIN = 12
_MOST_WITNESSES = 32


class StepCheck:
    """The checks of one step in one setting. Get it from `check_of`, so that a repeated run repeats none."""

    def __init__(self, problem: Problem, step: Step, setting: Setting) -> None:
        assert setting.dt is not None and problem.starts is not None
        self.problem = problem
        self.step = step
        self.setting = setting
        self.starts = problem.starts
        self.dt = min(setting.dt, problem.span)
        self.pilot = Pilot(problem, step, setting)
        self.timeline = self.pilot.timeline
        self.time_scale = self.pilot.time_scale
        self.rounded_away = functools.cache(self.time_scale.rounded_away)  # it takes as long as a small run

    @functools.cached_property
    def error(self) -> PilotResult:
        """The pilot's measurement of the step. For a long run it tries coarser steps first, which cost less.

        If a coarser step passes, so does the run's. But the coarser one must follow every feature in t, and
        its finer steps must be within the natural step, or it could pass by missing what matters.
        """
        if self._starts_on_a_barrier():  # every path stops there, whatever the step
            return replace(self.pilot.error(self.dt), least=0.0, most=0.0, size=0.0)
        span = self.problem.span
        steps = _FEWEST_STEPS if self.problem.autonomous else 8 * _FEWEST_STEPS
        steps = max(steps, math.ceil(span / FINER_AT_FIRST / self.pilot.natural_step))
        if self.timeline.parts and 2 * steps * self.dt < span:
            steps = max(steps, math.ceil(span / self.timeline.short_steps[1].min()))
        while 2 * steps * self.dt < span:
            found = self.pilot.error(span / steps, SIZES[:-1])
            if found.most <= TOLERANCE:
                gain = math.sqrt(self.dt * steps / span)  # assuming only order 1/2
                return replace(found, least=found.least * gain, most=found.most * gain)
            steps *= 8
        return self.pilot.error(self.dt, SIZES[:-1] if self.setting.refines else SIZES)

    def _starts_on_a_barrier(self) -> bool:
        barriers = (level for level in self.setting.barriers if level is not None)
        places = {self.problem.value_of(level, self.problem.t0).item() for level in barriers}
        return {*self.starts, *self.setting.quantiles} <= places

    def _visited(self, found: PilotResult) -> np.ndarray:
        """List the starts, and a few states inside the domain that paths usually visit."""
        low, high = found.usual
        lower, upper = self.problem.domain
        visited = [low + (high - low) * k / 4 for k in range(5)]
        return np.array([*self.starts, *(state for state in visited if lower < state < upper)])

    @property
    def too_coarse(self) -> bool:
        return self.error.least > TOLERANCE

    @property
    def passes(self) -> bool:
        return not (self.unresolved_ends(self.dt) or self.too_coarse or self.inconsistency)

    def unresolved_ends(self, dt: float) -> list[Hazard]:
        """List the ends near which the step is wrong, though its paths stay in the domain and look right."""
        is_exempt = self.step.matches_moments or not self.step.keeps_domain or self.step.order == math.inf
        return [] if is_exempt else [*unresolved_ends(self.problem, dt)]

    @property
    def size(self) -> float:
        """The solution's size, or a stand-in if the pilot lost its paths."""
        return self.error.size if self.error.size > 0 else self.problem.unit

    @functools.cached_property
    def trusted(self) -> Domain:
        """The range of x outside which a single step goes far wrong."""
        return trusted_range(self.pilot, self.error, self.dt) if self.error.size > 0 else LINE

    @functools.cached_property
    def inconsistency(self) -> str | None:
        """How the step differs from the equation, or None.

        It is tested where paths go, on both sides of each switch, and across the domain.
        """
        problem = self.problem
        unit = problem.unit
        witnesses = problem.coefficients.witnesses(problem.domain, unit)
        nearest = witnesses[np.argsort(np.abs(witnesses - self.starts[0]))[:_MOST_WITNESSES]]
        across = thinned(samples(problem.domain, 2, unit), _STATES_ACROSS_THE_DOMAIN)
        states = np.concatenate([self._visited(self.error), nearest, across])
        lane = lane_of(problem, self.step.without_boundaries or self.step, None)
        duration = min(problem.span, _LONG_RUN * self.time_scale.tightest.step)
        for time in self.timeline.sample_times.tolist():
            if found := inconsistency(problem, lane, states, time, self.size, duration):
                return found
        return None

    @functools.cached_property
    def hazards(self) -> list[Hazard]:
        return self._hazards_at(self.dt)

    def hazard_met(self, dt: float, lowest: float, highest: float, at_barriers: bool = True) -> Hazard | None:
        """Return a hazard that paths in this range would meet with steps of this length, or None."""
        hazards = self._hazards_at(dt, at_barriers)
        return next((hazard for hazard in hazards if hazard.is_between(lowest, highest)), None)

    @np.errstate(all="ignore")
    def _hazards_at(self, dt: float, at_barriers: bool = True) -> list[Hazard]:
        """List the places that steps of this length can jump over without the pilot's seeing it."""
        problem = self.problem
        setting = self.setting
        found = self.unresolved_ends(dt)
        for time in self.timeline.sample_times.tolist():
            axis = Axis(x, {**problem.values, t: time})
            if self.step.order != math.inf:  # an exact solution cannot step over a feature
                found += narrow_features(problem, setting.observed, axis, self._region(), dt, self.size)
            for level, start in self._levels_in_reach(axis) if at_barriers else ():
                found += shielded_barrier(problem, axis, level, start, dt)
        return found

    def _levels_in_reach(self, axis: Axis) -> Iterator[tuple[float, float]]:
        """Yield each barrier or absorbing wall that paths can reach, with the start that is nearest to it."""
        problem = self.problem
        unreachable = [end.place for end in problem.ends if not end.reachable]
        sides = zip(self.setting.barriers, problem.walls, problem.domain, self.starts, strict=True)
        for barrier, wall, end, start in sides:
            level = end if barrier is None else float(axis(barrier, np.array(start)))
            if (barrier is not None or wall == "absorb") and level not in unreachable:
                yield level, start

    def _region(self) -> Domain:
        """Return where paths could go: the range of the pilot's paths, and as much again on each side."""
        low, high = self.error.reach if math.isfinite(sum(self.error.reach)) else self.starts
        low = min(low, self.starts[0])
        high = max(high, self.starts[1])
        lower, upper = self.problem.domain
        width = high - low + self.size
        return max(low - width, lower + 1e-9 * width), min(high + width, upper - 1e-9 * width)

    @property
    def blows_up(self) -> bool:
        """Whether true solutions can reach infinity, on a side where no barrier stops them."""
        return self.problem.blows_up(self.setting.barriers)


check_of = functools.lru_cache(maxsize=256)(StepCheck)
