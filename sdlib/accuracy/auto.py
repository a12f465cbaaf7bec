"""Picks a scheme that keeps the domain without clipping, and that a pilot run finds accurate."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

from ..equations.probe import AT_LEAST_LINEAR, FLAT
from ..equations.problem import Problem
from ..formulas.algebra import is_linear
from ..schemes.explicit import Euler
from ..schemes.implicit import Implicit, Lamperti
from ..schemes.quadratic_exponential import QuadraticExponential
from ..schemes.splitting import Splitting
from ..semidiscrete.flows import following_the_noise
from ..semidiscrete.scheme import SemiDiscrete
from ..steps.scheme import Scheme, step_for
from ..steps.step import NotApplicable, Setting, Step
from .pilot import GOOD, TOLERANCE, PilotResult
from .step_check import check_of

_SD = SemiDiscrete()
_QE = QuadraticExponential()
_QE_WITHOUT_ATOM = QuadraticExponential()
_QE_WITHOUT_ATOM.draws_inflow = True
_EULER = Euler()
_LAMPERTI = Lamperti()
_IMPLICIT = Implicit()
_SPLITTING = Splitting()
_MERITS = {
    _SPLITTING: "its error in a mean falls fastest as the step shrinks",
    _SD: "it is explicit and keeps the domain",
    _QE: "it keeps the domain without clipping, at any step",
    _LAMPERTI: "it keeps the domain, and is stable for a stiff drift and for steep noise",
    _IMPLICIT: "it is stable for a stiff or superlinear drift",
    _EULER: "it is the simplest, and there is no boundary that a scheme could keep paths from crossing",
}


class Auto(Scheme):
    """Takes the first candidate that a pilot finds accurate or, if there is none, the most accurate."""

    preferred: tuple[Scheme, ...] = ()  # tried before the usual candidates

    def _step_with_boundaries(self, problem: Problem, setting: Setting) -> Step:
        remarks: dict[Scheme, str] = {}  # why each was passed over
        chosen = least_error = None
        for scheme in itertools.chain(self.preferred, _candidates(problem.without_walls)):
            try:
                step = step_for(problem, scheme, setting)
            except NotApplicable as refusal:
                remarks[scheme] = refusal.cause
                continue
            if not step.keeps_domain and not problem.without_walls.exits:
                remarks[scheme] = f"{step.name} could leave the domain"
                continue
            if setting.dt is None or setting.starts is None:  # without both, no pilot can be run
                chosen = scheme
                break
            check = check_of(problem, step, setting)
            if check.unresolved_ends(check.dt) and all(end.drift.is_finite.all() for end in problem.ends):
                remarks[scheme] = f"{step.name} is not accurate near an end of the domain"
                continue
            if check.inconsistency:
                remarks[scheme] = f"{step.name} does not solve this equation: {check.inconsistency}"
                continue
            remarks[scheme] = f"{step.name} is less accurate at this dt"
            if least_error is None or _clearly_better(check.error, least_error):
                chosen = scheme
                least_error = check.error
                # If true solutions blow up, stop here: a scheme that loses fewer paths would hide that.
                if least_error.least <= GOOD or step.exact_in_law or (least_error.lost and check.blows_up):
                    break
        if chosen is None:
            step_for(problem, _EULER, setting)  # if even Euler is refused, raise that refusal
            raise NotApplicable(
                f"'auto' found no scheme that is sure to keep the domain: {_each_once(remarks)}",
                "name a scheme, such as 'implicit', and the result will count the paths that leave",
            )
        remarks.pop(chosen, None)
        step = step_for(problem, chosen, setting)
        others = f" Passed over: {_each_once(remarks)}." if remarks else ""
        reason = f"{step.reason} Chosen automatically, since {_MERITS[chosen]}.{others}"
        return replace(step, reason=reason.strip(), chosen_automatically=True)


AUTO_FOR_ESTIMATES = Auto()
AUTO_FOR_ESTIMATES.preferred = (_SPLITTING,)


def without_false_atom(step: Step, problem: Problem, setting: Setting) -> Step:
    """If "auto" chose "qe", give the variant that does not leave paths exactly on an end of the domain.

    The variant draws the inflow from extra random numbers, so two step sizes cannot share its noise. Pilots
    therefore check the plain "qe", and coupled levels run the plain "qe". Other steps are left as they are.
    """
    if not (step.chosen_automatically and step.matches_moments):
        return step
    return replace(
        step_for(problem, _QE_WITHOUT_ATOM, setting), reason=step.reason, chosen_automatically=True
    )


def _each_once(remarks: dict[Scheme, str]) -> str:
    """Join the remarks, leaving out repeats."""
    return "; ".join(dict.fromkeys(remarks.values()))


def _clearly_better(new: PilotResult, old: PilotResult) -> bool:
    """Tell whether the new error is surely under half the old, or surely below an old one that fails."""
    return 2 * new.most < old.least or (old.least > TOLERANCE and new.most < old.least)


def _candidates(problem: Problem) -> Iterator[Scheme]:
    """Yield the schemes to try, best first. Implicit ones come late where they could hide a blow-up."""
    # If superlinear noise outgrows the drift, rare paths go so far out that an explicit step loses them.
    noise_outgrows_drift = problem.growth(problem.drift) < 2 * problem.growth(problem.diffusion) - 1 - FLAT
    if problem.steep_sides and noise_outgrows_drift and not problem.blows_up():
        yield _LAMPERTI
    if problem.ends:
        others = (_QE, _LAMPERTI) if any(end.reachable for end in problem.ends) else (_LAMPERTI, _QE)
        yield from (*others, _SD) if _exponential_lacks_moments(problem) else (_SD, *others)
        yield from (_EULER, _IMPLICIT) if problem.exits else (_IMPLICIT,)
    elif is_linear(problem.drift):
        yield from (_SD, _LAMPERTI, _IMPLICIT)
    elif problem.growth(problem.drift) <= 1 + FLAT or problem.blows_up():
        yield from (_EULER, _IMPLICIT, _SD, _LAMPERTI)
    else:
        yield from (_SD, _IMPLICIT, _LAMPERTI, _EULER)


def _exponential_lacks_moments(problem: Problem) -> bool:
    """Tell whether "sd" would take an exponential step whose beta is unbounded, and solutions stay finite."""
    is_unbounded = problem.steep_sides or any(
        (end.noise.exponent < AT_LEAST_LINEAR).any() for end in problem.ends
    )
    is_exponential = all(end.noise_dies_out for end in problem.ends) and not following_the_noise(problem)
    return bool(is_unbounded and is_exponential and not problem.blows_up())
