"""Runs a study at ever shorter steps, until the step is no longer a reason to doubt its result."""

import math
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ..accuracy.auto import without_false_atom
from ..accuracy.named import is_auto
from ..accuracy.pilot import GOOD, TOLERANCE
from ..accuracy.step_check import StepCheck
from ..engine.grid import Grid
from ..engine.progress import Progress
from ..steps.scheme import Scheme
from .diagnostics import PathMonitor, step_troubles
from .experiment import Experiment
from .ladder import Ladder
from .troubles import Kind, Trouble

Result = TypeVar("Result")
# Runs the study on a grid, saving at these indices. Besides its result, it returns how many times larger than
# allowed the bias is.
Attempt = Callable[[PathMonitor, Grid, np.ndarray], tuple[Result, float]]

_SHORTER = 4
_LEAST_GAIN = 1.5  # an error must fall by this factor over two shortenings; at order 1/2 it falls by 4
_TOLERATED_BIAS = 2  # standard errors; the ± includes the bias, so this much is not worth a long run
_NEED_A_SMALLER_DT = (Kind.FAR_OUT, Kind.HAZARD, Kind.LOST)
_BAR = "shortening the step: try {n}, {elapsed} gone"
_NO_GAIN = Trouble(
    Kind.NO_CONVERGENCE,
    "shorter steps do not reduce the error",
    ("look for a place where the drift or the noise is infinite, and keep the paths away from it",),
)


class Finished(NamedTuple, Generic[Result]):
    result: Result
    monitor: PathMonitor  # of the last run
    troubles: list[Trouble]


class _Failure(NamedTuple):
    """Why a step was too long."""

    kind: Any
    size: float
    dt: float


def run_study(
    experiment: Experiment,
    scheme: Scheme | str,
    dt: float,
    times: np.ndarray,
    plain: tuple[Grid, np.ndarray],
    attempt: Attempt[Result],
    *,
    is_given: bool,
    is_fixed: bool = False,
    estimates: bool = False,
) -> Finished[Result]:
    """Run a study that saves at `times`. `plain` is the grid of `dt`, with the indices of those times.

    A named scheme with a given dt runs just so, and so does any scheme if the grid `is_fixed`.
    """
    if is_fixed or (is_given and not is_auto(scheme)):
        monitor = PathMonitor(experiment, experiment.step(scheme, dt), dt)
        return Finished(attempt(monitor, *plain)[0], monitor, monitor.troubles())
    ladder = Ladder(experiment, scheme, dt, times, is_given=is_given, estimates=estimates)
    with Progress(None, experiment.progress, _BAR) as bar:
        return _Search(ladder, bar).run(plain, attempt)


