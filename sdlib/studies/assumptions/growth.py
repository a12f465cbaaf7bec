"""Assumption 3 and conditions (6) and (7): how fast things may grow."""

from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from ...equations.domain import infinite_sides
from ...formulas.algebra import try_sympy
from ...formulas.operations import number
from ...formulas.symbols import dt, x, x_n
from ...steps.truncation import Truncation, first_not_rising, u
from .bounds import bounded_above
from .scan import Finding, Scan, with_values, witness


def _polynomial(expression: sp.Expr, *variables: sp.Symbol) -> Any:
    """Convert to a polynomial whose coefficients are numbers, or return None."""
    if expression.free_symbols - {*variables}:
        return None
    return try_sympy(sp.Poly, expression, *variables)


def khasminskii(scan: Scan, p: float) -> Finding:
    """Check Assumption 3: x a + (p - 1) b^2 / 2 <= K (1 + x^2)."""
    problem = scan.problem
    pull = x * problem.drift
    spread = problem.diffusion**2
    growth = pull + number((p - 1) / 2) * spread
    what = f"x*drift + {(p - 1) / 2:g}*diffusion^2"
    sides = infinite_sides(scan.region)

    polynomials = [_polynomial(with_values(part, problem.values), x) for part in (growth, pull, spread)]
    if None not in polynomials:  # then the leading term decides
        degree, of_pull, of_spread = (polynomial.degree() for polynomial in polynomials)
        for side in sides:
            if degree > 2 and polynomials[0].LC() * side**degree > 0:
                return Finding(
                    "fails", "symbolic", f"{what} grows like |x|^{degree}", {"x": side * 1e6, "p": p}
                )
        scope = "every p" if of_spread <= 2 or of_pull > of_spread or not sides else f"p = {p:g}"
        why = f"for {scope}, x*drift + (p - 1)/2*diffusion^2 is a polynomial below K (1 + x^2)"
        return Finding("holds", "symbolic", why)

    growth = try_sympy(sp.expand_mul, growth) or growth  # so that leading terms cancel without rounding
    found = bounded_above(problem, scan.region, growth / (1 + x**2), f"for p = {p:g}, ({what}) / (1 + x^2)")
    return replace(found, witness=found.witness and found.witness | {"p": p})


def bounded_by_mu(scan: Scan, truncation: Truncation) -> Finding:
    """Check condition (6): |f| and |g| are at most mu(u) (1 + |x|), for |x_n| <= u and u >= 1."""
    mu = with_values(truncation.mu, truncation.values)
    polynomials = (
        _polynomial(with_values(part, scan.problem.values), x_n, x) for part in scan.freeze.values()
    )
    if all(_dominated(polynomial, mu) for polynomial in polynomials):
        return Finding("holds", "symbolic", "term by term, |f| and |g| are at most mu(u) (1 + |x|)")
    found = Finding("not refuted", "sampled", "|f| and |g| stay below mu(u) (1 + |x|)")
    for name, formula in scan.freeze.items():
        for _, points in scan.lines(sp.Tuple(formula, x_n, x), 6):  # the bound uses x_n and x
            reach = np.maximum(1, np.abs(points[x_n]))
            with np.errstate(all="ignore"):
                bound = truncation.mu_at(reach) * (1 + np.abs(points[x]))
                ratios = np.abs(scan.value(formula, points)) / bound
            if np.isinf(ratios).any():
                found = Finding("undecided", "sampled", f"{name} overflows, or has a pole")
                ratios[np.isinf(ratios)] = 0
            if np.any(ratios > 1 + 1e-9):
                worst = np.nanargmax(ratios)
                place = witness({v: grid.flat[worst] for v, grid in points.items()}, u=reach.flat[worst])
                detail = f"|{name}| is {ratios.flat[worst]:.3g} times mu(u) (1 + |x|)"
                return Finding("fails", "sampled", detail, place)
    return found


def _dominated(polynomial: Any, mu: sp.Expr) -> bool:
    """Tell whether the factors of x^0 and x^1 are each at most mu(u), for |x_n| <= u and u >= 1."""
    if polynomial is None or polynomial.degree(x) > 1:
        return False
    for degree in (0, 1):
        bound = sum(abs(factor) * u**i for (i, j), factor in polynomial.terms() if j == degree)
        # It is positive for u >= 1 if, as a polynomial in u - 1, it has no negative coefficient.
        margin = _polynomial((mu - bound).xreplace({u: u + 1}), u)
        if margin is None or any(factor < 0 for factor in margin.coeffs()):
            return False
    return True


def admissible_h(truncation: Truncation) -> Finding:
    """Check condition (7): h falls strictly from infinity to h(1) >= mu(1), and dt^(1/6) h is bounded."""
    steps = np.geomspace(1, 1e-300, 3001)
    heights = truncation.h_at(steps)
    least = truncation.mu_at(1)
    if not heights[0] >= least * (1 - 1e-12):
        return Finding(
            "fails", "sampled", f"h(1) = {heights[0]:.3g} is below mu(1) = {least:.3g}", {"dt": 1.0}
        )
    if (flat := first_not_rising(heights)) is not None:
        return Finding(
            "fails", "sampled", "h is not strictly decreasing, or levels off", {"dt": steps[flat + 1]}
        )

    s = sp.Dummy(positive=True)  # dt = exp(-s)
    h = with_values(truncation.h, truncation.values).xreplace({dt: sp.exp(-s)})
    limit, scaled = (try_sympy(sp.limit, part, s, sp.oo) for part in (h, h * sp.exp(-s / 6)))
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
    detail = f"h decreases from infinity to h(1) >= mu(1); dt^(1/6) h peaks near {products.max():.3g}"
    if try_sympy(lambda: h.diff(s).is_positive):
        return Finding("holds", "symbolic", detail)
    return Finding("not refuted", "sampled", f"no violation found for sampled dt from 1e-300 to 1: {detail}")
