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
        trial, exits, counts, on_the_step = self.trial, self.experiment.sde.exits, {}, []
        counts[_EXITED if exits else _LEFT] = left
        lost -= self.lost_outside if exits else 0
        if lost and (trial.measured.lost or not trial.too_coarse) and trial.blows_up:
            counts[_BLEW_UP] = lost
        else:
            counts |= {_LOST: lost, _FAR: 0 if trial.too_coarse else far, _TOUCHED: touched}
            if trial.inconsistency:
                on_the_step = [f"the scheme does not solve this equation: {trial.inconsistency}; {_CHECK_IT}"]
            elif trial.too_coarse and not (exits and left):
                on_the_step = [self._too_coarse() + (self._advice() if advise else "")]
        on_paths = [
            f"{count:,} of {self.seen:,} paths "
            + what.format(domain=describe(self.step.domain), beyond=_beyond(trial))
            for what, count in counts.items()
            if count
        ]
        return [f"at dt = {self.dt:g}, {doubt}" for doubt in on_paths + on_the_step]

    def _too_coarse(self) -> str:
        error, time = self.trial.measured.most, self.trial.measured.time
        how_far = "completely"
        if error < 0.9:
            how_far = f"by roughly {float(f'{error:.1g}'):.0%} of the solution's size or spread"
        when = f" at t = {time:g}" if time < self.experiment.t1 - self.dt / 2 else ""
        return f"the step is too coarse for this equation: a pilot run finds the results off {how_far}{when}"

    def _advice(self) -> str:
        advice = f"; {self.trial.advice}"
        if self.experiment.is_accurate("auto", self.dt):
            advice += f", and 'auto' ({self.experiment.step('auto', self.dt).name}) does at this dt"
        return advice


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
