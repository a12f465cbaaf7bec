"""Steps that are reflected at a wall, or that stop at a wall or a barrier."""

from dataclasses import replace

import sympy as sp

from ...formulas.algebra import cached
from ...formulas.symbols import UNIFORM, dt, dV, log_erfc, t_n, x_n
from ..step import Stages, Step
from .bridge import Barrier, chance_of_crossing, distances, extreme, larger, noises

# What a path that can stop carries.
SIDE = sp.Dummy("side", real=True)  # -1 or 1 once it has stopped below or above; 0 while it runs
CLOCK = sp.Dummy("clock", real=True)  # about how long it has run
# The step in which it stopped: its start, its length, and the distances to the barrier at its two ends.
SINCE, LENGTH, BEFORE, AFTER = sp.symbols("since length before after", cls=sp.Dummy, real=True)
_CROSSED_PROBABILITY = sp.Dummy("spent", real=True)
# By side: the extreme of the step's bridge toward a reflecting wall, and its chance of meeting an absorbing
# wall. A payoff reads these stages, so that its own extremes agree with what the walls did.
FURTHEST, CHANCE = ({side: sp.Dummy(name, real=True) for side in (-1, 1)} for name in ("e", "p"))


@cached
def reflected(step: Step, walls: tuple[Barrier, ...], diffusion: sp.Expr) -> Step:
    """Reflect a step: push it back by as far as the extreme of its bridge went past the wall.

    The scheme is from Lépingle, "Euler scheme for reflected stochastic differential equations" (1995).
    It is Skorokhod's reflection of the bridge, so for one wall and constant coefficients it is exact.
    What is still outside is mirrored: at a wall where the noise vanishes, or after a push across a box.
    """
    stages = Stages(step.stages)
    free = pushed = stages.let("y", step.expression)
    log_uniform = log_erfc(sp.Abs(dV) / sp.sqrt(2 * dt))
    for wall in (wall for wall in walls if wall.noisy):
        variance = sp.Mul(*(stages.let("b", noise) for noise in noises(wall, diffusion, free))) * dt
        stages.append((furthest := FURTHEST[wall.side], extreme(wall.side, x_n, free, variance, log_uniform)))
        pushed -= wall.side * stages.let("K", larger(wall.side * (furthest - wall.level), 0))
    pushed = stages.let("z", pushed)
    first = walls[0]
    if len(walls) == 1:
        mirrored = first.level - first.side * sp.Abs(pushed - first.level)
    else:
        width = walls[1].level - first.level
        # Mirror at both walls as often as it takes, which is a triangular wave.
        above = pushed - first.level
        folded = sp.Abs(above - 2 * width * sp.floor((above + width) / (2 * width)))
        mirrored = sp.Min(first.level + folded, walls[1].level)
    outside = sp.Or(*(wall.is_reached(pushed) for wall in walls))
    return replace(step, expression=sp.Piecewise((mirrored, outside), (pushed, True)), stages=tuple(stages))


@cached
def stopped(step: Step, barriers: tuple[Barrier, ...], diffusion: sp.Expr) -> Step:
    """Stop a step at the barriers, also where the path crosses one between grid points.

    A step's bridge crosses with some chance p. So the probability P that the path has crossed by now rises
    by (1 - P) p. The path stops when P passes a uniform number of its own. It thus needs no new random
    number on each step, and it stops at about the same time at every step size.
    """
    stages = Stages(step.stages)
    free = stages.let("y", step.expression)
    gaps = [distances(stages, barrier, diffusion, free) for barrier in barriers]
    chances = [CHANCE[barrier.side] for barrier in barriers]
    for name, gap, barrier in zip(chances, gaps, barriers, strict=True):
        stages.append((name, chance_of_crossing(barrier, *gap, dt)))
    either = chances[0] if len(barriers) == 1 else sum(chances) - sp.Mul(*chances)
    rise = stages.let("rise", (1 - _CROSSED_PROBABILITY) * either)
    left_to_go = UNIFORM - _CROSSED_PROBABILITY
    running = sp.Eq(SIDE, 0)
    stops = running & (rise > left_to_go)

    def at_barrier(name: str, values: list[sp.Expr]) -> sp.Expr:
        """Pick the value for the barrier that stops the path. With two, pick by their chances."""
        if len(barriers) == 1:
            return values[0]
        at_lower = left_to_go * sum(chances) < rise * chances[0]
        return stages.let(name, sp.Piecewise((values[0], at_lower), (values[1], True)))

    def once_stopping(value: sp.Expr, otherwise: sp.Expr) -> sp.Expr:
        return sp.Piecewise((value, stops), (otherwise, True), evaluate=False)

    before, after = (at_barrier(name, [gap[k] for gap in gaps]) for k, name in enumerate(("from", "to")))
    share_run = sp.Piecewise(
        (before / (before + sp.Abs(after)), stops & (before > 0)),
        (0, stops | ~running),
        (1, True),
        evaluate=False,
    )
    memory = {
        SIDE: once_stopping(at_barrier("which", [sp.S(barrier.side) for barrier in barriers]), SIDE),
        CLOCK: CLOCK + share_run * dt,
        SINCE: once_stopping(t_n, SINCE),
        LENGTH: once_stopping(dt, LENGTH),
        BEFORE: once_stopping(before, BEFORE),
        AFTER: once_stopping(after, AFTER),
        _CROSSED_PROBABILITY: _CROSSED_PROBABILITY + rise,
    }
    level = at_barrier("B", [barrier.met_at(1, free, diffusion) for barrier in barriers])
    expression = sp.Piecewise((level, stops), (free, running), (x_n, True), evaluate=False)
    return replace(step, expression=expression, stages=tuple(stages), memory=(*step.memory, *memory.items()))
