"""What every scheme takes and gives: a setting, and a step."""

from dataclasses import dataclass, field

import sympy as sp
from sympy.printing.latex import LatexPrinter

from ..common.table import as_markdown
from ..equations.domain import describe
from ..equations.probe import LINE, Domain
from ..equations.problem import Problem
from ..equations.sde import SDE
from ..equations.timeline import Timeline, timeline_of
from ..formulas.algebra import substituted
from ..formulas.symbols import FROZEN, H, R_dt, Snap, dt, dW
from .truncation import Truncation


class NotApplicable(ValueError):
    """The scheme's conditions fail for this equation or this step size."""

    def __init__(self, cause: str, advice: str = "") -> None:
        super().__init__(f"{cause}; {advice}" if advice else cause)
        self.cause = cause
        self.advice = advice

    def after(self, opening: str) -> "NotApplicable":
        """Make the same refusal, with these words before its cause."""
        return NotApplicable(f"{opening} {self.cause}".strip(), self.advice)


@dataclass(frozen=True)
class Setting:
    """What is known of the run. `dt` is its largest step, and `starts` the range of x0."""

    t0: float = 0.0
    t1: float = 1.0
    dt: float | None = None
    starts: Domain | None = None
    barriers: tuple[sp.Expr | None, sp.Expr | None] = (None, None)  # formulas in t at which paths stop
    quantiles: tuple[float, ...] = ()  # equally likely values of x0, from which a pilot starts
    breakpoints: tuple[float, ...] = ()  # times that the run adds to its uniform grid
    observed: tuple[sp.Expr, ...] = ()  # formulas in t and x that the study reads along the paths
    refines: bool = False  # whether the study follows each feature in t, and takes shorter steps if in doubt

    @property
    def has_barrier(self) -> bool:
        return self.barriers != (None, None)

    def timeline(self, problem: Problem) -> Timeline:
        """Return the timeline of the coefficients, the barriers and the observed formulas."""
        barriers = (level for level in self.barriers if level is not None)
        formulas = (problem.drift, problem.diffusion, *barriers, *self.observed)
        return timeline_of(formulas, problem.values, max(self.starts or (1.0,), key=abs), self.t0, self.t1)


