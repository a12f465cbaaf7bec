"""Chooses the scheme of a multilevel estimate, and the step of its first level."""

import contextlib
import itertools
import math

from ...accuracy.named import is_auto
from ...accuracy.time_scale import time_scale_of
from ...equations.timeline import PARTS_PER_STEP
from ...steps.path_functionals.payoff import Payoff, integral
from ...steps.scheme import Scheme
from ...steps.step import Step
from ..experiment import Experiment, without_substeps
from .refinement import least_work

# tests/accuracy/test_time_scale.py has means that need this bound on the steps of the first level.
_NATURAL_STEPS = 4  # so that the third level, which always runs, resolves the equation
# The rest limit the search for the first level, and are arbitrary.
_MORE_STEPS = (1, 2, 4, 8, 16, 32, 128, 512, 2048)  # factors on the fewest steps that it may have
_MOST_FIRST_STEPS = 4096  # unless the natural step asks for more
_STEPS_IF_NONE_PASSES = 256


def first_level(
    experiment: Experiment, scheme: Scheme | str, payoff: Payoff, max_work: float
) -> tuple[Step, float]:
    """Choose the scheme and the longest dt at which it passes its check. Record the grid's breakpoints.

    That step is at most a few natural steps. If none passes, the check is repeated at the finest level.
    """
    problem = experiment.problem
    setting = experiment.setting
    choices = [scheme]
    likely_step = without_substeps(experiment.step(scheme, None))
    timeline = setting.timeline(problem)
    time_scale = time_scale_of(problem, likely_step, setting)
    fewest = 2 ** math.ceil(math.log2(max(2, problem.span / _NATURAL_STEPS / time_scale.tightest.step)))
    # Between grid points a path is known to first order only, so there the splitting would gain nothing.
    looks_between = payoff.barriers or payoff.extremes or "reflect" in problem.walls
    if likely_step.exact_in_law and fewest > 2 and not (looks_between or payoff.formula.has(integral)):
        fewest = 2  # the final value has the right law at any step
    # If the noise grows faster than x, its flow has a pole, and the splitting's step has no moments.
    elif is_auto(scheme) and not looks_between and not problem.steep_sides:
        choices.insert(0, "splitting")

    def step_with(choice: Scheme | str, steps: int) -> tuple[Step, float]:
        dt = problem.span / steps
        experiment.settle(breakpoints=tuple(time_scale.breakpoints(timeline, dt, _NATURAL_STEPS).tolist()))
        return experiment.step(choice, dt), dt

    counts = [
        fewest * factor for factor in _MORE_STEPS if factor <= 16 or fewest * factor <= _MOST_FIRST_STEPS
    ]
    work_per_step = least_work(time_scale.mean_duration / problem.span)
    too_many = [steps for steps in counts if steps * work_per_step > max_work]
    for choice, steps in itertools.product(choices, sorted({*counts} - {*too_many})):
        with contextlib.suppress(ValueError):  # a scheme's conditions may hold at a smaller step
            step, dt = step_with(choice, steps)
            check = experiment.check(step, dt)
            if check.passes and not check.hazard_met(dt / PARTS_PER_STEP, *check.error.reach):
                return step, dt
    steps = min([max(4 * fewest, _STEPS_IF_NONE_PASSES), *too_many])
    if steps * work_per_step > max_work:
        raise ValueError(
            f"this equation needs dt = {problem.span / steps:.3g} or less, and then the first levels alone "
            f"would take about {steps * work_per_step:.0e} steps over all paths, above the limit "
            f"max_work = {max_work:.0e}; use an earlier t1, or raise the limit"
        )
    return step_with(scheme, steps)