class _Search:
    """Goes down a ladder of steps. A step must pass its pilot first, which costs less than the run."""

    def __init__(self, ladder: Ladder, bar: Progress) -> None:
        self.ladder = ladder
        self.bar = bar
        self.errors: list[_Failure] = []
        self.gave_up: Trouble | None = None

    def run(self, plain: tuple[Grid, np.ndarray], attempt: Attempt[Result]) -> Finished[Result]:
        ladder = self.ladder
        while True:
            monitor = self._passing_its_pilot()
            is_plain = ladder.dt == ladder.outer and not ladder.experiment.setting.breakpoints
            result, excess = attempt(monitor, *(plain if is_plain else ladder.grid()))
            troubles = monitor.troubles(advise=False)
            if self.gave_up or not self._shorten_after(monitor, troubles, excess):
                break
            del result  # it may fill the memory
        if self.gave_up:  # its advice replaces that to use a smaller dt
            troubles = [
                each._replace(advice=()) if each.kind in _NEED_A_SMALLER_DT else each for each in troubles
            ]
            troubles.append(self.gave_up._replace(dt=ladder.dt))
        return Finished(result, monitor, troubles)

    def _passing_its_pilot(self) -> PathMonitor:
        ladder = self.ladder
        while True:
            try:
                step = ladder.step()
            except ValueError:  # a scheme's conditions may hold at a shorter step
                if not self._shorten(None, math.nan):
                    raise
                continue
            monitor = PathMonitor(ladder.experiment, step, ladder.dt, compares=ladder.compares)
            if not self._shorten_before(monitor.check):
                monitor.step = without_false_atom(step, ladder.problem, monitor.check.setting)
                return monitor

    def _shorten_before(self, check: StepCheck) -> bool:
        """Shorten the step if its pilot shows that it is too long. Tell whether it was shortened."""
        ladder = self.ladder
        least = check.error.least
        likely = least if ladder.compares else (least + check.error.most) / 2
        # A step of our own choice is held to a stricter limit than one that we would warn of.
        passes = least <= TOLERANCE if ladder.is_given and not self.errors else likely <= GOOD
        if passes or _is_incurable(check):
            return False
        factor = _SHORTER
        if least > _SHORTER * GOOD:  # far off, so save the pilots of the steps in between
            hopeful = min(ladder.dt * GOOD / min(least, 1), ladder.time_scale.tightest.step)
            while ladder.dt / factor > hopeful and ladder.can_afford(ladder.dt / factor / _SHORTER):
                factor *= _SHORTER
        return self._shorten("pilot", likely, factor, is_needed=least > GOOD)

    def _shorten_after(self, monitor: PathMonitor, troubles: list[Trouble], excess: float) -> bool:
        """Shorten the step if the run has shown that it is too long. Tell whether it was shortened."""
        kinds = {trouble.kind for trouble in troubles}
        if kinds & {Kind.BLEW_UP, Kind.EXITED} or (kinds and _is_incurable(monitor.check)):
            return False
        if Kind.HAZARD in kinds:
            # As many paths meet a hazard at every step, until one resolves it. So look ahead for that one.
            factor = _SHORTER
            while self.ladder.can_afford(dt := monitor.dt / factor) and monitor.check.hazard_met(
                dt, *monitor.reach
            ):
                factor *= _SHORTER
            return self._shorten(Kind.HAZARD, math.nan, factor)
        if any(kind.shorter_step_helps for kind in kinds):
            return self._shorten("paths", sum(monitor.counts[name] for name in ("left", "lost", "far")))
        return excess > 1 and self._shorten("bias", excess, is_needed=excess > _TOLERATED_BIAS)

    def _shorten(self, kind: Any, error: float, factor: int = _SHORTER, is_needed: bool = True) -> bool:
        """Shorten the step for an error of this kind and size, unless that is of no use or costs too much."""
        ladder = self.ladder
        # Steps that are longer than the equation's own time scale can all be equally wrong.
        stalls = any(
            earlier.kind == kind
            and _SHORTER**2 * ladder.dt <= earlier.dt <= ladder.time_scale.tightest.step
            and _LEAST_GAIN * error >= earlier.size
            for earlier in self.errors
        )
        self.errors.append(_Failure(kind, error, ladder.dt))
        if stalls or not (ladder.can_afford if is_needed else ladder.is_cheap)(ladder.dt / factor):
            if is_needed:
                self.gave_up = _NO_GAIN if stalls else _work_limit(ladder.dt / factor)
            return False
        ladder.dt /= factor
        self.bar.advance(1)
        return True


def _work_limit(next_dt: float) -> Trouble:
    return Trouble(
        Kind.WORK_LIMIT,
        "the step is not short enough, but the run reached its limit on work",
        (f"if you can wait for a longer run, give dt = {next_dt:.2g}",),
    )


def _is_incurable(check: StepCheck) -> bool:
    """Tell whether the pilot fails for a reason that a shorter step does not remove."""
    solutions_are_lost = check.error.lost and (check.blows_up or check.problem.exits)
    return bool(solutions_are_lost or check.problem.ends_in_a_pole() or step_troubles(check, check.dt))
