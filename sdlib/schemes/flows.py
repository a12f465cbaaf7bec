"""Shapes G of the noise for which dx = G(x) du has a closed-form solution."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import sympy as sp

from ..domain import Probe, samples
from ..formulas.algebra import at, attempt, derivative
from ..formulas.numeric import agree
from ..formulas.symbols import Snap, x


@dataclass(frozen=True)
class Flow:
    """`move(z, u)` solves dx = shape(x) du from z, and stays between `lower` and `upper`.

    A `multiplicative` flow never reaches an end, so it can also carry a drift in proportion to its shape.
    """

    name: str
    shape: sp.Expr
    move: Callable[[sp.Expr, sp.Expr], sp.Expr]
    lower: sp.Expr
    upper: sp.Expr
    multiplicative: bool

    @property
    def ends(self) -> list[sp.Expr]:
        return [end for end in (self.lower, self.upper) if not end.is_infinite]

    @property
    def inside(self) -> sp.Expr:
        if len(self.ends) == 2:
            return (self.lower + self.upper) / 2
        return self.upper - 1 if self.lower.is_infinite else self.lower + 1

    @property
    def ito_term(self) -> sp.Expr:
        """G G' / 2."""
        return (
            self.shape * derivative(self.shape, x) / 2
            if self.multiplicative
            else derivative(self.shape**2, x) / 4
        )


def _half_line(end: sp.Expr, inward: int) -> tuple[sp.Expr, sp.Expr]:
    return (end, sp.oo) if inward > 0 else (-sp.oo, end)


def exponential(end: sp.Expr, inward: int) -> Flow:
    return Flow(
        "exponential", x - end, lambda z, u: end + (z - end) * sp.exp(u), *_half_line(end, inward), True
    )


def root(end: sp.Expr, inward: int, power: sp.Expr = sp.S.Half) -> Flow:
    """G = distance**power for a power below 1. A path that reaches the end is reflected."""
    bounds = _half_line(end, inward)

    def move(z: sp.Expr, u: sp.Expr) -> sp.Expr:
        lifted = (inward * (Snap(z, *bounds) - end)) ** (1 - power) + inward * (1 - power) * u
        return end + inward * (lifted**2 if power == sp.S.Half else sp.Abs(lifted) ** (1 / (1 - power)))

    return Flow(
        "square-root" if power == sp.S.Half else "power", (inward * (x - end)) ** power, move, *bounds, False
    )


def logistic(lower: sp.Expr, upper: sp.Expr) -> Flow:
    def move(z: sp.Expr, u: sp.Expr) -> sp.Expr:
        width, above = upper - lower, z - lower
        return Snap(lower + width * above / (above + (upper - z) * sp.exp(-width * u)), lower, upper)

    return Flow("two-sided exponential", (x - lower) * (upper - x), move, lower, upper, True)


def sine(lower: sp.Expr, upper: sp.Expr) -> Flow:
    def move(z: sp.Expr, u: sp.Expr) -> sp.Expr:
        angle = sp.asin(sp.sqrt(Snap((z - lower) / (upper - lower), 0, 1)))
        squared = sp.sin(angle + u / 2, evaluate=False) ** 2
        return squared if (lower, upper) == (0, 1) else Snap(lower + (upper - lower) * squared, lower, upper)

    return Flow("two-sided square-root", sp.sqrt((x - lower) * (upper - x)), move, lower, upper, False)


def quotient(
    numerator: sp.Expr, denominator: sp.Expr, zeros: list[sp.Expr], probe: Probe, inside: sp.Expr
) -> sp.Expr:
    """numerator / denominator, written to have a value at the denominator's `zeros` too."""
    places = [probe(zero, 0.0).item() for zero in zeros]
    plain = numerator / denominator
    rewrites: tuple[Callable[[], sp.Expr], ...] = (
        lambda: sp.powsimp(plain),
        lambda: sp.powsimp(
            sp.Add(*(term / denominator for term in sp.Add.make_args(sp.expand_mul(numerator))))
        ),
        lambda: sp.factor(plain),
    )
    for rewrite in rewrites:
        if (written := attempt(rewrite)) is not None and np.isfinite(probe(written, places)).all():
            return written
    middle = probe(inside, 0.0).item()
    points = samples(
        tuple(sorted(places if len(places) == 2 else (places[0], 100 * middle - 99 * places[0]))), 2
    )
    if agree(probe(plain, points), probe(plain, middle)).all():
        return attempt(sp.simplify, at(plain, x, inside)) or at(plain, x, inside)
    # On an end, the quotient multiplies a distance of zero.
    return sp.Piecewise((0, sp.Or(*(sp.Eq(x, zero) for zero in zeros))), (sp.powsimp(plain), True))
