"""Feller's test: whether solutions reach a place, and what they do there.

Near the place, at the distance d, let the drift toward it behave like d**p and the noise like d**q.
Solutions are drawn to it unless the drift holds them off, which the ratio 2 a d / b**2 decides, as for a
Bessel process. They arrive in a finite time if also p < 1 or q < 1. At infinity d is |x|, and they arrive
if the ratio is above 1 and p > 1.
"""

import functools
from collections.abc import Iterator

import numpy as np
import sympy as sp

from ..formulas.algebra import cached, derivative, factored, try_sympy
from ..formulas.numeric import evaluate
from ..formulas.operations import number
from ..formulas.symbols import t, x
from .probe import FLAT, Probe

_MARGIN = 1e-3  # a ratio this near to its critical value counts as that value, at which nothing arrives
_ROUNDING = 4e-15  # relative; a root that is this near to a place is that place


class Boundary:
    """A finite end of a domain, or a barrier, and what solutions do there at one time of the run or another.

    Attributes
    ----------
    place : float
        Where it is.
    inward : int
        1 if solutions lie above it, and -1 if below.
    drift, noise : Near
        How the coefficients behave there.
    reachable : bool
        Whether solutions get there in a finite time.
    crossing : str or None
        Why they would go on through it; None if they would not.
    left_again : bool
        Whether they touch it, and the drift lifts them off at once.
    regular : bool
        Whether the noise does not vanish there, and both coefficients are finite.
    noise_dies_out : bool
        Whether the noise vanishes about linearly or faster, so that only the logarithm shows a path's fate.
    """

    def __init__(self, drift: sp.Expr, diffusion: sp.Expr, probe: Probe, place: float, inward: int) -> None:
        self.place, self.inward, self._diffusion, self._values = place, inward, diffusion, probe.values
        self.drift = a = probe.near(drift, place, inward)
        self.noise = b = probe.near(diffusion, place, inward)
        gap = max(a.gap, b.gap)
        with np.errstate(all="ignore"):
            repulsion = 2 * inward * a.at(gap) * gap / b.at(gap) ** 2
        reachable = (repulsion < 1 - _MARGIN) & (a.is_steeper_than_linear | b.is_steeper_than_linear)
        self.reachable, self.crossing = reachable.any(), None
        if (reachable & b.is_nonzero).any():
            self.crossing = f"the noise does not vanish at {place:g}, so the true solution crosses it"
        elif (reachable & a.is_nonzero & (inward * a.value < 0)).any():
            self.crossing = f"the drift points outward at {place:g}, so the true solution crosses it"
        self.left_again = (reachable & b.vanishes & a.is_nonzero & (inward * a.value > 0)).any()
        self.regular = not (a.has_pole | b.has_pole).any() and bool(b.is_nonzero.any())
        self.noise_dies_out = b.vanishes_linearly.all()

    @functools.cached_property
    def formula(self) -> sp.Expr:
        """The place, written in the parameters where possible, so that new values need no new kernel."""
        if self.place == 0:
            return sp.S.Zero
        for root in _simple_roots(self._diffusion):
            if abs(evaluate(root, self._values) - self.place) <= _ROUNDING * abs(self.place):
                return root
        return number(self.place)


def explodes(drift: sp.Expr, diffusion: sp.Expr, probe: Probe, side: int) -> bool:
    """Whether solutions reach infinity on this side, judged at the furthest points that do not overflow."""
    points = side * 10.0 ** np.arange(-12, 30.5, 0.5)
    a, b = np.broadcast_arrays(probe(drift, points), probe(diffusion, points))
    with np.errstate(all="ignore"):
        known = np.flatnonzero(np.isfinite(points * a + b**2).all(axis=0))
        if len(known) < 2:
            return False
        near, far = known[-2:]
        superlinear = a[:, far] / a[:, near] > (points[far] / points[near]) ** (1 + FLAT)
        return (superlinear & (2 * points[far] * a[:, far] > (1 + _MARGIN) * b[:, far] ** 2)).any()


def factors(expression: sp.Expr) -> Iterator[sp.Expr]:
    """Parts whose zeros include those of the expression."""
    if isinstance(expression, sp.Mul | sp.Abs | sp.Min | sp.Max):
        for part in expression.args:
            yield from factors(part)
    elif isinstance(expression, sp.Pow):
        yield from factors(expression.base)
    elif isinstance(expression, sp.Piecewise):
        for value, _ in expression.args:
            yield from factors(value)
    elif expression.has(x):
        yield expression


@cached
def _simple_roots(diffusion: sp.Expr) -> list[sp.Expr]:
    """The zeros of its factors that are linear in x and free of t."""
    return [
        -part.subs(x, 0) / slope
        for part in factors(try_sympy(factored, diffusion**2) or diffusion)
        if not part.has(t) and (slope := derivative(part, x)) != 0 and not slope.has(x)
    ]
