"""A step that also works out a payoff, weighted by the chance that the path has not yet met a barrier.

A multilevel estimate adds up only if a level has the same mean whether it is the finer or the coarser of a
pair. So a coarser step is split at its midpoint only where that provably leaves the mean alone.
"""

from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from ...formulas.algebra import cached, derivative
from ...formulas.symbols import FROZEN, START, H, dt, dV, dW, first_half, symbol, t, t_n, x, x_n
from ..step import Stages, Step
from .bridge import Barrier, chance_of_crossing, distances, extreme, larger, smaller
from .stops import CHANCE, FURTHEST, SIDE

side, lowest, highest, integral = FEATURES = tuple(map(symbol, ("side", "lowest", "highest", "integral")))
PAYOFF, _PAYOFF_SO_FAR, _CROSSED_PROBABILITY, _INTEGRAL, _DEPTH, _HEIGHT = sp.symbols(
    "value paid gone area depth height", cls=sp.Dummy, real=True
)
# Whether the path's payoff is final, so that it can be dropped; and the steps that it took until then.
FINISHED, STEPS_TAKEN = sp.symbols("finished taken", cls=sp.Dummy, real=True)
_EXTREMES = {-1: (lowest, _DEPTH), 1: (highest, _HEIGHT)}  # each is carried as its distance from the start


class Payoff(NamedTuple):
    formula: sp.Expr
    integrand: sp.Expr
    barriers: tuple[Barrier, ...]
    diffusion: sp.Expr
    bounds: tuple[sp.Expr, sp.Expr]  # of the domain

    @property
    def extremes(self) -> list[int]:
        """The sides on which the formula reads the path's extreme: -1 for `lowest`, 1 for `highest`."""
        return [way for way, (name, _) in _EXTREMES.items() if self.formula.has(name)]

    def clipped(self, value: sp.Expr) -> sp.Expr:
        """Clip a value to the domain."""
        return larger(self.bounds[0], smaller(value, self.bounds[1]))


@cached
def with_payoff(step: Step, payoff: Payoff, coarser: bool) -> Step:
    """Extend a step so that it carries `PAYOFF`, the path's payoff if the run ends after that step.

    No path is stopped at random. With S its probability of having survived and p a step's chance of a
    crossing, each step adds S p times the payoff at the barrier, and S falls to S (1 - p). `PAYOFF` is that
    sum, plus S times the payoff where the path now is. The integral is taken by the trapezoidal rule.
    The `coarser` step of a pair knows the noise at its midpoint, and uses it where it can.
    """
    stages = Stages(step.stages)
    memory = dict(step.memory)
    barriers = payoff.barriers
    formulas = sp.Tuple(step.expression, *(part for _, part in step.stages))
    # Split a step only if nothing else depends on its midpoint. H does, and so does a wall's draw.
    midpoint_is_used = formulas.has(H, dV) or any(CHANCE[way] in dict(stages) for way in payoff.extremes)
    split = coarser and not midpoint_is_used and bool(barriers) + len(payoff.extremes) == 1

    # `free` is where the scheme would go, and `reached` is that value stopped at the barriers.
    free = reached = stages.let("y", step.expression)
    chances = _chances(stages, payoff, free, split)
    if barriers:
        cases = [
            (barrier.met_at(1, free, payoff.diffusion), barrier.is_reached(free)) for barrier in barriers
        ]
        reached = stages.let("z", sp.Piecewise(*cases, (free, True)))

    # The values of the payoff's symbols at the end of the step.
    at_end = {t: t_n + dt, x: reached, side: sp.S.Zero}
    if payoff.formula.has(integral):
        height = _mean_height(stages, payoff, reached, formulas.has(H))
        memory[_INTEGRAL] = at_end[integral] = stages.let("I", _INTEGRAL + height * dt)
    for way in payoff.extremes:
        name, carried = _EXTREMES[way]
        crossing = CHANCE[way] if CHANCE[way] in dict(stages) else chances.get(way, 0)
        found = stages.let("m", _extreme(stages, payoff, way, reached, split, crossing))
        memory[carried] = stages.let("d", sp.Max(carried, way * (found - START)))
        at_end[name] = START + way * memory[carried]

    value = payoff.formula.xreplace(at_end)
    expression = reached
    # On an absorbing wall a path's time and its integral go on, so only a payoff without them is final.
    finished = sp.Ne(SIDE, 0) if SIDE in memory and not payoff.formula.has(t, integral) else sp.false
    if barriers:
        paid, surviving = _paid_and_surviving(stages, payoff, free, chances)
        memory[_PAYOFF_SO_FAR] = paid
        memory[_CROSSED_PROBABILITY] = 1 - surviving
        value = paid + _weighted(surviving, value)
        finished |= sp.Eq(_CROSSED_PROBABILITY, 1)
        expression = sp.Piecewise((x_n, finished), (reached, True))
    memory |= _results(value, reached, finished)
    return replace(step, expression=expression, stages=tuple(stages), memory=tuple(memory.items()))


def _paid_and_surviving(
    stages: Stages, payoff: Payoff, free: sp.Expr, chances: dict[int, sp.Expr]
) -> tuple[sp.Expr, sp.Expr]:
    """Return the mean paid at barriers up to the end of this step, and the chance of having met none.

    A path that meets a barrier within a step is paid as if it did so half way through.
    """
    midway = {name: START + way * carried for way, (name, carried) in _EXTREMES.items()}
    midway |= {t: t_n + dt / 2, integral: _INTEGRAL + payoff.integrand.xreplace(FROZEN) * dt / 2}
    paid = _PAYOFF_SO_FAR
    surviving = 1 - _CROSSED_PROBABILITY
    for barrier in payoff.barriers:
        level = stages.let("B", barrier.met_at(sp.S.Half, free, payoff.diffusion))
        name = _EXTREMES[barrier.side][0]
        further = sp.Max if barrier.side > 0 else sp.Min
        there = midway | {x: level, side: sp.S(barrier.side), name: further(midway[name], level)}
        paid += _weighted(stages.let("w", surviving * chances[barrier.side]), payoff.formula.xreplace(there))
    return stages.let("P", paid), stages.let("S", surviving * larger(0, 1 - sum(chances.values())))


