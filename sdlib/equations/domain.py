"""Which intervals an equation keeps. Decided numerically, from its coefficients near each end."""

import functools
import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import sympy as sp
from sympy.codegen.cfunctions import log1p

from ..formulas.algebra import cached, factored, try_sympy
from ..formulas.symbols import t, x
from .boundaries import Boundary, factors
from .probe import Domain, Probe, samples

_SAME_PLACE = 1e-13  # zeros of two factors that are this close, relatively, differ by rounding
_NEAR_OVERFLOW = 1e150  # the square of a larger number is infinite
# For each function of z with poles or branch points, an expression that is zero at them.
_SINGULAR_WHERE = {
    sp.log: lambda z: z,
    log1p: lambda z: 1 + z,
    sp.tan: sp.cos,
    **dict.fromkeys((sp.asin, sp.acos, sp.acosh, sp.atanh), lambda z: (1 - z) * (1 + z)),
}


def describe(domain: Domain) -> str:
    return f"({domain[0]:g}, {domain[1]:g})"


def infinite_sides(domain: Domain) -> list[int]:
    """List the sides on which the domain has no end: -1 for below, and 1 for above."""
    return [side for side, end in zip((-1, 1), domain, strict=True) if math.isinf(end)]


def finite_ends(domain: Domain) -> list[tuple[float, int]]:
    """List each finite end, with the sign of the direction into the domain."""
    return [(end, inward) for end, inward in zip(domain, (1, -1), strict=True) if math.isfinite(end)]


def unit_of(domain: Domain) -> float:
    """Return a typical length in x, for use where only the domain is known."""
    return max((abs(end) for end, _ in finite_ends(domain)), default=0) or 1


@cached
def _critical_parts(drift: sp.Expr, diffusion: sp.Expr) -> frozenset[sp.Expr]:
    """Collect expressions that are zero where the noise is, or where there is a pole or a branch point."""
    both = sp.Tuple(drift, diffusion)
    critical = [power.base for power in both.atoms(sp.Pow) if not (power.exp.is_Integer and power.exp > 0)]
    critical += [where(call.args[0]) for kind, where in _SINGULAR_WHERE.items() for call in both.atoms(kind)]
    return frozenset(part for expression in (diffusion, *critical) for part in factors(expression)) - {x}


@cached
def without_moving_ends(formula: sp.Expr) -> sp.Expr:
    """Put |z| for z under each root or logarithm, where the zeros of z move with t.

    A domain is one interval for the whole run, so it cannot end at such a zero. A path that passes one is
    lost, and is counted so.
    """

    def has_moving_end(node: sp.Expr) -> bool:
        needs_sign = isinstance(node, sp.log) or (node.is_Pow and not node.exp.is_Integer)
        if not (needs_sign and node.args[0].has(t) and node.args[0].has(x)):
            return False
        return any(part.has(t) for part in factors(try_sympy(factored, node.args[0]) or node.args[0]))

    return formula.replace(
        has_moving_end, lambda node: node.func(sp.Abs(node.args[0], evaluate=False), *node.args[1:])
    )


