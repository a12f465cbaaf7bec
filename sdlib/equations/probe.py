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

# Margins for measured exponents. They are empirical, and tests/equations/test_domains.py tests the domains
# that result.
FLAT = 0.01  # exponents this close count as equal; a logarithmic factor adds about as much
# Two bounds on the power with which a coefficient vanishes at an end. Noise with a power above the first
# cannot carry a path to that end. The second is looser, so that x log(x) also counts as linear.
AT_LEAST_LINEAR = 0.999
_NEARLY_LINEAR = 0.9
FAR = 1e20
# Growth is measured between such a pair of sizes of x. The later pairs serve if the first gives inf/inf.
_FAR_RANGES = ((FAR, 1e30), (1e4, 1e8), (10.0, 20.0))
# The distances from an end at which an exponent is measured. An end other than zero is known only to
# rounding, so the distances from it are relative and larger.
_GAPS = 100.0 ** np.arange(-20, -1)
_RELATIVE_GAPS = 10.0 ** np.arange(-11, -2)

# Relative tolerances. Each lies between rounding and any true feature, and is otherwise arbitrary.
# A turning point is a zero if its height is below _TOUCHES_ZERO times the height _BESIDE_A_TURN from it.
_BESIDE_A_TURN = 1e-4
_TOUCHES_ZERO = 1e-6
_BESIDE_A_CENTRE = 1e-6  # a feature's centre may be a 0/0, so it is probed this far from there
# A formula jumps if its values _BESIDE_A_SWITCH to each side differ by more than _LEAST_JUMP.
_BESIDE_A_SWITCH = 1e-10
_LEAST_JUMP = 1e-4
_NEARLY_REAL = 1e-7  # a double root is found only to the square root of the rounding error
_ROUNDING = 2e-15

# These limit the cost, and are arbitrary.
_MOST_ZEROS = 16
_MOST_LANDMARKS = 256
_HIGHEST_DEGREE = 12


@functools.lru_cache(maxsize=256)
def samples(domain: Domain, decades: int = 12, unit: float = 1) -> np.ndarray:
    """Return increasing points inside the domain, crowded toward its ends.

    Their distances from an end range over so many `decades` on each side of `unit`.
    """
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
    """How a formula behaves near an end: like distance**exponent, with this value at the distance `gap`.

    `value` and `exponent` have an entry for each probed time.
    """

    value: np.ndarray
    exponent: np.ndarray
    gap: float

    def extrapolated(self, gap: float) -> np.ndarray:
        """Extrapolate the value to another small distance."""
        return self.value * (gap / self.gap) ** np.where(np.isfinite(self.exponent), self.exponent, 0)

    def repels(self, inward: int) -> bool:
        """Tell whether the formula, as a drift, pushes inward without bound at all times."""
        return bool(((inward * self.value > 0) & self.has_pole).all())

    @property
    def vanishes(self) -> np.ndarray:
        return self.exponent > FLAT

    @property
    def vanishes_linearly(self) -> np.ndarray:
        """Whether it vanishes about linearly, or faster."""
        return self.exponent > _NEARLY_LINEAR

    @property
    def is_steeper_than_linear(self) -> np.ndarray:
        """Whether it vanishes more slowly than linearly, as a square root does, or not at all."""
        return self.exponent < 1 - FLAT

    @property
    def is_nonzero(self) -> np.ndarray:
        """Whether it has a nonzero limit, or a pole."""
        return self.exponent <= FLAT

    @property
    def has_pole(self) -> np.ndarray:
        return self.exponent < -FLAT

    @property
    def is_finite(self) -> np.ndarray:
        """Whether it has a value near the end, and no pole there."""
        return self.exponent > -FLAT

    @property
    def is_not_integrable(self) -> np.ndarray:
        """Whether it has a pole like 1/distance, or a stronger one."""
        return self.exponent < FLAT - 1


