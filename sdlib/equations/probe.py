"""Looks at an equation's formulas numerically: near an end, far out, and where they change sign."""

import functools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from ..formulas.algebra import derivative, try_sympy
from ..formulas.numeric import evaluate, narrow_brackets
from ..formulas.symbols import t, x
from .landmarks import Axis, Landmarks, triggers

Domain = tuple[float, float]
LINE: Domain = (-math.inf, math.inf)
FLAT = 0.01  # measured exponents that are this close count as equal; a logarithm adds about as much
AT_LEAST_LINEAR = 0.999  # strictly, for a noise whose flow must never reach the end
_NEARLY_LINEAR = 0.9  # a local exponent above this lets x log(x) pass as linear
_FAR_RANGES = ((1e20, 1e30), (1e4, 1e8), (10.0, 20.0))  # the nearer ones, if inf/inf hides the growth
_MOST_ZEROS = 16
_MOST_LANDMARKS = 256
_HIGHEST_DEGREE = 12
# Distances from an end at zero, and relative ones from any other end, which is known only to rounding.
_GAPS, _RELATIVE_GAPS = 100.0 ** np.arange(-20, -1), 10.0 ** np.arange(-11, -2)


@functools.lru_cache(maxsize=256)
def samples(domain: Domain, decades: int = 12, unit: float = 1) -> np.ndarray:
    """Increasing interior points, crowded toward the ends over so many decades on each side of `unit`."""
    lower, upper = domain
    near = min(decades, 12)
    far = np.geomspace(10.0**near, 10.0**decades, 40)
    distances = np.r_[np.geomspace(10.0**-near, 10.0**near, 20 * near), far, 1 / far, np.arange(1, 100) / 9.7]
    if math.isfinite(upper - lower):
        shares = distances[distances < 10] / 10 * (upper - lower)
        points = np.r_[lower + shares, upper - shares]
    elif domain == LINE:
        points = unit * np.r_[-distances, distances]
    else:
        points = lower + unit * distances if math.isfinite(lower) else upper - unit * distances
    return np.unique(points[(lower < points) & (points < upper)])


class Near(NamedTuple):
    """At each time, the value at `gap` inside an end, where it behaves like distance**exponent."""

    value: np.ndarray
    exponent: np.ndarray
    gap: float

    def at(self, gap: float) -> np.ndarray:
        """The value at another small distance."""
        return self.value * (gap / self.gap) ** np.where(np.isfinite(self.exponent), self.exponent, 0)

    def repels(self, inward: int) -> bool:
        """Whether, as a drift, it pushes inward without bound at all times."""
        return bool(((inward * self.value > 0) & self.has_pole).all())

    @property
    def vanishes(self) -> np.ndarray:
        return self.exponent > FLAT

    @property
    def vanishes_linearly(self) -> np.ndarray:
        """Or faster."""
        return self.exponent > _NEARLY_LINEAR

    @property
    def is_steeper_than_linear(self) -> np.ndarray:
        """Like a square root, or not vanishing at all."""
        return self.exponent < 1 - FLAT

    @property
    def is_nonzero(self) -> np.ndarray:
        """It has a nonzero limit, or a pole."""
        return self.exponent <= FLAT

    @property
    def has_pole(self) -> np.ndarray:
        return self.exponent < -FLAT

    @property
    def is_finite(self) -> np.ndarray:
        """False too where it has no value."""
        return self.exponent > -FLAT

    @property
    def is_not_integrable(self) -> np.ndarray:
        """A pole like 1/distance, or a stronger one."""
        return self.exponent < FLAT - 1


