"""Follows a drift on a half-line, even one that repels from the end without bound, as k/x does from zero.

If the drift is like d^-p at the distance d from the end, then u = d^(1 + p) has a finite one. So the drift
is frozen as a line in u. For k/x alone that gives its exact flow, sqrt(x^2 + 2 k dt).
"""

from typing import NamedTuple

import numpy as np
import sympy as sp

from ..equations.probe import FLAT
from ..equations.problem import Problem
from ..formulas.algebra import cached, derivative, try_sympy
from ..formulas.symbols import FROZEN, Snap, damping, dt, dW, exprel, x, x_n
from ..steps.step import Step
from ..steps.truncation import CLIPPED


class DriftLine(NamedTuple):
    """The line du/dt = speed - rate (u - u_n), for u = distance^power. `speed` and `rate` are in t_n, x_n."""

    end: sp.Expr
    inward: int
    power: sp.Expr
    speed: sp.Expr
    rate: sp.Expr

    def u(self, z: sp.Expr) -> sp.Expr:
        return (self.inward * (z - self.end)) ** self.power

    @property
    def frozen_drift(self) -> sp.Expr:
        """The line as a drift of x: the paper's f."""
        return (self.speed - self.rate * (self.u(x) - self.u(x_n))) / derivative(self.u(x), x)

    def distance_after(self, time: sp.Expr, truncated: bool = False) -> sp.Expr:
        """Follow the line exactly from x_n, and return the distance from the end."""
        held = CLIPPED if truncated else {}
        rate = self.rate.xreplace(held)
        speed = self.speed.xreplace(held) - rate * (self.u(x_n) - self.u(x_n).xreplace(held))
        return Snap(self.u(x_n) + speed * time * exprel(-rate * time), 0, sp.oo) ** (1 / self.power)


def singular_line(problem: Problem) -> DriftLine | None:
    """Freeze the drift if the domain is a half-line whose end repels in this way, or return None."""
    if len(problem.ends) != 1:
        return None
    (end,) = problem.ends
    exponents = end.drift.exponent
    like_one_power = np.isfinite(exponents).all() and np.ptp(exponents) <= FLAT
    if not (end.drift.repels(end.inward) and like_one_power):
        return None
    pole = sp.Rational(float(-exponents[0])).limit_denominator(20)
    return _line(problem.drift, end.formula, end.inward, pole)


@cached
def _line(drift: sp.Expr, end: sp.Expr, inward: int, pole: sp.Expr) -> DriftLine:
    distance = inward * (x - end)
    stretch = inward * (1 + pole) * distance**pole  # du/dx
    speed = sp.powsimp(try_sympy(sp.expand_mul, stretch * drift) or stretch * drift)
    slope = sp.powsimp(sp.expand_mul(derivative(speed, x) / stretch))
    rate = damping(slope, speed, distance ** (1 + pole), 0, sp.oo)
    return DriftLine(end, inward, 1 + pole, speed.xreplace(FROZEN), rate.xreplace(FROZEN))


@cached
def singular_step(line: DriftLine, diffusion: sp.Expr, multiplicative: bool, truncated: bool) -> Step:
    """Follow the drift's line, and then the noise: by the exponential if `multiplicative`, else by Euler."""
    reached = line.distance_after(dt, truncated)
    held = CLIPPED if truncated else {}
    if multiplicative:
        beta = sp.powsimp(diffusion / (x - line.end)).xreplace(FROZEN)
        g = beta * (x - line.end)
        noisy = reached * sp.exp((beta * dW - beta**2 * dt / 2).xreplace(held))
    else:
        g = diffusion.xreplace(FROZEN)
        noisy = sp.Abs(reached + line.inward * g.xreplace(held) * dW, evaluate=False)
    return Step(
        "split, singular",
        line.end + line.inward * noisy,
        ", first following the drift alone and then the "
        f"noise{'' if multiplicative else ', mirrored at the end'}",
        keeps_domain=True,
        freeze=(line.frozen_drift, g),
    )
