"""The paper's hypotheses, checked for one equation and one freeze.

Algebra is tried first. Failing that, a search over sampled points looks for a counterexample; "holds,
sampled" means that it found none, which is not a proof.
"""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from .. import checks
from ..domain import FLAT, LINE, Domain, describe, samples
from ..formulas.algebra import attempt, derivative
from ..formulas.numeric import evaluate
from ..formulas.operations import number
from ..formulas.symbols import dt, t, t_n, x, x_n
from ..schemes.base import Scheme, Setting
from ..schemes.choice import as_scheme, checked_sde, derive
from ..schemes.semidiscrete import SemiDiscrete
from ..sde import SDE, started
from ..table import ShownAsTable, Table
from ..truncation import Truncation, u

_VARIABLES = (t_n, t, x_n, x)
_STEPS = 10.0 ** -np.arange(0, 13, 3)
_LIPSCHITZ_FUNCTIONS = (sp.Add, sp.Mul, sp.exp, sp.sin, sp.cos, sp.atan, sp.sinh, sp.cosh, sp.tanh, sp.erf)
_LIPSCHITZ_FUNCTIONS += (sp.Abs, sp.Min, sp.Max)


@dataclass(frozen=True)
class Finding:
    verdict: str  # "holds", "fails" or "undecided"
    method: str  # "symbolic" or "sampled"; empty if there was nothing to check
    detail: str
    witness: dict[str, float] | None = None


@dataclass(frozen=True, repr=False, eq=False)
class Assumptions(ShownAsTable, Mapping[str, Finding]):
    """Maps "Assumption 1", "Assumption 2", "Assumption 3", "(6)" and "(7)" to a `Finding`."""

    findings: dict[str, Finding]
    region: Domain

    def __getitem__(self, name: str) -> Finding:
        return self.findings[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.findings)

    def __len__(self) -> int:
        return len(self.findings)

    def table(self) -> Table:
        rows = [
            {"condition": name, "verdict": found.verdict, "shown": found.method, "why": found.detail}
            | {"witness": ", ".join(f"{key} = {value:.6g}" for key, value in (found.witness or {}).items())}
            for name, found in self.items()
        ]
        return Table(rows, [f"Checked for x and x_n in {describe(self.region)}."])


def check_assumptions(
    sde: SDE, scheme: Scheme | str = "sd", *, p: float = 2, t0: float = 0, t1: float = 1
) -> Assumptions:
    """Check Assumptions 1 to 3 (the third for the power `p`) and conditions (6) and (7).

    The paper states them on the whole line. They are checked there, or on the domain if one was declared
    or the coefficients are not real outside it.
    """
    if checks.real("p", p) < 2:
        raise ValueError(f"p must be at least 2, as in Assumption 3, not {p}")
    setting, scheme = Setting(*checks.horizon(t0, t1)), as_scheme(scheme)
    sde = started(checked_sde(sde), None, setting.t0, setting.t1)
    if isinstance(scheme, SemiDiscrete):  # its hypotheses make sense even where its step is refused
        freeze, truncation = scheme.freeze(sde, setting), scheme.truncation
    else:
        step = derive(sde, scheme, t0=t0, t1=t1)
        freeze, truncation = step.freeze, step.truncation  # type: ignore[assignment]
    real = not np.isnan(setting.probe(sde)(sde.drift + sde.diffusion, samples(LINE, 2))).any()
    checker = _Checker(sde, setting, LINE if real and not sde.declared_domain else sde.domain, freeze or ())

    lacking = Finding(
        "undecided", "", "the scheme has no truncation" if freeze else "the scheme is not a freeze"
    )
    findings = dict.fromkeys(("Assumption 1", "Assumption 2", "Assumption 3", "(6)", "(7)"), lacking)
    findings["Assumption 3"] = checker.khasminskii(p)
    if freeze:
        findings["Assumption 1"] = checker.locally_lipschitz()
    if truncation:
        findings["Assumption 2"] = checker.lipschitz_once_truncated(truncation)
        findings["(6)"] = checker.bounded_by_mu(truncation)
        findings["(7)"] = _admissible_h(truncation)
    return Assumptions(findings, checker.region)


