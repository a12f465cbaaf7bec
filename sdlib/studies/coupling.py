"""Puts the levels of a convergence study and its reference on one grid, and so on one noise."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..common import checks
from ..common.table import listed
from ..engine.job import Job, Lane
from ..steps.lanes import lane_of
from ..steps.scheme import Scheme
from ..steps.step import Step
from .diagnostics import PathMonitor
from .experiment import Experiment

# A level's step should be so many times the reference's. One of order 1/2 then adds at most about 1/8 to the
# mean-square error.
_SAFE_RATIO = 8


def choose_reference(
    experiment: Experiment, scheme: Scheme | str | None, dt: float | str | None, levels: np.ndarray
) -> tuple[Step, float | None]:
    """Choose the reference's step and its dt. The dt is None if it runs at each level's own."""
    if isinstance(dt, str) and dt != "same":
        raise ValueError(f"reference_dt must be a step size or 'same', not {dt!r}")
    if dt is not None and dt != "same":
        dt = checks.positive("reference_dt", dt)
    if scheme is None:
        scheme = _default_reference(experiment, levels.max() if dt == "same" else dt or levels.min() / 10)
    if isinstance(dt, str):
        return experiment.step(scheme, levels.max()), None
    if dt is not None:
        return experiment.step(scheme, dt), dt
    step = experiment.step(scheme, levels.min() / 10)
    if step.order == math.inf and strides_on(levels, levels.min()) is not None:
        return step, float(levels.min())
    return step, float(levels.min() / (10 if (step.order or 0) >= 1 else 20))


def _default_reference(experiment: Experiment, dt: Any) -> str:
    if experiment.problem.exact is not None:
        return "exact"
    return "splitting" if experiment.is_accurate("splitting", dt) else "auto"


def reference_warnings(truth: Step, dt: float | None, levels: np.ndarray) -> list[str]:
    if dt is None or truth.order == math.inf:
        return []
    messages = []
    if (close := levels[levels < (_SAFE_RATIO - 0.01) * dt]).size:
        messages.append(
            f"the reference at reference_dt = {dt:g} is too coarse for dt = {listed(close)}, and biases the "
            f"error there; use reference_dt <= {levels.min() / 10:g}"
        )
    if truth.in_law_only:
        messages.append("the reference may converge in law only; trust the weak error, not the order")
    return messages


def strides_on(steps: np.ndarray, fine: float) -> list[int] | None:
    """Count the `fine` steps in each of the `steps`. Return None unless all those numbers are whole."""
    ratios = steps / fine
    whole = np.round(ratios)
    return whole.astype(int).tolist() if np.all(np.abs(ratios - whole) <= 1e-9 * ratios) else None


class Plan:
    """The lanes of a study on the finest grid that they need: references first, then scheme by scheme."""

    def __init__(
        self,
        experiment: Experiment,
        levels: np.ndarray,
        truth: Step,
        truth_dt: float | None,
        steps: list[Step],
    ) -> None:
        fine = truth_dt or levels.min()
        strides = strides_on(levels, fine)
        if strides is None:
            raise ValueError(
                f"the step sizes share no grid: each of dts ({listed(levels)}) must be a whole multiple of "
                f"{fine:g}; change dts, or give a reference_dt that divides them all"
            )
        # An adaptive scheme needs parts of its step on the grid.
        needs = [(step.substeps, stride) for step in steps for stride in strides] + [(truth.substeps, 1)]
        split = math.lcm(*(parts // math.gcd(parts, stride) for parts, stride in needs))
        self.lanes: list[Lane] = []
        self.monitors: list[PathMonitor] = []

        def add(step: Step, dt: float, stride: int, against: int | None = None) -> int:
            parts = stride * split
            self.monitors.append(PathMonitor(experiment, step, dt, len(self.lanes)))
            lane = lane_of(experiment.problem, step, dt)
            self.lanes.append(
                replace(lane, stride=parts // step.substeps, reference=against, compare_stride=parts)
            )
            return len(self.lanes) - 1

        if truth_dt is None:
            self.truth_lanes = [add(truth, *level) for level in zip(levels, strides, strict=True)]
        else:
            self.truth_lanes = [add(truth, truth_dt, 1)] * len(levels)
        per_level = list(zip(levels, strides, self.truth_lanes, strict=True))
        self.scheme_lanes = [[add(step, *level) for level in per_level] for step in steps]
        self.job = Job(self.lanes, experiment.grid(fine / split), experiment.seed)
