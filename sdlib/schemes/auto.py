"""Picks a scheme that keeps the domain without clipping and does not blow up."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..domain import FLAT, LINE, finite_ends
from ..formulas.algebra import derivative
from ..formulas.symbols import x
from ..sde import SDE
from .base import NotApplicable, Scheme, Setting, Step
from .explicit import Balanced, Euler
from .implicit import Implicit, Lamperti
from .quadratic_exponential import QuadraticExponential
from .semidiscrete import SemiDiscrete


class Auto(Scheme):
    """The first candidate that keeps the domain and for which the step is not too coarse."""

    def build(self, sde: SDE, setting: Setting) -> Step:
        passed_over, usable = [], []
        for scheme, merit in _candidates(sde, setting):
            try:
                step = scheme.build(sde, setting)
            except NotApplicable as refusal:
                passed_over.append(_without_advice(str(refusal)))
                continue
            if not step.keeps_domain and sde.domain != LINE:
                passed_over.append(f"{step.name} could leave the domain")
                continue
            before = f" Passed over: {'; '.join(passed_over)}." if passed_over else ""
            step = replace(step, reason=f"{step.reason} Chosen automatically, since {merit}.{before}".strip())
            if not _too_coarse(sde, setting, step):
                return step
            usable.append(step)
            passed_over.append(f"dt is too coarse for {step.name}")
        if usable:
            return usable[0]  # the run then warns of the coarse step
        raise NotApplicable(
            f"'auto' found no scheme that is sure to keep the domain: {'; '.join(passed_over)}. "
            "Name one, such as 'implicit', and the result will count the paths that leave"
        )


def _without_advice(refusal: str) -> str:
    for start in (". Use ", "; use ", "; try "):
        refusal = refusal.partition(start)[0]
    return refusal


def _candidates(sde: SDE, setting: Setting) -> Iterator[tuple[Scheme, str]]:
    probe = setting.probe(sde)
    if sde.domain != LINE:
        yield SemiDiscrete(), "it is explicit and keeps the domain"
        matching = QuadraticExponential(), "it keeps the domain without clipping, at any step"
        reachable = any(
            np.any(probe.near(sde.diffusion, *end)[1] < 1 - FLAT) for end in finite_ends(sde.domain)
        )
        transformed = Lamperti(), "it keeps the domain and is stable for a stiff drift"
        yield from (matching, transformed) if reachable else (transformed, matching)
        yield Implicit(), "the drift itself holds its root inside the domain"
        return
    drift, noise = (max(probe.growth(part, side) for side in (1, -1)) for part in (sde.drift, sde.diffusion))
    if noise > 1 + FLAT and drift < 2 * noise - 1 - FLAT:
        yield Balanced(), "the noise grows faster than linearly and the drift does not hold it"
        return
    if not derivative(sde.drift, x).has(x) and noise <= 1 + FLAT:
        yield SemiDiscrete(), "it solves a linear drift exactly"
    elif drift <= 1 + FLAT:
        yield Euler(), "there is no end to keep and the coefficients grow at most linearly"
    yield Implicit(), "it is stable for a stiff or superlinear drift"


def _too_coarse(sde: SDE, setting: Setting, step: Step) -> bool:
    """Whether the step would overshoot where paths start, or at a state to which the drift draws them."""
    if setting.dt is None or step.stiffness is None:
        return False
    probe = setting.probe(sde)
    rests = np.array(probe.zeros(sde.drift, sde.domain))
    stable = rests[probe(derivative(sde.drift, x), rests)[0] < 0]
    stiffness = np.abs(probe(step.stiffness, [*(setting.starts or ()), *stable]))
    return bool(np.any(setting.dt * stiffness[np.isfinite(stiffness)] > 1))