def _exact(expression: sp.Expr, values: Mapping[sp.Symbol, float]) -> sp.Expr:
    return expression.xreplace(
        {name: number(value) if abs(value) <= 1000 else sp.Float(value) for name, value in values.items()}
    )


def _polynomial(expression: sp.Expr, *variables: sp.Symbol) -> Any:
    """As a polynomial with numbers for coefficients, or None."""
    if expression.free_symbols - {*variables}:
        return None
    return attempt(sp.Poly, expression, *variables)


def _is_lipschitz_form(node: sp.Expr) -> bool:
    if node.is_number or node.is_Symbol:
        return True
    if node.is_Pow:
        smooth = (node.exp.is_Integer and node.exp > 0) or node.base.is_positive
        return bool(smooth) and all(map(_is_lipschitz_form, node.args))
    return node.func in _LIPSCHITZ_FUNCTIONS and all(map(_is_lipschitz_form, node.args))


class _Checker:
    def __init__(self, sde: SDE, setting: Setting, region: Domain, freeze: tuple[sp.Expr, ...]) -> None:
        self.sde, self.setting, self.region = sde, setting, region
        self.freeze = dict(zip("fg", freeze, strict=False))

    def _axes(self, decades: int) -> dict[sp.Symbol, np.ndarray]:
        ends = [
            point
            for point in (*self.region, 0.0)
            if self.region[0] <= point <= self.region[1] and abs(point) < np.inf
        ]
        space, time = (
            np.union1d(samples(self.region, decades), ends),
            np.linspace(self.setting.t0, self.setting.t1, 65),
        )
        return {t_n: time, t: time, x_n: space, x: space}

    def _lines(
        self, formula: sp.Expr, decades: int
    ) -> Iterator[tuple[sp.Symbol, dict[sp.Symbol, np.ndarray]]]:
        """For each variable, points in rows along which only that variable changes."""
        axes, random = self._axes(decades), np.random.default_rng(0)
        used = [variable for variable in _VARIABLES if formula.has(variable)]
        for moving in used:
            fixed = {
                other: np.r_[axes[other][[0, -1]], random.choice(axes[other], 60)][:, None] for other in used
            }
            yield (
                moving,
                dict(
                    zip(
                        used,
                        np.broadcast_arrays(*(fixed | {moving: axes[moving][None]}).values()),
                        strict=True,
                    )
                ),
            )

    def _value(self, formula: sp.Expr, points: Mapping[sp.Symbol, Any], radius: float = np.inf) -> np.ndarray:
        clipped = {x_n: np.clip(points[x_n], -radius, radius)} if x_n in points else {}
        return evaluate(formula, {**self.sde.values, **points, **clipped})

    def _steepest(
        self, formula: sp.Expr, moving: sp.Symbol, points: Any, radius: float = np.inf
    ) -> tuple[float, Any, float]:
        """The largest difference quotient between neighbours, the first of the two, and the second's place."""
        values = self._value(formula, points, radius)
        with np.errstate(all="ignore"):
            rise = np.abs(np.diff(values)) - 1e-14 * np.abs(values[:, 1:])  # less what rounding could add
            quotients = np.nan_to_num(rise / np.diff(points[moving]), nan=0, posinf=1e308)
        row, column = np.unravel_index(quotients.argmax(), quotients.shape)
        first = {variable: float(grid[row, column]) for variable, grid in points.items()}
        return float(quotients[row, column]), first, float(points[moving][row, column + 1])

    def locally_lipschitz(self) -> Finding:
        if all(
            attempt(lambda part: _is_lipschitz_form(_exact(part, self.sde.values)), part)
            for part in self.freeze.values()
        ):
            return Finding("holds", "symbolic", "f and g are built from locally Lipschitz functions")
        for name, formula in self.freeze.items():
            for moving, points in self._lines(formula, 1):
                slopes = []
                for _ in range(7):  # zoom in on the steepest place; a finite slope settles
                    slope, first, second = self._steepest(formula, moving, points)
                    slopes.append(slope)
                    points = {variable: np.full((1, 17), value) for variable, value in first.items()}
                    points[moving] = np.linspace(first[moving], second, 17)[None]
                if slopes[-1] > 1e300 or slopes[-1] > 1.05 * slopes[-2] > 1.05**2 * slopes[-3] > 0:
                    detail = f"the slope of {name} in {moving} grows without bound near the witness"
                    return Finding("fails", "sampled", detail, _witness(first, **{f"other {moving}": second}))
        return Finding("holds", "sampled", "the slopes of f and g stay bounded where they are steepest")

    def lipschitz_once_truncated(self, truncation: Truncation) -> Finding:
        slopes = [
            _exact(derivative(part, v), self.sde.values) for part in self.freeze.values() for v in _VARIABLES
        ]
        linear = all(slope.is_number for slope in slopes) and all(
            map(_is_lipschitz_form, self.freeze.values())
        )
        if (
            linear
            and max(map(abs, slopes)) <= truncation.h_at(1)
            and _admissible_h(truncation).method == "symbolic"
        ):
            if _admissible_h(truncation).verdict == "holds":
                return Finding("holds", "symbolic", "f and g are linear, with slopes of at most h(1)")
        for decades, step in itertools.product((2, 6), np.roll(_STEPS, -1)):
            radius, bound = attempt(truncation.radius, step), float(truncation.h_at(step))
            for name, formula in self.freeze.items() if radius else ():
                for moving, points in self._lines(formula, decades):
                    slope, first, second = self._steepest(formula, moving, points, radius)
                    if slope > bound * (1 + 1e-6):
                        detail = f"the truncated {name} has slope {slope:.3g} in {moving}, above h(dt) = {bound:.3g}"
                        return Finding(
                            "fails",
                            "sampled",
                            detail,
                            _witness(first, **{f"other {moving}": second}, dt=step),
                        )
        return Finding("holds", "sampled", "no slope of the truncated f or g exceeds h(dt)")

    def khasminskii(self, p: float) -> Finding:
        pull, spread = x * self.sde.drift, self.sde.diffusion**2
        growth = pull + number((p - 1) / 2) * spread
        probe, what = self.setting.probe(self.sde), f"x a + {(p - 1) / 2:g} b^2"
        parts = [_polynomial(_exact(part, self.sde.values), x) for part in (growth, pull, spread)]
        sides = [side for side, end in zip((-1, 1), self.region, strict=True) if np.isinf(end)]
        if None not in parts:
            whole, pull, spread = parts
            for side in sides:
                if whole.degree() > 2 and whole.LC() * side ** whole.degree() > 0:
                    detail = f"{what} grows like |x|^{whole.degree()}"
                    return Finding("fails", "symbolic", detail, {"x": side * 1e6, "p": p})
            scope = (
                "every p"
                if spread.degree() <= 2 or pull.degree() > spread.degree() or not sides
                else f"p = {p:g}"
            )
            return Finding(
                "holds", "symbolic", f"{what} is a polynomial that grows at most like x^2, for {scope}"
            )
        ratio = sp.Max(growth / (1 + x**2), 0, evaluate=False)
        for side in sides:
            far = probe(ratio, side * 1e8 * np.linspace(1, 2, 17))
            if np.isnan(far).any():
                return Finding("undecided", "sampled", f"{what} overflows for large |x|")
            if probe.growth(ratio, side) > FLAT:
                return Finding("fails", "sampled", f"{what} outgrows 1 + x^2", {"x": side * 1e8, "p": p})
        for end, inward in zip(self.region, (1, -1), strict=True):
            if np.isfinite(end) and np.any(probe.near(ratio, end, inward)[1] < -FLAT):
                return Finding("fails", "sampled", f"{what} is unbounded at an end", {"x": end, "p": p})
        largest = np.nanmax(probe(ratio, samples(self.region, 8)))
        return Finding("holds", "sampled", f"{what} <= {largest:.3g} (1 + x^2), for p = {p:g}")

    def bounded_by_mu(self, truncation: Truncation) -> Finding:
        mu = _exact(truncation.mu, truncation.values)
        if all(
            _dominated(_polynomial(_exact(part, self.sde.values), x_n, x), mu)
            for part in self.freeze.values()
        ):
            return Finding("holds", "symbolic", "term by term, |f| and |g| are at most mu(u) (1 + |x|)")
        for name, formula in self.freeze.items():
            for _, points in self._lines(formula + x * x_n, 6):
                reach = np.maximum(1, np.abs(points[x_n]))
                with np.errstate(all="ignore"):
                    ratios = np.abs(self._value(formula, points)) / (
                        truncation.mu_at(reach) * (1 + np.abs(points[x]))
                    )
                if np.any(ratios > 1 + 1e-9):
                    worst = np.nanargmax(ratios)
                    witness = _witness(
                        {v: grid.flat[worst] for v, grid in points.items()}, u=reach.flat[worst]
                    )
                    return Finding(
                        "fails",
                        "sampled",
                        f"|{name}| is {ratios.flat[worst]:.3g} times mu(u) (1 + |x|)",
                        witness,
                    )
        return Finding("holds", "sampled", "|f| and |g| stay below mu(u) (1 + |x|)")


