"""When the first half of a split step, which follows the drift, stays in the domain."""

import math

import numpy as np
import sympy as sp

from ..equations.probe import samples
from ..equations.problem import Problem
from ..formulas.algebra import cached, evaluated_at, substituted, try_sympy
from ..formulas.symbols import THAWED, x, x_n
from ..steps.step import NotApplicable
from ..steps.truncation import Truncation

_ALTERNATIVE = "'auto', which then takes 'qe' or an implicit scheme"
_NO_STEP_WILL_DO = 1e-12  # a grid cannot have a step below this share of the horizon
_ROUNDING = 1e-14


def points_inward(problem: Problem, line: sp.Expr) -> bool:
    """Tell whether a drift that is linear in x points inward at each end, whatever x_n it was frozen at."""
    points = samples(problem.domain, 12)
    size = np.abs(problem.probe(problem.drift, points))
    rounding = 1e-9 * size + 1e-12 * np.nanmedian(size)
    return not any(
        (end.inward * problem.probe(_thawed_at(line, end.formula), points) < -rounding).any()
        for end in problem.ends
    )


def _thawed_at(line: sp.Expr, end: sp.Expr) -> sp.Expr:
    """Evaluate the line at an end, and rename x_n to x so that the result can be probed over the domain."""
    at_end = line.xreplace({x: end})
    expanded = try_sympy(sp.expand_mul, at_end)
    return (at_end if expanded is None or expanded.has(x_n) else expanded).xreplace(THAWED)


def split_conditions(
    problem: Problem, inflow: sp.Expr, dt: float | None, truncation: Truncation | None
) -> tuple[str, ...]:
    """List the conditions under which z = x + inflow dt stays in the domain. Refuse if one fails.

    At each end the inflow must not point outward. Further in it may, but then the step must be too short
    to carry x to that end. Both are checked on a grid of t and x.
    """
    if inflow == 0:
        return ()
    speed = substituted(inflow, *THAWED.items())
    points = samples(problem.domain, 100)
    conditions = []
    radius = truncation.radius(dt) if truncation and dt else math.inf
    terms = [problem.probe(term, points.clip(-radius, radius)) for term in sp.Add.make_args(speed)]
    with np.errstate(all="ignore"):  # terms that cancel must not leave a speed that is only rounding
        total = sum(terms)
        rounding = _ROUNDING * sum(map(np.abs, terms))
        speeds = np.sign(total) * np.maximum(np.abs(total) - rounding, 0)

    longest = math.inf
    for end in problem.ends:
        outward, inner, condition = _sides(speed, end.formula, end.inward)
        push, pull = np.broadcast_arrays(problem.probe(outward, end.place), problem.probe(inner, end.place))
        if outward != 0 and outward.free_symbols | inner.free_symbols:
            conditions.append(condition)
        if np.any(push - pull > _ROUNDING * np.abs(push)):
            worst = np.argmax(push - pull)
            raise NotApplicable(
                f"its split step stays on the right side of {end.place:g} only if {condition} (for CIR, "
                f"σ² ≤ 4κθ), but here {push.flat[worst]:.4g} > {pull.flat[worst]:.4g}",
                f"use {_ALTERNATIVE}",
            )
        with np.errstate(all="ignore"):
            time_to_end = np.where(end.inward * speeds < 0, np.abs((points - end.place) / speeds), math.inf)
        longest = min(longest, time_to_end.min())
        if longest < _NO_STEP_WILL_DO * problem.span:
            raise NotApplicable(
                f"its split step needs x + ({speed})*dt to stay in the domain, and near x = "
                f"{points[time_to_end.min(axis=0).argmin()]:.3g} no dt is small enough",
                f"use {_ALTERNATIVE}",
            )

    if dt and min(dt, problem.span) > longest * (1 + _ROUNDING):
        raise NotApplicable(
            f"its split step stays in the domain only if dt <= {longest:.4g} (for CIR, κ·dt ≤ 1), but "
            f"dt = {dt:g}",
            f"use a smaller dt, or {_ALTERNATIVE}",
        )
    if longest < math.inf:
        conditions.append(f"dt <= {longest:.4g}")
    return tuple(conditions)


@cached
def _sides(velocity: sp.Expr, end: sp.Expr, inward: int) -> tuple[sp.Expr, sp.Expr, str]:
    """Write the condition that a velocity points inward as left <= right. Return both sides, and the text.

    The sides have no minus signs and no factor 1/4, so that for CIR it reads sigma**2 <= 4*kappa*theta.
    """
    speed = inward * evaluated_at(velocity, x, end)
    terms = sp.Add.make_args(try_sympy(sp.expand, speed) or speed)
    scale = 4 if any(term.as_coeff_Mul(rational=True)[0].q == 4 for term in terms) else 1
    negative, positive = sp.sift(terms, lambda term: term.could_extract_minus_sign(), binary=True)
    left = -scale * sp.Add(*negative)
    right = scale * sp.Add(*positive)
    return left, right, f"{left} <= {right}"
