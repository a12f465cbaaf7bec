"""Between two grid points a path is nearly a Brownian bridge. These are the formulas for one.

For background, see Glasserman, "Monte Carlo Methods in Financial Engineering".
"""

from typing import NamedTuple

import sympy as sp
from sympy.logic.boolalg import Boolean

from ...formulas.algebra import is_linear
from ...formulas.symbols import FROZEN, dt, t, t_n, x, x_n
from ..step import Stages

_NEGLIGIBLE_EXPONENT = 40  # exp(-40) is lost in rounding beside 1
_REACH = 5  # standard deviations of a step's noise, which under one step in a million exceeds
_TINY = 1e-150  # added to the noise before dividing by it, so that zero noise gives huge distances, not NaN


class Barrier(NamedTuple):
    """A level, as a formula in t, below the path (side -1) or above it (side 1)."""

    level: sp.Expr
    side: int
    noisy: bool = True  # if the noise vanishes there, a path arrives only where the scheme lands on it
    in_reach: Boolean = sp.true  # a condition on t; false while it lies at an end that no solution reaches

    def level_after(self, share: sp.Expr | float) -> sp.Expr:
        """Return the level after this share of the step."""
        return self.level.xreplace({t: t_n + share * dt})

    def is_reached(self, value: sp.Expr) -> Boolean:
        """Build the condition that this value, at the end of the step, is on or beyond the barrier."""
        return (self.side * value >= self.side * self.level_after(1)) & self.counts

    @property
    def counts(self) -> Boolean:
        """Whether it is in reach at the end of the step."""
        return self.in_reach.xreplace({t: t_n + dt})

    def met_at(self, share: sp.Expr | float, reached: sp.Expr, diffusion: sp.Expr) -> sp.Expr:
        """Return where a path meets the barrier: at its level, unless that level jumps past the path."""
        if not self.level.has(t):
            return self.level
        reach = _REACH * sp.Abs(diffusion.xreplace(FROZEN), evaluate=False) * sp.sqrt(dt)
        low = smaller(x_n, reached) - reach
        high = larger(x_n, reached) + reach
        return larger(low, smaller(self.level_after(share), high))


def smaller(*values: sp.Expr) -> sp.Expr:
    """Build a Min, without SymPy's slow attempt to order the values."""
    return sp.Min(*values, evaluate=False)


def larger(*values: sp.Expr) -> sp.Expr:
    return sp.Max(*values, evaluate=False)


def noises(barrier: Barrier, diffusion: sp.Expr, reached: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Return the size of the noise on the way to the barrier, from the step's start and from its end."""
    diffusion = diffusion.xreplace({t: t_n + dt / 2})
    before = _noise_between(diffusion, x_n, barrier.level_after(0))
    after = _noise_between(diffusion, reached, barrier.level_after(1))
    if diffusion.has(x):  # beyond the barrier the noise may have no value
        after = sp.Piecewise((after, barrier.side * (barrier.level_after(1) - reached) > 0), (before, True))
    return before, after


def _noise_between(diffusion: sp.Expr, value: sp.Expr, level: sp.Expr) -> sp.Expr:
    """Estimate the b for which gap / b is the distance in Lamperti's variable, the integral of 1/b.

    By the midpoint rule that is the noise half way. But where the noise grows steeply, a far barrier would
    then seem near. So the distance is at least that of the first stretch, as far as one step reaches.
    """

    def noise_at(place: sp.Expr) -> sp.Expr:
        return sp.Abs(diffusion.xreplace({x: place}), evaluate=False)

    half_way = noise_at((value + level) / 2)
    if is_linear(diffusion):
        return half_way
    reach = _REACH * noise_at(value) * sp.sqrt(dt) + _TINY
    stretches = larger(1, sp.Abs(level - value, evaluate=False) / reach)
    return smaller(half_way, stretches * noise_at(value + (level - value) / (2 * stretches)))


def distances(
    stages: Stages, barrier: Barrier, diffusion: sp.Expr, reached: sp.Expr
) -> tuple[sp.Expr, sp.Expr]:
    """Return the distances to the barrier at both ends of the step, over the noise; negative beyond it."""
    gap_before = barrier.side * (barrier.level_after(0) - x_n)
    gap_after = barrier.side * (barrier.level_after(1) - reached)
    if not barrier.noisy:
        return gap_before, gap_after
    before, after = noises(barrier, diffusion, reached)
    return stages.let("alpha", gap_before / (before + _TINY)), stages.let("beta", gap_after / (after + _TINY))


def chance_of_crossing(barrier: Barrier, before: sp.Expr, after: sp.Expr, length: sp.Expr) -> sp.Expr:
    """Return exp(-2 before after / length): the chance that a bridge between these distances crosses."""
    exponent = 2 * before * after / length
    capped = smaller(exponent, _NEGLIGIBLE_EXPONENT)  # exp is very slow when it underflows
    cases = [] if barrier.in_reach is sp.true else [(0, ~barrier.counts)]
    cases.append((1, (before <= 0) | (after <= 0)))
    if barrier.noisy:
        cases.append((sp.exp(-capped), (exponent < _NEGLIGIBLE_EXPONENT) & (before > 0)))
    return sp.Piecewise(*cases, (0, True), evaluate=False)


def extreme(side: int, start: sp.Expr, end: sp.Expr, variance: sp.Expr, log_uniform: sp.Expr) -> sp.Expr:
    """Draw the lowest (side -1) or highest value of a bridge, from the logarithm of a uniform number."""
    return (start + end + side * sp.sqrt((end - start) ** 2 - 2 * variance * log_uniform)) / 2
