"""The inequalities H1 to H4 of Theorem A, which notebook 10 states."""

import math

import numpy as np
import sympy as sp

from ...formulas.algebra import derivative, substituted, try_sympy
from ...formulas.numeric import if_less
from ...formulas.operations import number
from ...formulas.symbols import t, t_n, x, x_n
from ...steps.step import Setting, frozen
from .bounds import EARLIER, FAR, PREVIOUS, ClosingGrid
from .scan import Finding, with_values

_THETA = 0.5 + 1e-6  # H1 is easiest to meet for a theta just above 1/2
_ROUNDING = 1e-8  # a difference below this share of a value has too few digits left to be of use
_SIZE = 1 + abs(x_n) + abs(x)


@np.errstate(all="ignore")
def inequalities(grid: ClosingGrid, f: sp.Expr, g: sp.Expr) -> tuple[dict[str, Finding], float, float]:
    """Give their findings, the least k and the largest p. H3 is tested at the p that the theorem needs."""
    pull, steepness = map(_slope, frozen(grid.problem))
    h1 = grid.bounded(pull + _THETA * steepness**2, "a' + b'^2 / 2")

    growth = 1 + sum(_abs(part) / _SIZE + _abs(_slope(part)) for part in (f, g))
    peaks, _, all_finite = grid.peaks(growth)
    power = np.log(peaks[-1] / peaks[0]) / np.log(FAR[-1] / FAR[0])
    k = abs(np.ceil(60 * power - 0.1)) / 60  # rounded up, but exact for halves, thirds and tenths
    if all_finite:
        h2 = grid.bounded(growth / _SIZE**k, "the freeze's slope, over a power of the values,")
    else:
        h2 = Finding("undecided", "sampled", "the freeze or its slope overflows, or has no value")

    is_known = h2.verdict == "holds"
    findings = {
        "H1": h1,
        "H2": h2,
        "H3": h3(grid, f, g, 4 * k + 2 if is_known and k else 2 + 1e-6),
        "H4": _h4(grid, f, g, _SIZE ** (np.nan_to_num(k) + 1)),
    }
    return findings, float(k) if is_known else math.nan, _largest_p(grid, f, g)


def h3(grid: ClosingGrid, f: sp.Expr, g: sp.Expr, p: float) -> Finding:
    """Test H3 at this p. A grid cannot tell p from its neighbours, so it is tested on both sides of p."""
    what = f"at p = {p:.4g}, x f + (p - 1) g^2 / 2, over the values' squares,"
    push, spread = _terms_of_h3(f, g)
    spread *= number(p - 1)
    if (below := grid.bounded((push + (1 - _ROUNDING) * spread) / _SIZE**2, what)).verdict != "holds":
        return below
    if (above := grid.bounded((push + (1 + _ROUNDING) * spread) / _SIZE**2, what)).verdict == "holds":
        return above
    # So the leading terms cancel at this p. Only algebra can show what they leave.
    rest = try_sympy(_uncancelled, *(with_values(term, grid.problem.values) for term in (push, spread)))
    if (
        rest
        and (found := grid.bounded((rest[0] + (1 + _ROUNDING) * rest[1]) / _SIZE**2, what)).verdict == "holds"
    ):
        return found
    return Finding(
        "undecided", "sampled", f"at p = {p:.4g}, the leading terms of H3 cancel, and the rest is unclear"
    )


def _terms_of_h3(f: sp.Expr, g: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Give x f and g^2 / 2. If the freeze uses both t and t_n, H3 must hold for every t_n <= t."""
    if (f + g).has(t):
        f, g = (substituted(part, (t_n, EARLIER)) for part in (f, g))
    return x * f, g**2 / 2


def _uncancelled(push: sp.Expr, spread: sp.Expr) -> list[sp.Expr]:
    """Expand both, and drop from them each term whose two coefficients cancel, up to their rounding."""
    first, second = (sp.expand(term).as_coefficients_dict() for term in (push, spread))
    cancel = {term for term in first if math.isclose(first[term], -second.get(term, 0), rel_tol=1e-14)}
    return [sp.Add(*(part[term] * term for term in part.keys() - cancel)) for part in (first, second)]


def _largest_p(grid: ClosingGrid, f: sp.Expr, g: sp.Expr) -> float:
    """Find by bisection the largest p at which the grid shows no violation of H3; NaN if none is known."""
    push, spread = _terms_of_h3(f, g)

    def holds(p: float) -> bool:
        return grid.bounded((push + (p - 1) * spread) / _SIZE**2).verdict == "holds"

    # Go up by stages, since a huge p can raise a bounded term so high that it hides a slow growth.
    high = next((p for p in 32.0 ** np.arange(6) if not holds(p)), math.inf)
    if high in (1, math.inf):
        return math.nan if high == 1 else high
    low = high / 32
    while high > low * (1 + 1e-7):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if holds(middle) else (low, middle)
    return float(f"{low:.6g}") if grid.peaks(spread)[2] else math.nan


def _h4(grid: ClosingGrid, f: sp.Expr, g: sp.Expr, allowed: sp.Expr) -> Finding:
    """Compare each time of the grid with the previous one."""
    problem = grid.problem
    jumps = Setting(problem.t0, problem.t1).timeline(problem).around_jumps
    if jumps.size:
        return Finding("fails", "sampled", "the coefficients jump in t", {"t": float(jumps[0])})
    delay = t_n - PREVIOUS
    # A change that is lost to rounding can still be large beside the root of a tiny delay.
    change = sum(_abs(_change(part, t_n, PREVIOUS, _tangent(part, t_n) * delay)) for part in (f, g))
    quotient = change / allowed / sp.sqrt(delay)
    return grid.bounded(quotient, "the change from freezing the time, over the root of the delay,")


def _slope(formula: sp.Expr) -> sp.Expr:
    """Give the slope in the frozen value, of the chord from x_n to x or else of the tangent."""
    return if_less(0, _abs(x_n - x), _change(formula, x_n, x, 0) / (x_n - x), _tangent(formula, x_n))


def _change(formula: sp.Expr, variable: sp.Symbol, other: sp.Symbol, if_lost: sp.Expr) -> sp.Expr:
    """Subtract the formula at the `other` value of a variable. Take `if_lost` where that leaves rounding."""
    change = sp.Add(formula, -substituted(formula, (variable, other)), evaluate=False)
    return if_less(_abs(change), _ROUNDING * _abs(formula), if_lost, change)


def _tangent(formula: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """Give the derivative, and 0 where there is none; the short chords must then do."""
    tangent = try_sympy(derivative, formula, variable) or sp.S.Zero
    return if_less(_abs(tangent), sp.oo, tangent, 0)


def _abs(formula: sp.Expr) -> sp.Expr:
    return sp.Abs(formula, evaluate=False)  # it is only evaluated on the grid, so simplifying would be waste