@dataclass(frozen=True, repr=False)
class Step:
    """A scheme worked out for one equation: its formula, why it was chosen, and what it promises.

    Attributes
    ----------
    name : str
        What results call it.
    expression : sympy.Expr
        What is compiled: `formula`, with guards against rounding past an end, and with any walls.
    reason : str
        How it works, and why it was chosen.
    order : float or None
        The strong order that it claims at least.
    keeps_domain : bool
        Whether its paths stay in `domain`.
    conditions : tuple of str
        Under which they do.
    stays_inside : bool
        Whether the equation never reaches an end, so that a path there is wrong.
    freeze : pair of sympy.Expr, or None
        The paper's f and g, before truncation.
    truncation : Truncation or None
        Of the frozen value.
    stages : tuple of pairs
        Named parts of the formula, in order.
    memory : tuple of pairs
        Values carried from the last step, at first 0, each with its update.
    substeps : int
        The formula advances by this fraction of the user's dt.
    domain : pair of float
        The equation's, in this run.
    in_law_only : bool
        Whether its paths need not converge to the solution's on the same noise.
    without_boundaries : Step or None
        The scheme's own step, if this one adds walls or barriers to it.
    exact_in_law : bool
        Whether its values on the grid have the solution's law, at any step size.
    proved : str
        For a semi-discrete step: what is proved for that kind of step, under which hypotheses, and where.
        They are not checked for your equation. Empty if we have no theorem for it, as with a wall.
    matches_moments : bool
        Whether it is built to give each step the right mean and variance, as "qe" is.
    chosen_automatically : bool
        Whether "auto" chose it.

    Examples
    --------
    >>> import sdlib as sd
    >>> print(sd.derive(sd.SDE("-x", 1), "euler"))
    Euler.
    x_{n+1} = dW - dt*x_n + x_n
    """

    name: str
    expression: sp.Expr
    reason: str = field(default="", compare=False)
    order: float | None = None
    keeps_domain: bool = False
    conditions: tuple[str, ...] = ()
    stays_inside: bool = False
    freeze: tuple[sp.Expr, sp.Expr] | None = None
    truncation: Truncation | None = None
    stages: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()
    memory: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()
    substeps: int = 1
    domain: Domain = LINE
    in_law_only: bool = False
    without_boundaries: "Step | None" = None
    exact_in_law: bool = False
    proved: str = field(default="", compare=False)
    matches_moments: bool = False
    chosen_automatically: bool = field(default=False, compare=False)

    def row(self, name: sp.Symbol) -> int:
        """Give the index at which the engine keeps this value of the memory."""
        return [carried for carried, _ in self.memory].index(name)

    def __hash__(self) -> int:
        return hash((self.name, self.expression))

    @property
    def formula(self) -> sp.Expr:
        """The next value, in `t_n`, `x_n`, `dt`, `dW`, the parameters and any `stages`.

        A semi-discrete step has its stages written out.
        """
        own = self.without_boundaries or self
        formula = _unguarded(own.expression)
        for name, value in reversed(own.stages) if own.freeze else ():
            formula = formula.xreplace({name: _unguarded(value)})
        return formula

    def summary(self) -> str:
        """Say in a sentence or two what the step is, and when it keeps the domain."""
        if not self.keeps_domain:
            promise = f"It does not promise to stay in {describe(self.domain)}."
        elif self.domain == LINE:
            promise = ""
        else:
            when = f"provided {' and '.join(self.conditions)}" if self.conditions else "at every step size"
            promise = f"It keeps the domain {describe(self.domain)} {when}."
        return " ".join(filter(None, (f"{self.name}{':' if self.reason else '.'}", self.reason, promise)))

    def _equations(self) -> list[tuple[sp.Symbol, sp.Expr]]:
        """List what to display: each stage, each carried value's update, and the next value."""
        if self.without_boundaries:
            return self.without_boundaries._equations()
        carried = [(sp.Dummy(f"{name.name}'"), update) for name, update in self.memory]
        stages = [(name, _unguarded(value)) for name, value in self.stages]
        return [*stages, *carried, (sp.Symbol("x_{n+1}"), _unguarded(self.expression))]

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


class Stages(list[tuple[sp.Symbol, sp.Expr]]):
    """Builds a step's named parts."""

    def let(self, name: str, value: sp.Expr) -> sp.Symbol:
        """Add a stage, and return its symbol. Any t or x in `value` is taken at the start of the step."""
        self.append((sp.Dummy(name, real=True), sp.S(value).xreplace(FROZEN)))
        return self[-1][0]


class _StepPrinter(LatexPrinter):
    def _print_Dummy(self, name: sp.Dummy) -> str:
        """Print the scheme's own symbols with a hat, since a parameter may have the same letter."""
        if name == H:
            return "H"
        return rf"\hat{{{self._print(sp.Symbol(name.name))}}}"

    def _print_exp(self, expression: sp.Expr, exp: str | None = None) -> str:
        """Print exp(...), since a whole step is too long to read as a superscript."""
        return rf"\exp\left({self._print(expression.args[0])}\right)" + (f"^{{{exp}}}" if exp else "")


def _unguarded(expression: sp.Expr) -> sp.Expr:
    """Remove the guards against rounding, for display."""
    return expression.replace(Snap, lambda z, lower, upper: z)


def frozen(sde: SDE) -> tuple[sp.Expr, sp.Expr]:
    """Return the drift and the diffusion at the start of the step."""
    return substituted(sde.drift, *FROZEN.items()), substituted(sde.diffusion, *FROZEN.items())


def checked_truncation(truncation: Truncation | None) -> Truncation | None:
    if truncation is not None and not isinstance(truncation, Truncation):
        raise TypeError(f"truncation must be a Truncation(mu=..., h=...) or None, not {truncation!r}")
    return truncation
