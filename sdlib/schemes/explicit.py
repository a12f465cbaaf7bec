"""Explicit schemes that need nothing but the coefficients. docs/schemes.md compares them."""

import math
from collections.abc import Mapping
from typing import Any

import sympy as sp

from ..common import checks
from ..equations.problem import Problem
from ..equations.sde import SDE
from ..formulas.algebra import ito_correction
from ..formulas.operations import number
from ..formulas.read import Formula, read_once, read_params, trace_now
from ..formulas.symbols import FROZEN, dt, dW, symbol, t_n, x, x_n
from ..steps.scheme import Scheme
from ..steps.step import NotApplicable, Setting, Step, checked_truncation, frozen
from ..steps.truncation import CLIPPED, Truncation

_MOST_SUBSTEPS = 10**6  # the check of the step holds 32 times as many values at once
_STEP_VARIABLES = (t_n, x_n, dt, dW)


class Euler(Scheme):
    """The Euler-Maruyama scheme, x' = x + a dt + b dW, of order 1/2.

    With a truncation it is Mao's truncated Euler, the paper's equation (26).

    Parameters
    ----------
    truncation : Truncation, optional
        Clips the value at which a and b are taken.

    Examples
    --------
    >>> import sdlib as sd
    >>> sd.Euler().step(sd.SDE("-x", 1))
    dW - dt*x_n + x_n
    """

    def __init__(self, truncation: Truncation | None = None) -> None:
        self.truncation = checked_truncation(truncation)

    def build(self, sde: SDE, setting: Setting) -> Step:
        a, b = frozen(sde)
        move = (a * dt + b * dW).xreplace(CLIPPED if self.truncation else {})
        name = "truncated Euler" if self.truncation else "Euler"
        return Step(name, x_n + move, order=0.5, freeze=(a, b), truncation=self.truncation)


class FullTruncation(Scheme):
    """Euler with the coefficients taken at the nearest point of the domain; the path itself is not clipped.

    It is the usual baseline for square-root noise.
    """

    def build(self, sde: Problem, setting: Setting) -> Step:
        a, b = frozen(sde)
        lower, upper = sde.bounds
        move = (a * dt + b * dW).xreplace({x_n: sp.Min(sp.Max(x_n, lower), upper)})
        return Step("full truncation", x_n + move, order=0.5)


class Milstein(Scheme):
    """Milstein's scheme: Euler plus b b' (dW^2 - dt) / 2. Its order is 1 for smooth Lipschitz coefficients.

    See Kloeden and Platen, "Numerical Solution of Stochastic Differential Equations".
    """

    def build(self, sde: SDE, setting: Setting) -> Step:
        a, b = frozen(sde)
        correction = ito_correction(sde.diffusion, x).xreplace(FROZEN) * (dW**2 - dt)
        return Step("Milstein", x_n + a * dt + b * dW + correction, order=1)


class Tamed(Scheme):
    """Tamed Euler, of order 1/2, for superlinear coefficients.

    By default the drift's move is a dt / (1 + dt abs(a)), after Hutzenthaler, Jentzen and Kloeden, Annals of
    Applied Probability 22 (2012).

    Parameters
    ----------
    power : float, optional
        Divides both coefficients by ``1 + sqrt(dt) abs(x)**power`` instead, after Sabanis (arXiv:1308.1796).
        Use the drift's degree less one.

    Examples
    --------
    >>> import sdlib as sd
    >>> sd.derive(sd.SDE("-x**3", "x**2"), sd.Tamed(power=2)).name
    'tamed Euler, both coefficients'
    """

    def __init__(self, power: float | None = None) -> None:
        self.power = None if power is None else checks.positive("power", power)

    def build(self, sde: SDE, setting: Setting) -> Step:
        a, b = frozen(sde)
        if self.power is None:
            name = "tamed Euler"
            move = a * dt / (1 + dt * sp.Abs(a)) + b * dW
        else:
            damping = 1 + sp.sqrt(dt) * sp.Abs(x_n) ** number(self.power)
            name = "tamed Euler, both coefficients"
            move = (a * dt + b * dW) / damping
        return Step(name, x_n + move, order=0.5)


