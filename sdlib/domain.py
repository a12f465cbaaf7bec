"""Which intervals an equation keeps. Decided numerically, from its coefficients near each end."""

import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from .formulas.numeric import bisect, evaluate
from .formulas.symbols import t, x

Domain = tuple[float, float]
LINE: Domain = (-math.inf, math.inf)
FLAT = 0.01  # a local exponent nearer to zero than this means a finite, nonzero limit
_MOST_CUTS = 16


def describe(domain: Domain) -> str:
    return f"({domain[0]:g}, {domain[1]:g})"


def finite_ends(domain: Domain) -> list[tuple[float, int]]:
    """Each finite end, with the sign of the direction into the domain."""
    return [(end, inward) for end, inward in zip(domain, (1, -1), strict=True) if math.isfinite(end)]


@functools.lru_cache(maxsize=256)
def samples(domain: Domain, decades: int = 12) -> np.ndarray:
    """Increasing interior points, crowded toward the ends over so many decades."""
    lower, upper = domain
    near = min(decades, 12)
    far = np.geomspace(10.0**near, 10.0**decades, 40)
    distances = np.r_[np.geomspace(10.0**-near, 10.0**near, 20 * near), far, 1 / far, np.arange(1, 100) / 9.7]
    if domain == LINE:
        points = np.r_[-distances, distances]
    elif math.isfinite(upper - lower):
        shares = distances[distances < 10] / 10 * (upper - lower)
        points = np.r_[lower + shares, upper - shares]
    else:
        points = lower + distances if math.isfinite(lower) else upper - distances
    return np.unique(points[(lower < points) & (points < upper)])


@dataclass(frozen=True)
class Probe:
    """Evaluates formulas in t and x at an equation's parameter values, with one row for each time."""

    values: Mapping[sp.Symbol, float]
    times: np.ndarray

    def __call__(self, expression: sp.Expr, points: Any) -> np.ndarray:
        times = self.times if expression.has(t) else self.times[:1]
        return evaluate(expression, {**self.values, t: times[:, None], x: np.array(points, float, ndmin=1)})

    def near(self, expression: sp.Expr, end: float, inward: int) -> tuple[np.ndarray, np.ndarray]:
        """The value just inside an end, and the exponent q for which it behaves like distance**q there."""
        close, further = self(expression, end + inward * _gap(end) * np.array([1, 1e4])).T
        return close, np.where(close == 0, np.inf, _exponent(close, further))

    def growth(self, expression: sp.Expr, direction: int) -> float:
        """The largest q for which the expression grows like |x|**q toward one infinity."""
        for near, far in ((1e4, 1e8), (10.0, 20.0)):  # the second, if a quotient of overflows hides the first
            points = direction * np.outer([near, far], np.linspace(1, 2, 17))  # many, to see through waves
            inner, outer = np.abs(self(expression, points.ravel())).reshape(-1, 2, 17).max(axis=(0, 2))
            if not np.isnan(outer):
                with np.errstate(all="ignore"):
                    return float(np.log(outer / inner) / np.log(far / near)) if 0 < outer < np.inf else outer
        return math.inf

    def zeros(self, expression: sp.Expr, domain: Domain) -> list[float]:
        """Where the sign changes at the first time; of very many places, those nearest to 0."""
        once, points = Probe(self.values, self.times[:1]), samples(domain)
        signs = np.nan_to_num(np.sign(once(expression, points)[0]))
        points, signs = points[signs != 0], signs[signs != 0]
        changes = sorted(np.flatnonzero(signs[:-1] != signs[1:]), key=lambda i: abs(points[i]))[:_MOST_CUTS]
        brackets = [points[i : i + 2][:: int(signs[i + 1])] for i in changes]
        return [float(bisect(lambda point: once(expression, point).item(), *pair)) for pair in brackets]


def _gap(end: float) -> float:
    return 1e-12 * abs(end) or 1e-40


def _exponent(first: Any, second: Any) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.where(np.isinf(first), -np.inf, np.log10(np.abs(second / first)) / 4)


