"""Chooses a freeze from how the coefficients behave at the ends of the domain."""

import numpy as np
import sympy as sp

from ..equations.boundaries import Boundary
from ..equations.probe import LINE
from ..equations.problem import Problem
from ..formulas.algebra import cached, derivative, evaluated_at, is_linear
from ..formulas.symbols import FROZEN, damping, x, x_n
from ..steps.step import NotApplicable, frozen
from . import flows


def find_freeze(problem: Problem) -> tuple[sp.Expr, sp.Expr]:
    """Choose the paper's f and g, as formulas in t_n, x_n and x.

    The noise is written as beta G(x), where the shape G vanishes at the ends as the noise does. G keeps
    running, and beta is frozen. What becomes of the drift depends on whether it vanishes there too.
    """
    if problem.domain == LINE:
        return _on_the_line(problem)
    inflows = [drift_at(problem, end) for end in problem.ends]
    flow = flows.vanishing_at(problem.ends, linearly=all(end.noise_dies_out for end in problem.ends))
    beta = flows.quotient(problem.diffusion, flow.shape, problem.ends, problem)
    if not flow.multiplicative:
        return _with_frozen_drift(problem.drift, flow, beta)
    if all(inflow == 0 for inflow in inflows) and all(
        end.drift.vanishes_linearly.all() for end in problem.ends
    ):
        return _with_frozen_rate(flows.quotient(problem.drift, flow.shape, problem.ends, problem), flow, beta)
    return _with_linear_drift(problem.drift, flow, beta)


@cached
def _with_frozen_rate(rate: sp.Expr, flow: flows.Flow, beta: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Freeze as the paper does: the drift and the noise are each a frozen factor times the running shape."""
    rate = rate.xreplace(FROZEN)
    beta = beta.xreplace(FROZEN)
    # Between two ends, Itô's correction to the rate is linear in x. Leave that term unfrozen: it cancels in
    # Stratonovich's form, dx = shape(x) (constant dt + beta dW), which the flow of the shape solves.
    if len(flow.ends) == 2:
        rate += beta**2 * (x_n - x)
    return rate * flow.shape, beta * flow.shape


@cached
def _with_frozen_drift(drift: sp.Expr, flow: flows.Flow, beta: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Freeze all of the drift but Itô's term, for square-root noise."""
    beta = beta.xreplace(FROZEN)
    running = beta**2 * flow.ito_term
    return drift.xreplace(FROZEN) + running - running.xreplace({x: x_n}), beta * flow.shape


@cached
def _with_linear_drift(drift: sp.Expr, flow: flows.Flow, beta: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Freeze the drift as a line in x, for a drift that does not vanish with the noise."""
    slope = safe_slope(drift, flow.lower, flow.upper)
    return drift.xreplace(FROZEN) + slope.xreplace(FROZEN) * (x - x_n), beta.xreplace(FROZEN) * flow.shape


@cached
def safe_slope(drift: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
    """Choose the slope of a line through the drift at x, such that the line points inward at both ends.

    A linear drift keeps its own slope. Following such a line keeps the domain and every rest point, however
    large the terms that cancel there.
    """
    slope = derivative(drift, x)
    return slope if is_linear(drift) else -damping(slope, drift, x, lower, upper)


def drift_at(problem: Problem, end: Boundary) -> sp.Expr:
    """Return the drift's limit at an end. Refuse the scheme if it is infinite."""
    if not end.drift.is_finite.all():
        raise NotApplicable(
            f"it needs a drift with a finite value at {end.place:g}", "use 'lamperti' or 'implicit'"
        )
    # It may vanish there and yet not evaluate to zero: as 0/0, or at an end that is known only to rounding.
    if end.drift.vanishes.all() and problem.probe(problem.drift, end.place).any():
        return sp.S.Zero
    return evaluated_at(problem.drift, x, end.formula)


def _on_the_line(problem: Problem) -> tuple[sp.Expr, sp.Expr]:
    """Freeze an equation on the whole line: make the drift linear in x, and the noise if both vanish at 0."""
    if not all(np.isfinite(problem.probe(part, 0.0)).all() for part in (problem.drift, problem.diffusion)):
        return frozen(problem)
    inflow = evaluated_at(problem.drift, x, 0)

    def linear_at_zero(expression: sp.Expr) -> bool:
        return all(problem.probe.near(expression, 0.0, side).vanishes_linearly.all() for side in (1, -1))

    def made_linear(expression: sp.Expr) -> sp.Expr:
        return (
            flows.quotient(expression, x, [problem.coefficients.boundary(0.0, 1)], problem).xreplace(FROZEN)
            * x
        )

    if not linear_at_zero(sp.expand_mul(problem.drift - inflow)):
        return frozen(problem)
    drift = inflow.xreplace(FROZEN) + made_linear(problem.drift - inflow)
    if inflow == 0 and linear_at_zero(problem.diffusion):
        return drift, made_linear(problem.diffusion)
    return drift, frozen(problem)[1]
