"""Shapes G of the noise for which dx = G(x) du has a closed-form solution."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from ..equations.boundaries import Boundary
from ..equations.probe import samples
from ..equations.problem import Problem
from ..formulas.algebra import cached, derivative, evaluated_at, factored, try_sympy
from ..formulas.numeric import agree, evaluate
from ..formulas.symbols import Snap, t, x


@dataclass(frozen=True, eq=False)
class Flow:
    """`solution(z, u)` solves dx = shape(x) du from z, and stays between `lower` and `upper`.

    A `multiplicative` flow never reaches an end, so it can also carry a drift in proportion to its shape.
    """

    name: str
    shape: sp.Expr
    solution: Callable[[sp.Expr, sp.Expr], sp.Expr]
    lower: sp.Expr
    upper: sp.Expr
    multiplicative: bool
    power: sp.Expr = sp.S.One  # with which the shape vanishes at a single end

    @functools.cached_property
    def ends(self) -> list[sp.Expr]:
        return [end for end in (self.lower, self.upper) if not end.is_infinite]

    @property
    def inside(self) -> sp.Expr:
        """A point between the flow's ends, as a formula."""
        if len(self.ends) == 2:
            return (self.lower + self.upper) / 2
        if not self.ends:
            return sp.S.One
        return self.upper - 1 if self.lower.is_infinite else self.lower + 1

    @property
    def ito_term(self) -> sp.Expr:
        """The drift G G' / 2 that Itô's form of dx = G(x) o dW has."""
        return (
            self.shape * derivative(self.shape, x) / 2
            if self.multiplicative
            else derivative(self.shape**2, x) / 4
        )

    @cached
    def move(self, z: sp.Expr, u: sp.Expr) -> sp.Expr:
        return self.solution(z, u)

    @cached
    def factor_in(self, diffusion: sp.Expr) -> sp.Expr:
        """Return the beta in diffusion = beta G. The caller must check that the diffusion has that form."""
        return evaluated_at(diffusion / self.shape, x, self.inside)

    @cached
    def parts_of(self, f: sp.Expr, beta: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        """Return the Stratonovich drift, and the inflow and rate with which it would be inflow + rate G.

        The caller must check that the drift has that form.
        """
        drift = f - beta**2 * self.ito_term
        rate = sp.S.Zero
        inflow = evaluated_at(drift, x, self.ends[0] if self.multiplicative else self.inside)
        if self.multiplicative:
            rises = (
                evaluated_at(term, x, self.inside) - evaluated_at(term, x, self.ends[0])
                for term in sp.Add.make_args(drift)
            )
            rate = sp.Add(*(rise / evaluated_at(self.shape, x, self.inside) for rise in rises))
        return drift, sp.S.Zero if try_sympy(sp.expand, inflow) == 0 else inflow, rate


def _half_line(end: sp.Expr, inward: int) -> tuple[sp.Expr, sp.Expr]:
    return (end, sp.oo) if inward > 0 else (-sp.oo, end)


@cached
def exponential(end: sp.Expr, inward: int) -> Flow:
    """Make the flow of G = x - end."""
    return Flow(
        "exponential", x - end, lambda z, u: end + (z - end) * sp.exp(u), *_half_line(end, inward), True
    )


@cached
def root(end: sp.Expr, inward: int, power: sp.Expr = sp.S.Half) -> Flow:
    """Make the flow of G = distance**power, for a power other than 1. It reflects a path at the end."""
    bounds = _half_line(end, inward)

    def move(z: sp.Expr, u: sp.Expr) -> sp.Expr:
        lifted = (inward * (Snap(z, *bounds) - end)) ** (1 - power) + inward * (1 - power) * u
        return end + inward * (lifted**2 if power == sp.S.Half else sp.Abs(lifted) ** (1 / (1 - power)))

    name = "square-root" if power == sp.S.Half else "power"
    return Flow(name, (inward * (x - end)) ** power, move, *bounds, False, power)


@cached
def logistic(lower: sp.Expr, upper: sp.Expr) -> Flow:
    """Make the flow of G = (x - lower) (upper - x)."""

    def move(z: sp.Expr, u: sp.Expr) -> sp.Expr:
        width = upper - lower
        above = z - lower
        return Snap(lower + width * above / (above + (upper - z) * sp.exp(-width * u)), lower, upper)

    return Flow("two-sided exponential", (x - lower) * (upper - x), move, lower, upper, True)


@cached
def sine(lower: sp.Expr, upper: sp.Expr) -> Flow:
    """Make the flow of G = sqrt((x - lower) (upper - x))."""

    def move(z: sp.Expr, u: sp.Expr) -> sp.Expr:
        angle = sp.asin(sp.sqrt(Snap((z - lower) / (upper - lower), 0, 1)))
        squared = sp.sin(angle + u / 2, evaluate=False) ** 2
        return squared if (lower, upper) == (0, 1) else Snap(lower + (upper - lower) * squared, lower, upper)

    return Flow("two-sided square-root", sp.sqrt((x - lower) * (upper - x)), move, lower, upper, False)


SHIFT = Flow("additive", sp.S.One, lambda z, u: z + u, -sp.oo, sp.oo, False)


def vanishing_at(ends: Sequence[Boundary], linearly: bool) -> Flow:
    """Make the flow whose shape vanishes at these one or two ends, linearly or like a square root."""
    if len(ends) == 2:
        return (logistic if linearly else sine)(ends[0].formula, ends[1].formula)
    return (exponential if linearly else root)(ends[0].formula, ends[0].inward)


def candidates(problem: Problem, diffusion: sp.Expr, highest_power: float = 1) -> Iterator[Flow]:
    """Yield the flows whose shape a diffusion might have, on this equation's domain."""
    if len(problem.ends) == 2:
        yield from (vanishing_at(problem.ends, True), vanishing_at(problem.ends, False))
    for end in problem.ends:
        yield from (vanishing_at([end], True), vanishing_at([end], False))
        power = _power_at(diffusion, vanishing_at([end], True), problem.t0 + problem.span / 2)
        if power.free_symbols <= problem.values.keys():
            value = evaluate(power, problem.values)
            if 0.5 <= value < highest_power and abs(value - 1) > 1e-6:
                yield root(end.formula, end.inward, power)
    yield exponential(sp.S.Zero, 1)
    if (slope := derivative(diffusion, x)) != 0 and not slope.has(x):
        yield exponential(-evaluated_at(diffusion, x, 0) / slope, 1)


@cached
def _power_at(diffusion: sp.Expr, linear: Flow, time: float) -> sp.Expr:
    """Return the q for which the diffusion is a multiple of `linear.shape`**q, if it is such a multiple."""
    ratio = linear.shape * derivative(diffusion, x) / diffusion
    return evaluated_at(ratio, x, linear.inside).xreplace({t: sp.Float(time)})


def following_the_noise(problem: Problem) -> Flow | None:
    """Find the flow whose shape, times a function of t, is the equation's diffusion."""
    if not problem.diffusion.has(x):
        return SHIFT
    probe = problem.probe
    points = problem.points()
    for flow in candidates(problem, problem.diffusion, highest_power=math.inf):
        remade = flow.factor_in(problem.diffusion) * flow.shape
        fixed = not any(end.has(t) for end in flow.ends)
        if fixed and (
            remade == problem.diffusion
            or agree(probe(remade, points), probe(problem.diffusion, points)).all()
        ):
            return flow
    return None


def quotient(
    numerator: sp.Expr, denominator: sp.Expr, zeros: Sequence[Boundary], problem: Problem
) -> sp.Expr:
    """Write numerator / denominator so that it also has a value at the `zeros`, where both vanish."""
    probe = problem.probe
    first = zeros[0]
    lower, upper = problem.domain
    for rewrite in (_as_one_power, _term_by_term, _factored):
        written = try_sympy(rewrite, numerator, denominator)
        if written is not None and np.isfinite(probe(written, [zero.place for zero in zeros])).all():
            return written
    # SymPy could not cancel the zeros. Test numerically whether the quotient is a constant.
    plain = numerator / denominator
    if len(zeros) == 2:
        inside = (first.formula + zeros[1].formula) / 2
        points = samples(problem.domain, 2)
    else:  # probe on both sides and at every scale, so that the answer does not depend on the units
        distances = abs(first.place) * 1e-3 + samples((0, np.inf), 30)
        inside = first.formula + first.inward
        points = first.place + np.r_[-distances, distances]
    in_branches = probe.witnesses(plain, problem.domain, abs(first.place) or 1)
    points = np.r_[points[(lower < points) & (points < upper)], in_branches]
    if agree(probe(plain, points), probe(plain, probe(inside, 0.0).item())).all():
        return try_sympy(sp.simplify, evaluated_at(plain, x, inside)) or evaluated_at(plain, x, inside)
    # Any value will do at a zero, where the quotient multiplies a distance of zero.
    return sp.Piecewise((0, sp.Or(*(sp.Eq(x, zero.formula) for zero in zeros))), (sp.powsimp(plain), True))


def _as_one_power(numerator: sp.Expr, denominator: sp.Expr) -> sp.Expr:
    return sp.powsimp(numerator / denominator)


def _term_by_term(numerator: sp.Expr, denominator: sp.Expr) -> sp.Expr:
    return sp.powsimp(sp.Add(*(term / denominator for term in sp.Add.make_args(sp.expand_mul(numerator)))))


def _factored(numerator: sp.Expr, denominator: sp.Expr) -> sp.Expr:
    return factored(numerator / denominator)
