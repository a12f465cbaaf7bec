"""Solves the frozen equation dx = f dt + g dW over one step."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from ..equations.probe import LINE
from ..equations.problem import Problem
from ..formulas.algebra import cached, derivative, evaluated_at, is_linear, try_sympy
from ..formulas.numeric import agree, evaluate
from ..formulas.read import require_supported
from ..formulas.symbols import Snap, dt, dW, exprel, t, t_n, x, x_n
from ..steps.step import NotApplicable, Step
from ..steps.truncation import CLIPPED, Truncation
from . import flows
from .conditions import points_inward, split_conditions
from .freeze import safe_slope

_TRIALS = 400  # random points at which two formulas are compared; arbitrary
# Gauss's rule on [-1, 1], of order 10. NumPy would compute it with LAPACK, whose last bit varies by machine.
_GAUSS_NODES = (-0.906179845938664, -0.5384693101056831, 0.0, 0.5384693101056831, 0.906179845938664)
_GAUSS_WEIGHTS = (
    0.23692688505618928, 0.4786286704993663, 0.5688888888888887, 0.4786286704993663, 0.23692688505618928,
)  # fmt: skip


class FrozenEquation:
    """dx = f dt + g dW on one step, where x runs and x_n is frozen. `solve` gives its `Step`."""

    def __init__(
        self, problem: Problem, f: sp.Expr, g: sp.Expr, step_size: float | None, truncation: Truncation | None
    ) -> None:
        self.problem = problem
        self.f = f
        self.g = g
        self.step_size = step_size
        self.truncation = truncation
        self.remark = ""
        self.is_split = False  # whether the step follows the drift and the noise one after the other
        self.is_exact = True  # whether it needs no quadrature, and no rescaling of dW
        self._nothing_frozen = problem.autonomous and not sp.Tuple(f, g).has(x_n, t_n)

    def solve(self) -> Step:
        step = self._by_shape_of_noise()
        if not self.g.has(t):
            return step
        self.is_exact = False
        remark = ", with dW scaled to the true variance of a noise that varies within the step"
        if not self.is_split:
            remark += ", so it is exact in law only"
        return replace(step, name=f"{step.name}, in law", reason=step.reason + remark)

    def _by_shape_of_noise(self) -> Step:
        """Pick the solver that fits the way in which g depends on the running x."""
        # With no noise at all, prefer a flow on a bounded domain: its step can promise to stay inside.
        if not self.g.has(x) and (self.g != 0 or self.problem.domain == LINE):
            return self._additive()
        for same in (_identical, self.same):
            for flow in flows.candidates(self.problem, self.g):
                if same(self.g, (beta := flow.factor_in(self.g)) * flow.shape):
                    return (self._multiplicative if flow.multiplicative else self._reflecting)(flow, beta)
        raise NotApplicable(
            f"the frozen diffusion {self.g} must be free of x, linear in x, or a power below 1 or a product "
            "of the distances to the domain's ends",
            "write x_n for some of its x",
        )

    def _additive(self) -> Step:
        """Solve for noise that is free of x and the drift f = inflow + rate x: an Ornstein-Uhlenbeck step.

        x' = x exp(rate dt) + inflow dt exprel(rate dt) + g sqrt(exprel(2 rate dt)) dW, which is Euler's step
        if the rate is zero.
        """
        inflow = evaluated_at(self.f, x, 0)
        rate = evaluated_at(derivative(self.f, x), x, 0)
        if not self.same(self.f, inflow + rate * x):
            raise NotApplicable(
                f"the frozen drift {self.f} is not linear in x", "write x_n for some of its x"
            )
        if rate.has(t) and (inflow != 0 or self.g != 0):
            raise NotApplicable(
                f"with additive terms, the factor {rate} of x must be constant", "write t_n in it"
            )
        if rate == 0:
            formula = x_n + self._over_step(inflow) + self._steady(self.g) * dW
            return Step("Euler's freeze", formula, self.remark, exact_in_law=self._nothing_frozen)
        if inflow.has(t):
            pushed = self._over_step(inflow * sp.exp(rate * (t_n + dt - t)))
        else:
            pushed = self._clipped(inflow * dt * exprel(rate * dt))
        if self.g.has(t):
            noise = self._steady(self.g * sp.exp(rate * (t_n + dt - t))) * dW
        else:
            noise = self._clipped(self.g * sp.sqrt(exprel(2 * rate * dt))) * dW
        formula = x_n * sp.exp(self._over_step(rate)) + pushed + noise
        if self.g != 0 and not self.g.has(t):
            self.remark += ", with dW scaled to the true variance"
        self.is_exact = False
        return Step("linear", formula, self.remark, exact_in_law=self._nothing_frozen)

    def _multiplicative(self, flow: flows.Flow, beta: sp.Expr) -> Step:
        """Solve for the noise g = beta G(x), where the flow of G never reaches an end.

        If the Stratonovich drift is rate G(x), the exact step is one move along the flow, by
        rate dt + beta dW. For G = x that is the paper's (24): x_n exp((alpha - beta^2/2) dt + beta dW), where
        f = alpha x. With any other drift the step is split.
        """
        drift, inflow, rate = flow.parts_of(self.f, beta)
        strength = self._steady(beta)
        if inflow == 0 and self.same(drift, rate * flow.shape):
            formula = flow.move(x_n, self._over_step(rate) + strength * dW)
            keeps_domain = self._spans_domain(flow)
            return Step(
                flow.name,
                formula,
                self.remark,
                keeps_domain=keeps_domain,
                stays_inside=keeps_domain,
                exact_in_law=self._nothing_frozen,
            )
        if not (self._has_allowed_form(self.f, flow) or self._has_allowed_form(drift, flow)):
            raise self._wrong_drift("linear in x" + ("" if is_linear(flow.shape) else f" or in {flow.shape}"))
        return self._drift_then_noise(flow, strength)

    def _has_allowed_form(self, drift: sp.Expr, flow: flows.Flow) -> bool:
        """Tell whether a drift is linear in x, or in the flow's shape."""
        _, inflow, rate = flow.parts_of(drift, sp.S.Zero)
        rise = rate * evaluated_at(flow.shape, x, flow.inside)  # from the first end to that inner point
        line = rise * (x - flow.ends[0]) / (flow.inside - flow.ends[0])
        return any(self.same(drift, inflow + part) for part in (rate * flow.shape, line))

    def _drift_then_noise(self, flow: flows.Flow, strength: sp.Expr) -> Step:
        """Build a split step: follow the drift alone from x_n to z, and then the noise alone from z."""
        self.is_split = True
        # Replace the drift by a line through its value at x_n, and follow that line exactly.
        slope = safe_slope(self.f, flow.lower, flow.upper).xreplace({x: x_n})
        line = self.f if is_linear(self.f) else self.f.xreplace({x: x_n}) + slope * (x - x_n)
        z = x_n + self._over_step(self.f, running=x_n) * exprel(self._over_step(slope))
        conditions = self._conditions_to_follow(line) if self._spans_domain(flow) else None
        if conditions is not None:
            z = Snap(z, flow.lower, flow.upper)

        # The flow solves a Stratonovich equation, so take Itô's term out of the move along it.
        ito_term = strength**2 * derivative(flow.shape, x).xreplace({x: z}) * dt / 2
        return Step(
            f"split, {flow.name}",
            flow.move(z, strength * dW - ito_term),
            f"{self.remark}, first following the drift alone and then the noise alone",
            keeps_domain=conditions is not None,
            conditions=conditions or (),
        )

    def _reflecting(self, flow: flows.Flow, beta: sp.Expr) -> Step:
        """Solve for noise whose flow reaches an end: add the Stratonovich drift, then follow the flow."""
        if beta.has(t):
            raise NotApplicable(
                "a running t in the diffusion needs noise that is additive or linear in x", "write t_n there"
            )
        drift, inflow, _ = flow.parts_of(self.f, beta)
        if not self.f.has(x):
            inflow = drift.xreplace({x: x_n})
        elif not self.same(drift, inflow):
            raise self._wrong_drift("free of x")
        formula = flow.move(x_n + self._over_step(inflow), self._clipped(beta) * dW)
        spans = self._spans_domain(flow)
        conditions = split_conditions(self.problem, inflow, self.step_size, self.truncation) if spans else ()
        self.is_split = True
        if inflow != 0:
            self.remark += ", first adding the drift less its Itô term and then following the noise exactly"
        return Step(f"split, {flow.name}", formula, self.remark, keeps_domain=spans, conditions=conditions)

    def _conditions_to_follow(self, line: sp.Expr) -> tuple[str, ...] | None:
        """Return the conditions under which this linear drift keeps the domain, or None if it does not."""
        if line.has(x):
            return () if points_inward(self.problem, line) else None
        try:
            return split_conditions(self.problem, line, self.step_size, self.truncation)
        except NotApplicable:
            return None  # the step can still be run, but does not promise to keep the domain

    def _wrong_drift(self, allowed: str) -> NotApplicable:
        return NotApplicable(
            f"with the diffusion {self.g}, the frozen drift {self.f} must be {allowed}, apart from the "
            "Itô term",
            "write x_n for some of its x",
        )

    def _spans_domain(self, flow: flows.Flow) -> bool:
        return (flow.lower, flow.upper) == self.problem.bounds

    def _clipped(self, expression: sp.Expr) -> sp.Expr:
        return expression.xreplace(CLIPPED) if self.truncation else expression

    def _steady(self, strength: sp.Expr) -> sp.Expr:
        """Return the constant that, times dW, has the law of the integral of `strength` dW over the step.

        By Itô's isometry it is the root of the mean square. Its sign is that of the strength in the middle of
        the step, so that the path follows W.
        """
        if not strength.has(t):
            return self._clipped(strength)
        mean_square = sp.Max(self._over_step(strength**2), 0) / dt  # rounding can take it below zero
        middle = self._clipped(strength).xreplace({t: t_n + dt / 2})
        return sp.Piecewise((-1, middle < 0), (1, True)) * sp.sqrt(mean_square)

    def _over_step(self, integrand: sp.Expr, running: sp.Expr = x) -> sp.Expr:
        """Integrate over t from t_n to t_n + dt, with x_n truncated and x held at `running`."""
        if not integrand.has(t):
            result = integrand * dt
        elif (result := self._closed_form(integrand)) is None:
            terms = zip(np.array(_GAUSS_WEIGHTS) / 2, (np.array(_GAUSS_NODES) + 1) / 2, strict=True)
            result = dt * sp.Add(
                *(weight * integrand.xreplace({t: t_n + node * dt}) for weight, node in terms)
            )
            self.is_exact = False
            self.remark = ", with 5-point Gauss quadrature in t for want of a safe closed form"
        return self._clipped(result).xreplace({x: running})

    def _closed_form(self, integrand: sp.Expr) -> sp.Expr | None:
        """Return the integral over the step in closed form, or None if there is no reliable one."""
        found = try_sympy(_safe_antiderivative, integrand)
        if found is None or not np.isfinite(evaluate(found, {**self._trial, dt: 1e-3})).all():
            return None
        integral = found.xreplace({t: t_n + dt}) - found.xreplace({t: t_n})
        return None if self._lost_to_rounding(integral, integrand) else integral

    def _lost_to_rounding(self, integral: sp.Expr, integrand: sp.Expr) -> bool:
        """Tell whether cancellation ruins an integral, as it does that of t^2 exp(k t) for a tiny k.

        The test is that over a very short step, the integral must be the step times the integrand.
        """
        short = {**self._trial, t: self._trial[t_n], dt: 1e-7 * self.problem.span}
        found = evaluate(integral / dt, short)
        expected = evaluate(integrand, short)
        return bool(np.median(np.abs(found - expected)) > 0.01 * np.mean(np.abs(expected)))

    @functools.cached_property
    def _trial(self) -> dict[sp.Symbol, Any]:
        """Random values of all variables, at which formulas are compared."""
        random = np.random.default_rng(0)
        points = random.choice(self.problem.points(), (2, _TRIALS))
        times = random.uniform(self.problem.t0, self.problem.t1, (2, _TRIALS))
        return {**self.problem.values, x: points[0], x_n: points[1], t_n: times.min(0), t: times.max(0)}

    def same(self, first: sp.Expr, second: sp.Expr) -> bool:
        """Tell whether two formulas are equal, by algebra or else by their values at random points."""
        if _identical(first, second):
            return True
        values = evaluate(first, self._trial), evaluate(second, self._trial)
        return bool(np.isfinite(values[0]).any() and agree(*values).all())


@cached
def _identical(first: sp.Expr, second: sp.Expr) -> bool:
    return first == second or try_sympy(sp.expand, first - second) == 0


def _safe_antiderivative(integrand: sp.Expr) -> sp.Expr | None:
    """Integrate in t. Return None if the result may jump, or divide by a value that can come near zero."""
    found = sp.integrate(integrand, t)
    require_supported(found)
    divisors = sp.Tuple(*(power.base for power in found.atoms(sp.Pow) if power.exp.is_negative))
    return None if found.has(sp.tan, sp.floor) or divisors.has(x_n, t_n) else found
