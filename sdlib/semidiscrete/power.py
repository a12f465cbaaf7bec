"""The step for the noise sigma d^q, where d is the distance to the end of a half-line.

Under that noise alone, d^(2 - 2q) is a squared Bessel process. So the noise takes the square-root step in
that variable, between two half steps along the drift. Notebook 13 proves its order.
"""

import sympy as sp
from sympy.codegen.cfunctions import log1p

from ..equations.problem import Problem
from ..formulas.algebra import cached
from ..formulas.numeric import evaluate
from ..formulas.symbols import FROZEN, dt, dW, x_n
from ..steps.step import Stages, Step
from . import flows
from .freeze import drift_at, safe_slope
from .singular import DriftLine, singular_line


def power_step(problem: Problem) -> Step | None:
    """Build the step if the noise is such a power, with q above 1/2 and not 1. Otherwise return None."""
    flow = flows.following_the_noise(problem) if len(problem.ends) == 1 and not problem.exits else None
    if flow is None or flow.name != "power":
        return None
    is_steep = bool(evaluate(flow.power, problem.values) > 1)
    if is_steep and problem.blows_up():  # the step is then bounded, and would hide that
        return None
    (end,) = problem.ends
    absorbs = sp.false
    if (line := singular_line(problem)) is None:
        inflow = drift_at(problem, end)
        speed = end.inward * problem.drift.xreplace(FROZEN)
        slope = safe_slope(problem.drift, *problem.bounds).xreplace(FROZEN)
        line = DriftLine(end.formula, end.inward, sp.S.One, speed, -slope)
        if end.reachable:
            absorbs = sp.Eq(inflow.xreplace(FROZEN), 0)
    return _step(line, flow, flow.factor_in(problem.diffusion).xreplace(FROZEN), is_steep, absorbs)


@cached
def _step(line: DriftLine, flow: flows.Flow, sigma: sp.Expr, is_steep: bool, absorbs: sp.Basic) -> Step:
    """Compose the three moves. `absorbs` is the condition under which a path that reaches the end stays.

    The noise multiplies the distance z by (1 + growth)^(1/(2 epsilon)). Written with log1p, that keeps its
    digits as q tends to 1.
    """
    stages = Stages()
    half_move = line.distance_after(dt / 2)
    epsilon = 1 - flow.power
    z = stages.let("z", half_move)
    beta = stages.let("beta", line.inward * sigma * z**-epsilon)
    kick = epsilon * beta * dW
    ito_term = stages.let("c", flow.power * epsilon * beta**2 * dt)
    if is_steep:  # the kick comes first, so that Itô's term removes its pole
        growth = kick * (2 + kick) - ito_term
    else:  # Itô's term comes first, and goes no further than the end
        # The divisor keeps the mean to second order in dt. Without it, strong noise can lose a tenth of it.
        pull = stages.let("p", sp.Min(ito_term / (1 + (1 - 1 / (2 * flow.power)) * ito_term), 1))
        change = stages.let("m", kick - pull / (1 + sp.sqrt(1 - pull)))
        growth = change * (2 + change)
    moved = stages.let("y", line.end + line.inward * z * sp.exp(log1p(growth) / (2 * epsilon)))
    distance = sp.Piecewise(
        (0, sp.Eq(z, 0) | (absorbs & (ito_term >= 1))),
        (half_move.xreplace({x_n: moved}), True),
        evaluate=False,
    )
    return Step(
        "split, power",
        line.end + line.inward * distance,
        ", following the drift for half the step, then the noise, and then the drift as it is there",
        keeps_domain=True,
        freeze=(line.frozen_drift, sigma * flow.shape),
        stages=tuple(stages),
    )