class Probe:
    """Evaluates formulas in t and x at an equation's parameter values, with one row for each time."""

    def __init__(self, values: Mapping[sp.Symbol, Any], times: np.ndarray) -> None:
        self.values, self.times = values, times

    def __call__(self, expression: sp.Expr, points: Any) -> np.ndarray:
        times = self.times if len(self.times) == 1 or expression.has(t) else self.times[:1]
        return evaluate(expression, {**self.values, t: times[:, None], x: np.array(points, float, ndmin=1)})

    def near(self, expression: sp.Expr, end: float, inward: int) -> Near:
        """Taken as close to the end as the exponent is steady, since cancellation may spoil it closer in."""
        gaps = _RELATIVE_GAPS * abs(end) if end else _GAPS
        values = self(expression, end + inward * gaps)
        with np.errstate(all="ignore"):
            logs = np.log(np.abs(values))
            exponents = np.diff(logs) / math.log(gaps[1] / gaps[0])
            steady = np.abs(np.diff(exponents)) < FLAT / 2
        first = steady.any(axis=0).argmax()
        size = logs[:, first]  # a value of exactly zero gets the exponent inf, and an infinite one -inf
        return Near(
            values[:, first], np.where(np.isinf(size), -size, exponents[:, first]), float(gaps[first])
        )

    def growth(self, expression: sp.Expr, direction: int) -> float:
        """The largest q for which the expression grows like |x|**q toward one infinity."""
        for near, far in _FAR_RANGES:
            points = direction * np.outer([near, far], 1 + np.arange(17) / 16)  # many, to see through waves
            inner, outer = np.abs(self(expression, points.ravel())).reshape(-1, 2, 17).max(axis=(0, 2))
            if not np.isnan(outer):
                with np.errstate(all="ignore"):
                    return float(np.log(outer / inner) / np.log(far / near)) if 0 < outer < np.inf else outer
        return math.inf

    def zeros(self, expression: sp.Expr, centre: float) -> list[float]:
        """Its zeros at the first time; of very many, those nearest to `centre`."""
        once = Probe(self.values, self.times[:1])
        if (factors := try_sympy(_polynomial_factors, expression)) is not None:
            at_start = {**self.values, t: self.times[0]}
            found = [_roots([float(evaluate(c, at_start)) for c in coefficients]) for coefficients in factors]
            return [_tidied(zero) for zeros in found for zero in zeros]
        # A zero that it only touches lies where it turns round, and is far lower there than just beside.
        turns = once._sign_changes(derivative(expression, x), centre)
        heights = np.abs(once(expression, np.r_[turns, turns * (1 + 1e-4)])).reshape(2, -1)
        touches = turns[heights[0] < 1e-6 * heights[1]]
        return [_tidied(zero) for zero in (*once._sign_changes(expression, centre), *touches)]

    def witnesses(self, formula: sp.Basic, domain: Domain, unit: float) -> np.ndarray:
        """States that a grid could miss: on both sides of each switch, and amid each narrow feature."""
        if not triggers(formula, x):
            return np.zeros(0)
        points, switches, _ = self._landmarks(formula, domain, unit)
        spacing = np.diff(np.r_[domain[0], switches, domain[1]])
        offsets = np.minimum(np.minimum(spacing[:-1], spacing[1:]), np.maximum(np.abs(switches), unit)) / 4
        centres = np.setdiff1d(points, samples(domain, 12, unit))
        beside = centres + 1e-6 * np.maximum(np.abs(centres), unit)  # on a 0/0, rounding decides the value
        inner = samples(domain, 4, unit)[[0, -1]]  # and so it does right at a finite end
        lower, upper = np.where(np.isinf(domain), domain, inner)
        return np.unique(
            np.r_[switches - offsets, switches + offsets, beside[(lower < beside) & (beside < upper)]]
        )

    def jumps(self, expression: sp.Expr, domain: Domain, unit: float) -> bool:
        """Whether it has a jump in x inside the domain."""
        switches = self._landmarks(expression, domain, unit).switches
        offsets = 1e-10 * np.maximum(np.abs(switches), 1e-9 * unit)
        left, right = self(expression, switches - offsets), self(expression, switches + offsets)
        return not np.allclose(left, right, rtol=1e-4, atol=0, equal_nan=True)

    def _landmarks(self, formula: sp.Basic, domain: Domain, unit: float) -> Landmarks:
        axis = Axis(x, {**self.values, t: self.times[len(self.times) // 2]})
        return axis.landmarks(formula, samples(domain, 12, unit), _MOST_LANDMARKS)

    def _sign_changes(self, expression: sp.Expr, centre: float) -> np.ndarray:
        points = np.union1d(samples(LINE, 30), centre + samples(LINE))
        signs = np.nan_to_num(np.sign(self(expression, points)[0]))
        points, signs = points[signs != 0], signs[signs != 0]
        changes = np.flatnonzero(signs[:-1] != signs[1:])
        changes = changes[np.argsort(np.abs(points[changes] - centre))[:_MOST_ZEROS]]
        # A change across zero needs no search, as zero is a candidate anyway.
        changes = changes[np.sign(points[changes]) == np.sign(points[changes + 1])]
        left, right = narrow_brackets(
            lambda middle: np.sign(self(expression, middle)[0]) != signs[changes],
            points[changes],
            points[changes + 1],
        )
        return np.where(np.abs(self(expression, left)[0]) < np.abs(self(expression, right)[0]), left, right)


def _polynomial_factors(expression: sp.Expr) -> list[list[sp.Expr]] | None:
    """The coefficients of each factor. Apart, repeated roots keep their digits."""
    if not expression.is_polynomial(x) or sp.degree(expression, x) > _HIGHEST_DEGREE:
        return None
    return [factor.all_coeffs() for factor, _ in sp.Poly(expression, x).factor_list()[1]]


def _roots(coefficients: list[float]) -> list[float]:
    if not all(map(math.isfinite, coefficients)):
        return []
    if len(coefficients) == 2:
        return [-coefficients[1] / coefficients[0]] if coefficients[0] else []
    roots = np.roots(coefficients)
    return [float(root.real) for root in roots if abs(root.imag) <= 1e-7 * abs(root)]


def _tidied(zero: float) -> float:
    """0.3 for 0.30000000000000004, but pi / 2 with all its digits."""
    short = float(f"{zero:.12g}")
    return short + 0.0 if abs(short - zero) <= 2e-15 * abs(zero) else float(zero)
