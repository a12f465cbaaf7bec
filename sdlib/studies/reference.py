"""The reference of a convergence study: which one to take, and what to do if its own error is too large."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..common import checks
from ..common.table import listed
from ..steps.scheme import Scheme
from ..steps.step import Step
from .coupling import Plan, strides_on
from .errors import ROUNDING, Errors
from .experiment import Experiment
from .troubles import Kind, Trouble

# A level's step should be at least `_SAFE_RATIO` times the reference's. If both schemes are Euler's, the
# reference's squared error is then a seventh of the level's mean-square error. We allow any reference that
# share, and call a level "limited" if the share is larger.
_SAFE_RATIO = 8
LARGEST_SHARE = 1 / (_SAFE_RATIO - 1)
_NEGLIGIBLE_SHARE = 0.03**2  # the default reference is refined until it has no more than this
# The bounds on that work are arbitrary. They count no seconds, so that every machine gets the same result.
_MOST_OPERATIONS = 2**35  # of all paths; a few seconds
_MORE_IF_LIMITED = 2
_MOST_STEPS = 2**20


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
    """Yield the schemes that apply and pass their check, those of the highest order first."""
    problem = experiment.problem
    is_known = problem.exact is not None
    if is_known and experiment.step("exact", dt).order == math.inf:
        yield "exact"
        return
    if experiment.is_accurate("splitting", dt):
        yield "splitting"
    if is_known:  # it holds a quadrature, and so has order 1
        yield "exact"
        return
    if not problem.blows_up() and experiment.is_accurate("lamperti", dt):  # it could hide a blow-up
        yield "lamperti"
    if experiment.is_accurate("milstein", dt):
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
        yield Trouble(
            Kind.REFERENCE,
            "it may converge in law only, and not path by path",
            ("trust the weak error, but not the strong order",),
        )


def refined(
    experiment: Experiment, reference: Reference, plan: Plan, found: list[Errors]
) -> Reference | None:
    """Shorten the reference's step if its own error shows in what was `found`, and the work allows it."""
    halvings = [
        _halvings(reference, errors, _NEGLIGIBLE_SHARE)
        for errors in found
        if errors.reference_error**2 > ROUNDING * errors.sizes[0]
        and np.any(errors.reference_error**2 > _NEGLIGIBLE_SHARE * errors.mse)
        and not _may_be_exact(errors)
    ]
    steps = plan.job.grid.steps
    operations = steps * experiment.paths * sum(lane.program.operations / lane.stride for lane in plan.lanes)
    allowed = _MOST_OPERATIONS * (_MORE_IF_LIMITED if any(errors.limited.any() for errors in found) else 1)
    room = math.floor(math.log2(min(allowed / operations, _MOST_STEPS / steps)))
    if not (reference.dt and halvings and room > 0):
        return None
    return reference._replace(dt=reference.dt / 2 ** min(max(halvings), room))


def _halvings(reference: Reference, errors: Errors, share: float) -> int:
    """Count how often to halve the reference's step, so that its own error no longer matters.

    Its squared error should be at most `share` of the scheme's smallest mean-square error. We aim at half of
    that, for a margin. Halving keeps every level's step a whole multiple of the reference's.
    """
    own = errors.reference_error**2
    least = errors.mse.min(where=errors.mse > 0, initial=math.inf)
    if errors.limited.any():  # such an error is partly the reference's, so extrapolate from the longer steps
        order = errors._trusted().order
        order = order if order > 0 else max(1, _order(errors.step))
        expected = errors.mse * (errors.dts.min() / errors.dts) ** (2 * order)
        least = expected.min(where=expected > 0, initial=own)
    excess = 2 * own / (share * least)
    return math.ceil(math.log2(excess) / (2 * _order(reference.step))) if 1 < excess < math.inf else 1


def _may_be_exact(errors: Errors) -> bool:
    return errors.step.exact_in_law and bool(errors.limited.all())


def remedy(experiment: Experiment, reference: Reference, errors: Errors) -> str:
    """Name the `reference_dt`, and any better reference, with which no level should be limited."""
    assert reference.dt
    advice = f"reference_dt = {reference.dt / 2 ** _halvings(reference, errors, LARGEST_SHARE):.12g}"
    best = next(_defaults(experiment, reference.dt))
    if best != "auto" and _order(experiment.step(best, reference.dt)) > _order(reference.step):
        advice = f"reference={best!r}, or {advice}"
    return (
        f"the scheme may be exact for this equation; if it is not, try {advice}"
        if _may_be_exact(errors)
        else f"try {advice}"
    )
