"""Whether Theorem A of notebook 10 gives a scheme the strong order 1/2."""

import math
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from ...common.table import Table
from ...equations.domain import describe
from ...equations.probe import LINE, Domain
from ...equations.problem import Problem
from ...formulas.algebra import derivative, try_sympy
from ...formulas.numeric import agree, evaluate
from ...formulas.symbols import THAWED, R_dt, dt, dW, t, t_n, x, x_n
from ...steps.step import Step
from ...steps.truncation import Truncation, u
from .bounds import ClosingGrid
from .inequalities import inequalities
from .scan import Assumptions, Finding, with_values, witness

_TRIALS = 400  # random steps on which the formula is tested; arbitrary


@dataclass(frozen=True, repr=False, eq=False)
class Coverage(Assumptions):
    """The result of `check_assumptions` for Theorem A.

    It maps "exact step", "domain", "H1" to "H4" and, with a truncation, "radius" to a `Finding`.

    Attributes
    ----------
    entries : dict
        That mapping.
    region : tuple of float
        The interval of x that was checked.
    k, p : float
        The least power in H2 and the largest in H3, which may be infinite. NaN if none was found.
    conclusion : Finding
        Whether the theorem covers the scheme, with its truncation if it has one. Its `detail` is a sentence.
        A scheme that is not covered may have order 1/2 all the same.
    """

    k: float
    p: float
    conclusion: Finding

    def table(self) -> Table:
        shown = super().table()
        return Table(shown.rows, [*shown.notes, self.conclusion.detail])


def coverage(problem: Problem, step: Step) -> Coverage:
    """Check the hypotheses on the domain if the step keeps it, and otherwise on the whole line."""
    region = problem.domain if step.keeps_domain and not problem.exits else LINE
    findings = {"exact step": _is_exact(problem, step), "domain": _stays_in(problem, region)}
    found = dict.fromkeys(("H1", "H2", "H3", "H4"), Finding("undecided", "", "not checked"))
    k = p = math.nan
    if step.freeze and findings["domain"].verdict == "holds":
        grid = ClosingGrid(problem, region, sp.Tuple(*step.freeze).has(t, t_n))
        found, k, p = inequalities(grid, *step.freeze)
    findings |= found

    name = min(findings, key=lambda name: ("fails", "undecided", "holds").index(findings[name].verdict))
    decisive = findings[name]
    sentence = f"Theorem A does not cover this scheme ({step.name}). See {name}: {decisive.detail}."
    if decisive.verdict == "holds":
        sentence = (
            f"Theorem A gives this scheme ({step.name}) the strong order 1/2 or more from any start in "
            f"{describe(region)}, with k = {k:.4g} and p up to {p:.4g}.".replace("p up to inf", "every p")
        )
        if step.truncation:
            decisive = findings["radius"] = _radius_suffices(step.truncation, region, p - 2 * k - 2)
            sentence += f" That is without its truncation. {decisive.detail}."
    return Coverage(findings, region, k, p, replace(decisive, detail=sentence))


@np.errstate(all="ignore")
def _is_exact(problem: Problem, step: Step) -> Finding:
    """Test by Itô's formula, on random steps, that the step's formula solves its frozen equation."""
    y = step.formula
    if not step.freeze or step.stages:
        return Finding("undecided", "", "the step states no frozen equation that it solves")
    random = np.random.default_rng(0)
    lengths = min(1, problem.span) * np.geomspace(1e-6, 1, _TRIALS)
    trial = {
        x_n: random.choice(problem.points(), _TRIALS),
        t_n: random.uniform(problem.t0, problem.t1 - lengths),
        dt: lengths,
        dW: random.normal(0, np.sqrt(lengths)),
    }
    values = {**problem.values, **trial, R_dt: math.inf, t: trial[t_n] + lengths}
    values[x] = evaluate(y, values)
    f, g = step.freeze
    noise = derivative(y, dW)
    identities = [(noise, g), (derivative(y, dt), f - derivative(noise, dW) / 2)]
    # The freeze must also give back the coefficients, in case the step was derived for another equation.
    for sides in [*identities, (f.xreplace(THAWED), problem.drift), (g.xreplace(THAWED), problem.diffusion)]:
        left, right = (evaluate(side, values) for side in sides)
        if (wrong := np.isfinite(left + right) & ~agree(left, right)).any():
            place = witness({name: drawn[wrong][0] for name, drawn in trial.items()})
            return Finding("fails", "sampled", "the step does not solve its frozen equation exactly", place)
    return Finding("holds", "sampled", "by Itô's formula, the step solves its frozen equation path by path")


def _stays_in(problem: Problem, region: Domain) -> Finding:
    """Check that the equation has no walls, and is defined wherever the solution or the scheme can go."""
    for end, wall in zip(problem.domain, problem.walls, strict=True):
        if wall:
            return Finding("fails", "symbolic", "the equation has a wall", {"x": end})
    if (place := problem.coefficients.undefined_at(region)) is not None:
        return Finding("fails", "sampled", "paths may go where the equation is not defined", {"x": place})
    return Finding("holds", "sampled", "the solution and the scheme stay in the interval that was checked")


def _radius_suffices(truncation: Truncation, region: Domain, spare: float) -> Finding:
    """Check that clipping keeps the region, and that the radius grows like dt^-rho with rho * spare >= 1."""
    nearest = max(region[0], -region[1])  # the region's distance from zero, if positive
    if nearest > 0 and truncation.h_at(1) <= truncation.mu_at(nearest):
        return Finding("fails", "sampled", "This radius clips values out of that interval", {"dt": 1})

    s = sp.Dummy(positive=True)  # dt = exp(-s), and u = exp(s)
    both = sp.Tuple(truncation.h, truncation.mu)
    h, mu = with_values(both, truncation.values).xreplace({dt: sp.exp(-s), u: sp.exp(s)})
    rho = try_sympy(sp.limit, sp.log(h) / sp.log(mu), s, sp.oo)
    if rho is None or not rho.is_real:
        return Finding("undecided", "symbolic", "SymPy could not find how fast the radius grows")
    # At the least rho that will do, a logarithmic factor can leave the radius short of that power.
    is_short = not try_sympy(sp.limit, h / mu.subs(s, rho * s), s, sp.oo)
    radius = f"this radius, which grows like dt^-rho with rho = {float(rho):.3g}"
    if float(rho) * spare >= (1 + 1e-9 if is_short else 1 - 1e-9):
        return Finding("holds", "symbolic", f"It also follows with {radius}")
    detail = f"It does not follow with {radius}; that takes rho > 0 and rho (p - 2 k - 2) >= 1"
    return Finding("fails", "symbolic", detail, {"dt": 1e-60})
