"""Puts an equation's walls, and a study's barriers, around a scheme's step."""

from dataclasses import replace

import numpy as np
import sympy as sp

from ..formulas.operations import number
from ..formulas.symbols import t
from ..probe import FLAT, Probe
from ..sde import SDE
from ..step import NotApplicable, Setting, Step
from .bridge import Barrier
from .stops import mirrored, stopped


def barriers_of(sde: SDE, setting: Setting) -> tuple[Barrier, ...]:
    levels = zip(setting.barriers, (-1, 1), strict=True)
    return tuple(
        _barrier(sde, setting.probe(sde), level, side) for level, side in levels if level is not None
    )


def bounded(step: Step, sde: SDE, setting: Setting, stop_at_barriers: bool = True) -> Step:
    """A barrier takes the place of a wall on its side, which no path then reaches."""
    stops = list(barriers_of(sde, setting)) if stop_at_barriers else []
    mirrors: list[Barrier] = []
    whole, closed = step, []
    for end, side, wall, level in zip(sde.domain, (-1, 1), sde.walls, setting.barriers, strict=True):
        if wall and level is None:
            (mirrors if wall == "reflect" else stops).append(
                _barrier(sde, setting.probe(sde), number(end), side, wall == "absorb")
            )
        closed.append(bool(wall) or level is not None or np.isinf(end))
    if mirrors:
        whole = mirrored(whole, (*mirrors,))
    if stops:
        whole = stopped(whole, (*sorted(stops, key=lambda barrier: barrier.side),), sde.diffusion)
    if whole is step:
        return replace(step, domain=sde.domain)
    remark = " Paths are mirrored at a reflecting wall." * bool(mirrors)
    remark += " Paths stop at a barrier or an absorbing wall, also between grid points." * bool(stops)
    return replace(
        whole,
        reason=(step.reason + remark).strip(),
        order=step.order and min(step.order, 0.5),
        domain=sde.domain,
        keeps_domain=step.keeps_domain or all(closed),
        stays_inside=step.stays_inside and not any(sde.walls) and sde.domain == step.domain,
        bare=step,
    )


def _barrier(sde: SDE, probe: Probe, level: sp.Expr, side: int, stops: bool = True) -> Barrier:
    if level.has(t) or not stops:
        return Barrier(level, side)
    place = float(probe(level, 0.0)[0, 0])
    a, b = (probe.near(part, place, -side) for part in (sde.drift, sde.diffusion))
    if not (np.isfinite(b.exponent) & (b.exponent > FLAT)).all():
        return Barrier(level, side)
    pushed_back = (a.exponent < FLAT) & (side * a.value < 0)
    if (pushed_back & (2 * np.abs(a.value) * a.gap < 0.999 * b.value**2)).any():  # Feller's test
        raise NotApplicable(
            f"solutions touch {place:g}, where the noise vanishes, and leave it again at once; no scheme "
            "here can tell when. Put the barrier or wall a little inside, and use a step that is small "
            "beside that gap"
        )
    return Barrier(level, side, noisy=False)
