"""Feller's test: whether solutions reach a place, and what they do there.

Near the place, at the distance d, let the drift toward it behave like d**p and the noise like d**q.
Solutions are drawn to it unless the drift holds them off, which the ratio 2 a d / b**2 decides, as for a
Bessel process. They arrive in a finite time if also p < 1 or q < 1. At infinity d is |x|, and they arrive
if the ratio is above 1 and p > 1.
"""

import math
from typing import NamedTuple

import numpy as np
import sympy as sp

from .probe import FLAT, Probe

_MARGIN = 1e-3  # a ratio this near to its critical value counts as that value, at which nothing arrives


class Boundary(NamedTuple):
    """What solutions do at a place, at one time of the run or another."""

    reachable: bool = False
    crossing: str | None = None  # why they would go on through it; None if they would not
    left_again: bool = False  # they touch it, and the drift lifts them off at once
    regular: bool = False  # the noise does not vanish there, and both coefficients are finite
    noise_vanishes: bool = False  # at all times
    noise_dies_out: bool = False  # about linearly or faster, so that only the logarithm shows a path's fate


def classify(drift: sp.Expr, diffusion: sp.Expr, probe: Probe, place: float, inward: int) -> Boundary:
    """The `Boundary` at `place`, which may be infinite, for solutions on its side `inward`."""
    if math.isinf(place):
        return Boundary(reachable=_explodes(drift, diffusion, probe, -inward))
    a, b = probe.near(drift, place, inward), probe.near(diffusion, place, inward)
    gap = max(a.gap, b.gap)
    with np.errstate(all="ignore"):
        repulsion = 2 * inward * a.at(gap) * gap / b.at(gap) ** 2
    reachable = (repulsion < 1 - _MARGIN) & (a.is_steeper_than_linear | b.is_steeper_than_linear)
    crossing = None
    if (reachable & b.is_nonzero).any():
        crossing = f"the noise does not vanish at {place:g}, so the true solution crosses it"
    elif (reachable & a.is_nonzero & (inward * a.value < 0)).any():
        crossing = f"the drift points outward at {place:g}, so the true solution crosses it"
    return Boundary(
        bool(reachable.any()),
        crossing,
        left_again=bool((reachable & b.vanishes & a.is_nonzero & (inward * a.value > 0)).any()),
        regular=bool(b.is_nonzero.any() and not (a.has_pole | b.has_pole).any()),
        noise_vanishes=bool(b.vanishes.all()),
        noise_dies_out=bool(b.vanishes_linearly.all()),
    )


def _explodes(drift: sp.Expr, diffusion: sp.Expr, probe: Probe, side: int) -> bool:
    """Judged at the two furthest points at which nothing overflows."""
    points = side * 10.0 ** np.arange(-12, 30.5, 0.5)
    a, b = np.broadcast_arrays(probe(drift, points), probe(diffusion, points))
    with np.errstate(all="ignore"):
        known = np.flatnonzero(np.isfinite(points * a + b**2).all(axis=0))
        if len(known) < 2:
            return False
        near, far = known[-2:]
        superlinear = a[:, far] / a[:, near] > (points[far] / points[near]) ** (1 + FLAT)
        return bool((superlinear & (2 * points[far] * a[:, far] > (1 + _MARGIN) * b[:, far] ** 2)).any())
