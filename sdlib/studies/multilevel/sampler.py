"""Runs the paths of a multilevel estimate, and counts what goes wrong along them."""

import math
from collections.abc import Iterator

import numpy as np

from ...engine.job import Job
from ...engine.sobol import SobolSequence
from ...equations.domain import describe
from ...steps.lanes import lane_of
from ...steps.path_functionals.boundary_conditions import with_boundaries
from ...steps.path_functionals.payoff import (
    FINISHED,
    PAYOFF,
    STEPS_TAKEN,
    Payoff,
    with_payoff,
)
from ...steps.step import Step
from ..diagnostics import step_troubles, too_coarse
from ..experiment import Experiment
from ..troubles import Kind, Trouble
from .level import Level

_FEWEST_STEPS_TO_DROP_PATHS = 64  # in a shorter run, sifting them out costs more than it saves


class LevelSampler:
    """Runs a level's paths: at its step and, on the same noise, at twice that.

    Each level divides every step of the first one's grid alike, so all have its breakpoints.
    """

    def __init__(self, experiment: Experiment, step: Step, dt: float, payoff: Payoff) -> None:
        self.experiment = experiment
        self.check = experiment.check(step, dt)
        self.first_grid = experiment.grid(dt)
        walled = with_boundaries(
            step.without_boundaries or step, experiment.problem, experiment.setting, stop_at_barriers=False
        )
        self.finer, self.coarser = (with_payoff(walled, payoff, coarser) for coarser in (False, True))
        self.sequences: dict[int, SobolSequence] = {}  # by level; each goes on from where it stopped
        # Counts of paths. Those that left the domain or were lost are counted by their weights.
        self.seen = 0
        self.left = 0.0
        self.lost = 0.0
        self.lowest = self.highest = experiment.starts[0]  # of all paths

    def __call__(self, level: Level, paths: range) -> Iterator[tuple[np.ndarray, np.ndarray | float]]:
        experiment = self.experiment
        index = level.index
        steps = level.steps
        finer = steps // self.first_grid.steps
        dt = self.first_grid.dt / finer
        lanes = [lane_of(experiment.problem, self.finer, dt)]
        if index > 0:
            lanes.append(lane_of(experiment.problem, self.coarser, 2 * dt, stride=2))
        drops = (
            FINISHED in dict(self.finer.memory)
            and level.sampling == "random"
            and steps >= _FEWEST_STEPS_TO_DROP_PATHS
        )
        until = self.finer.row(FINISHED) if drops else None
        job = Job(lanes, self.first_grid.divided(finer), experiment.seed << 32 | steps, until=until)
        restarts = index == paths.start == 0 and level.sampling == "random"
        if restarts and not (self.check.blows_up or experiment.problem.exits):  # the longer step was to blame
            self.seen = 0
            self.left = 0.0
            self.lost = 0.0
        lower, upper = experiment.problem.domain
        row = self.finer.row(PAYOFF)
        points = None
        if level.sampling == "sobol":
            if paths.start == 0:
                self.sequences[index] = SobolSequence(job.normals, job.seed)
            points = self.sequences[index]
        with experiment.run(job, points, paths) as outcomes:
            for outcome in outcomes:
                lowest = outcome.lowest[0]
                highest = outcome.highest[0]
                self.seen += len(lowest)
                if not self.finer.keeps_domain:
                    self.left += np.sum(outcome.weights * ((lowest < lower) | (highest > upper)))
                self.lowest = min(self.lowest, lowest.min())
                self.highest = max(self.highest, highest.max())
                values = outcome.carried[:, row]
                if not math.isfinite(values.sum()):
                    self.lost += np.sum(outcome.weights * ~np.isfinite(outcome.final).all(axis=0))
                if drops:
                    level.steps_saved += np.sum(steps - outcome.carried[0, self.finer.row(STEPS_TAKEN)])
                yield values[0] - values[1] if index else values[0], outcome.weights

    def troubles(self, finest_steps: int, finite: bool, stops_matter: bool) -> list[Trouble]:
        """List what went wrong. Unless `stops_matter`, the payoff hardly depends on whether a path stops."""
        dt = self.first_grid.dt * self.first_grid.steps / finest_steps
        found = step_troubles(self.check, dt)
        left = round(self.left)
        lost = round(self.lost) if finite else math.ceil(self.lost)
        at_finest = f"even at the finest level, with dt = {dt:.3g},"
        if self.check.too_coarse and not (found or lost):
            finest = self.experiment.check(self.check.step, dt)
            if finest.too_coarse:
                found.append(
                    Trouble(
                        Kind.TOO_COARSE,
                        f"{at_finest} {too_coarse(finest)}",
                        ("try another scheme, or a smaller tol",),
                    )
                )
        if hazard := self.check.hazard_met(dt, self.lowest, self.highest, stops_matter):
            text = f"{at_finest} paths met {hazard.what}, so the value may be far off"
            found.append(Trouble(Kind.HAZARD, text))
        problem = self.experiment.problem
        if left:
            text = f"{left:,} of {self.seen:,} paths left the domain {describe(problem.domain)}"
            found.append(Trouble(Kind.EXITED if problem.exits else Kind.LEFT_DOMAIN, text))
        if lost:
            text = f"the levels do not converge: {lost:,} of {self.seen:,} paths became infinite or NaN"
            if self.check.blows_up:
                found.append(
                    Trouble(
                        Kind.BLEW_UP,
                        text,
                        ("use an earlier t1, as the equation's own solutions can blow up",),
                    )
                )
            else:
                found.append(Trouble(Kind.LOST, text, ("try another scheme",)))
        elif not finite:
            text = "the levels do not converge: the payoff, or its square, is not finite on some paths"
            found.append(Trouble(Kind.OUT_OF_RANGE, text))
        return found
