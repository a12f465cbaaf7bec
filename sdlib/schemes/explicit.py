"""Explicit schemes that need nothing but the coefficients. docs/schemes.md compares them."""

import math

import sympy as sp

from ..common import checks
from ..equations.sde import SDE
from ..formulas.algebra import ito_correction
from ..formulas.operations import number
from ..formulas.read import Formula, read
from ..formulas.symbols import FROZEN, dt, dW, t_n, x, x_n
from ..steps.scheme import Scheme
from ..steps.step import NotApplicable, Setting, Step, checked_truncation, frozen
from ..steps.truncation import CLIPPED, Truncation


class Euler(Scheme):
    """Euler-Maruyama, order 1/2. With a truncation it is Mao's TEM, the paper's equation (26)."""

    def __init__(self, truncation: Truncation | None = None) -> None:
        self.truncation = checked_truncation(truncation)

    def build(self, sde: SDE, setting: Setting) -> Step:
        a, b = frozen(sde)
        move = (a * dt + b * dW).xreplace(CLIPPED if self.truncation else {})
        name = "truncated Euler" if self.truncation else "Euler"
        return Step(name, x_n + move, order=0.5, freeze=(a, b), truncation=self.truncation)


class Milstein(Scheme):
    """Euler plus the next term of the Itô-Taylor series; order 1 for smooth Lipschitz coefficients."""

    def build(self, sde: SDE, setting: Setting) -> Step:
        a, b = frozen(sde)
        correction = ito_correction(sde.diffusion, x).xreplace(FROZEN) * (dW**2 - dt)
        return Step("Milstein", x_n + a * dt + b * dW + correction, order=1)


class Tamed(Scheme):
    """Tamed Euler, order 1/2, for superlinear coefficients.

    By default it bounds the drift's move (Hutzenthaler, Jentzen and Kloeden). With `power`, it divides
    both coefficients by 1 + sqrt(dt) |x|^power (Sabanis); use the drift's degree less one.
    """

    def __init__(self, power: float | None = None) -> None:
        self.power = None if power is None else checks.positive("power", power)

    def build(self, sde: SDE, setting: Setting) -> Step:
        a, b = frozen(sde)
        if self.power is None:
            name, move = "tamed Euler", a * dt / (1 + dt * sp.Abs(a)) + b * dW
        else:
            damping = 1 + sp.sqrt(dt) * sp.Abs(x_n) ** number(self.power)
            name, move = "tamed Euler, both coefficients", (a * dt + b * dW) / damping
        return Step(name, x_n + move, order=0.5)


class Balanced(Scheme):
    """Tretyakov and Zhang's balanced method, order 1/2: no move is longer than 1."""

    def build(self, sde: SDE, setting: Setting) -> Step:
        a, b = frozen(sde)
        move = (a * dt + b * dW) / (1 + sp.Abs(a) * dt + sp.Abs(b * dW))
        return Step("balanced", x_n + move, order=0.5)


class Adaptive(Scheme):
    """Euler with the step dt min(1, max(1, |x|) / max(1, |a|)), after Fang and Giles; order 1/2.

    A step is a whole number of the `substeps` parts of dt, so that paths stay coupled. Where even one
    part is too long, the drift is tamed (as Kelly and Lord do). Between its steps a path is interpolated.
    """

    def __init__(self, substeps: int = 10) -> None:
        self.substeps = checks.whole("substeps", substeps, 2)

    def build(self, sde: SDE, setting: Setting) -> Step:
        a, b = frozen(sde)
        left, held_a, held_b, parts, now_a, now_b = (
            sp.Dummy(name, real=True) for name in ("k", "A", "B", "N", "alpha", "beta")
        )
        due = left < 1
        stages = (
            (parts, sp.floor(self.substeps * sp.Min(1, sp.Max(1, sp.Abs(x_n)) / sp.Max(1, sp.Abs(a))))),
            (now_a, sp.Piecewise((held_a, ~due), (a, parts >= 1), (a / (1 + dt * sp.Abs(a)), True))),
            (now_b, sp.Piecewise((b, due), (held_b, True))),
        )
        memory = ((left, sp.Piecewise((parts, due), (left, True)) - 1), (held_a, now_a), (held_b, now_b))
        return Step(
            "adaptive Euler",
            x_n + now_a * dt + now_b * dW,
            f"its formula advances by one of {self.substeps} parts of the step.",
            order=0.5,
            stages=stages,
            memory=memory,
            substeps=self.substeps,
        )


class OneStep(Scheme):
    """Your own formula for the next value, in `t_n`, `x_n`, `dt`, `dW` and the equation's parameters."""

    def __init__(self, formula: Formula) -> None:
        self.formula = formula

    def build(self, sde: SDE, setting: Setting) -> Step:
        return Step("own formula", read("the step formula", self.formula, (t_n, x_n, dt, dW), sde.params))


class Exact(Scheme):
    """The solution that the equation carries."""

    def build(self, sde: SDE, setting: Setting) -> Step:
        if sde.exact is None:
            raise NotApplicable("this equation carries no exact solution; use another scheme, such as 'auto'")
        if sde.exact_on_any_grid:
            return Step("exact solution", sde.exact, order=math.inf, keeps_domain=True)
        reason = "an integral within each step is approximated, which leaves a small error of order dt."
        return Step("exact solution", sde.exact, reason, order=1, keeps_domain=True)