class Balanced(Scheme):
    """The balanced method, of order 1/2: Euler's move divided by 1 + |a| dt + |b dW|, so that it is below 1.

    It is due to Tretyakov and Zhang (2013). We have not checked our formula against their text.
    """

    def build(self, sde: SDE, setting: Setting) -> Step:
        a, b = frozen(sde)
        move = (a * dt + b * dW) / (1 + sp.Abs(a) * dt + sp.Abs(b * dW))
        return Step("balanced", x_n + move, order=0.5)


class Adaptive(Scheme):
    """Euler with an adaptive step, after Fang and Giles (arXiv:1609.08101); of order 1/2.

    The step is ``dt min(1, max(1, abs(x)) / max(1, abs(a)))``. Where even one part of dt is too long, the
    drift is tamed, as Kelly and Lord do (arXiv:1610.04003). Between its steps a path is interpolated.

    Parameters
    ----------
    substeps : int, default 10
        The parts into which dt is divided, up to a million. A step is a whole number of them, so that paths
        stay coupled.

    Examples
    --------
    >>> import sdlib as sd
    >>> sd.derive(sd.SDE("-x**3", 1), sd.Adaptive(substeps=4)).substeps
    4
    """

    def __init__(self, substeps: int = 10) -> None:
        self.substeps = checks.whole("substeps", substeps, 2)
        if self.substeps > _MOST_SUBSTEPS:
            raise ValueError(
                f"substeps is above the limit of {_MOST_SUBSTEPS:,}; use fewer, and a smaller dt"
            )

    def build(self, sde: SDE, setting: Setting) -> Step:
        a, b = frozen(sde)
        # A path reuses its drift and diffusion for `parts` sub-steps; `left` is how many of them remain.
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
    """A scheme from your own formula for the next value.

    A run warns if the formula does not solve the equation.

    Parameters
    ----------
    formula : formula
        In `t_n`, `x_n`, `dt`, `dW` and the parameters. A function is traced once.
    params : dict, optional
        Constants of the scheme's own. Their names must differ from those of the equation's parameters.

    Examples
    --------
    >>> import sdlib as sd
    >>> theta = sd.OneStep("(x_n*(1 - (1 - theta)*dt) + dW)/(1 + theta*dt)", params={"theta": 0.5})
    >>> sd.simulate(sd.SDE("-x", 1), theta, x0=1, t1=1, dt=0.01, seed=0).warnings
    []
    """

    def __init__(self, formula: Formula, params: Mapping[Any, float] | None = None) -> None:
        self.formula = formula
        self.params = read_params(params) or None
        trace_now(self, formula, _STEP_VARIABLES)

    def build(self, sde: SDE, setting: Setting) -> Step:
        own = self.params or {}
        if shared := sorted(own.keys() & sde.params.keys()):
            raise ValueError(f"params: the equation has a {shared[0]!r} too; rename the scheme's")
        formula = read_once(self, "the step formula", self.formula, _STEP_VARIABLES, {**sde.params, **own})
        return Step(
            "own formula",
            formula.xreplace({symbol(name): number(checks.real(name, own[name])) for name in own}),
        )


class Exact(Scheme):
    """The solution that the equation carries."""

    def build(self, sde: SDE, setting: Setting) -> Step:
        if sde.exact is None:
            raise NotApplicable(
                "this equation carries no exact solution", "use another scheme, such as 'auto'"
            )
        if sde.exact_on_any_grid:
            return Step("exact solution", sde.exact, order=math.inf, keeps_domain=True, exact_in_law=True)
        reason = "an integral within each step is approximated, which leaves a small error of order dt."
        return Step("exact solution", sde.exact, reason, order=1, keeps_domain=True)
