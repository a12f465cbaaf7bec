"""An explicit step for a drift that repels from an end without bound, as k/x does from zero.

If the drift is like d^-p at the distance d from the end, then u = d^(1 + p) has a finite one. So the drift
is frozen as a line in u. For k/x alone that gives its exact flow, sqrt(x^2 + 2 k dt).
"""

import numpy as np
import sympy as sp

from ..equations.probe import FLAT
from ..equations.problem import Problem
from ..formulas.algebra import cached, derivative, try_sympy
from ..formulas.symbols import FROZEN, Snap, damping, dt, dW, exprel, x, x_n
from ..steps.step import Step
from ..steps.truncation import CLIPPED


def singular_step(problem: Problem, truncated: bool) -> Step | None:
    """Build the step if the domain is a half-line whose end repels in this way, or return None."""
    if len(problem.ends) != 1:
        return None
    (end,) = problem.ends
    exponents = end.drift.exponent
    like_one_power = np.isfinite(exponents).all() and np.ptp(exponents) <= FLAT
    if not (end.drift.repels(end.inward) and like_one_power):
        return None
    pole = sp.Rational(float(-exponents[0])).limit_denominator(20)
    return _step(
        problem.drift, problem.diffusion, end.formula, end.inward, pole, end.noise_dies_out, truncated
    )


@cached
def _step(
    drift: sp.Expr,
    diffusion: sp.Expr,
    end: sp.Expr,
    inward: int,
    pole: sp.Expr,
    multiplicative: bool,
    truncated: bool,
) -> Step:
    """Follow the line du/dt = speed - rate (u - u_n) exactly, and then the noise.

    The drift is like d^-pole, u is d^(1 + pole), and `stretch` is du/dx.
    """
    distance = inward * (x - end)
    u = distance ** (1 + pole)
    stretch = inward * (1 + pole) * distance**pole
    speed = sp.powsimp(try_sympy(sp.expand_mul, stretch * drift) or stretch * drift)
    slope = sp.powsimp(sp.expand_mul(derivative(speed, x) / stretch))
    rate = damping(slope, speed, u, 0, sp.oo).xreplace(FROZEN)
    u_n = u.xreplace(FROZEN)
    held = CLIPPED if truncated else {}
    line = speed.xreplace(FROZEN) - rate * (u - u_n)
    first_speed = line.xreplace(held).xreplace({x: x_n})
    reached = Snap(u_n + first_speed * dt * exprel(-rate.xreplace(held) * dt), 0, sp.oo) ** (1 / (1 + pole))

    if multiplicative:
        beta = sp.powsimp(diffusion / (x - end)).xreplace(FROZEN)
        g = beta * (x - end)
        noisy = reached * sp.exp((beta * dW - beta**2 * dt / 2).xreplace(held))
    else:
        g = diffusion.xreplace(FROZEN)
        noisy = sp.Abs(reached + inward * g.xreplace(held) * dW, evaluate=False)
    return Step(
        "split, singular",
        end + inward * noisy,
        ", first following the drift alone and then the "
        f"noise{'' if multiplicative else ', mirrored at the end'}",
        keeps_domain=True,
        freeze=(line / stretch, g),
    )
