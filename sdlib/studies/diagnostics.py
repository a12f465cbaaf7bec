"""What went wrong along the paths, read from each path's extremes."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..checks import SimulationWarning
from ..domain import describe
from ..engine.job import Outcome
from ..formulas.numeric import evaluate
from ..formulas.symbols import t, x
from ..schemes.base import Step
from .experiment import Experiment

_STABILITY_LIMIT = 2  # of dt |a'(x)|, beyond which an explicit step amplifies errors


@dataclass(frozen=True)
class Diagnostics:
    """Shares of the paths, each between 0 and 1."""

    truncated: float  # passed the truncation radius
    left_domain: float
    non_finite: float
    too_coarse: float  # went where dt is too long for the drift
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
        self.radius = step.truncation.radius(dt) if step.truncation else math.inf
        self.counts, self.seen = np.zeros(5, np.int64), 0

    def add(self, outcome: Outcome) -> None:
        lowest, highest = outcome.lowest[self.lane], outcome.highest[self.lane]
        lower, upper = self.step.domain
        # An end that a parameter sets is known to the step more exactly than to the domain.
        below, above = lower - 8e-15 * abs(lower), upper + 8e-15 * abs(upper)
        x0 = self.experiment.x0[self.seen :][: len(lowest)]
        self.seen += len(lowest)
        finite = np.isfinite(outcome.final[self.lane]) & (lowest > -math.inf) & (highest < math.inf)
        touched = self.step.stays_inside and finite & ((lowest == lower) | (highest == upper)) & (
            lower < x0
        ) & (x0 < upper)
        with np.errstate(all="ignore"):
            spread = highest - lowest
            coarse = self._too_coarse(self.step.stiffness, [lowest, highest], spread)
            coarse |= self._too_coarse(self.step.stiffness_at_start, [x0], spread)
        troubles = (
            (lowest < -self.radius) | (highest > self.radius),
            (lowest < below) | (highest > above),
            ~finite,
            coarse,
            touched,
        )
        self.counts += [np.count_nonzero(trouble) for trouble in troubles]

    def _too_coarse(self, stiffness: Any, places: list[np.ndarray], spread: np.ndarray) -> np.ndarray | bool:
        if stiffness is None:
            return False
        run = self.experiment
        times = (
            run.t0 if run.sde.autonomous else np.linspace(run.t0, run.t1, 8, endpoint=False)[:, None, None]
        )
        values = {**run.sde.values, t: times, x: np.array([places]).clip(-self.radius, self.radius)}
        dt = min(self.dt, run.t1 - run.t0)
        unstable = np.abs(evaluate(stiffness, values)) > _STABILITY_LIMIT / dt
        if not unstable.any():
            return False
        # A steep drift is harmless where it hardly moves the path, as sqrt(x) near 0.
        moves = np.abs(evaluate(run.sde.drift, values)) > 0.1 * spread / dt
        return np.asarray((unstable & moves).any(axis=(0, 1)))

    def diagnostics(self) -> Diagnostics:
        return Diagnostics(*(self.counts / self.seen).tolist())

    def doubts(self) -> list[str]:
        troubles = (
            f"left the domain {describe(self.step.domain)}; 'auto' picks a scheme that keeps it",
            "became infinite or NaN, and so does any mean over them; try a smaller dt, or 'auto'",
            "went where the step is too coarse for the drift, and may be far off; use a smaller dt",
            "landed on an end of the domain that the equation cannot reach; use a smaller dt or t1",
        )
        counted = zip(self.counts[1:], troubles, strict=True)
        return [
            f"at dt = {self.dt:g}, {count:,} of {self.seen:,} paths {what}"
            for count, what in counted
            if count
        ]


def warn(doubts: list[str]) -> list[str]:
    """Call straight from a study, so that the warning points at the user's line."""
    if doubts:
        warnings.warn("\n".join(doubts), SimulationWarning, stacklevel=3)
    return doubts


def footnotes(doubts: list[str]) -> list[str]:
    return [f"Warning: {doubt}." for doubt in doubts]
