"""What every scheme takes and gives."""

import math
from dataclasses import dataclass

import sympy as sp
from sympy.printing.latex import LatexPrinter

from ..domain import LINE, Domain, Probe, describe, factors, finite_ends
from ..formulas.algebra import attempt, derivative
from ..formulas.operations import number
from ..formulas.symbols import FROZEN, R_dt, Snap, dt, dW, t, x
from ..sde import SDE, probe_of
from ..table import as_markdown
from ..truncation import Truncation


class NotApplicable(ValueError):
    """The scheme's conditions fail for this equation or this step size."""


@dataclass(frozen=True)
class Setting:
    """What is known of the run. `dt` is its largest step, and `starts` the range of x0."""

    t0: float = 0.0
    t1: float = 1.0
    dt: float | None = None
    starts: Domain | None = None

    def probe(self, sde: SDE) -> Probe:
        return probe_of(sde, self.t0, self.t1)


@dataclass(frozen=True, repr=False)
class Step:
    """A scheme worked out for one equation: the formula, why it was chosen and what it promises."""

    name: str
    expression: sp.Expr  # what is compiled: `formula`, plus guards against rounding past an end
    reason: str = ""
    order: float | None = None  # the strong order that it claims at least
    keeps_domain: bool = False
    conditions: tuple[str, ...] = ()  # under which it keeps the domain
    stays_inside: bool = False  # the equation never reaches an end, so a path there is wrong
    stiffness: sp.Expr | None = None  # in t and x; the step is too coarse where dt |stiffness| is large
    stiffness_at_start: sp.Expr | None = None  # likewise at x0: a stable step can still miss a fast transient
    freeze: tuple[sp.Expr, sp.Expr] | None = None  # the paper's f and g, before truncation
    truncation: Truncation | None = None
    stages: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()  # named parts of the formula, in order
    memory: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()  # values carried from the last step, at first 0
    substeps: int = 1  # the formula advances by this fraction of the user's dt
    domain: Domain = LINE

    @property
    def formula(self) -> sp.Expr:
        return _unguarded(self.expression)

    def summary(self) -> str:
        if not self.keeps_domain:
            promise = f"It does not promise to stay in {describe(self.domain)}."
        elif self.domain == LINE:
            promise = ""
        else:
            when = f"provided {' and '.join(self.conditions)}" if self.conditions else "at every step size"
            promise = f"It keeps the domain {describe(self.domain)} {when}."
        return " ".join(filter(None, (f"{self.name}{':' if self.reason else '.'}", self.reason, promise)))

    def _equations(self) -> list[tuple[sp.Symbol, sp.Expr]]:
        carried = [(sp.Dummy(f"{name.name}'"), update) for name, update in self.memory]
        stages = [(name, _unguarded(value)) for name, value in self.stages]
        return [*stages, *carried, (sp.Symbol("x_{n+1}"), self.formula)]

    def __repr__(self) -> str:
        return "\n".join([self.summary(), *(f"{name} = {value}" for name, value in self._equations())])

    def _repr_markdown_(self) -> str:
        printer = _StepPrinter(
            {"symbol_names": {dt: r"\Delta", dW: r"\Delta W", R_dt: r"R_\Delta"}, "mul_symbol": r"\,"}
        )
        lines = (
            f"$${printer.doprint(name)} = {printer.doprint(value)}$$" for name, value in self._equations()
        )
        return "\n\n".join([as_markdown(self.summary()), *lines])


class _StepPrinter(LatexPrinter):
    def _print_Dummy(self, name: sp.Dummy) -> str:
        """The scheme's own names wear a hat, since a parameter may have the same letter."""
        return rf"\hat{{{self._print(sp.Symbol(name.name))}}}"

    def _print_exp(self, expression: sp.Expr, exp: str | None = None) -> str:
        """A whole step is too long to read as a superscript."""
        return rf"\exp\left({self._print(expression.args[0])}\right)" + (f"^{{{exp}}}" if exp else "")


def _unguarded(expression: sp.Expr) -> sp.Expr:
    return expression.replace(Snap, lambda z, lower, upper: z)


class Scheme:
    """Subclass this and write `build` to add a scheme."""

    def build(self, sde: SDE, setting: Setting) -> Step:
        raise NotImplementedError

    def step(self, sde: SDE) -> sp.Expr:
        """The formula for the next value, in `t_n`, `x_n`, `dt`, `dW` and the equation's parameters."""
        from .choice import derive  # it imports every scheme

        return derive(sde, self).formula

    def __repr__(self) -> str:
        given = ", ".join(f"{name}={value!r}" for name, value in vars(self).items() if value is not None)
        return f"{type(self).__name__}({given})"


def frozen(sde: SDE) -> tuple[sp.Expr, sp.Expr]:
    """The drift and the diffusion at the start of the step."""
    return sde.drift.xreplace(FROZEN), sde.diffusion.xreplace(FROZEN)


def explicit_stiffness(sde: SDE) -> sp.Expr:
    return derivative(sde.drift, x)


def checked_truncation(truncation: Truncation | None) -> Truncation | None:
    if truncation is not None and not isinstance(truncation, Truncation):
        raise TypeError(f"truncation must be a Truncation(mu=..., h=...) or None, not {truncation!r}")
    return truncation


def symbolic_ends(sde: SDE) -> tuple[sp.Expr, sp.Expr]:
    """The domain's ends, as the parameters that they equal where the noise vanishes at one."""

    def written(end: float) -> sp.Expr:
        if math.isinf(end) or end == 0:
            return sp.S(end if end else 0)
        for factor in factors(attempt(sp.factor, sde.diffusion**2) or sde.diffusion):
            slope = derivative(factor, x)
            if slope != 0 and not slope.has(x) and not factor.has(t):
                root = -factor.subs(x, 0) / slope
                if abs(complex(root.xreplace(sde.values)) - end) <= 4e-15 * abs(end):
                    return root
        return number(end)

    return written(sde.domain[0]), written(sde.domain[1])


def symbolic_finite_ends(sde: SDE) -> list[tuple[sp.Expr, float, int]]:
    """Each finite end as a formula and as a number, with the sign of the direction into the domain."""
    ends = symbolic_ends(sde)
    return [(ends[inward < 0], place, inward) for place, inward in finite_ends(sde.domain)]