def _witness(point: Mapping[sp.Symbol, float], **more: float) -> dict[str, float]:
    return {str(name): float(value) for name, value in (*point.items(), *more.items())}


def _dominated(polynomial: Any, mu: sp.Expr) -> bool:
    """Whether the factors of x^0 and x^1 are each at most mu(u) for |x_n| <= u and u >= 1."""
    if polynomial is None or polynomial.degree(x) > 1:
        return False
    for degree in (0, 1):
        bound = sum(abs(factor) * u**i for (i, j), factor in polynomial.terms() if j == degree)
        margin = _polynomial((mu - bound).xreplace({u: u + 1}), u)
        if margin is None or any(factor < 0 for factor in margin.coeffs()):
            return False
    return True


def _admissible_h(truncation: Truncation) -> Finding:
    steps = np.geomspace(1, 1e-300, 3001)
    heights, least = truncation.h_at(steps), float(truncation.mu_at(1))
    if not heights[0] >= least * (1 - 1e-12):
        return Finding(
            "fails", "sampled", f"h(1) = {heights[0]:.3g} is below mu(1) = {least:.3g}", {"dt": 1.0}
        )
    with np.errstate(all="ignore"):
        flat = ~(np.diff(heights) > 0) & (heights[1:] != np.inf)
    if flat.any():
        return Finding(
            "fails",
            "sampled",
            "h is not strictly decreasing, or levels off",
            {"dt": steps[flat.argmax() + 1]},
        )

    s = sp.Dummy(positive=True)  # dt = exp(-s)
    h = _exact(truncation.h, truncation.values).xreplace({dt: sp.exp(-s)})
    limit, scaled = (attempt(sp.limit, part, s, sp.oo) for part in (h, h * sp.exp(-s / 6)))
    products = steps ** (1 / 6) * heights
    known = all(value is not None and (value == sp.oo or value.is_real) for value in (limit, scaled))
    if known and limit != sp.oo:
        return Finding("fails", "symbolic", f"h tends to {limit}, not to infinity", {"dt": steps[-1]})
    if scaled == sp.oo or (not known and products[-1] > 2 * products[:-1000].max()):
        return Finding(
            "fails", "symbolic" if known else "sampled", "dt^(1/6) h(dt) is unbounded", {"dt": 1e-60}
        )
    if not known:
        return Finding("undecided", "sampled", "SymPy could not find the limits of h at 0")
    method = "symbolic" if attempt(lambda: h.diff(s).is_positive) else "sampled"
    return Finding(
        "holds",
        method,
        f"h decreases from infinity to h(1) >= mu(1); dt^(1/6) h peaks near {products.max():.3g}",
    )
