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
from .hazards import Hazard, narrow_features, shielded_barrier
from .pilot import FINER_AT_FIRST, SIZES, TOLERANCE, Pilot, PilotError
from .tails import trusted_range

_FEWEST_STEPS = 128  # of a pilot that stands in for one with more
_LONG_RUN = 1000  # natural steps
_STATES_ACROSS_THE_DOMAIN, _MOST_WITNESSES = 12, 32


class StepCheck:
    """Get one from `check_of`, which remembers it, so that a repeated run repeats no check."""

    def __init__(self, sde: Problem, step: Step, setting: Setting) -> None:
        assert setting.dt is not None and sde.starts is not None
        self.sde, self.step, self.setting, self.starts = sde, step, setting, sde.starts
        self.dt, self.pilot = min(setting.dt, sde.span), Pilot(sde, step, setting)
        self.timeline, self.time_scale = self.pilot.timeline, self.pilot.time_scale

    @functools.cached_property
    def error(self) -> PilotError:
        """A step passes if a coarser one does, which keeps the pilot of a long run short.

        The coarser one must itself follow every feature in t, and its finer steps must be within the natural
        step. Otherwise it could pass by missing what matters.
        """
        span, steps = self.sde.span, _FEWEST_STEPS if self.sde.autonomous else 8 * _FEWEST_STEPS
        steps = max(steps, math.ceil(span / FINER_AT_FIRST / self.pilot.natural_step))
        if self.timeline.parts and 2 * steps * self.dt < span:
            steps = max(steps, math.ceil(span / self.timeline.short_steps[1].min()))
        while 2 * steps * self.dt < span:
            found = self.pilot.error(span / steps, SIZES[:-1])
            if found.most <= TOLERANCE:
                gain = math.sqrt(self.dt * steps / span)  # at order 1/2
                return replace(found, least=found.least * gain, most=found.most * gain)
            steps *= 8
        return self.pilot.error(self.dt, SIZES[:-1] if self.setting.multilevel else SIZES)

    def _visited(self, found: PilotError) -> np.ndarray:
        """The starts, and a few states inside the domain that paths usually visit."""
        (low, high), (lower, upper) = found.usual, self.sde.domain
        visited = [low + (high - low) * k / 4 for k in range(5)]
        return np.array([*self.starts, *(state for state in visited if lower < state < upper)])

    @property
    def too_coarse(self) -> bool:
        return self.error.least > TOLERANCE

    @property
    def passes(self) -> bool:
        return not self.too_coarse and not self.inconsistency

    @property
    def size(self) -> float:
        """Of the solution, even if the pilot lost its paths."""
        return self.error.size if self.error.size > 0 else self.sde.unit

    @functools.cached_property
    def trusted(self) -> Domain:
        """Beyond this range, single steps go far wrong."""
        return trusted_range(self.pilot, self.error, self.dt) if self.error.size > 0 else LINE

    @functools.cached_property
    def inconsistency(self) -> str | None:
        """Tested where paths go, on both sides of each switch, and across the domain."""
        sde, unit = self.sde, self.sde.unit
        witnesses = sde.coefficients.witnesses(sde.domain, unit)
        nearest = witnesses[np.argsort(np.abs(witnesses - self.starts[0]))[:_MOST_WITNESSES]]
        across = thinned(samples(sde.domain, 2, unit), _STATES_ACROSS_THE_DOMAIN)
        states = np.concatenate([self._visited(self.error), nearest, across])
        lane = lane_of(sde, self.step.without_boundaries or self.step, None)
        duration = min(sde.span, _LONG_RUN * self.time_scale.tightest.step)
        for time in self.timeline.sample_times.tolist():
            if found := inconsistency(sde, lane, states, time, self.size, duration):
                return found
        return None

    @functools.cached_property
    def hazards(self) -> list[Hazard]:
        return self._hazards_at(self.dt)

    def hazard_met(self, dt: float, lowest: float, highest: float) -> Hazard | None:
        """One that paths in this range meet, with steps of this length."""
        return next((hazard for hazard in self._hazards_at(dt) if hazard.is_between(lowest, highest)), None)

    @np.errstate(all="ignore")
    def _hazards_at(self, dt: float) -> list[Hazard]:
        """Where paths may come to harm that the pilot cannot see, if their steps are of this length."""
        sde, setting = self.sde, self.setting
        found: list[Hazard] = []
        for time in self.timeline.sample_times.tolist():
            axis = Axis(x, {**sde.values, t: time})
            if self.step.order != math.inf:  # an exact solution jumps nothing
                found += narrow_features(sde, setting.observed, axis, self._region(), dt, self.size)
            for level, start in self._levels_in_reach(axis):
                found += shielded_barrier(sde, axis, level, start, dt)
        return found

    def _levels_in_reach(self, axis: Axis) -> Iterator[tuple[float, float]]:
        """Where paths stop, at a barrier or an absorbing wall; each with the start that is nearest to it."""
        sde = self.sde
        unreachable = [end.place for end in sde.ends if not end.reachable]
        sides = zip(self.setting.barriers, sde.walls, sde.domain, self.starts, strict=True)
        for barrier, wall, end, start in sides:
            level = end if barrier is None else float(axis(barrier, np.array(start)))
            if (barrier is not None or wall == "absorb") and level not in unreachable:
                yield level, start

    def _region(self) -> Domain:
        """Where paths could go: the range that the pilot's did, and as much again on each side."""
        low, high = self.error.reach if math.isfinite(sum(self.error.reach)) else self.starts
        low, high, (lower, upper) = min(low, self.starts[0]), max(high, self.starts[1]), self.sde.domain
        width = high - low + self.size
        return max(low - width, lower + 1e-9 * width), min(high + width, upper - 1e-9 * width)

    @property
    def blows_up(self) -> bool:
        """Whether the equation's own solutions can, on a side where no barrier stops them."""
        return self.sde.blows_up(self.setting.barriers)


check_of = functools.lru_cache(maxsize=256)(StepCheck)
