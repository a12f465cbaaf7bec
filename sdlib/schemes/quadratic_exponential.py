"""Andersen's quadratic-exponential step, for square-root noise that reaches an end of the domain."""

import numpy as np
import sympy as sp

from ..domain import FLAT, finite_ends
from ..formulas.algebra import derivative
from ..formulas.symbols import FROZEN, Snap, dt, dW, exprel, x
from ..sde import SDE
from .base import NotApplicable, Scheme, Setting, Step, symbolic_finite_ends
from .find_freeze import drift_at
from .flows import quotient

_LARGEST_NORMAL = 9  # exceeded once in 10^19 draws


class QuadraticExponential(Scheme):
    """Draws the next value with the step's mean and variance from one normal; weak convergence only.

    The moments are those of the CIR process that freezing the coefficients gives, so for CIR they are
    exact. On an interval it works from the nearer end, and takes a two-point law with the same moments
    where the draw could pass the other end.
    """

    def build(self, sde: SDE, setting: Setting) -> Step:
        probe, sides = setting.probe(sde), finite_ends(sde.domain)
        if not sides:
            raise NotApplicable(
                "'qe' is for a domain with a finite end, and this is the whole line; use 'auto'"
            )
        ends = [end for end, _, _ in symbolic_finite_ends(sde)]
        try:
            inflows = [
                inward * drift_at(sde, probe, end, inward)
                for end, (_, inward) in zip(ends, sides, strict=True)
            ]
        except NotApplicable as refusal:
            raise NotApplicable(f"'qe' cannot be used here: {refusal}") from None
        if any(np.any(probe.near(sde.diffusion, *side)[1] < FLAT) for side in sides):
            raise NotApplicable("'qe' needs noise that vanishes at the ends of the domain; use 'auto'")
        stages = _Stages()
        if len(ends) == 1:
            end, inward = ends[0], sides[0][1]
            distance = inward * (x - end)
            rate, spread = (
                quotient(part, distance, ends, probe, end + inward)
                for part in (inward * sde.drift - inflows[0], sde.diffusion**2)
            )
            formula = end + inward * _on_half_line(stages, distance, inflows[0], rate, spread, inward)
            stiffness = derivative(rate, x) * distance
        else:
            lower, upper = ends
            width, share = upper - lower, (x - lower) / (upper - lower)
            linear = inflows[0] * (1 - share) - inflows[1] * share
            rest, spread = (
                quotient(part, (x - lower) * (upper - x), ends, probe, (lower + upper) / 2)
                for part in (sde.drift - linear, sde.diffusion**2)
            )
            up = inflows[0] / width + sp.Piecewise((rest * width * share, rest > 0), (0, True))
            down = inflows[1] / width + sp.Piecewise((-rest * width * (1 - share), rest < 0), (0, True))
            formula = Snap(lower + width * _on_interval(stages, share, up, down, spread), lower, upper)
            stiffness = derivative(sde.drift - linear, x)
        return Step(
            "quadratic-exponential",
            formula,
            "it matches each step's mean and variance, and promises convergence in law only.",
            keeps_domain=True,
            stays_inside=all(
                np.all(probe.near(part, *side)[1] > 1 - FLAT)
                for side in sides
                for part in (sde.drift, sde.diffusion)
            ),
            stiffness=stiffness,
            stages=(*stages,),
        )


class _Stages(list[tuple[sp.Symbol, sp.Expr]]):
    def let(self, name: str, value: sp.Expr) -> sp.Symbol:
        self.append((sp.Dummy(name, real=True), value.xreplace(FROZEN)))
        return self[-1][0]


def _on_half_line(
    stages: _Stages, distance: sp.Expr, inflow: sp.Expr, rate: sp.Expr, spread: sp.Expr, inward: int
) -> sp.Expr:
    """For dx = (inflow + rate x) dt + sqrt(spread x) dW with the three frozen."""
    rate = stages.let("r", rate)
    span = stages.let("tau", dt * exprel(rate * dt))
    kept = distance * sp.exp(rate * dt)
    mean = stages.let("m", kept + inflow * span)
    variance = stages.let("v", spread * span * (kept + inflow * span / 2))
    return _draw(mean, *_ratio(stages, mean, variance), stages.let("Z", inward * dW / sp.sqrt(dt)))


def _on_interval(stages: _Stages, share: sp.Expr, up: sp.Expr, down: sp.Expr, spread: sp.Expr) -> sp.Expr:
    """For dp = (up (1 - p) - down p) dt + sqrt(spread p (1 - p)) dW with the three frozen."""
    up, down, p = stages.let("A", up), stages.let("B", down), stages.let("p", share)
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
    return sp.Piecewise((1 - drawn, high), (drawn, True))


def _ratio(stages: _Stages, mean: sp.Symbol, variance: sp.Symbol) -> tuple[sp.Symbol, sp.Symbol]:
    """Andersen's psi, and the share of the mean that the quadratic branch gives to its constant."""
    dispersion = stages.let("D", variance / mean)  # apart, since the square of a tiny mean underflows
    psi = stages.let("psi", sp.Piecewise((0, sp.Eq(variance, 0) | sp.Eq(mean, 0)), (dispersion / mean, True)))
    return psi, stages.let("q", sp.sqrt(1 - psi / 2))


def _draw(mean: sp.Symbol, psi: sp.Symbol, q: sp.Symbol, normal: sp.Expr) -> sp.Expr:
    quadratic = mean * (sp.sqrt(q) + sp.sqrt(psi / (2 + 2 * q)) * normal) ** 2
    odds = 4 / ((psi + 1) * sp.erfc(normal / sp.sqrt(2)))
    return sp.Piecewise((quadratic, psi <= 1.5), (mean * (psi + 1) / 2 * sp.log(odds), odds > 1), (0, True))
