"""Puts an equation's walls, and a study's barriers, around a scheme's step."""

import math
from dataclasses import replace

import sympy as sp

from ...equations.problem import Problem
from ...formulas.numeric import evaluate
from ...formulas.operations import number
from ...formulas.symbols import t
from ..step import NotApplicable, Setting, Step
from .bridge import Barrier
from .stops import reflected, stopped


def barriers_of(problem: Problem, setting: Setting) -> tuple[Barrier, ...]:
    levels = zip(setting.barriers, (-1, 1), strict=True)
    return tuple(_barrier(problem, level, side) for level, side in levels if level is not None)


def with_boundaries(step: Step, problem: Problem, setting: Setting, stop_at_barriers: bool = True) -> Step:
    """Put the equation's walls and the study's barriers around a step.

    A barrier takes the place of a wall on its side, which no path then reaches.
    """
    stops = list(barriers_of(problem, setting)) if stop_at_barriers else []
    reflecting = []
    closed = True  # whether each finite end has a wall or a barrier
    for end, side, wall, level in zip(problem.domain, (-1, 1), problem.walls, setting.barriers, strict=True):
        if wall == "absorb" and level is None:
            stops.append(_barrier(problem, number(end), side))
        elif wall == "reflect" and level is None:
            boundary = problem.coefficients.boundary(end, -side)
            reflecting.append(Barrier(number(end), side, noisy=boundary.regular))
        closed &= bool(wall) or level is not None or math.isinf(end)

    whole = step
    reason = step.reason
    if reflecting:
        whole = reflected(whole, tuple(reflecting), problem.diffusion)
        reason += " Paths are pushed back at a reflecting wall, also between grid points."
    if stops:
        whole = stopped(whole, tuple(sorted(stops, key=lambda barrier: barrier.side)), problem.diffusion)
        reason += " Paths stop at a barrier or an absorbing wall, also between grid points."
    if whole is step:
        return replace(step, domain=problem.domain)
    return replace(
        whole,
        reason=reason.strip(),
        order=step.order and min(step.order, 0.5),
        domain=problem.domain,
        keeps_domain=step.keeps_domain or closed,
        stays_inside=step.stays_inside and not any(problem.walls) and problem.domain == step.domain,
        without_boundaries=step,
        exact_in_law=False,
        proved="",
    )


def _barrier(problem: Problem, level: sp.Expr, side: int) -> Barrier:
    """Make a `Barrier`, by Feller's test at its level or, if it moves, at the domain's end on its side."""
    place = problem.domain[side > 0] if level.has(t) else float(evaluate(level, problem.values))
    if math.isinf(place):
        return Barrier(level, side)
    boundary = problem.coefficients.boundary(place, -side)
    starts_on_it = place in (problem.starts or ())
    if place in problem.domain and not boundary.reachable and not starts_on_it:
        inside = side * level < side * number(place) if level.has(t) else sp.false
        return Barrier(level, side, in_reach=inside)
    if level.has(t):
        return Barrier(level, side)
    if boundary.left_again and not boundary.crossing:
        raise NotApplicable(
            f"solutions touch {place:g}, where the noise vanishes, and leave it again at once; no scheme "
            "here can tell when",
            "put the barrier or wall a little inside, and use a step that is small beside that gap",
        )
    return Barrier(level, side, noisy=boundary.reachable and not boundary.noise.vanishes.all())
