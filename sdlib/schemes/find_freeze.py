"""Chooses a freeze from how the coefficients behave at the ends of the domain."""

import numpy as np
import sympy as sp

from ..domain import FLAT, LINE, Probe
from ..formulas.algebra import at
from ..formulas.symbols import FROZEN, x, x_n
from ..sde import SDE
from . import flows
from .base import NotApplicable, frozen, symbolic_finite_ends

_NEARLY_LINEAR = 0.9  # a local exponent above this lets x log(x) pass as linear


def drift_at(sde: SDE, probe: Probe, end: sp.Expr, inward: int) -> sp.Expr:
    """The drift's limit at an end, which is all that can lift a path off it."""
    place = probe(end, 0.0).item()
    exponent = probe.near(sde.drift, place, inward)[1]
    if np.all(exponent > -FLAT) and np.isfinite(probe(sde.drift, place)).all():
        return at(sde.drift, x, end)
    if np.all(exponent > FLAT):
        return sp.S.Zero
    raise NotApplicable(f"it needs a drift with a finite value at {place:g}; use 'lamperti' or 'implicit'")


def find_freeze(sde: SDE, probe: Probe) -> tuple[sp.Expr, sp.Expr]:
    """The paper's f and g, in t_n, x_n and x."""
    if sde.domain == LINE:
        return _on_the_line(sde, probe)
    ends = symbolic_finite_ends(sde)
    inflows = [drift_at(sde, probe, end, inward) for end, _, inward in ends]
    linear_noise = all(np.all(probe.near(sde.diffusion, *end[1:])[1] > _NEARLY_LINEAR) for end in ends)
    if len(ends) == 2:
        lower, upper = (end for end, _, _ in ends)
        flow = (flows.logistic if linear_noise else flows.sine)(lower, upper)
        inflow = (inflows[0] * (upper - x) + inflows[1] * (x - lower)) / (upper - lower)
    else:
        flow = (flows.exponential if linear_noise else flows.root)(ends[0][0], ends[0][2])
        inflow = inflows[0]

    def over_shape(expression: sp.Expr) -> sp.Expr:
        return flows.quotient(expression, flow.shape, flow.ends, probe, flow.inside)

    beta = over_shape(sde.diffusion).xreplace(FROZEN)
    # A curved shape keeps its Itô term running, so that what is left over stays constant on the step.
    if not flow.multiplicative:
        running = beta**2 * flow.ito_term
        return frozen(sde)[0] + running - running.xreplace({x: x_n}), beta * flow.shape

    rest = sde.drift - inflow
    for _, place, inward in ends:
        value, exponent = probe.near(sp.expand_mul(rest), place, inward)
        if place == 0 and np.any((inward * value > 0) & (exponent < _NEARLY_LINEAR)):
            # Like sqrt(x): as a rate it would be unbounded, and its exponential would overflow.
            pushed = sp.Piecewise((rest, inward * rest > 0), (0, True))
            inflow, rest = inflow + pushed, sp.Piecewise((0, inward * rest > 0), (rest, True))
    rate = over_shape(rest).xreplace(FROZEN)
    if len(ends) == 2:
        rate += beta**2 * (x_n - x)
    return inflow.xreplace(FROZEN) + rate * flow.shape, beta * flow.shape


def _on_the_line(sde: SDE, probe: Probe) -> tuple[sp.Expr, sp.Expr]:
    """No end to keep: the drift becomes linear in x, and so does the noise if both vanish at 0."""
    if not all(np.isfinite(probe(part, 0.0)).all() for part in (sde.drift, sde.diffusion)):
        return frozen(sde)
    inflow = at(sde.drift, x, 0)

    def linear_at_zero(expression: sp.Expr) -> bool:
        return all(np.all(probe.near(expression, 0.0, side)[1] > _NEARLY_LINEAR) for side in (1, -1))

    def over_x(expression: sp.Expr) -> sp.Expr:
        return flows.quotient(expression, x, [sp.S.Zero], probe, sp.S.One).xreplace(FROZEN)

    if not linear_at_zero(sp.expand_mul(sde.drift - inflow)):
        return frozen(sde)
    drift = inflow.xreplace(FROZEN) + over_x(sde.drift - inflow) * x
    if inflow == 0 and linear_at_zero(sde.diffusion):
        return drift, over_x(sde.diffusion) * x
    return drift, frozen(sde)[1]
