"""Feller's test: whether solutions reach a place, and what they do there.

The test is in Karatzas and Shreve, "Brownian Motion and Stochastic Calculus". We apply it to power laws.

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

# A ratio within this margin of 1 counts as 1, at which solutions do not arrive. The margin only has to cover
# the error of measuring the ratio.
_MARGIN = 1e-3
_ROUNDING = 4e-15  # a root within this relative distance of a place is that place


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
        self.place = place
        self.inward = inward
        self._diffusion = diffusion
        self._values = probe.values
        self.drift = a = probe.near(drift, place, inward)
        self.noise = b = probe.near(diffusion, place, inward)
        gap = max(a.gap, b.gap)
        with np.errstate(all="ignore"):
            repulsion = 2 * inward * a.extrapolated(gap) * gap / b.extrapolated(gap) ** 2
        reachable = (repulsion < 1 - _MARGIN) & (a.is_steeper_than_linear | b.is_steeper_than_linear)
        self.reachable = reachable.any()
        self.crossing = None
        if (reachable & b.is_nonzero).any():
            self.crossing = f"the noise does not vanish at {place:g}, so the true solution crosses it"
        elif (reachable & a.is_nonzero & (inward * a.value < 0)).any():
            self.crossing = f"the drift points outward at {place:g}, so the true solution crosses it"
        pushes_off = a.is_nonzero & (inward * a.value > 0)
        self.left_again = (reachable & b.vanishes & pushes_off).any()
        self._pushes_off_at_t1 = pushes_off[-1]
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

    def cannot_hold(self, x0: np.ndarray) -> np.ndarray:
        """Tell, for each start, whether a true solution has no chance to lie exactly here at t1."""
        return self._pushes_off_at_t1 | ((x0 != self.place) & ~self.reachable)


def explodes(drift: sp.Expr, diffusion: sp.Expr, probe: Probe, side: int) -> bool:
    """Tell whether solutions reach infinity on this side, judging by the furthest points that have values."""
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
    """Yield the parts of an expression whose zeros include all of its own."""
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
    """Find the zeros of those factors of the diffusion that are linear in x and free of t."""
    return [
        -part.subs(x, 0) / slope
        for part in factors(try_sympy(factored, diffusion**2) or diffusion)
        if not part.has(t) and (slope := derivative(part, x)) != 0 and not slope.has(x)
    ]
