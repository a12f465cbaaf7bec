"""Between two grid points a path is nearly a Brownian bridge. These are the formulas for one."""

from typing import NamedTuple

import sympy as sp

from ..formulas.symbols import dt, t, t_n, x, x_n
from ..step import Stages

_NEGLIGIBLE_EXPONENT = 40


class Barrier(NamedTuple):
    """A level in t, below the path (side -1) or above it (side 1)."""

    level: sp.Expr
    side: int
    noisy: bool = True  # if the noise vanishes there, a path arrives only where the scheme lands on it

    def at(self, share: sp.Expr | float) -> sp.Expr:
        """After this share of the step."""
        return self.level.xreplace({t: t_n + share * dt})

    def is_reached(self, value: sp.Expr, share: float) -> sp.Expr:
        return self.side * value >= self.side * self.at(share)


def distances(
    stages: Stages, barrier: Barrier, diffusion: sp.Expr, reached: sp.Expr
) -> tuple[sp.Expr, sp.Expr]:
    """To the barrier from the step's start and from its end, in units of the noise; negative beyond it.

    The noise is taken half way to the barrier, which is the midpoint rule for Lamperti's variable.
    """
    gaps = [barrier.side * (barrier.at(share) - value) for share, value in ((0, x_n), (1, reached))]
    if not barrier.noisy:
        return gaps[0], gaps[1]
    before, after = (
        sp.Abs(diffusion.xreplace({t: t_n + dt / 2, x: (value + barrier.at(share)) / 2}), evaluate=False)
        for share, value in ((0, x_n), (1, reached))
    )
    if diffusion.has(x):  # beyond the barrier the noise may have no value
        after = sp.Piecewise((after, gaps[1] > 0), (before, True))
    # Without noise both are huge, and still in proportion.
    return stages.let("alpha", gaps[0] / (before + 1e-150)), stages.let("beta", gaps[1] / (after + 1e-150))


def chance_of_crossing(before: sp.Expr, after: sp.Expr, length: sp.Expr, noisy: bool = True) -> sp.Expr:
    exponent = 2 * before * after / length
    capped = sp.Min(exponent, _NEGLIGIBLE_EXPONENT, evaluate=False)  # an underflow is very slow
    between = [(sp.exp(-capped), (exponent < _NEGLIGIBLE_EXPONENT) & (before > 0))] if noisy else []
    return sp.Piecewise((1, (before <= 0) | (after <= 0)), *between, (0, True), evaluate=False)


def extreme(side: int, start: sp.Expr, end: sp.Expr, variance: sp.Expr, uniform: sp.Expr) -> sp.Expr:
    """The lowest (side -1) or highest value of a bridge; a smaller `uniform` puts it further out."""
    return (start + end + side * sp.sqrt((end - start) ** 2 - 2 * variance * sp.log(uniform))) / 2