class Probe:
    """Evaluates formulas in t and x at an equation's parameter values, with one row for each time."""

    def __init__(self, values: Mapping[sp.Symbol, Any], times: np.ndarray) -> None:
        self.values = values
        self.times = times

    def __call__(self, expression: sp.Expr, points: Any) -> np.ndarray:
        times = self.times if len(self.times) == 1 or expression.has(t) else self.times[:1]
        return evaluate(expression, {**self.values, t: times[:, None], x: np.array(points, float, ndmin=1)})

    def near(self, expression: sp.Expr, end: float, inward: int) -> Near:
        """Measure how an expression behaves just inside an end.

        Cancellation may spoil it very close to the end. So we take the smallest distance at which the
        measured exponent is steady.
        """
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
        """Measure the power q with which the expression grows like |x|**q toward one infinity."""
        for near, far in _FAR_RANGES:
            points = direction * np.outer([near, far], 1 + np.arange(17) / 16)  # many, in case it oscillates
            inner, outer = np.abs(self(expression, points.ravel())).reshape(-1, 2, 17).max(axis=(0, 2))
            if not np.isnan(outer):
                with np.errstate(all="ignore"):
                    return float(np.log(outer / inner) / np.log(far / near)) if 0 < outer < np.inf else outer
        return math.inf

    def zeros(self, expression: sp.Expr, centre: float) -> list[float]:
        """Find an expression's zeros at the first time. Of very many, keep those nearest `centre`."""
        once = Probe(self.values, self.times[:1])
        if (factors := try_sympy(_polynomial_factors, expression)) is not None:
            at_start = {**self.values, t: self.times[0]}
            found = [_roots([float(evaluate(c, at_start)) for c in coefficients]) for coefficients in factors]
            return [_tidied(zero) for zeros in found for zero in zeros]
        # A zero without a change of sign lies at a turning point, which is far lower than its neighbours.
        turns = once._sign_changes(derivative(expression, x), centre)
        heights = np.abs(once(expression, np.r_[turns, turns * (1 + _BESIDE_A_TURN)])).reshape(2, -1)
        touches = turns[heights[0] < _TOUCHES_ZERO * heights[1]]
        return [_tidied(zero) for zero in (*once._sign_changes(expression, centre), *touches)]

    def witnesses(self, formula: sp.Basic, domain: Domain, unit: float) -> np.ndarray:
        """List states that a grid could miss: on both sides of each switch, and in each narrow feature."""
        if not triggers(formula, x):
            return np.zeros(0)
        points, switches, _ = self._landmarks(formula, domain, unit)
        spacing = np.diff(np.r_[domain[0], switches, domain[1]])
        offsets = np.minimum(np.minimum(spacing[:-1], spacing[1:]), np.maximum(np.abs(switches), unit)) / 4
        centres = np.setdiff1d(points, samples(domain, 12, unit))
        beside = centres + _BESIDE_A_CENTRE * np.maximum(np.abs(centres), unit)
        # Stay away from finite ends, where rounding decides the formula's value.
        inner = samples(domain, 4, unit)[[0, -1]]
        lower, upper = np.where(np.isinf(domain), domain, inner)
        return np.unique(
            np.r_[switches - offsets, switches + offsets, beside[(lower < beside) & (beside < upper)]]
        )

    def jumps(self, expression: sp.Expr, domain: Domain, unit: float) -> bool:
        """Tell whether an expression has a jump in x inside the domain."""
        switches = self._landmarks(expression, domain, unit).switches
        offsets = _BESIDE_A_SWITCH * np.maximum(np.abs(switches), 1e-9 * unit)
        left = self(expression, switches - offsets)
        right = self(expression, switches + offsets)
        return not np.allclose(left, right, rtol=_LEAST_JUMP, atol=0, equal_nan=True)

    def _landmarks(self, formula: sp.Basic, domain: Domain, unit: float) -> Landmarks:
        axis = Axis(x, {**self.values, t: self.times[len(self.times) // 2]})
        return axis.landmarks(formula, samples(domain, 12, unit), _MOST_LANDMARKS)

    def _sign_changes(self, expression: sp.Expr, centre: float) -> np.ndarray:
        """Find the places where an expression changes sign, those nearest to `centre` first."""
        points = np.union1d(samples(LINE, 30), centre + samples(LINE))
        signs = np.nan_to_num(np.sign(self(expression, points)[0]))
        points = points[signs != 0]
        signs = signs[signs != 0]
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
    """Return the coefficients of each factor, or None for no polynomial. Factoring keeps roots accurate."""
    if not expression.is_polynomial(x) or sp.degree(expression, x) > _HIGHEST_DEGREE:
        return None
    return [factor.all_coeffs() for factor, _ in sp.Poly(expression, x).factor_list()[1]]


def _roots(coefficients: list[float]) -> list[float]:
    """Find the real roots of a polynomial, given its coefficients from the highest power down."""
    if not all(map(math.isfinite, coefficients)):
        return []
    if len(coefficients) == 2:
        return [-coefficients[1] / coefficients[0]] if coefficients[0] else []
    roots = np.roots(coefficients)
    return [float(root.real) for root in roots if abs(root.imag) <= _NEARLY_REAL * abs(root)]


def _tidied(zero: float) -> float:
    """Round a zero to 12 digits if that changes it only by rounding: 0.30000000000000004, but not pi / 2."""
    short = float(f"{zero:.12g}")
    return short + 0.0 if abs(short - zero) <= _ROUNDING * abs(zero) else float(zero)
