"""Which intervals an equation keeps. Decided numerically, from its coefficients near each end."""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from sympy.codegen.cfunctions import log1p

from ..formulas.algebra import cached
from ..formulas.symbols import t, x
from .boundaries import Boundary, classify
from .probe import FLAT, Domain, Probe, samples

# For a function of z with poles or branch points, what vanishes there.
_SINGULAR_WHERE = {
    sp.log: lambda z: z,
    log1p: lambda z: 1 + z,
    sp.tan: sp.cos,
    **dict.fromkeys((sp.asin, sp.acos, sp.acosh, sp.atanh), lambda z: (1 - z) * (1 + z)),
}


def describe(domain: Domain) -> str:
    return f"({domain[0]:g}, {domain[1]:g})"


def finite_ends(domain: Domain) -> list[tuple[float, int]]:
    """Each finite end, with the sign of the direction into the domain."""
    return [(end, inward) for end, inward in zip(domain, (1, -1), strict=True) if math.isfinite(end)]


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
def _critical_parts(drift: sp.Expr, diffusion: sp.Expr) -> frozenset[sp.Expr]:
    """What vanishes at the zeros of the noise, at poles and at branch points."""
    both = sp.Tuple(drift, diffusion)
    critical = [power.base for power in both.atoms(sp.Pow) if not (power.exp.is_Integer and power.exp > 0)]
    critical += [where(call.args[0]) for kind, where in _SINGULAR_WHERE.items() for call in both.atoms(kind)]
    return frozenset(part for expression in (diffusion, *critical) for part in factors(expression)) - {x}


