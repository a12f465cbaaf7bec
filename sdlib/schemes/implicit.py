"""Schemes that solve an equation at each step."""

import math
from collections.abc import Iterator

import numpy as np
import sympy as sp

from ..equations.domain import describe
from ..equations.probe import AT_LEAST_LINEAR, Probe
from ..equations.problem import Problem
from ..formulas.algebra import derivative, try_sympy
from ..formulas.curves import curve
from ..formulas.numeric import agree
from ..formulas.read import require_supported
from ..formulas.symbols import FROZEN, Root, dt, dW, t, t_n, x, x_n, y
from ..steps.scheme import Scheme
from ..steps.step import NotApplicable, Setting, Step, frozen

_AT_STEP_END = {t: t_n + dt, x: y}
_STRONGER_THAN_A_LOGARITHM = -0.1  # a logarithm's measured exponent lies above this; the margin is arbitrary


def _require_drift_at_the_end(name: str, problem: Problem, setting: Setting) -> None:
    if setting.dt is not None and problem.ends_in_a_pole():
        raise NotApplicable(
            f"{name!r} takes the drift at the end of each step, and it is not finite at t1", "use 'auto'"
        )


def _root(residual: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
    """Build the formula for the y at which the residual is zero, found by Newton's iteration from x_n."""
    derivative(residual, y)  # the engine needs it; if that is too much work, the scheme is refused here
    return Root(residual, x_n, lower, upper)


class Implicit(Scheme):
    """Drift-implicit Euler, x' = x + a(t + dt, x') dt + b dW; order 1/2, for a stiff or superlinear drift."""

    def build(self, sde: Problem, setting: Setting) -> Step:
        _require_drift_at_the_end("implicit", sde, setting)
        # A drift that pushes inward without bound keeps the root on that side of the end.
        bounds = {end.inward: end.formula for end in sde.ends if end.drift.repels(end.inward)}
        residual = y - sde.drift.xreplace(_AT_STEP_END) * dt - x_n - frozen(sde)[1] * dW
        return Step(
            "drift-implicit Euler",
            _root(residual, bounds.get(1, -sp.oo), bounds.get(-1, sp.oo)),
            order=0.5,
            keeps_domain=len(bounds) == len(sde.ends),
        )


class Lamperti(Scheme):
    """Backward Euler after the change of variable that makes the noise additive.

    The scheme is that of Neuenkirch and Szpruch, Numerische Mathematik 128 (2014).
    With z the integral of 1/b, it solves z' = z + (a/b - b'/2)(z') dt + dW, for a noise free of t.
    Order 1 for smooth coefficients away from the ends. The equation is solved for x itself, so only the
    change of variable needs a closed form, not its inverse.
    """

    def build(self, sde: Problem, setting: Setting) -> Step:
        _require_drift_at_the_end("lamperti", sde, setting)
        probe = sde.probe
        points = sde.points()
        scale, shape = sp.expand_power_base(sp.factor_terms(sde.diffusion)).as_independent(x, as_Add=False)
        signs = np.unique(np.sign(probe(shape, points)))
        if shape.has(t) or len(signs) != 1 or signs[0] == 0:
            raise NotApplicable(
                "'lamperti' needs a diffusion beta(t)*G(x) whose G has no zero inside the domain "
                f"{describe(sde.domain)}",
                "try 'implicit'",
            )
        if probe.jumps(shape, sde.domain, sde.unit):
            raise NotApplicable(
                "'lamperti' needs a diffusion with no jump in x, where it would miss a term", "use 'euler'"
            )
        scale = scale * int(signs[0])
        shape = shape * int(signs[0])
        change = _antiderivative(1 / shape, probe, points)
        drift = sde.drift / shape - scale**2 * derivative(shape, x) / 2

        for end in sde.ends:
            place = end.place
            inward = end.inward
            infinitely_far = (probe.near(shape, place, inward).exponent > AT_LEAST_LINEAR).all()
            near = probe.near(drift, place, inward)
            pulled_out = ((inward * near.value < 0) & (near.exponent < _STRONGER_THAN_A_LOGARITHM)).any()
            if not near.repels(inward) and (pulled_out or not infinitely_far):
                raise NotApplicable(
                    f"'lamperti' needs the transformed drift a/b - b'/2 to push away from {place:g} "
                    "(for CIR, σ² < 4κθ), and it does not",
                    "use 'auto'",
                )
        known = change.xreplace(FROZEN) + scale.xreplace(FROZEN) * dW
        residual = (change - drift * dt).xreplace(_AT_STEP_END) - known
        return Step(
            "Lamperti backward Euler",
            _root(residual, *sde.bounds),
            order=1,
            keeps_domain=True,
        )


def _antiderivative(integrand: sp.Expr, probe: Probe, points: np.ndarray) -> sp.Expr:
    """Find a real antiderivative in x on the domain, and check it by differentiating it."""

    def candidates() -> Iterator[sp.Expr | None]:
        factor, exponent = sp.powsimp(integrand).as_coeff_exponent(x)
        if not factor.has(x):
            logarithmic = math.isclose(probe(exponent, 1.0).item(), -1, abs_tol=1e-9)
            yield factor * (sp.log(x) if logarithmic else x ** (exponent + 1) / (exponent + 1))
        if integrand.has(curve):
            return
        yield try_sympy(_arcsine, integrand)
        positive = (name for name, value in probe.values.items() if isinstance(value, float) and value > 0)
        yield try_sympy(_integral, integrand, tuple(positive))

    for candidate in (found for found in candidates() if found is not None):
        try:
            require_supported(candidate)
        except ValueError:
            continue
        candidate = candidate.replace(sp.log, lambda z: sp.log(z if np.all(probe(z, points) > 0) else -z))
        slopes = probe(derivative(candidate, x), points), probe(integrand, points)
        values = probe(candidate, points)
        earlier = values[:, :-1]
        later = values[:, 1:]
        rises = (later >= earlier) | agree(later, earlier)  # SymPy's integral may jump down
        if not np.isnan(values).any() and rises.all() and agree(*slopes).all():
            return candidate
    raise NotApplicable(
        f"'lamperti' needs the integral of {integrand}, and SymPy found none", "try 'implicit'"
    )


def _integral(integrand: sp.Expr, positive: tuple[sp.Symbol, ...]) -> sp.Expr:
    """Integrate in x, telling SymPy which parameters are positive."""
    signed = {name: sp.Dummy(positive=True) for name in positive}
    return sp.integrate(integrand.xreplace(signed), x).xreplace(
        {dummy: name for name, dummy in signed.items()}
    )


def _arcsine(integrand: sp.Expr) -> sp.Expr | None:
    """Integrate 1/sqrt(a downward parabola), which SymPy would do in complex numbers. Else return None."""
    parabola = sp.Poly(sp.expand(integrand**-2), x)
    if parabola.degree() != 2 or not parabola.LC().could_extract_minus_sign():
        return None
    second, first, constant = parabola.all_coeffs()
    gap = sp.sqrt(first**2 - 4 * second * constant)
    # In terms of the distance from the lower root, which keeps its digits near that root.
    return 2 * sp.asin(sp.sqrt((-2 * second * x - first + gap) / (2 * gap))) / sp.sqrt(-second)
