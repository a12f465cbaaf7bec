"""Steps that are reflected at a wall, or that stop at a wall or a barrier."""

from dataclasses import replace

import sympy as sp

from ...formulas.algebra import cached
from ...formulas.symbols import UNIFORM, dt, dV, log_erfc, t_n, x_n
from ..step import Stages, Step
from .bridge import Barrier, chance_of_crossing, distances, extreme, larger, noises

# What a path that can stop carries: the side at which it did, or 0; the time that it has run; and of its
# last step the start, the length and the two distances to the barrier.
SIDE, CLOCK, SINCE, LENGTH, BEFORE, AFTER = STOP = sp.symbols(
    "side clock since length before after", cls=sp.Dummy, real=True
)
_CROSSED_PROBABILITY = sp.Dummy("spent", real=True)


@cached
def reflected(step: Step, walls: tuple[Barrier, ...], diffusion: sp.Expr) -> Step:
    """Lépingle's scheme: push the step back by as far as the extreme of its bridge went past the wall.

    That is Skorokhod's reflection of the bridge, so for one wall and constant coefficients it is exact.
    What is still outside is mirrored: at a wall where the noise vanishes, or after a push across a box.
    """
    stages = Stages(step.stages)
    free = pushed = stages.let("y", step.expression)
    log_uniform = log_erfc(sp.Abs(dV) / sp.sqrt(2 * dt))
    for wall in (wall for wall in walls if wall.noisy):
        variance = sp.Mul(*(stages.let("b", noise) for noise in noises(wall, diffusion, free))) * dt
        furthest = extreme(wall.side, x_n, free, variance, log_uniform)
        pushed -= wall.side * stages.let("K", larger(wall.side * (furthest - wall.level), 0))
    pushed, first = stages.let("z", pushed), walls[0]
    if len(walls) == 1:
        mirrored = first.level - first.side * sp.Abs(pushed - first.level)
    else:
        width = walls[1].level - first.level
        folded = sp.Abs(
            pushed - first.level - 2 * width * sp.floor((pushed - first.level + width) / (2 * width))
        )
        mirrored = sp.Min(first.level + folded, walls[1].level)
    outside = sp.Or(*(wall.is_reached(pushed) for wall in walls))
    return replace(step, expression=sp.Piecewise((mirrored, outside), (pushed, True)), stages=(*stages,))


@cached
def stopped(step: Step, barriers: tuple[Barrier, ...], diffusion: sp.Expr) -> Step:
    """A path stops once its chance of having crossed, summed over its steps, passes a uniform number of its
    own.

    So it needs no new random number on each step, and it stops at about the same time at every step size.
    """
    stages = Stages(step.stages)
    free = stages.let("y", step.expression)
    gaps = [distances(stages, barrier, diffusion, free) for barrier in barriers]
    chances = [
        stages.let("p", chance_of_crossing(barrier, *gap, dt))
        for gap, barrier in zip(gaps, barriers, strict=True)
    ]
    rise = stages.let(
        "rise", (1 - _CROSSED_PROBABILITY) * (sum(chances) - (sp.Mul(*chances) if chances[1:] else 0))
    )
    running = sp.Eq(SIDE, 0)
    stops = running & (rise > UNIFORM - _CROSSED_PROBABILITY)
    at_first = (UNIFORM - _CROSSED_PROBABILITY) * sum(chances) < rise * chances[
        0
    ]  # two barriers share the rise

    def at_barrier(name: str, values: list[sp.Expr]) -> sp.Expr:
        return (
            stages.let(name, sp.Piecewise((values[0], at_first), (values[1], True)))
            if values[1:]
            else values[0]
        )

    def once_stopping(value: sp.Expr, otherwise: sp.Expr) -> sp.Expr:
        return sp.Piecewise((value, stops), (otherwise, True), evaluate=False)

    before, after = (at_barrier(name, [gap[k] for gap in gaps]) for k, name in enumerate(("from", "to")))
    share = sp.Piecewise(
        (before / (before + sp.Abs(after)), stops & (before > 0)),
        (0, stops | ~running),
        (1, True),
        evaluate=False,
    )
    memory = {
        SIDE: once_stopping(at_barrier("which", [sp.S(barrier.side) for barrier in barriers]), SIDE),
        CLOCK: CLOCK + share * dt,
        SINCE: once_stopping(t_n, SINCE),
        LENGTH: once_stopping(dt, LENGTH),
        BEFORE: once_stopping(before, BEFORE),
        AFTER: once_stopping(after, AFTER),
        _CROSSED_PROBABILITY: _CROSSED_PROBABILITY + rise,
    }
    level = at_barrier("B", [barrier.met_at(1, free, diffusion) for barrier in barriers])
    expression = sp.Piecewise((level, stops), (free, running), (x_n, True), evaluate=False)
    return replace(step, expression=expression, stages=(*stages,), memory=(*step.memory, *memory.items()))
