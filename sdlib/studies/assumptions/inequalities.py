"""The inequalities H1 to H4 of Theorem A, which notebook 10 states."""

import math

import numpy as np
import sympy as sp

from ...formulas.algebra import derivative, try_sympy
from ...formulas.symbols import t, t_n, x, x_n
from ...steps.step import Setting, frozen
from .bounds import FAR, ClosingGrid
from .scan import Finding

_THETA = 0.5 + 1e-6  # H1 is easiest to meet for a theta just above 1/2
_ROUNDING = 1e-8  # a difference below this share of a value has too few digits left to give a slope


@np.errstate(all="ignore")
def inequalities(grid: ClosingGrid, f: sp.Expr, g: sp.Expr) -> tuple[dict[str, Finding], float, float]:
    """Give their findings, the least k and the largest p. H3 is tested at the p that the theorem needs."""
    size = grid(1 + abs(x_n) + abs(x))

    pull, steepness = (_slope(grid, part) for part in frozen(grid.problem))
    h1 = grid.bounded(pull + _THETA * steepness**2, "a' + b'^2 / 2")

    growth = 1 + np.sum([abs(grid(part)) / size + abs(_slope(grid, part)) for part in (f, g)], axis=0)
    peaks = grid.peaks(growth)
    power = np.log(peaks[-1] / peaks[0]) / np.log(FAR[-1] / FAR[0])
    k = abs(np.ceil(60 * power - 0.1)) / 60  # rounded up, but exact for halves, thirds and tenths
    h2 = grid.bounded(growth / size**k, "the freeze's slope, over a power of the values,")
    k = k if h2.verdict == "holds" else math.nan

    # If some of the time runs, H3 must also hold with an earlier time frozen.
    times = grid.points[t]
    frozen_at = np.random.default_rng(0).uniform(grid.problem.t0, times) if (f + g).has(t) else times
    push, spread = (grid(term, {t_n: frozen_at}) / size**2 for term in (x * f, g**2 / 2))
    needed = np.fmax(4 * k + 2, 2 + 1e-6)
    left_side = push + (needed - 1 - _ROUNDING) * spread
    h3 = grid.bounded(left_side, f"at p = {needed:.4g}, x f + (p - 1) g^2 / 2, over the values' squares,")
    # Where the spread outgrows all its ordinary values, the inward push has to pay for it.
    p = 1 + np.min(-push / spread, where=spread > 2 * grid.peaks(spread)[0], initial=math.inf)
    if grid.bounded(push, "").verdict != "holds":
        p = math.nan
    p = math.inf if p > 1 / _ROUNDING else float(f"{p:.9g}")

    h4 = _h4(grid, f, g, size ** (np.nan_to_num(k) + 1))
    return {"H1": h1, "H2": h2, "H3": h3, "H4": h4}, float(k), p


def _h4(grid: ClosingGrid, f: sp.Expr, g: sp.Expr, allowed: np.ndarray) -> Finding:
    """Compare each time of the grid with the one before."""
    problem = grid.problem
    jumps = Setting(problem.t0, problem.t1).timeline(problem).around_jumps
    if jumps.size:
        return Finding("fails", "sampled", "the coefficients jump in t", {"t": float(jumps[0])})
    times = grid.points[t]
    earlier = np.r_[times[:1], times[:-1]]
    change = sum(abs(_change(grid, part, t_n, earlier)) for part in (f, g))
    quotient = change / allowed / np.sqrt(times - earlier).clip(1e-150)
    return grid.bounded(quotient, "the change from freezing the time, over the root of the delay,")


def _change(grid: ClosingGrid, formula: sp.Expr, variable: sp.Symbol, other: np.ndarray) -> np.ndarray:
    """Subtract the formula's value at another value of one variable. What may be rounding becomes 0."""
    here = grid(formula)
    change = here - grid(formula, {variable: other})
    return np.where(abs(change) < _ROUNDING * abs(here), 0, change)


def _slope(grid: ClosingGrid, formula: sp.Expr) -> np.ndarray:
    """Give the slope in the frozen value, of the chord from x_n to x or else of the tangent."""
    gap = grid(x_n - x)
    chord = _change(grid, formula, x_n, grid.points[x]) / gap
    tangent = try_sympy(derivative, formula, x_n) or sp.S.Zero  # without one, the short chords must do
    return np.where(gap == 0, np.nan_to_num(grid(tangent)), chord)
