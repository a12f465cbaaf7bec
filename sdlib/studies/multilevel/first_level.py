"""Chooses the scheme of a multilevel estimate, and the step of its first level."""

import contextlib
import itertools
import math

import numpy as np

from ...accuracy.time_scale import time_scale_of
from ...equations.timeline import PARTS_PER_STEP
from ...steps.path_functionals.payoff import (
    Payoff,
    integral,
)
from ...steps.scheme import Scheme
from ...steps.step import Step
from ..experiment import Experiment
from .refinement import least_work

# tests/accuracy/test_time_scale.py has means that need this bound on the steps of the first level.
_NATURAL_STEPS = 4  # so that the third level, which always runs, resolves the equation
# The rest limit the search for the first level, and are arbitrary.
_MORE_STEPS = (1, 2, 4, 8, 16, 32, 128, 512, 2048)  # factors on the fewest steps that it may have
_MOST_FIRST_STEPS = 4096  # unless the natural step asks for more
_STEPS_IF_NONE_PASSES = 256
_MOST_STEPS_SCANNED = 2**16  # when looking for pulses in t, since that scan holds the whole grid in memory


def first_level(
    experiment: Experiment, scheme: Scheme | str, payoff: Payoff, max_work: float
) -> tuple[Step, float]:
    """Choose the scheme and the longest dt at which it passes its check. Record the grid's breakpoints.

    That step is at most a few natural steps. If none passes, the check is repeated at the finest level.
    """
    problem = experiment.problem
    setting = experiment.setting
    choices = [scheme]
    likely_step = experiment.step_without_substeps(scheme, None)
    timeline = setting.timeline(problem)
    time_scale = time_scale_of(problem, likely_step, setting)
    fewest = 2 ** math.ceil(math.log2(max(2, problem.span / _NATURAL_STEPS / time_scale.tightest.step)))
    # Between grid points a path is known to first order only, so there the splitting would gain nothing.
    looks_between = payoff.barriers or payoff.extremes or "reflect" in problem.walls
    if likely_step.exact_in_law and fewest > 2 and not (looks_between or payoff.formula.has(integral)):
        fewest = 2  # the final value has the right law at any step
    elif is_auto(scheme) and not looks_between:
        choices.insert(0, "splitting")

    def step_with(choice: Scheme | str, steps: int) -> tuple[Step, float]:
        dt = problem.span / steps
        if (work := least_work(time_scale.mean_duration / dt)) > max_work:
            raise ValueError(
                f"with dt = {dt:.3g}, which this equation needs, the first levels alone would take about "
                f"{work:.0e} steps of paths, above the limit max_work = {max_work:.0e}; use an earlier t1, "
                "or raise the limit"
            )
        features = timeline.breakpoints(min(steps, _MOST_STEPS_SCANNED))
        graded = timeline.not_near(time_scale.graded_times(dt, _NATURAL_STEPS), features)
        experiment.settle(breakpoints=tuple(np.union1d(features, graded).tolist()))
        return experiment.step_without_substeps(choice, dt), dt

    counts = [
        fewest * factor for factor in _MORE_STEPS if factor <= 16 or fewest * factor <= _MOST_FIRST_STEPS
    ]
    for choice, steps in itertools.product(choices, counts):
        with contextlib.suppress(ValueError):  # a scheme's conditions may hold at a smaller step
            step, dt = step_with(choice, steps)
            check = experiment.check(step, dt)
            if check.passes and not check.hazard_met(dt / PARTS_PER_STEP, *check.error.reach):
                return step, dt
    return step_with(scheme, max(4 * fewest, _STEPS_IF_NONE_PASSES))


def is_auto(scheme: Scheme | str) -> bool:
    return isinstance(scheme, str) and scheme.lower() == "auto"
