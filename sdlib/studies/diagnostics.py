"""What went wrong along the paths, read from each path's extremes and from the trial of the step."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..accuracy.hazards import Hazard
from ..accuracy.pilot import TOLERANCE, quick_pilot
from ..accuracy.step_check import StepCheck
from ..common.checks import SimulationWarning
from ..engine.job import Outcome
from ..equations.domain import describe
from ..steps.lanes import radius_of
from ..steps.step import Step
from .experiment import Experiment

_LEFT = "left the domain {domain}; 'auto' picks a scheme that keeps it"
_EXITED = (
    "left {domain}, as true solutions can, and the equation is not defined there; declare that domain with "
    "walls='absorb' or 'reflect' to say what happens"
)
_BLEW_UP = "became infinite or NaN, as the equation's own solutions blow up; only an earlier t1 avoids that"
_LOST = "became infinite or NaN, and so does any mean over them; try a smaller dt, or 'auto'"
_FAR = "went {beyond}, where the step is too coarse, and may be far off; use a smaller dt"
_TOUCHED = "landed on an end of the domain that the equation cannot reach; use a smaller dt or t1"
_CHECK_IT = "check its formula, or use 'auto'"
_UNRESOLVED = (
    "the formulas switch or cycle in t more often, or more briefly, than the check of the step can follow; "
    "split the run into shorter ones"
)
_MOST_STEPS_ADVISED = 4096


@dataclass(frozen=True)
class Diagnostics:
    """Shares of the paths, each between 0 and 1."""

    truncated: float  # passed the truncation radius
    left_domain: float
    non_finite: float
    too_coarse: float  # went where dt is too long; all of them if the law as a whole is off
    on_boundary: float  # landed on an end that the equation cannot reach

    def columns(self) -> dict[str, float]:
        names = ("truncated", "left domain", "non-finite", "too coarse")
        return dict(
            zip(names, (self.truncated, self.left_domain, self.non_finite, self.too_coarse), strict=True)
        )


class PathMonitor:
    """Counts troubled paths of one lane, block by block."""

    def __init__(self, experiment: Experiment, step: Step, dt: float, lane: int = 0) -> None:
        self.experiment, self.step, self.dt, self.lane = experiment, step, dt, lane
        self.check = experiment.check(step, dt)
        self.radius = radius_of(step, dt)
        self.counts, self.seen, self.lost_outside = np.zeros(5, np.int64), 0, 0
        self.visits = Visits(self.check.hazards)

    def add(self, outcome: Outcome) -> None:
        lowest, highest, final = (
            outcome.lowest[self.lane],
            outcome.highest[self.lane],
            outcome.final[self.lane],
        )
        x0 = self.experiment.x0[self.seen :][: len(lowest)]
        self.seen += len(lowest)
        self.visits.add(lowest, highest)
        (lower, upper), (low, high) = self.step.domain, self.check.trusted
        least, most = max(lower, low, -self.radius), min(upper, high, self.radius)
        if least < lowest.min() and highest.max() < most and not math.isnan(final.min()):
            return
        # An end that a parameter sets is known to the step more exactly than to the domain.
        outside = (lowest < lower - 8e-15 * abs(lower)) | (highest > upper + 8e-15 * abs(upper))
        finite = np.isfinite(final) & (lowest > -math.inf) & (highest < math.inf)
        touched = finite & ((lowest == lower) | (highest == upper)) & (lower < x0) & (x0 < upper)
        troubles = (
            (lowest < -self.radius) | (highest > self.radius),
            outside,
            ~finite,
            (lowest <= low) & (low > -math.inf) | (highest >= high) & (high < math.inf),
            touched & self.step.stays_inside,
        )
        self.counts += [np.count_nonzero(trouble) for trouble in troubles]
        self.lost_outside += int(np.count_nonzero(outside & ~finite))

    def diagnostics(self) -> Diagnostics:
        truncated, left, lost, far, touched = (count / self.seen for count in self.counts.tolist())
        too_coarse = 1.0 if self.check.too_coarse else max(far, self.visits.count / self.seen)
        return Diagnostics(truncated, left, lost, too_coarse, touched)

    def warnings(self, advise: bool = True) -> list[str]:
        """Advice on a step that is too coarse takes further pilot runs."""
        _, left, lost, far, touched = self.counts.tolist()
        check, exits = self.check, self.experiment.sde.exits
        counts = {_EXITED if exits else _LEFT: left}
        lost -= self.lost_outside if exits else 0
        blew_up = lost and (check.error.lost or not check.too_coarse) and check.blows_up
        if blew_up:
            counts[_BLEW_UP] = lost
        else:
            counts |= {_LOST: lost, _FAR: 0 if check.too_coarse else far, _TOUCHED: touched}
        messages = [
            f"{count:,} of {self.seen:,} paths "
            + what.format(domain=describe(self.step.domain), beyond=_beyond(check))
            for what, count in counts.items()
            if count
        ]
        messages += self.visits.warnings(self.seen, "use a smaller dt") + step_warnings(check)
        # Where the equation itself loses paths, that is what the pilot measures, and it has been said.
        if check.too_coarse and not (check.inconsistency or blew_up or (exits and left)):
            messages.append(too_coarse(check) + (self._advice() if advise else ""))
        return [f"at dt = {self.dt:g}, {doubt}" for doubt in messages]

    def _advice(self) -> str:
        """A smaller step that passes the very check that a run with it would get, if one is soon found."""
        dt, advice = self.check.dt, "; try a smaller dt"
        if self.check.setting.ends_in_a_pole(self.experiment.sde):
            return (
                "; the drift is infinite at t1, so no dt follows the last steps: end the run a little earlier"
            )
        while self.check.span / dt <= _MOST_STEPS_ADVISED / 4:
            dt = float(f"{dt / 4:.3g}")
            smaller = self.experiment.check(self.step, dt)
            if quick_pilot(smaller.setup, dt).least <= 2 * TOLERANCE and smaller.error.most <= TOLERANCE:
                advice = f"; dt = {dt:.3g} would do"
                break
            advice = f"; dt = {dt:.3g} is still too coarse"
        if self.experiment.is_accurate("auto", self.dt):
            advice += f", and 'auto' ({self.experiment.step('auto', self.dt).name}) does at this dt"
        return advice


class Visits:
    """Counts the paths that have been to a hazard."""

    def __init__(self, hazards: list[Hazard]) -> None:
        self.hazards, self.count, self.first = hazards, 0, ""

    def add(self, lowest: np.ndarray, highest: np.ndarray) -> None:
        visited: Any = False
        for low, high, what in self.hazards:
            visited = visited | (lowest <= high) & (highest >= low)
            self.first = self.first or (what if visited.any() else "")
        self.count += int(np.count_nonzero(visited))

    def warnings(self, paths: int, remedy: str) -> list[str]:
        return (
            [f"{self.count:,} of {paths:,} paths met {self.first}, and may be far off; {remedy}"]
            if self.count
            else []
        )


def step_warnings(check: StepCheck) -> list[str]:
    """What no smaller step would cure."""
    messages = []
    if check.inconsistency:
        messages.append(f"the scheme does not solve this equation: {check.inconsistency}; {_CHECK_IT}")
    if not check.timeline.resolved:
        messages.append(_UNRESOLVED)
    return messages


def too_coarse(check: StepCheck) -> str:
    error, time = check.error.most, check.error.time
    how_far = "completely"
    if error < 0.9:
        how_far = f"by roughly {float(f'{error:.1g}'):.0%} of the solution's size or spread"
    when = f" at t = {time:g}" if time < check.setting.t1 - check.dt / 2 else ""
    return f"the step is too coarse for this equation: a pilot run finds the results off {how_far}{when}"


def _beyond(check: StepCheck) -> str:
    low, high = check.trusted
    return " or ".join(
        f"{word} {edge:.3g}" for word, edge in (("below", low), ("above", high)) if math.isfinite(edge)
    )


def warn(messages: list[str]) -> list[str]:
    """Call straight from a study, so that the warning points at the user's line."""
    if messages:
        warnings.warn("\n".join(messages), SimulationWarning, stacklevel=3)
    return messages


def warning_notes(messages: list[str]) -> list[str]:
    return [f"Warning: {doubt}." for doubt in messages]
