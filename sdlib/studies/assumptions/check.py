"""Runs every check and gathers the findings."""

from dataclasses import dataclass
from typing import Any

from ...accuracy.named import as_scheme
from ...common import checks
from ...common.table import ResultsByName, Table
from ...equations.domain import describe
from ...equations.probe import LINE, Domain
from ...equations.problem import Problem, problem_of
from ...equations.sde import SDE
from ...semidiscrete.scheme import SemiDiscrete
from ...steps.scheme import Scheme, step_for
from ...steps.step import NotApplicable, Setting
from ...steps.truncation import Truncation
from .growth import admissible_h, bounded_by_mu, khasminskii
from .lipschitz import lipschitz_once_truncated, locally_lipschitz
from .scan import Finding, Scan


@dataclass(frozen=True, repr=False, eq=False)
class Assumptions(ResultsByName[Finding]):
    """The result of `check_assumptions`.

    It maps "Assumption 1", "Assumption 2", "Assumption 3", "(6)" and "(7)" to a `Finding`.

    Attributes
    ----------
    entries : dict
        That mapping.
    region : tuple of float
        The interval of x that was checked.
    """

    region: Domain

    def table(self) -> Table:
        rows = [
            {"condition": name, "verdict": found.verdict, "shown": found.method, "why": found.detail}
            | {"witness": ", ".join(f"{key} = {value:.6g}" for key, value in (found.witness or {}).items())}
            for name, found in self.items()
        ]
        return Table(rows, [f"Checked for x and x_n in {describe(self.region)}."])


def check_assumptions(
    sde: SDE, scheme: Scheme | str = "sd", *, p: float = 2, t0: float = 0, t1: float = 1
) -> Assumptions:
    """Check the paper's Assumptions 1 to 3 and its conditions (6) and (7), for an equation and a freeze.

    The paper states them on the whole line. They are checked there, or on the domain if one was declared or
    the coefficients are not real outside it.

    Parameters
    ----------
    sde : SDE
        The equation.
    scheme : str or Scheme, default "sd"
        Gives the freeze and the truncation. A hypothesis on something that it lacks is undecided.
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
    """
    if checks.real("p", p) < 2:
        raise ValueError(f"p must be at least 2, as in Assumption 3, not {p}")
    setting = Setting(*checks.horizon(t0, t1))
    scheme = as_scheme(scheme)
    problem = problem_of(sde, None, setting.t0, setting.t1)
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
    return Assumptions(findings, scan.region)


def _freeze(problem: Problem, scheme: Scheme, setting: Setting) -> tuple[Any, Truncation | None]:
    try:
        if isinstance(scheme, SemiDiscrete):  # its hypotheses make sense even where its step is refused
            return scheme.freeze(problem, setting), scheme.truncation
        step = step_for(problem, scheme, setting)
    except NotApplicable:
        return None, None
    return step.freeze, step.truncation
