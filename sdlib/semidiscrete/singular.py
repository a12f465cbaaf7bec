"""An explicit step for a drift that repels from an end without bound, as k/x does from zero.

If the drift is like d^-p at the distance d from the end, then u = d^(1 + p) has a finite one. So the drift
is frozen as a line in u. For k/x alone that gives its exact flow, sqrt(x^2 + 2 k dt).
"""

import numpy as np
import sympy as sp

from ..equations.probe import FLAT, Probe
from ..equations.sde import SDE
from ..formulas.algebra import cached, derivative, try_sympy
from ..formulas.symbols import FROZEN, Snap, damping, dt, dW, exprel, x, x_n
from ..steps.step import End, Step, ends_of
from ..steps.truncation import CLIPPED
from .freeze import vanishes_linearly


def singular_step(sde: SDE, probe: Probe, truncated: bool) -> Step | None:
    """None unless the domain is a half-line with such an end."""
    ends = ends_of(sde)
    if len(ends) != 1:
        return None
    (end,) = ends
    drift = probe.near(sde.drift, end.place, end.inward)
    like_one_power = np.isfinite(drift.exponent).all() and np.ptp(drift.exponent) <= FLAT
    if not (drift.repels(end.inward) and like_one_power):
        return None
    pole = sp.Rational(float(-drift.exponent[0])).limit_denominator(20)
    return _step(sde.drift, sde.diffusion, end, pole, vanishes_linearly(sde.diffusion, probe, end), truncated)


@cached
def _step(
    drift: sp.Expr, diffusion: sp.Expr, end: End, pole: sp.Expr, multiplicative: bool, truncated: bool
) -> Step:
    distance = end.inward * (x - end.formula)
    u, stretch = distance ** (1 + pole), end.inward * (1 + pole) * distance**pole
    speed = sp.powsimp(try_sympy(sp.expand_mul, stretch * drift) or stretch * drift)
    rate = damping(sp.powsimp(sp.expand_mul(derivative(speed, x) / stretch)), speed, u, 0, sp.oo).xreplace(
        FROZEN
    )
    u_n, held = u.xreplace(FROZEN), CLIPPED if truncated else {}
    line = (speed.xreplace(FROZEN) - rate * (u - u_n)).xreplace(held).xreplace({x: x_n})
    reached = Snap(u_n + line * dt * exprel(-rate.xreplace(held) * dt), 0, sp.oo) ** (1 / (1 + pole))

    if multiplicative:
        beta = sp.powsimp(diffusion / (x - end.formula)).xreplace(FROZEN)
        g, noisy = beta * (x - end.formula), reached * sp.exp((beta * dW - beta**2 * dt / 2).xreplace(held))
    else:
        g = diffusion.xreplace(FROZEN)
        noisy = sp.Abs(reached + end.inward * g.xreplace(held) * dW, evaluate=False)
    return Step(
        "split, singular",
        end.formula + end.inward * noisy,
        ", first following the drift alone and then the "
        f"noise{'' if multiplicative else ', mirrored at the end'}",
        keeps_domain=True,
        freeze=((speed.xreplace(FROZEN) - rate * (u - u_n)) / stretch, g),
    )
