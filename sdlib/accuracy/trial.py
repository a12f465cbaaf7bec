"""Everything that is measured about one step in one setting, each part when it is first asked for."""

import functools
import math
from dataclasses import replace

import numpy as np

from ..carried.stops import CLOCK
from ..domain import finite_ends
from ..lanes import lane_of
from ..probe import FLAT, LINE, Domain
from ..sde import SDE
from ..step import Setting, Step
from .consistency import inconsistency
from .pilot import TOLERANCE, Case, Measured, pilot
from .tails import goes_wrong, trusted_range

_SHORTCUTS = (128, 1024)  # counts of steps
_LONGEST_PILOT = 4096


class Trial:
    def __init__(self, sde: SDE, step: Step, setting: Setting) -> None:
        assert setting.dt is not None and setting.starts is not None
        self.sde, self.step, self.setting = sde, step, setting
        self.span = setting.t1 - setting.t0
        self.dt = min(setting.dt, self.span)
        ends, probe = finite_ends(sde.domain), setting.probe(sde)
        natural = [end for end in ends if (probe.near(sde.diffusion, *end).exponent > 1 - 10 * FLAT).all()]
        # The finer steps keep the run's radius: the error of truncation is the user's choice, and is reported
        # apart.
        self.case = Case(
            lane_of(sde, step, setting.dt), step.substeps, setting.starts, setting.t0,
            tuple(end for end, _ in ends), tuple(end for end, _ in natural), step.stays_inside,
            step.row(CLOCK) if CLOCK in dict(step.memory) else None,
        )  # fmt: skip

    @functools.cached_property
    def measured(self) -> Measured:
        """A step passes if a coarser one does, which keeps the pilot of a long run short."""
        for steps in _SHORTCUTS[0 if self.sde.autonomous else 1 :]:
            if (
                self.span / self.dt > 2 * steps
                and (found := self._pilot(self.span / steps)).most <= TOLERANCE
            ):
                gain = math.sqrt(self.dt * steps / self.span)
                return replace(found, least=found.least * gain, most=found.most * gain)
        return self._pilot(self.dt)

    def _pilot(self, dt: float, quick: bool = False) -> Measured:
        found = pilot(self.case, dt, min(self.span, _LONGEST_PILOT * dt), quick)
        if (
            found.collapsed
            and goes_wrong(self.case, self._states(found), found.size, dt, self.setting.t0).any()
        ):
            return replace(found, least=math.inf, most=math.inf)
        return found

    def _states(self, found: Measured) -> np.ndarray:
        """The starts, and a few states inside the domain that paths usually visit."""
        (low, high), (lower, upper) = found.usual, self.sde.domain
        visited = np.linspace(low, high, 5) if math.isfinite(high - low) else ()
        return np.array([*self.case.starts, *(state for state in visited if lower < state < upper)])

    @property
    def too_coarse(self) -> bool:
        return self.measured.least > TOLERANCE

    @functools.cached_property
    def advice(self) -> str:
        """A step that a quick pilot finds good, or else the smallest that it found wanting."""
        dt = self.dt
        while self.span / dt <= _LONGEST_PILOT / 4:
            dt /= 4
            found = self._pilot(dt, quick=True)
            if found.most <= TOLERANCE:
                return f"dt = {dt:.3g} would do"
        return f"try a dt below {dt / 2:.2g}"

    @functools.cached_property
    def trusted(self) -> Domain:
        if not self.measured.size > 0:
            return LINE
        times = self.setting.t0 + (self.span - self.dt) * np.linspace(0, 1, 1 if self.sde.autonomous else 4)
        return trusted_range(self.case, self.measured, self.sde.domain, self.dt, times)

    @functools.cached_property
    def inconsistency(self) -> str | None:
        if self.step.derived:
            return None
        size = self.measured.size if self.measured.size > 0 else self.setting.unit(self.sde)
        lane = lane_of(self.sde, self.step.bare or self.step, None)
        return inconsistency(self.sde, lane, self._states(self.measured), self.setting.t0, self.span, size)

    @functools.cached_property
    def blows_up(self) -> bool:
        """Whether the equation's own solutions can."""
        reach = (
            end if level is None else 0.0
            for end, level in zip(self.sde.domain, self.setting.barriers, strict=True)
        )
        return self.setting.coefficients(self.sde).blows_up((next(reach), next(reach)))


trial_of = functools.lru_cache(maxsize=256)(Trial)
