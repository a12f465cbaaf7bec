"""Puts the levels of a convergence study and its reference on one grid, and so on one noise."""

import math
from dataclasses import replace

import numpy as np

from ..common.table import listed
from ..engine.job import Job, Lane
from ..steps.lanes import lane_of
from ..steps.step import Step
from .diagnostics import PathMonitor
from .experiment import Experiment


def strides_on(steps: np.ndarray, fine: float) -> list[int] | None:
    """Count the `fine` steps in each of the `steps`. Return None unless all those numbers are whole."""
    ratios = steps / fine
    whole = np.round(ratios)
    return whole.astype(int).tolist() if np.all(np.abs(ratios - whole) <= 1e-9 * ratios) else None


def nested_steps(steps: np.ndarray, fine: float) -> str:
    """Write out steps like these that are whole multiples of `fine`, and of their own finest."""
    finest = fine * max(1, math.floor(steps.min() / fine + 1e-9))
    multiples = np.unique(np.floor(steps / finest + 1e-9).clip(1))[::-1]
    return f"[{', '.join(f'{step:.12g}' for step in finest * multiples)}]"


class Plan:
    """The lanes of a study on the finest grid that they need: references first, then scheme by scheme.

    Last comes the `doubled_lane`, which runs the reference at twice its step, to measure its own error. If
    there is none to measure, that lane is the reference itself.
    """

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
                f"{fine:g}; take dts = {nested_steps(levels, fine)}, or give a reference_dt that divides "
                "them all"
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
        self.doubled_lane = 0
        if truth_dt is not None and truth.order != math.inf:
            self.doubled_lane = len(self.lanes)
            first = self.lanes[0]
            self.lanes.append(replace(first, stride=2 * first.stride, reference=0, compare_stride=2 * split))
        self.job = Job(self.lanes, experiment.grid(fine / split), experiment.seed)