@dataclass(frozen=True)
class Coefficients:
    """An equation's drift and diffusion, over the times of a probe."""

    drift: sp.Expr
    diffusion: sp.Expr
    probe: Probe

    @functools.lru_cache(maxsize=256)  # noqa: B019
    def candidate_boundaries(self, centre: float) -> list[float]:
        """List the places where a domain could end. Of very many, keep those nearest to `centre`."""
        parts = _critical_parts(self.drift, self.diffusion)
        found = sorted({0.0, *(zero for part in parts for zero in self.probe.zeros(part, centre))})
        neighbours = itertools.pairwise([-math.inf, *found])
        return [place for before, place in neighbours if place - before > _SAME_PLACE * abs(place)]

    @functools.lru_cache(maxsize=256)  # noqa: B019
    def boundary(self, place: float, inward: int) -> Boundary:
        return Boundary(self.drift, self.diffusion, self.probe, place, inward)

    @functools.lru_cache(maxsize=256)  # noqa: B019
    def witnesses(self, domain: Domain, unit: float) -> np.ndarray:
        found = [self.probe.witnesses(part, domain, unit) for part in (self.drift, self.diffusion)]
        return np.concatenate(found)

    @functools.lru_cache(maxsize=256)  # noqa: B019
    def undefined_at(self, domain: Domain) -> float | None:
        """Find a point where a coefficient has no real value, or return None. An overflow does not count."""
        points = samples(domain, 2, unit_of(domain))
        undefined = np.isnan(self.probe(self.drift, points)) | np.isnan(self.probe(self.diffusion, points))
        holes = undefined.any(axis=0)
        if not holes.any():
            return None
        holes &= np.r_[holes[1:], False] | np.r_[False, holes[:-1]]  # an isolated NaN is a 0/0
        for part in sp.Tuple(self.drift, self.diffusion).atoms(sp.Pow, sp.exp, sp.sinh, sp.cosh):
            holes &= ~(np.abs(self.probe(part, points)) > _NEAR_OVERFLOW).any(axis=0)
        return float(points[holes][0]) if holes.any() else None

    def objection(self, domain: Domain, walls: tuple[str | None, str | None]) -> str | None:
        """Say why the equation does not keep `domain`, or return None if it does."""
        if (point := self.undefined_at(domain)) is not None:
            return f"the drift or the diffusion has no real value at x = {point:g}"
        for place, inward in finite_ends(domain):
            if not walls[inward < 0] and (crossing := self.boundary(place, inward).crossing):
                return crossing
        return None

    def infer(self, starts: Domain | None) -> Domain | None:
        """Find the smallest interval that holds `starts`, and that solutions do not leave.

        The candidate boundaries cut the line into pieces. We take those that hold the starts, or without
        any the first piece that reaches above zero, and add each neighbour into which solutions cross.
        Returns None if the coefficients are not real at the starts.
        """
        edges = [-math.inf, *self.candidate_boundaries(starts[0] if starts else 0.0), math.inf]
        pieces = list(itertools.pairwise(edges))

        def first_real(choices: Iterable[Domain]) -> Domain | None:
            return next((piece for piece in choices if self.undefined_at(piece) is None), None)

        if starts is None:
            first = last = first_real(sorted(pieces, key=lambda piece: (piece[1] <= 0, abs(piece[0]))))
        else:  # a start on an edge goes with the other starts or, if there are none, with the piece above
            first = first_real(piece for piece in reversed(pieces) if piece[0] <= starts[0] <= piece[1])
            last = first_real(piece for piece in pieces if piece[0] <= starts[1] <= piece[1])
        if first is None or last is None:
            return None
        lower = first[0]
        upper = max(first[1], last[1])
        for below in reversed(pieces):
            if below[1] == lower and self._passes_into(below, lower, inward=1):
                lower = below[0]
        for above in pieces:
            if above[0] == upper and self._passes_into(above, upper, inward=-1):
                upper = above[1]
        return lower, upper

    def _passes_into(self, piece: Domain, edge: float, inward: int) -> bool:
        """Tell whether solutions cross the edge into this piece. A pole like 1/x, or a NaN, stops them."""
        boundary = self.boundary(edge, inward)
        if not boundary.crossing or boundary.drift.is_not_integrable.any():
            return False
        return self.undefined_at(piece) is None

    def with_limits(self, formula: sp.Expr, domain: Domain, starts: Domain | None) -> sp.Expr:
        """Fill in the formula's limit at each removable singularity in the domain, as for sin(x)/x."""
        lower, upper = domain
        places = [p for p in self.candidate_boundaries(starts[0] if starts else 0.0) if lower <= p <= upper]
        for place in itertools.compress(places, ~np.isfinite(self.probe(formula, places)[0])):
            sides = [side for side, end in ((1, upper), (-1, lower)) if place != end]
            limits = [self.probe.near(formula, place, side) for side in sides]
            if not all(limit.is_finite.all() for limit in limits):
                continue
            if limits[0].is_nonzero.any():
                beside = formula.xreplace({x: sp.Float(place + sides[0] * limits[0].gap, 17)})
                formula = sp.Piecewise((beside, sp.Abs(x - place) < limits[0].gap), (formula, True))
            elif len(sides) == 2 or place in (starts or ()):  # the schemes handle a limit 0 at an end
                formula = sp.Piecewise((0, sp.Eq(x, place)), (formula, True))
        return formula
