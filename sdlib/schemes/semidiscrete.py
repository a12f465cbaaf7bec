"""The semi-discrete method: freeze part of the coefficients, and solve the rest over the step."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import sympy as sp

from ..domain import LINE, samples
from ..formulas.algebra import at, attempt, derivative
from ..formulas.numeric import agree, evaluate
from ..formulas.read import Formula, read, require_supported
from ..formulas.symbols import THAWED, dt, dW, exprel, t, t_n, x, x_n
from ..sde import SDE
from ..truncation import CLIPPED, Truncation
from . import flows
from .base import NotApplicable, Scheme, Setting, Step, checked_truncation, symbolic_finite_ends
from .find_freeze import find_freeze
from .split_conditions import split_conditions

_TRIALS = 400
_GAUSS_POINTS = 5


class SemiDiscrete(Scheme):
    """The paper's equation (3), or (10) with a truncation; strong order at least 1/2.

    `drift` and `diffusion` are its f and g: `t` and `x` run, while `t_n` and `x_n` are frozen at the start
    of the step (as functions, they take `t_n, t, x_n, x`). Leave both out to have a freeze found.
    """

    def __init__(
        self,
        drift: Formula | None = None,
        diffusion: Formula | None = None,
        truncation: Truncation | None = None,
    ) -> None:
        if (drift is None) != (diffusion is None):
            raise ValueError("give both drift and diffusion, or neither to have the freeze found")
        self.drift, self.diffusion, self.truncation = drift, diffusion, checked_truncation(truncation)

    def freeze(self, sde: SDE, setting: Setting) -> tuple[sp.Expr, sp.Expr]:
        if self.drift is None or self.diffusion is None:
            return find_freeze(sde, setting.probe(sde))
        parts = []
        for name, formula, true in (
            ("drift", self.drift, sde.drift),
            ("diffusion", self.diffusion, sde.diffusion),
        ):
            parts.append(read(f"the frozen {name}", formula, (t_n, t, x_n, x), sde.params))
            thawed, probe, points = parts[-1].xreplace(THAWED), setting.probe(sde), samples(sde.domain, 4)
            probe = replace(probe, times=np.linspace(setting.t0, setting.t1, 64))
            if thawed != true and not agree(probe(thawed, points), probe(true, points)).all():
                raise ValueError(
                    f"the frozen {name} does not give back the equation's: with x_n = x and t_n = t it is "
                    f"{thawed}, but the {name} is {true}"
                )
        return parts[0], parts[1]

    def build(self, sde: SDE, setting: Setting) -> Step:
        try:
            f, g = self.freeze(sde, setting)
            step = _FrozenEquation(sde, setting, f, g, self.truncation).solve()
        except NotApplicable as refusal:
            raise NotApplicable(f"the semi-discrete method cannot be used here: {refusal}") from None
        return replace(
            step,
            name=f"{'truncated ' * bool(self.truncation)}semi-discrete, {step.name}",
            reason=f"on each step it solves dx = ({f}) dt + ({g}) dW{step.reason}.",
            order=0.5,
            stiffness=derivative(f, x_n).xreplace(THAWED),
            freeze=(f, g),
            truncation=self.truncation,
        )


class _FrozenEquation:
    """dx = f dt + g dW over one step. Its form is recognised by comparing values at scattered points."""

    def __init__(
        self, sde: SDE, setting: Setting, f: sp.Expr, g: sp.Expr, truncation: Truncation | None
    ) -> None:
        self.sde, self.setting, self.f, self.g, self.truncation = sde, setting, f, g, truncation
        self.clipped = CLIPPED if truncation else {}
        self.remark = ""
        random = np.random.default_rng(0)
        points = random.choice(samples(sde.domain, 2), (2, _TRIALS))
        times = random.uniform(setting.t0, setting.t1, (2, _TRIALS))
        self.trial = {**sde.values, x: points[0], x_n: points[1], t_n: times.min(0), t: times.max(0)}

    def same(self, first: sp.Expr, second: sp.Expr) -> bool:
        if first == second:
            return True
        values = evaluate(first, self.trial), evaluate(second, self.trial)
        return bool(np.isfinite(values[0]).any() and agree(*values).all())

    def solve(self) -> Step:
        if self.g.has(t):
            raise NotApplicable(
                "a running t in the diffusion has no exact step in terms of dW; write t_n there"
            )
        # Noise that is merely zero is better served by a flow, which can say that it keeps the domain.
        if not self.g.has(x) and (self.g != 0 or self.sde.domain == LINE):
            return self._additive()
        for flow in self._flows():
            beta = at(self.g / flow.shape, x, flow.inside)
            if self.same(self.g, beta * flow.shape):
                return self._along(flow, beta)
        raise NotApplicable(
            f"the frozen diffusion {self.g} must be free of x, linear in x, or a power below 1 or a product "
            "of the distances to the domain's ends; write x_n for some of its x"
        )

    def _flows(self) -> Iterator[flows.Flow]:
        ends = symbolic_finite_ends(self.sde)
        if len(ends) == 2:
            lower, upper = (end for end, _, _ in ends)
            yield from (flows.logistic(lower, upper), flows.sine(lower, upper))
        for end, _, inward in ends:
            yield from (flows.exponential(end, inward), flows.root(end, inward))
            for power in sorted(self.g.atoms(sp.Pow), key=str):
                constant = power.base == inward * (x - end) and not power.exp.has(t_n, x, x_n)
                if constant and 0.5 <= evaluate(power.exp, self.sde.values) < 1:
                    yield flows.root(end, inward, power.exp)
        yield flows.exponential(sp.S.Zero, 1)
        if (slope := derivative(self.g, x)) != 0 and not slope.has(x):
            yield flows.exponential(-at(self.g, x, 0) / slope, 1)

    def _additive(self) -> Step:
        """An Ornstein-Uhlenbeck step; Euler's if the drift is free of x."""
        inflow, rate = at(self.f, x, 0), at(derivative(self.f, x), x, 0)
        if not self.same(self.f, inflow + rate * x):
            raise NotApplicable(f"the frozen drift {self.f} is not linear in x; write x_n for some of its x")
        if rate.has(t) and (inflow != 0 or self.g != 0):
            raise NotApplicable(
                f"with additive terms, the factor {rate} of x must be constant; write t_n in it"
            )
        if rate == 0:
            name, formula = (
                "Euler's freeze",
                x_n + self._over_step(inflow) + self.g.xreplace(self.clipped) * dW,
            )
        else:
            if inflow.has(t):
                pushed = self._over_step(inflow * sp.exp(rate * (t_n + dt - t)))
            else:
                pushed = (inflow * dt * exprel(rate * dt)).xreplace(self.clipped)
            noise = (self.g * sp.sqrt(exprel(2 * rate * dt))).xreplace(self.clipped) * dW
            name, formula = "linear", x_n * sp.exp(self._over_step(rate)) + pushed + noise
            self.remark += ", with dW scaled to the true variance" * (self.g != 0)
        return Step(name, formula, self.remark, keeps_domain=self.sde.domain == LINE)

    def _along(self, flow: flows.Flow, beta: sp.Expr) -> Step:
        """In Stratonovich form the drift is inflow + rate G: add the inflow, then follow the flow of G."""
        drift = self.f - beta**2 * flow.ito_term
        inflow, rate = at(drift, x, flow.inside), sp.S.Zero
        if flow.multiplicative:
            inflow = at(drift, x, flow.ends[0])
            rises = (at(term, x, flow.inside) - at(term, x, flow.ends[0]) for term in sp.Add.make_args(drift))
            rate = sp.Add(*(rise / at(flow.shape, x, flow.inside) for rise in rises))
        if not self.same(drift, inflow + rate * flow.shape):
            if self.f.has(x):
                allowed = f"linear in {flow.shape}" if flow.multiplicative else "free of x"
                raise NotApplicable(
                    f"with the diffusion {self.g}, the frozen drift {self.f} must be {allowed}, apart from "
                    "the Itô term; write x_n for some of its x"
                )
            inflow, rate = drift.xreplace({x: x_n}), sp.S.Zero
        if attempt(sp.expand, inflow) == 0:
            inflow = sp.S.Zero

        z = x_n + self._over_step(inflow)
        formula = flow.move(z, self._over_step(rate) + beta.xreplace(self.clipped) * dW)
        reach = [evaluate(end, self.trial)[0] for end in (flow.lower, flow.upper)]
        keeps = self.sde.domain == LINE
        conditions: tuple[str, ...] = ()
        if np.allclose(reach, self.sde.domain, rtol=1e-14, atol=0):
            try:
                conditions, keeps = (
                    split_conditions(self.sde, self.setting, inflow, flow, self.truncation),
                    True,
                )
            except NotApplicable:
                if not flow.multiplicative or self.f.has(x):
                    raise  # a wholly frozen drift makes no promise, and this step is defined anywhere
        whole = inflow == 0
        name = flow.name if whole and flow.multiplicative else f"split, {flow.name}"
        if flow.name == "square-root" and beta.has(x_n):
            name = "split, power"
        self.remark += (
            "" if whole else f", first adding the drift {inflow} and then following the rest exactly"
        )
        inside = keeps and whole and flow.multiplicative
        return Step(
            name, formula, self.remark, keeps_domain=keeps, conditions=conditions, stays_inside=inside
        )

    def _over_step(self, integrand: sp.Expr) -> sp.Expr:
        """The integral over the running t from t_n to t_n + dt, with x_n truncated."""
        if not integrand.has(t):
            return integrand.xreplace(self.clipped) * dt
        nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
        terms = zip(weights / 2, (nodes + 1) / 2, strict=True)
        result = dt * sp.Add(*(weight * integrand.xreplace({t: t_n + node * dt}) for weight, node in terms))
        exact = attempt(self._closed_form, integrand)
        if exact is None:
            self.remark += (
                f", with {_GAUSS_POINTS}-point Gauss quadrature in t for want of a safe closed form"
            )
        return (result if exact is None else exact).xreplace(self.clipped)

    def _closed_form(self, integrand: sp.Expr) -> sp.Expr | None:
        antiderivative = sp.integrate(integrand, t)
        require_supported(antiderivative)
        # It may jump (tan, floor), or divide by a value that can come near zero.
        divisors = sp.Tuple(*(power.base for power in antiderivative.atoms(sp.Pow) if power.exp.is_negative))
        if antiderivative.has(sp.tan, sp.floor) or divisors.has(x_n, t_n):
            return None
        if not np.isfinite(evaluate(antiderivative, {**self.trial, dt: 1e-3})).all():
            return None
        return antiderivative.xreplace({t: t_n + dt}) - antiderivative.xreplace({t: t_n})
