"""Chooses a freeze from how the coefficients behave at the ends of the domain."""

import numpy as np
import sympy as sp

from ..equations.probe import LINE, Probe
from ..equations.sde import SDE
from ..formulas.algebra import at, cached, derivative, try_sympy
from ..formulas.symbols import FROZEN, damping, x, x_n
from ..steps.step import End, NotApplicable, ends_of, frozen
from . import flows


def find_freeze(sde: SDE, probe: Probe) -> tuple[sp.Expr, sp.Expr]:
    """The paper's f and g, in t_n, x_n and x."""
    if sde.domain == LINE:
        return _on_the_line(sde, probe)
    ends = ends_of(sde)
    inflows = [drift_at(sde, probe, end) for end in ends]
    linear_noise = all(vanishes_linearly(sde.diffusion, probe, end) for end in ends)
    if len(ends) == 2:
        flow = (flows.logistic if linear_noise else flows.sine)(ends[0].formula, ends[1].formula)
    else:
        flow = (flows.exponential if linear_noise else flows.root)(ends[0].formula, ends[0].inward)
    beta = flows.quotient(sde.diffusion, flow.shape, ends, sde.domain, probe)
    if not linear_noise:
        return _with_frozen_drift(sde.drift, flow, beta)
    if any(inflow != 0 for inflow in inflows) or not all(
        vanishes_linearly(sde.drift, probe, end) for end in ends
    ):
        return _with_linear_drift(sde.drift, flow, beta)
    return _with_frozen_rate(flows.quotient(sde.drift, flow.shape, ends, sde.domain, probe), flow, beta)


@cached
def _with_frozen_rate(rate: sp.Expr, flow: flows.Flow, beta: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The paper's choice: drift and noise are both a frozen factor times the running shape."""
    rate, beta = rate.xreplace(FROZEN), beta.xreplace(FROZEN)
    if len(flow.ends) == 2:  # a curved shape keeps its Itô term running, so that the rest is constant
        rate += beta**2 * (x_n - x)
    return rate * flow.shape, beta * flow.shape


@cached
def _with_frozen_drift(drift: sp.Expr, flow: flows.Flow, beta: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """For square-root noise: all of the drift is frozen but the Itô term."""
    beta = beta.xreplace(FROZEN)
    running = beta**2 * flow.ito_term
    return drift.xreplace(FROZEN) + running - running.xreplace({x: x_n}), beta * flow.shape


@cached
def _with_linear_drift(drift: sp.Expr, flow: flows.Flow, beta: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """For a drift that does not vanish with the noise."""
    slope = safe_slope(drift, flow.lower, flow.upper)
    return drift.xreplace(FROZEN) + slope.xreplace(FROZEN) * (x - x_n), beta.xreplace(FROZEN) * flow.shape


@cached
def safe_slope(drift: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
    """The slope of a line through the drift at x that points inward at both ends; a linear drift's own.

    Following such a line keeps the domain and every rest point, however large the terms that cancel there.
    """
    slope = derivative(drift, x)
    return slope if is_linear(drift) else -damping(slope, drift, x, lower, upper)


@cached
def is_linear(expression: sp.Expr) -> bool:
    slope = derivative(expression, x)
    if slope.has(x):
        return False
    rest = try_sympy(sp.expand, expression - slope * x)  # a jump has no slope either
    return rest is not None and not rest.has(x)


def vanishes_linearly(expression: sp.Expr, probe: Probe, end: End) -> bool:
    return bool(probe.near(expression, end.place, end.inward).vanishes_linearly.all())


def drift_at(sde: SDE, probe: Probe, end: End) -> sp.Expr:
    """The drift's limit at an end, which is all that can lift a path off it."""
    drift = probe.near(sde.drift, end.place, end.inward)
    if not drift.is_finite.all():
        raise NotApplicable(
            f"it needs a drift with a finite value at {end.place:g}; use 'lamperti' or 'implicit'"
        )
    # It may vanish there and yet not evaluate to zero: as 0/0, or at an end that is known only to rounding.
    if drift.vanishes.all() and (probe(sde.drift, end.place) != 0).any():
        return sp.S.Zero
    return at(sde.drift, x, end.formula)


def _on_the_line(sde: SDE, probe: Probe) -> tuple[sp.Expr, sp.Expr]:
    """No end to keep: the drift becomes linear in x, and so does the noise if both vanish at 0."""
    sides = [End(sp.S.Zero, 0.0, side) for side in (1, -1)]
    if not all(np.isfinite(probe(part, 0.0)).all() for part in (sde.drift, sde.diffusion)):
        return frozen(sde)
    inflow = at(sde.drift, x, 0)

    def linear_at_zero(expression: sp.Expr) -> bool:
        return all(vanishes_linearly(expression, probe, side) for side in sides)

    def over_x(expression: sp.Expr) -> sp.Expr:
        return flows.quotient(expression, x, sides[:1], sde.domain, probe).xreplace(FROZEN)

    if not linear_at_zero(sp.expand_mul(sde.drift - inflow)):
        return frozen(sde)
    drift = inflow.xreplace(FROZEN) + over_x(sde.drift - inflow) * x
    if inflow == 0 and linear_at_zero(sde.diffusion):
        return drift, over_x(sde.diffusion) * x
    return drift, frozen(sde)[1]
