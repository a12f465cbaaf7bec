"""Picks a scheme that keeps the domain without clipping, and that a pilot run finds accurate."""

from collections.abc import Iterator
from dataclasses import replace

from ..equations.domain import finite_ends
from ..equations.probe import FLAT, LINE
from ..equations.sde import SDE
from ..schemes.explicit import Euler
from ..schemes.implicit import Implicit, Lamperti
from ..schemes.quadratic_exponential import QuadraticExponential
from ..semidiscrete.freeze import is_linear
from ..semidiscrete.scheme import SemiDiscrete
from ..steps.scheme import Scheme, step_for
from ..steps.step import NotApplicable, Setting, Step
from .pilot import GOOD, TOLERANCE, PilotError
from .step_check import check_of

_SD, _QE, _LAMPERTI, _IMPLICIT, _EULER = (
    SemiDiscrete(),
    QuadraticExponential(),
    Lamperti(),
    Implicit(),
    Euler(),
)
_MERITS = {
    _SD: "it is explicit and keeps the domain",
    _QE: "it keeps the domain without clipping, at any step",
    _LAMPERTI: "it keeps the domain, and is stable for a stiff drift and for steep noise",
    _IMPLICIT: "it is stable for a stiff or superlinear drift",
    _EULER: "it is the simplest, and no end can be kept",
}


class Auto(Scheme):
    """The first candidate that a pilot finds good; if there is none, the one that it finds clearly best."""

    def _step_with_boundaries(self, sde: SDE, setting: Setting) -> Step:
        remarks: dict[Scheme, str] = {}
        best: tuple[Scheme, Step, PilotError | None] | None = None
        for scheme in _candidates(sde.without_walls, setting):
            try:
                step = step_for(sde, scheme, setting)
            except NotApplicable as refusal:
                remarks[scheme] = _without_advice(str(refusal))
                continue
            if not step.keeps_domain and not sde.without_walls.exits:
                remarks[scheme] = f"{step.name} could leave the domain"
                continue
            if setting.dt is None or setting.starts is None:
                best = scheme, step, None
                break
            check = check_of(sde, step, setting)
            if check.inconsistency:
                remarks[scheme] = f"{step.name} does not solve this equation: {check.inconsistency}"
                continue
            found = check.error
            remarks[scheme] = f"{step.name} is less accurate at this dt"
            if best is None or _clearly_better(found, best[2]):
                best = scheme, step, found
            # Where solutions blow up, a step that seems to do better only hides it.
            if best[0] is scheme and (found.least <= GOOD or (found.lost and check.blows_up)):
                break
        if best is None:
            raise NotApplicable(
                f"'auto' found no scheme that is sure to keep the domain: {'; '.join(remarks.values())}. "
                "Name one, such as 'implicit', and the result will count the paths that leave"
            )
        scheme, step, _ = best
        remarks.pop(scheme, None)
        others = f" Passed over: {'; '.join(remarks.values())}." if remarks else ""
        return replace(
            step, reason=f"{step.reason} Chosen automatically, since {_MERITS[scheme]}.{others}".strip()
        )


def _clearly_better(new: PilotError, old: PilotError | None) -> bool:
    assert old is not None
    return 2 * new.most < old.least or (old.least > TOLERANCE and new.most < old.least)


def _without_advice(refusal: str) -> str:
    for start in (". Use ", "; use ", "; try "):
        refusal = refusal.partition(start)[0]
    return refusal


def _candidates(sde: SDE, setting: Setting) -> Iterator[Scheme]:
    """Best first. An implicit step comes late where solutions may blow up, as it can hide that."""
    probe, coefficients = setting.probe(sde), setting.coefficients(sde)
    sides = [side for side, end in zip((-1, 1), sde.domain, strict=True) if end in LINE]
    noise = max((probe.growth(sde.diffusion, side) for side in sides), default=0)
    growing = sides if noise > 1 + FLAT or sde.domain == LINE else ()  # otherwise the drift's does not matter
    drift = max((probe.growth(sde.drift, side) for side in growing), default=0)
    # Noise that the drift does not hold throws rare paths so far out that an explicit step loses them.
    if noise > 1 + FLAT and drift < 2 * noise - 1 - FLAT and not coefficients.blows_up(sde.domain):
        yield _LAMPERTI
    if sde.domain != LINE:
        yield _SD
        reachable = any(coefficients.boundary(*end).reachable for end in finite_ends(sde.domain))
        yield from (_QE, _LAMPERTI) if reachable else (_LAMPERTI, _QE)
        yield from (_EULER, _IMPLICIT) if sde.exits else (_IMPLICIT,)
    elif is_linear(sde.drift):
        yield from (_SD, _LAMPERTI, _IMPLICIT)
    elif drift <= 1 + FLAT or coefficients.blows_up(LINE):
        yield from (_EULER, _IMPLICIT, _SD, _LAMPERTI)
    else:
        yield from (_SD, _IMPLICIT, _LAMPERTI, _EULER)
