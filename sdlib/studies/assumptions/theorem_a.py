"""Looks for a violation of the hypotheses of Theorem A, which notebook 10 states."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import sympy as sp

from ...common.table import Table
from ...equations.probe import LINE, Domain
from ...equations.problem import Problem
from ...formulas.algebra import derivative, try_sympy
from ...formulas.numeric import agree, evaluate, with_rounding_errors
from ...formulas.symbols import THAWED, R_dt, dt, dW, t, t_n, x, x_n
from ...steps.step import Step
from ...steps.truncation import Truncation, u
from .bounds import ClosingGrid
from .inequalities import h3, inequalities
from .scan import Assumptions, Finding, scope, with_scope, with_values, witness

_TRIALS = 400  # random steps on which the formula is tested; arbitrary
_NOT_CHECKED = "they need a frozen equation, and a domain that is kept"
_OPENINGS = {
    "fails": "Theorem A does not cover this scheme ({}).",
    "undecided": "We could not check whether Theorem A covers this scheme ({}).",
    "holds": "No violation of Theorem A's hypotheses was found for this scheme ({}).",
}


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
        It holds if no violation was found, with any truncation. Its `detail` says in words what was found.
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
    findings = {"exact step": _is_exact(problem, step), "domain": _stays_in(problem, step, region)}
    findings |= dict.fromkeys(("H1", "H2", "H3", "H4"), Finding("undecided", "", _NOT_CHECKED))
    k = p = math.nan
    if step.freeze and findings["domain"].verdict == "holds":
        grid = ClosingGrid(problem, region, sp.Tuple(*step.freeze).has(t, t_n))
        found, k, p = inequalities(grid, *step.freeze)
        findings |= found
        if step.truncation and not math.isnan(k):
            findings["radius"] = _radius_suffices(step.truncation, region, k, partial(h3, grid, *step.freeze))

    decisive = min(findings.values(), key=lambda found: ("fails", "undecided", "holds").index(found.verdict))
    sentences = [_OPENINGS[decisive.verdict].format(step.name)]
    for verdict, words in (("fails", "It fails {}: {}."), ("undecided", "Could not check {}: {}.")):
        for why in dict.fromkeys(found.detail for found in findings.values() if found.verdict == verdict):
            names = (
                name if name[0] == "H" else f'"{name}"' for name in findings if findings[name].detail == why
            )
            sentences.append(words.format(", ".join(names), why))
    if all(findings[name].verdict == "holds" for name in findings.keys() - {"radius"}):
        powers = f"k = {k:.4g} and p up to {p:.4g}".replace("p up to inf", "every p")
        scheme = "the scheme"
        if decisive.verdict != "holds":
            scheme = "the untruncated scheme"
            sentences.append("Without the truncation, no violation was found.")
        sentences.append(
            f"That is for {scope(problem, region)}, with {powers}. If the hypotheses do hold, {scheme} has "
            "the strong order 1/2 or more on that horizon, from any start in that interval."
        )
    findings = {name: with_scope(found, problem, region) for name, found in findings.items()}
    return Coverage(findings, region, k, p, replace(decisive, detail=" ".join(sentences)))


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
    shaken = values | {x: with_rounding_errors(y, values, random)}
    f, g = step.freeze
    noise = derivative(y, dW)
    identities = [(noise, g), (derivative(y, dt), f - derivative(noise, dW) / 2)]
    # The freeze must also give back the coefficients, in case the step was derived for another equation.
    for sides in [*identities, (f.xreplace(THAWED), problem.drift), (g.xreplace(THAWED), problem.diffusion)]:
        left, right = (evaluate(side, values) for side in sides)
        gap = with_rounding_errors(sp.Add(sides[0], -sides[1], evaluate=False), shaken, random)
        beyond_rounding = abs(left - right) > np.ptp(gap, axis=0)
        if (wrong := np.isfinite(left + right) & ~agree(left, right) & beyond_rounding).any():
            place = witness({name: drawn[wrong][0] for name, drawn in trial.items()})
            return Finding("fails", "sampled", "the step does not solve its frozen equation exactly", place)
    return Finding("holds", "sampled", "by Itô's formula, the step solves its frozen equation path by path")


def _stays_in(problem: Problem, step: Step, region: Domain) -> Finding:
    """Check that the equation has no walls, and is defined wherever the solution or the scheme can go."""
    for end, wall in zip(problem.domain, problem.walls, strict=True):
        if wall:
            return Finding("fails", "symbolic", "the equation has a wall", {"x": end})
    if (place := problem.coefficients.undefined_at(region)) is not None:
        if not (step.freeze or problem.exits):
            return Finding("undecided", "", "the step does not say whether it keeps the domain")
        return Finding("fails", "sampled", "paths may go where the equation is not defined", {"x": place})
    return Finding("holds", "sampled", "the solution and the scheme stay in the interval that was checked")


def _radius_suffices(
    truncation: Truncation, region: Domain, k: float, h3_at: Callable[[float], Finding]
) -> Finding:
    """Check that clipping keeps the region, and test H3 at the p that a radius like dt^-rho needs."""
    nearest = max(region[0], -region[1])  # the region's distance from zero, if positive
    if nearest > 0 and truncation.h_at(1) <= truncation.mu_at(nearest):
        return Finding("fails", "sampled", "it clips values out of the domain", {"dt": 1})
    if (growth := try_sympy(_growth_of_the_radius, truncation)) is None:
        return Finding("undecided", "symbolic", "SymPy could not find how fast it grows")
    rho, is_short = growth
    if rho <= 0:
        return Finding("fails", "symbolic", "it grows more slowly than any power of 1/dt", {"dt": 1e-60})
    found = h3_at((2 * k + 2 + 1 / rho) * (1 + 1e-6 if is_short else 1))
    return replace(found, detail=f"it grows like dt^-rho with rho = {rho:.3g}; {found.detail}")


def _growth_of_the_radius(truncation: Truncation) -> tuple[float, bool]:
    """Find the power rho of 1/dt, and whether a logarithmic factor leaves the radius short of that power."""
    s = sp.Dummy(positive=True)  # dt = exp(-s), and u = exp(s)
    h, mu = with_values(sp.Tuple(truncation.h, truncation.mu), truncation.values).xreplace({dt: sp.exp(-s)})
    if sp.limit(sp.log(mu.subs(u, sp.exp(s))) / s, s, sp.oo) in (0, sp.oo):  # mu is like no power
        (h,), mu = sp.solve(mu - h, u), u
    rho = sp.limit(sp.log(h) / sp.log(mu.subs(u, sp.exp(s))), s, sp.oo)
    return float(rho), not sp.limit(h / mu.subs(u, sp.exp(rho * s)), s, sp.oo)