@dataclass(frozen=True)
class Coefficients:
    """An equation's drift and diffusion, over the times of a probe."""

    drift: sp.Expr
    diffusion: sp.Expr
    probe: Probe

    @functools.lru_cache(maxsize=256)  # noqa: B019
    def candidate_boundaries(self, centre: float) -> list[float]:
        """Where a domain could end."""
        parts = _critical_parts(self.drift, self.diffusion)
        found = sorted({0.0, *(zero for part in parts for zero in self.probe.zeros(part, centre))})
        return [
            cut
            for cut, last in zip(found, [-math.inf, *found], strict=False)
            if cut - last > 1e-13 * abs(cut)
        ]

    @functools.lru_cache(maxsize=256)  # noqa: B019
    def boundary(self, place: float, inward: int) -> Boundary:
        return classify(self.drift, self.diffusion, self.probe, place, inward)

    @functools.lru_cache(maxsize=256)  # noqa: B019
    def witnesses(self, domain: Domain, unit: float) -> np.ndarray:
        found = [self.probe.witnesses(part, domain, unit) for part in (self.drift, self.diffusion)]
        return np.concatenate(found)

    @functools.lru_cache(maxsize=256)  # noqa: B019
    def undefined_at(self, domain: Domain) -> float | None:
        """A point without real coefficients. A NaN that comes of an overflow is no such point."""
        points = samples(domain, 2, max((abs(end) for end, _ in finite_ends(domain)), default=0) or 1)
        holes = np.isnan(self.probe(self.drift, points)).any(axis=0)
        holes |= np.isnan(self.probe(self.diffusion, points)).any(axis=0)
        if not holes.any():
            return None
        holes &= np.r_[holes[1:], False] | np.r_[False, holes[:-1]]  # a lone one is a 0/0
        for part in _growing_parts(self.drift, self.diffusion):
            holes &= ~(np.abs(self.probe(part, points)) > 1e150).any(axis=0)
        return float(points[holes][0]) if holes.any() else None

    def objection(self, domain: Domain, walls: tuple[str | None, str | None]) -> str | None:
        """Why the equation does not keep `domain`, or None if it does."""
        if (point := self.undefined_at(domain)) is not None:
            return f"the drift or the diffusion has no real value at x = {point:g}"
        open_ends = (end for end in finite_ends(domain) if not walls[end[1] < 0])
        return next(filter(None, (self.boundary(*end).crossing for end in open_ends)), None)

    def infer(self, starts: Domain | None) -> Domain | None:
        """The smallest interval between candidate boundaries that holds `starts` and that solutions do not leave.

        Without `starts`, it is the first one that reaches above zero. It ends early at a pole of the drift
        and where the coefficients stop being real, and is None if they are not real at `starts`.
        """
        candidates = [-math.inf, *self.candidate_boundaries(starts[0] if starts else 0.0), math.inf]
        pieces = range(len(candidates) - 1)

        def real(piece: int) -> bool:
            return piece in pieces and self.undefined_at((candidates[piece], candidates[piece + 1])) is None

        def passes(cut: int, inward: int) -> bool:
            if math.isinf(candidates[cut]) or not self.boundary(candidates[cut], inward).crossing:
                return False
            pole = (self.probe.near(self.drift, candidates[cut], inward).exponent < FLAT - 1).any()
            return not pole and real(cut - (inward > 0))

        if starts is None:
            order = sorted(pieces, key=lambda i: (candidates[i + 1] <= 0, abs(candidates[i])))
            first = last = next(filter(real, order), None)
        else:
            holding = [
                [i for i in pieces if candidates[i] <= start <= candidates[i + 1] and real(i)]
                for start in starts
            ]
            first, last = (
                (holding[0][-1], max(holding[0][-1], holding[1][0])) if all(holding) else (None, None)
            )
        if first is None or last is None:
            return None
        while passes(first, 1):
            first -= 1
        while passes(last + 1, -1):
            last += 1
        return candidates[first], candidates[last + 1]

    def with_removable_singularities_filled(
        self, expression: sp.Expr, domain: Domain, starts: Domain | None
    ) -> sp.Expr:
        """The expression with its limit in place of each 0/0 in the domain."""
        candidates = [
            cut
            for cut in self.candidate_boundaries(starts[0] if starts else 0.0)
            if domain[0] <= cut <= domain[1]
        ]
        at_cuts = self.probe(expression, candidates)[0] if candidates else ()
        for cut, value in zip(candidates, at_cuts, strict=True):
            sides = [side for side, end in ((1, domain[1]), (-1, domain[0])) if cut != end]
            limits = (
                [] if math.isfinite(value) else [self.probe.near(expression, cut, side) for side in sides]
            )
            if not limits or not all((limit.exponent > -FLAT).all() for limit in limits):
                continue
            if (limits[0].exponent < FLAT).any():
                beside = expression.xreplace({x: sp.Float(cut + sides[0] * limits[0].gap, 17)})
                expression = sp.Piecewise((beside, sp.Abs(x - cut) < limits[0].gap), (expression, True))
            elif len(sides) == 2 or cut in (starts or ()):  # otherwise the schemes see to it, as for x log(x)
                expression = sp.Piecewise((0, sp.Eq(x, cut)), (expression, True))
        return expression

    def blows_up(self, domain: Domain) -> bool:
        """Whether solutions can reach an infinite end of the domain."""
        ends = zip(domain, (1, -1), strict=True)
        return any(self.boundary(end, inward).reachable for end, inward in ends if math.isinf(end))


def with_limits_in_time(
    formula: sp.Expr, values: Mapping[sp.Symbol, Any], states: Sequence[float], t0: float, t1: float
) -> sp.Expr:
    """The formula with its limit in place of each 0/0 in t, such as sin(t)/t, judged at these states."""
    swapped = _swapped_if_singular(formula)
    if swapped is None:
        return formula
    found = Coefficients(
        swapped, sp.S.One, Probe(values, np.array(states))
    ).with_removable_singularities_filled(swapped, (t0, t1), (t0, t1))
    return formula if found is swapped else found.xreplace({t: x, x: t})


@cached
def _swapped_if_singular(formula: sp.Expr) -> sp.Expr | None:
    """With t and x exchanged, so that what finds a limit in x finds one in t."""
    divisors = [power.base for power in formula.atoms(sp.Pow) if not power.exp.is_positive]
    singular = sp.Tuple(*divisors, *formula.atoms(sp.log)).has(t)
    return formula.xreplace({t: x, x: t}) if singular else None


@cached
def _growing_parts(drift: sp.Expr, diffusion: sp.Expr) -> frozenset[sp.Expr]:
    return frozenset(sp.Tuple(drift, diffusion).atoms(sp.Pow, sp.exp, sp.sinh, sp.cosh))
