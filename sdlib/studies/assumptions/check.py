"""Runs every check and gathers the findings."""

from typing import Any

from ...accuracy.named import as_scheme
from ...common import checks
from ...equations.probe import LINE
from ...equations.problem import Problem, problem_of
from ...equations.sde import SDE
from ...semidiscrete.power import power_step
from ...semidiscrete.scheme import SemiDiscrete
from ...steps.scheme import Scheme, step_for
from ...steps.step import NotApplicable, Setting, Step
from ...steps.truncation import Truncation
from .growth import admissible_h, bounded_by_mu, khasminskii
from .lipschitz import lipschitz_once_truncated, locally_lipschitz
from .scan import Assumptions, Finding, Scan, with_scope


def check_assumptions(
    sde: SDE,
    scheme: Scheme | Step | str = "sd",
    *,
    p: float = 2,
    t0: float = 0,
    t1: float = 1,
) -> Assumptions:
    """Check the hypotheses of the paper for an equation and a scheme.

    The paper states its Assumptions 1 to 3 and its conditions (6) and (7) on the whole line. They are checked
    there, or on the domain if one was declared or the coefficients are not real outside it. They do not imply
    any order of convergence.

    Only algebra gives the verdict "holds". A grid can refute a hypothesis, but cannot confirm one, so where
    it finds no violation the verdict is "not refuted".

    Parameters
    ----------
    sde : SDE
        The equation.
    scheme : str, Scheme or Step, default "sd"
        The scheme whose freeze and truncation are checked. If it lacks either, the hypotheses about that are
        "undecided". For "auto", its first candidate is checked; to check what it chose in a run, give that
        result's `step`. If "sd" takes the power step, which the paper does not cover, we check the freeze
        that "sd" would take with a truncation.
    p : float, default 2
        The power in Assumption 3; at least 2.
    t0, t1 : float, default 0 and 1
        The times to check.

    Returns
    -------
    Assumptions
        A mapping from each hypothesis to its `Finding`.

    Raises
    ------
    ValueError, TypeError
        If an argument is bad.

    Examples
    --------
    >>> import sdlib as sd
    >>> sd.check_assumptions(sd.SDE("x**3", 1))["Assumption 3"].verdict
    'fails'
    >>> sd.check_assumptions(sd.SDE("sin(x)", 1))["Assumption 3"].verdict
    'not refuted'
    """
    if checks.real("p", p) < 2:
        raise ValueError(f"p must be at least 2, as in Assumption 3, not {p}")
    setting = Setting(*checks.horizon(t0, t1))
    problem = problem_of(sde, None, setting.t0, setting.t1)
    scheme = scheme if isinstance(scheme, Step) else as_scheme(scheme)
    freeze, truncation = _freeze(problem, scheme, setting)
    real = problem.coefficients.undefined_at(LINE) is None
    scan = Scan(problem, LINE if real and not problem.declared_domain else problem.domain, freeze or ())

    lack = "the scheme has no truncation" if freeze else "the scheme has no freeze for this equation"
    findings = dict.fromkeys(
        ("Assumption 1", "Assumption 2", "Assumption 3", "(6)", "(7)"), Finding("undecided", "", lack)
    )
    findings["Assumption 3"] = khasminskii(scan, p)
    if freeze:
        findings["Assumption 1"] = locally_lipschitz(scan)
    if truncation:
        findings["(6)"] = bounded_by_mu(scan, truncation)
        findings["(7)"] = admissible_h(truncation)
        findings["Assumption 2"] = lipschitz_once_truncated(scan, truncation, findings["(7)"])
    for name in findings.keys() - {"(7)"}:  # that condition is about dt alone
        findings[name] = with_scope(findings[name], problem, scan.region)
    is_plain_sd = isinstance(scheme, SemiDiscrete) and scheme.drift is None and not truncation
    if freeze and is_plain_sd and power_step(problem):
        note = "For this noise 'sd' takes the power step, which the paper does not cover. What was checked is"
        return Assumptions(findings, scan.region, (f"{note} the freeze f = {freeze[0]}, g = {freeze[1]}.",))
    return Assumptions(findings, scan.region)


def _freeze(problem: Problem, scheme: Scheme | Step, setting: Setting) -> tuple[Any, Truncation | None]:
    try:
        if isinstance(scheme, SemiDiscrete):  # its hypotheses make sense even where its step is refused
            return scheme.freeze(problem, setting), scheme.truncation
        step = scheme if isinstance(scheme, Step) else step_for(problem, scheme, setting)
    except NotApplicable:
        return None, None
    return step.freeze, step.truncation