def _results(value: sp.Expr, reached: sp.Expr, finished: sp.Basic) -> dict[sp.Symbol, sp.Expr]:
    """Build the carried values that the study reads. A lost path pays NaN; a finished one stays as it is."""
    is_lost = sp.Ne(reached, reached, evaluate=False)
    value = sp.Piecewise((sp.nan, is_lost), (value, True), evaluate=False)
    if finished == sp.false:
        return {PAYOFF: value}
    return {
        PAYOFF: sp.Piecewise((PAYOFF, finished), (value, True), evaluate=False),
        FINISHED: sp.Piecewise((1, finished), (0, True)),
        STEPS_TAKEN: sp.Piecewise((STEPS_TAKEN, finished | is_lost), (STEPS_TAKEN + 1, True), evaluate=False),
    }


def _mean_height(stages: Stages, payoff: Payoff, reached: sp.Expr, knows_height: bool) -> sp.Expr:
    """Estimate the integrand's mean over the step: the trapezoidal rule, plus f' b H if the scheme draws H.

    That term could make the integral of a positive integrand f negative. So the result is kept among the
    values of f at the step's two ends and at its crest, which is 2 b H above the middle of its chord.
    """
    ends = payoff.integrand, payoff.integrand.xreplace({t: t_n + dt, x: reached})
    trapezoid = sum(ends) / 2
    bulge = derivative(payoff.integrand, x) * payoff.diffusion * H
    if not knows_height or bulge == 0:
        return trapezoid
    crest = stages.let("c", payoff.clipped((x_n + reached) / 2 + 2 * payoff.diffusion * H))
    at_crest = _if_finite(payoff.integrand.xreplace({t: t_n + dt / 2, x: crest}), trapezoid)
    taken = [stages.let("f", value) for value in (*ends, at_crest)]
    return larger(smaller(*taken), smaller(trapezoid + _if_finite(bulge, 0), larger(*taken)))


def _if_finite(value: sp.Expr, otherwise: sp.Expr) -> sp.Expr:
    return sp.Piecewise((value, sp.Abs(value, evaluate=False) < 1e300), (otherwise, True))


def _weighted(weight: sp.Expr, amount: sp.Expr) -> sp.Expr:
    """Multiply, but give 0 for a weight of 0, since a payoff need not have a value where it is never paid."""
    return sp.Piecewise((0, sp.Eq(weight, 0)), (weight * amount, True))


def _chances(stages: Stages, payoff: Payoff, free: sp.Expr, split: bool) -> dict[int, sp.Expr]:
    """Return, by side, the chance that the step meets each barrier first. A `split` step has two bridges."""
    found = {}
    for barrier in payoff.barriers:
        before, after = distances(stages, barrier, payoff.diffusion, free)
        chance = chance_of_crossing(barrier, before, after, dt)
        if split and barrier.noisy:
            bump = sp.sign(payoff.diffusion, evaluate=False) * (first_half[dW] - dW / 2)
            middle = stages.let("gamma", (before + after) / 2 - barrier.side * bump)
            first, second = (
                stages.let("q", chance_of_crossing(barrier, *gap, dt / 2))
                for gap in ((before, middle), (middle, after))
            )
            chance = sp.Piecewise(
                (1, ((before <= 0) | (after <= 0)) & barrier.counts), (first + second - first * second, True)
            )
        found[barrier.side] = stages.let("p", chance)
    if len(found) < 2:
        return found
    # A step that ends beyond one barrier may have met the other first. Chances that add up to more than 1, as
    # between close barriers, are scaled down.
    beyond = {barrier.side: barrier.is_reached(free) for barrier in payoff.barriers}
    total = stages.let("n", larger(1, sum(found.values())))
    only = {way: beyond[way] & ~beyond[-way] for way in found}
    return {
        way: stages.let(
            "p",
            sp.Piecewise((1 - found[-way], only[way]), (found[way], only[-way]), (found[way] / total, True)),
        )
        for way in found
    }


def _extreme(
    stages: Stages, payoff: Payoff, way: int, reached: sp.Expr, split: bool, crossing: sp.Expr
) -> sp.Expr:
    """Draw the lowest or highest value within this step, given that it crossed no barrier on that side.

    The uniform number for the draw comes from dV. It is kept above `crossing`, the chance of a crossing,
    since smaller numbers would give one. Toward a reflecting wall, the step has drawn its extreme already.
    """
    if FURTHEST[way] in dict(stages):
        return payoff.clipped(FURTHEST[way])
    noise = stages.let("b", payoff.diffusion)
    pieces = [(x_n, reached, dV, dt)]
    if split:
        middle = stages.let("h", (x_n + reached) / 2 + noise * (first_half[dW] - dW / 2))
        pieces = [(x_n, middle, first_half[dV], dt / 2), (middle, reached, dV - first_half[dV], dt / 2)]
    found = []
    for start, end, draw, length in pieces:
        uniform = crossing + (1 - crossing) * sp.erfc(way * draw / sp.sqrt(2 * length)) / 2
        found.append(stages.let("e", extreme(way, start, end, noise**2 * length, sp.log(sp.Min(uniform, 1)))))
    return payoff.clipped((sp.Max if way > 0 else sp.Min)(*found))
