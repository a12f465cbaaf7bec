"""The reference of a convergence study: which one to take, and what to do if its own error is too large."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..common import checks
from ..common.table import listed
from ..steps.scheme import Scheme
from ..steps.step import Step
from .coupling import strides_on
from .errors import Errors
from .experiment import Experiment
from .troubles import Kind, Trouble

# A level's step should be so many times the reference's. Where both are Euler's, the square of the
# reference's own error is then this share of the level's mean-square error. No reference may have more.
_SAFE_RATIO = 8
LARGEST_SHARE = 1 / (_SAFE_RATIO - 1)


class Reference(NamedTuple):
    """What stands in for the solution. Its `dt` is None if it runs at each level's own."""

    step: Step
    dt: float | None


def references(
    experiment: Experiment, scheme: Scheme | str | None, dt: float | str | None, levels: np.ndarray
) -> Iterator[Reference]:
    """Yield the references to try, best first. The caller takes the next only if a reference loses paths."""
    if isinstance(dt, str) and dt != "same":
        raise ValueError(f"reference_dt must be a step size or 'same', not {dt!r}")
    given = None if dt is None or isinstance(dt, str) else checks.positive("reference_dt", dt)
    tenth = float(levels.min() / 10)
    longest = levels.max() if dt == "same" else given or tenth
    for candidate in _defaults(experiment, longest) if scheme is None else [scheme]:
        step = experiment.step(candidate, longest)
        if dt is not None:
            yield Reference(step, given)
        elif step.order == math.inf and strides_on(levels, levels.min()):
            yield Reference(step, float(levels.min()))
        else:
            yield Reference(step, tenth if _order(step) >= 1 and strides_on(levels, tenth) else tenth / 2)


def _defaults(experiment: Experiment, dt: float) -> Iterator[str]:
    problem = experiment.problem
    if problem.exact is not None:
        yield "exact"
    elif experiment.is_accurate("splitting", dt):
        yield "splitting"
    else:
        # An implicit step could hide a blow-up, and Milstein's step jumps over an end that paths can reach.
        if not problem.blows_up() and experiment.is_accurate("lamperti", dt):
            yield "lamperti"
        if not any(end.reachable for end in problem.ends) and experiment.is_accurate("milstein", dt):
            yield "milstein"
        yield "auto"


def _order(step: Step) -> float:
    return step.order or 0.5


def reference_troubles(reference: Reference, levels: np.ndarray) -> Iterator[Trouble]:
    """Yield the doubts about a reference that need no run."""
    step, dt = reference
    if dt is None or step.order == math.inf:
        return
    if close := listed(levels[levels < (_SAFE_RATIO - 0.01) * dt]):
        text = f"reference_dt = {dt:g} is too coarse for dt = {close}, and biases the error there"
        yield Trouble(Kind.REFERENCE, text, (f"use reference_dt <= {levels.min() / 10:g}",))
    if step.in_law_only:
        yield Trouble(Kind.REFERENCE, "it may converge in law only", ("trust the weak error, not the order",))


def remedy(experiment: Experiment, reference: Reference, errors: Errors) -> str:
    """Name the `reference_dt`, and any better reference, with which no level should be limited."""
    assert reference.dt
    # A limited error is partly the reference's, so extrapolate from the longer steps to the finest.
    order = errors._trusted().order
    order = order if order > 0 else max(1, _order(errors.step))
    expected = errors.mse * (errors.dts.min() / errors.dts) ** (2 * order)
    least = np.min(expected, where=expected > 0, initial=errors.reference_error**2)
    # Aim at half the largest share. Whole halvings of the step keep the levels on one grid.
    excess = 2 * errors.reference_error**2 / (LARGEST_SHARE * least)
    halvings = math.ceil(math.log2(excess) / (2 * _order(reference.step))) if 0 < excess < math.inf else 1
    advice = f"reference_dt = {reference.dt / 2**halvings:.12g}"
    best = next(_defaults(experiment, reference.dt))
    if best != "auto" and _order(experiment.step(best, reference.dt)) > _order(reference.step):
        advice = f"reference={best!r}, or {advice}"
    may_be_exact = errors.step.exact_in_law and errors.limited.all()
    return f"the scheme may be exact here, or else try {advice}" if may_be_exact else f"try {advice}"
