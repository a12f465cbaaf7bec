"""Everything that is measured about one step in one setting, each part when it is first asked for."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..equations.domain import finite_ends
from ..equations.landmarks import Axis
from ..equations.probe import LINE, Domain, samples
from ..equations.problem import Problem
from ..equations.timeline import spread
from ..formulas.symbols import t, x
from ..steps.lanes import lane_of
from ..steps.path_functionals.stops import CLOCK, SIDE
from ..steps.step import Setting, Step
from .consistency import inconsistency
from .hazards import Hazard, narrow_box, narrow_features, shielded_barrier
from .pilot import SIZES, TOLERANCE, PilotError, PilotSetup, pilot
from .tails import goes_wrong, trusted_range

_FEWEST_STEPS = 128  # of a pilot that stands in for one with more
_STATES_ACROSS_THE_DOMAIN, _MOST_WITNESSES = 12, 32


class StepCheck:
    """Get one from `check_of`, which remembers it, so that a repeated run repeats no check."""

    def __init__(self, sde: Problem, step: Step, setting: Setting) -> None:
        assert setting.dt is not None and setting.starts is not None
        self.sde, self.step, self.setting, self.starts = sde, step, setting, setting.starts
        self.span = setting.t1 - setting.t0
        self.dt = min(setting.dt, self.span)
        self.coefficients, self.timeline = sde.coefficients, setting.timeline(sde)
        # The finer steps keep the run's radius: the error of truncation is the user's choice.
        lane, ends = lane_of(sde, step, setting.dt), finite_ends(sde.domain)
        rows = lane.program.carried_rows
        self.setup = PilotSetup(
            lane,
            step.substeps,
            np.array(setting.quantiles or setting.starts[:1]),
            functools.partial(Axis(x, {**sde.values, t: setting.t1}), sde.drift),
            self.timeline,
            setting.breakpoints,
            ends=tuple(end for end, _ in ends),
            quiet_ends=tuple(
                end for end, inward in ends if self.coefficients.boundary(end, inward).noise_dies_out
            ),
            lenient=setting.multilevel,
            stays_inside=step.stays_inside,
            stop_rows=(rows[step.row(SIDE)], rows[step.row(CLOCK)]) if SIDE in dict(step.memory) else None,
        )

    @functools.cached_property
    def error(self) -> PilotError:
        """A step passes if a coarser one does, which keeps the pilot of a long run short.

        The coarser one must itself follow every feature in t, or it could pass by missing one.
        """
        steps = _FEWEST_STEPS if self.sde.autonomous else 8 * _FEWEST_STEPS
        if self.timeline.parts and 2 * steps * self.dt < self.span:
            steps = max(steps, math.ceil(self.span / self.timeline.short_steps[1].min()))
        while 2 * steps * self.dt < self.span:
            found = self._pilot(self.span / steps, SIZES[:-1])
            if found.most <= TOLERANCE:
                gain = math.sqrt(self.dt * steps / self.span)  # at order 1/2
                return replace(found, least=found.least * gain, most=found.most * gain)
            steps *= 8
        return self._pilot(self.dt, SIZES[:-1] if self.setup.lenient else SIZES)

    def _pilot(self, dt: float, sizes: Sequence[tuple[int, int]]) -> PilotError:
        found = pilot(self.setup, dt, sizes)
        if (
            found.collapsed
            and goes_wrong(self.setup, self._visited(found), found.size, dt, self.setting.t0).any()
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
        if not self.error.size > 0:
            return LINE
        times = self.setting.t0 + (self.span - self.dt) * np.linspace(0, 1, 1 if self.sde.autonomous else 4)
        return trusted_range(self.setup, self.error, self.sde.domain, self.dt, times)

    @functools.cached_property
    def inconsistency(self) -> str | None:
        """Tested where paths go, on both sides of each switch, and across the domain."""
        sde, unit = self.sde, self.sde.unit
        witnesses = self.coefficients.witnesses(sde.domain, unit)
        nearest = witnesses[np.argsort(np.abs(witnesses - self.starts[0]))[:_MOST_WITNESSES]]
        across = spread(samples(sde.domain, 2, unit), _STATES_ACROSS_THE_DOMAIN)
        states = np.concatenate([self._visited(self.error), nearest, across])
        lane = lane_of(sde, self.step.without_boundaries or self.step, None)
        for time in self.timeline.sample_times.tolist():
            if found := inconsistency(sde, lane, states, time, self.span, self.size):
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

    @functools.cached_property
    def blows_up(self) -> bool:
        """Whether the equation's own solutions can, on a side where no barrier stops them."""
        return self.sde.blows_up(self.setting.barriers)


check_of = functools.lru_cache(maxsize=256)(StepCheck)
