"""What went wrong along the paths, read from each path's extremes and from the trial of the step."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from ..accuracy.trial import Trial, trial_of
from ..checks import SimulationWarning
from ..domain import describe
from ..engine.job import Outcome
from ..lanes import radius_of
from ..step import Step
from .experiment import Experiment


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


class Watch:
    """Counts troubled paths of one lane, block by block."""

    def __init__(self, experiment: Experiment, step: Step, dt: float, lane: int = 0) -> None:
        self.experiment, self.step, self.dt, self.lane = experiment, step, dt, lane
        self.trial = trial_of(experiment.sde, step, experiment.setting(dt))
        self.radius = radius_of(step, dt)
        self.counts, self.seen, self.lost_outside = np.zeros(5, np.int64), 0, 0

    def add(self, outcome: Outcome) -> None:
        lowest, highest, final = (
            outcome.lowest[self.lane],
            outcome.highest[self.lane],
            outcome.final[self.lane],
        )
        x0 = self.experiment.x0[self.seen :][: len(lowest)]
        self.seen += len(lowest)
        (lower, upper), (low, high) = self.step.domain, self.trial.trusted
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
        return Diagnostics(truncated, left, lost, 1.0 if self.trial.too_coarse else far, touched)

    def doubts(self, advise: bool = True) -> list[str]:
        """Advice on a step that is too coarse takes further pilot runs."""
        _, left, lost, far, touched = self.counts.tolist()
        trial, domain, exits = self.trial, describe(self.step.domain), self.experiment.sde.exits
        doubts = []

        def share(count: int, what: str) -> None:
            if count:
                doubts.append(f"{count:,} of {self.seen:,} paths {what}")

        if exits:
            share(
                left,
                f"left {domain}, as true solutions can; the equation is not defined there; "
                "declare that domain with walls='absorb' or 'reflect' to say what happens",
            )
            lost -= self.lost_outside
        else:
            share(left, f"left the domain {domain}; 'auto' picks a scheme that keeps it")
        if lost and (trial.measured.lost or not trial.too_coarse) and trial.blows_up:
            share(
                lost,
                "became infinite or NaN, as the equation's own solutions blow up; no step or "
                "scheme avoids that, so use an earlier t1",
            )
        else:
            share(lost, "became infinite or NaN, and so does any mean over them; try a smaller dt, or 'auto'")
            if trial.inconsistency:
                doubts.append(
                    f"the scheme does not solve this equation: {trial.inconsistency}; check "
                    "its formula, or use 'auto'"
                )
            elif trial.too_coarse:
                doubts += [] if exits and left else [self._too_coarse() + (self._advice() if advise else "")]
            else:
                share(
                    far,
                    f"went {_beyond(trial)}, where the step is too coarse, and may be "
                    "far off; use a smaller dt",
                )
            share(
                touched,
                "landed on an end of the domain that the equation cannot reach; use a smaller dt or t1",
            )
        return [f"at dt = {self.dt:g}, {doubt}" for doubt in doubts]

    def _too_coarse(self) -> str:
        error, time = self.trial.measured.most, self.trial.measured.time
        rounded = float(f"{error:.1g}")
        how_far = (
            f"by roughly {rounded:.0%} of the solution's size or spread" if error < 0.9 else "completely"
        )
        when = f" at t = {time:g}" if time < self.experiment.t1 - self.dt / 2 else ""
        return (
            f"the step is too coarse for this equation, and a pilot run finds the results off {how_far}{when}"
        )

    def _advice(self) -> str:
        if not self.experiment.is_accurate("auto", self.dt):
            return f"; {self.trial.advice}"
        return (
            f"; {self.trial.advice}, and 'auto' "
            f"({self.experiment.step('auto', self.dt).name}) does at this dt"
        )


def _beyond(trial: Trial) -> str:
    low, high = trial.trusted
    return " or ".join(
        f"{word} {edge:.3g}" for word, edge in (("below", low), ("above", high)) if math.isfinite(edge)
    )


def warn(doubts: list[str]) -> list[str]:
    """Call straight from a study, so that the warning points at the user's line."""
    if doubts:
        warnings.warn("\n".join(doubts), SimulationWarning, stacklevel=3)
    return doubts


def footnotes(doubts: list[str]) -> list[str]:
    return [f"Warning: {doubt}." for doubt in doubts]
