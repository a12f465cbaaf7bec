"""Andersen's quadratic-exponential step, for square-root noise that reaches an end of the domain."""

import sympy as sp

from ..formulas.algebra import remembered
from ..formulas.symbols import Snap, dt, dW, exprel, x
from ..probe import FLAT
from ..sde import SDE
from ..semidiscrete.flows import quotient
from ..semidiscrete.freeze import drift_at
from ..step import NotApplicable, Scheme, Setting, Stages, Step, ends_of

_LARGEST_NORMAL = 9  # exceeded once in 10^19 draws


class QuadraticExponential(Scheme):
    """Draws the next value with the step's mean and variance from one normal; weak convergence only.

    The moments are those of the CIR process that freezing the coefficients gives, so for CIR they are
    exact. On an interval it works from the nearer end, and takes a two-point law with the same moments
    where the draw could pass the other end.
    """

    def build(self, sde: SDE, setting: Setting) -> Step:
        probe, ends = setting.probe(sde), ends_of(sde)
        if not ends:
            raise NotApplicable(
                "'qe' is for a domain with a finite end, and this is the whole line; use 'auto'"
            )
        try:
            inflows = [end.inward * drift_at(sde, probe, end) for end in ends]
        except NotApplicable as refusal:
            raise NotApplicable(f"'qe' cannot be used here: {refusal}") from None
        drifts, noises = (
            [probe.near(part, *end[1:]).exponent for end in ends] for part in (sde.drift, sde.diffusion)
        )
        if sde.exits or any((exponent < FLAT).any() for exponent in noises):
            raise NotApplicable(
                "'qe' needs noise that vanishes at the ends of the domain, and a drift that "
                "does not point out; use 'auto'"
            )
        if len(ends) == 1:
            end, _, inward = ends[0]
            parts = (inward * sde.drift - inflows[0], sde.diffusion**2)
            rate, spread = (quotient(part, inward * (x - end), ends, probe) for part in parts)
            formula, stages = _on_half_line(end, inward, inflows[0], rate, spread)
        else:
            lower, upper = (end.formula for end in ends)
            share = (x - lower) / (upper - lower)
            parts = (sde.drift - (inflows[0] * (1 - share) - inflows[1] * share), sde.diffusion**2)
            rest, spread = (quotient(part, (x - lower) * (upper - x), ends, probe) for part in parts)
            formula, stages = _on_interval(lower, upper, *inflows, rest, spread)
        return Step(
            "quadratic-exponential",
            formula,
            "it matches each step's mean and variance, and promises convergence in law only.",
            keeps_domain=True,
            stays_inside=all((exponent > 1 - FLAT).all() for exponent in drifts + noises),
            stages=(*stages,),
            in_law_only=True,
            derived=True,
        )


@remembered
def _on_half_line(
    end: sp.Expr, inward: int, inflow: sp.Expr, rate: sp.Expr, spread: sp.Expr
) -> tuple[sp.Expr, Stages]:
    """For the distance y from the end, with dy = (inflow + rate y) dt + sqrt(spread y) dW."""
    stages = Stages()
    rate = stages.let("r", rate)
    span = stages.let("tau", dt * exprel(rate * dt))
    kept = inward * (x - end) * sp.exp(rate * dt)
    mean = stages.let("m", kept + inflow * span)
    variance = stages.let("v", spread * span * (kept + inflow * span / 2))
    normal = stages.let("Z", inward * dW / sp.sqrt(dt))
    return end + inward * _draw(mean, *_ratio(stages, mean, variance), normal), stages


@remembered
def _on_interval(
    lower: sp.Expr, upper: sp.Expr, rising: sp.Expr, falling: sp.Expr, rest: sp.Expr, spread: sp.Expr
) -> tuple[sp.Expr, Stages]:
    """For the share p of the way up, with dp = (up (1 - p) - down p) dt + sqrt(spread p (1 - p)) dW."""
    stages, width = Stages(), upper - lower
    p = stages.let("p", (x - lower) / width)
    up = stages.let("A", rising / width + sp.Piecewise((rest * width * p, rest > 0), (0, True)))
    down = stages.let("B", falling / width + sp.Piecewise((-rest * width * (1 - p), rest < 0), (0, True)))
    moved = p + (up * (1 - p) - down * p) * dt * exprel(-(up + down) * dt)
    mean = stages.let("M", Snap(moved, 0, 1))
    high = mean > sp.S.Half
    near = stages.let("m", sp.Piecewise((1 - mean, high), (mean, True)))
    variance = stages.let("v", near * (1 - near) * spread * dt * exprel(-spread * dt))
    normal = stages.let("Z", sp.Piecewise((-1, high), (1, True)) * dW / sp.sqrt(dt))
    ratio = _ratio(stages, near, variance)
    smooth = _draw(near, *ratio, sp.Max(-_LARGEST_NORMAL, sp.Min(normal, _LARGEST_NORMAL)))
    furthest = stages.let("U", _draw(near, *ratio, sp.Float(_LARGEST_NORMAL)))
    drop = stages.let("d", sp.Min(sp.sqrt(variance), near))
    falls = sp.erfc(-normal / sp.sqrt(2)) / 2 < variance / (variance + drop**2)
    two_point = sp.Piecewise((near - drop, falls), (near + variance / drop, True))
    drawn = stages.let("X", sp.Piecewise((two_point, furthest > 1), (smooth, True)))
    return Snap(lower + width * sp.Piecewise((1 - drawn, high), (drawn, True)), lower, upper), stages


def _ratio(stages: Stages, mean: sp.Symbol, variance: sp.Symbol) -> tuple[sp.Symbol, sp.Symbol]:
    """Andersen's psi, and the share of the mean that the quadratic branch gives to its constant."""
    dispersion = stages.let("D", variance / mean)  # apart, since the square of a tiny mean underflows
    psi = stages.let("psi", sp.Piecewise((0, sp.Eq(variance, 0) | sp.Eq(mean, 0)), (dispersion / mean, True)))
    return psi, stages.let("q", sp.sqrt(1 - psi / 2))


def _draw(mean: sp.Symbol, psi: sp.Symbol, q: sp.Symbol, normal: sp.Expr) -> sp.Expr:
    quadratic = mean * (sp.sqrt(q) + sp.sqrt(psi / (2 + 2 * q)) * normal) ** 2
    odds = 4 / ((psi + 1) * sp.erfc(normal / sp.sqrt(2)))
    return sp.Piecewise((quadratic, psi <= 1.5), (mean * (psi + 1) / 2 * sp.log(odds), odds > 1), (0, True))
