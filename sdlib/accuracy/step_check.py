"""Everything that is measured about one step in one setting, each part when it is first asked for."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..equations.landmarks import Axis
from ..equations.probe import LINE, Domain, samples
from ..equations.problem import Problem
from ..equations.timeline import spread
from ..formulas.symbols import t, x
from ..steps.lanes import lane_of
from ..steps.step import Setting, Step
from .consistency import inconsistency
from .hazards import Hazard, narrow_box, narrow_features, shielded_barrier
from .pilot import SIZES, TOLERANCE, Pilot, PilotError
from .tails import goes_wrong, trusted_range

_FEWEST_STEPS = 128  # of a pilot that stands in for one with more
_STATES_ACROSS_THE_DOMAIN, _MOST_WITNESSES = 12, 32


class StepCheck:
    """Get one from `check_of`, which remembers it, so that a repeated run repeats no check."""

    def __init__(self, sde: Problem, step: Step, setting: Setting) -> None:
        assert setting.dt is not None and sde.starts is not None
        self.sde, self.step, self.setting, self.starts = sde, step, setting, sde.starts
        self.dt, self.pilot = min(setting.dt, sde.span), Pilot(sde, step, setting)
        self.timeline = self.pilot.timeline

    @functools.cached_property
    def error(self) -> PilotError:
        """A step passes if a coarser one does, which keeps the pilot of a long run short.

        The coarser one must itself follow every feature in t, or it could pass by missing one.
        """
        span, steps = self.sde.span, _FEWEST_STEPS if self.sde.autonomous else 8 * _FEWEST_STEPS
        if self.timeline.parts and 2 * steps * self.dt < span:
            steps = max(steps, math.ceil(span / self.timeline.short_steps[1].min()))
        while 2 * steps * self.dt < span:
            found = self._error_at(span / steps, SIZES[:-1])
            if found.most <= TOLERANCE:
                gain = math.sqrt(self.dt * steps / span)  # at order 1/2
                return replace(found, least=found.least * gain, most=found.most * gain)
            steps *= 8
        return self._error_at(self.dt, SIZES[:-1] if self.setting.multilevel else SIZES)

    def _error_at(self, dt: float, sizes: Sequence[tuple[int, int]]) -> PilotError:
        found = self.pilot.error(dt, sizes)
        if (
            found.collapsed
            and goes_wrong(self.pilot, self._visited(found), found.size, dt, self.sde.t0).any()
        ):
            return replace(found, least=math.inf, most=math.inf)
        return found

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
        across = spread(samples(sde.domain, 2, unit), _STATES_ACROSS_THE_DOMAIN)
        states = np.concatenate([self._visited(self.error), nearest, across])
        lane = lane_of(sde, self.step.without_boundaries or self.step, None)
        for time in self.timeline.sample_times.tolist():
            if found := inconsistency(sde, lane, states, time, self.size):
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
            if sde.walls == ("reflect", "reflect"):
                found += narrow_box(sde, axis, dt)
            for barrier, start in zip(setting.barriers, self.starts, strict=True):
                if barrier is not None and (level := float(axis(barrier, np.array(start)))) not in sde.domain:
                    found += shielded_barrier(sde, axis, level, start, dt)
        return found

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