def _crossing(drift: sp.Expr, diffusion: sp.Expr, probe: Probe, end: float, inward: int) -> str | None:
    """Why solutions cross this end, or None if they do not."""
    a, a_exponent = probe.near(drift, end, inward)
    b, b_exponent = probe.near(diffusion, end, inward)
    with np.errstate(all="ignore"):
        repelled = 2 * inward * a * _gap(end) >= 0.999 * b**2  # Feller's test, as for a Bessel process
    if np.any((b_exponent <= FLAT) & ~repelled):
        return f"the noise does not vanish at {end:g}, so the true solution crosses it"
    if np.any((inward * a < 0) & (a_exponent <= FLAT)):
        return f"the drift points outward at {end:g}, so the true solution crosses it"
    return None


def undefined_at(drift: sp.Expr, diffusion: sp.Expr, probe: Probe, domain: Domain) -> float | None:
    """A point without real coefficients. A NaN that comes of an overflow is no such point."""
    points = samples(domain, 2)
    holes = np.isnan(probe(drift, points)).any(axis=0) | np.isnan(probe(diffusion, points)).any(axis=0)
    for part in sp.Tuple(drift, diffusion).atoms(sp.Pow, sp.exp, sp.sinh, sp.cosh) if holes.any() else ():
        holes &= ~(np.abs(probe(part, points)) > 1e150).any(axis=0)
    return float(points[holes][0]) if holes.any() else None


def objection(drift: sp.Expr, diffusion: sp.Expr, probe: Probe, domain: Domain) -> str | None:
    """Why the equation does not keep `domain`, or None if it does."""
    if (point := undefined_at(drift, diffusion, probe, domain)) is not None:
        return f"the drift or the diffusion has no real value at x = {point:g}"
    return next(filter(None, (_crossing(drift, diffusion, probe, *end) for end in finite_ends(domain))), None)


def factors(expression: sp.Expr) -> Iterator[sp.Expr]:
    """Parts whose sign changes include the zeros of the expression."""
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


def _cuts(drift: sp.Expr, diffusion: sp.Expr, probe: Probe) -> list[float]:
    """Where a domain could end: zero, zeros of the noise, poles and branch points."""
    both = sp.Tuple(drift, diffusion)
    critical = [power.base for power in both.atoms(sp.Pow) if not (power.exp.is_Integer and power.exp > 0)]
    critical += [diffusion, *(call.args[0] for call in both.atoms(sp.log))]
    parts = {part for expression in critical for part in factors(expression)}
    zeros = {
        float(f"{zero:.15g}") if abs(zero) > 1e-15 else 0.0
        for part in parts
        for zero in probe.zeros(part, LINE)
    }
    return sorted({0.0, *zeros})


def infer(drift: sp.Expr, diffusion: sp.Expr, probe: Probe, starts: Domain | None) -> Domain | None:
    """The smallest interval between cuts that holds `starts` and that solutions do not leave.

    Without `starts`, it is the first one that reaches above zero. It ends early where the coefficients
    stop being real, and is None if they are not real at `starts`.
    """
    cuts = [-math.inf, *_cuts(drift, diffusion, probe), math.inf]
    real = [
        i
        for i in range(len(cuts) - 1)
        if undefined_at(drift, diffusion, probe, (cuts[i], cuts[i + 1])) is None
    ]
    if starts is None:
        firsts = lasts = [i for i in real if cuts[i + 1] > 0][:1] or real[-1:]
    else:
        firsts, lasts = ([i for i in real if cuts[i] <= start <= cuts[i + 1]] for start in starts)
    if not firsts or not lasts:
        return None
    first, last = firsts[-1], max(firsts[-1], lasts[0])
    while first - 1 in real and _crossing(drift, diffusion, probe, cuts[first], 1):
        first -= 1
    while last + 1 in real and _crossing(drift, diffusion, probe, cuts[last + 1], -1):
        last += 1
    return cuts[first], cuts[last + 1]
