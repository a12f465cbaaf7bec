"""Andersen's quadratic-exponential step, for square-root noise that reaches an end of the domain.

See Andersen, "Simple and efficient simulation of the Heston stochastic volatility model" (2008). The step
switches between two laws at psi = variance / mean^2 = 1.5; both exist for psi from 1 to 2.
"""

import sympy as sp

from ..equations.problem import Problem
from ..formulas.algebra import cached
from ..formulas.symbols import H, Snap, dt, dW, exprel, log_erfc, x
from ..semidiscrete.flows import quotient
from ..semidiscrete.freeze import drift_at
from ..steps.scheme import Scheme
from ..steps.step import NotApplicable, Setting, Stages, Step

_LARGEST_NORMAL = 9  # exceeded once in 10^19 draws
_ALWAYS_ZERO = -0.6  # erfc is above 1.6 here, so that the draw is 0 for any psi above 1.5
_LONGEST_TAIL = 45  # bounds the exponential draw over its scale, for a normal of up to 9
_NEAR_THE_END = 1 / 8  # a value of psi; below it, the end is nearly three standard deviations away
_WRAPS = 64  # this multiple of a normal, less its whole part, is uniform and all but independent of it


class QuadraticExponential(Scheme):
    """Draws the next value with the step's mean and variance from one normal; weak convergence only.

    The moments are those of the CIR process that freezing the coefficients gives, so for CIR they are
    exact. On an interval it works from the nearer end, and takes a two-point law with the same moments
    where the draw could pass the other end.

    Near an end, that law puts many paths exactly on it. If the drift lifts true solutions off at once, that
    atom is false. With `draws_inflow` there is none, but the step then needs a second normal besides dW.
    """

    draws_inflow = False

    def build(self, sde: Problem, setting: Setting) -> Step:
        ends = sde.ends
        if not ends:
            raise NotApplicable(
                "'qe' is for a domain with a finite end, and this is the whole line", "use 'auto'"
            )
        try:
            inflows = [end.inward * drift_at(sde, end) for end in ends]
        except NotApplicable as refusal:
            raise refusal.after("'qe' cannot be used here:") from None
        if sde.exits or any(end.noise.is_nonzero.any() for end in ends):
            raise NotApplicable(
                "'qe' needs noise that vanishes at the ends of the domain, and a drift that "
                "does not point out",
                "use 'auto'",
            )
        noise = _signed_increment(sde)
        draws_inflow = self.draws_inflow and any(end.drift.is_nonzero.any() for end in ends)
        if len(ends) == 1:
            end = ends[0].formula
            inward = ends[0].inward
            parts = (inward * sde.drift - inflows[0], sde.diffusion**2)
            rate, spread = (quotient(part, inward * (x - end), ends, sde) for part in parts)
            formula, stages = _on_half_line(end, inward, inflows[0], rate, spread, noise, draws_inflow)
        else:
            lower, upper = sde.bounds
            share = (x - lower) / (upper - lower)
            parts = (sde.drift - (inflows[0] * (1 - share) - inflows[1] * share), sde.diffusion**2)
            rest, spread = (quotient(part, (x - lower) * (upper - x), ends, sde) for part in parts)
            formula, stages = _on_interval(lower, upper, *inflows, rest, spread, noise, draws_inflow)
        return Step(
            "quadratic-exponential" + (", with its inflow drawn apart" if draws_inflow else ""),
            formula,
            "it matches each step's mean and variance, and promises convergence in law only.",
            keeps_domain=True,
            stays_inside=not any(
                part.is_steeper_than_linear.any() for end in ends for part in (end.drift, end.noise)
            ),
            stages=tuple(stages),
            in_law_only=True,
            matches_moments=True,
        )


def _signed_increment(problem: Problem) -> sp.Expr:
    """Return dW times the sign of the diffusion, since the step uses only the diffusion's square."""
    values = problem.probe(problem.diffusion, problem.points())
    if not (values < 0).any():
        return dW
    return sp.Piecewise((-dW, problem.diffusion < 0), (dW, True)) if (values > 0).any() else -dW


@cached
def _on_half_line(
    end: sp.Expr,
    inward: int,
    inflow: sp.Expr,
    rate: sp.Expr,
    spread: sp.Expr,
    noise: sp.Expr,
    draws_inflow: bool,
) -> tuple[sp.Expr, Stages]:
    """Build the step for the distance y from the end, with dy = (inflow + rate y) dt + sqrt(spread y) dW."""
    stages = Stages()
    rate = stages.let("r", rate)
    span = stages.let("tau", dt * exprel(rate * dt))
    kept = inward * (x - end) * sp.exp(rate * dt)
    mean = stages.let("m", kept + inflow * span)
    variance = stages.let("v", spread * span * (kept + inflow * span / 2))
    normal = stages.let("Z", inward * noise / sp.sqrt(dt))
    law = _Law(stages, mean, variance)
    drawn = law.in_two_parts(normal, inflow * span, spread * span) if draws_inflow else law.draw(normal)
    return end + inward * drawn, stages


@cached
def _on_interval(
    lower: sp.Expr,
    upper: sp.Expr,
    rising: sp.Expr,
    falling: sp.Expr,
    rest: sp.Expr,
    spread: sp.Expr,
    noise: sp.Expr,
    draws_inflow: bool,
) -> tuple[sp.Expr, Stages]:
    """Build the step on an interval, for the share p of the way from its lower end to its upper.

    The frozen equation is dp = (up (1 - p) - down p) dt + sqrt(spread p (1 - p)) dW.
    """
    stages = Stages()
    width = upper - lower
    p = stages.let("p", (x - lower) / width)
    up = stages.let("A", rising / width + sp.Piecewise((rest * width * p, rest > 0), (0, True)))
    down = stages.let("B", falling / width + sp.Piecewise((-rest * width * (1 - p), rest < 0), (0, True)))
    span = dt * exprel(-(up + down) * dt)
    moved = p + (up * (1 - p) - down * p) * span
    mean = stages.let("M", Snap(moved, 0, 1))
    high = mean > sp.S.Half
    near = stages.let("m", sp.Piecewise((1 - mean, high), (mean, True)))
    dispersion = (1 - near) * spread * dt * exprel(-spread * dt)
    variance = stages.let("v", near * dispersion)
    normal = stages.let("Z", sp.Piecewise((-1, high), (1, True)) * noise / sp.sqrt(dt))
    law = _Law(stages, near, variance)
    bounded = sp.Max(-_LARGEST_NORMAL, sp.Min(normal, _LARGEST_NORMAL))
    smooth = law.draw(bounded)
    needs_two_points = stages.let("U", law.furthest_if_above_one()) > 1
    if draws_inflow:
        added = sp.Piecewise((falling, high), (rising, True)) / width * span
        # With psi above 1, one of the two points would be the near end. So stop at the far end instead, which
        # only a step of about the time to cross the interval does at all often.
        smooth = sp.Min(law.in_two_parts(bounded, added, dispersion), 1)
        needs_two_points &= law.psi <= 1
    drop = sp.Min(sp.sqrt(variance), near)
    falls = sp.erfc(-normal / sp.sqrt(2)) / 2 < variance / (variance + drop**2)
    two_point = sp.Piecewise((near - drop, falls), (near + variance / drop, True))
    drawn = stages.let("X", sp.Piecewise((two_point, needs_two_points), (smooth, True), evaluate=False))
    return Snap(lower + width * sp.Piecewise((1 - drawn, high), (drawn, True)), lower, upper), stages


class _Law:
    """Andersen's two laws, written with as few divisions and roots as will do: they take most of the time."""

    def __init__(self, stages: Stages, mean: sp.Symbol, variance: sp.Symbol) -> None:
        inverse = stages.let("i", 1 / mean)
        # Divide by the mean twice, as its square may underflow.
        dispersion = stages.let("D", variance * inverse)
        certain = sp.Eq(variance, 0) | sp.Eq(mean, 0)
        # psi = variance / mean^2 decides between the two laws.
        self.psi = psi = stages.let(
            "psi", sp.Piecewise((0, certain), (sp.Min(dispersion * inverse, 1e300), True))
        )
        self.stages = stages
        self.mean = mean
        self.scale = (mean + dispersion) / 2
        # The shares of the mean that the quadratic law gives to its constant and to the squared normal.
        self.q = stages.let("q", sp.sqrt(1 - psi / 2))
        self.rest = stages.let(
            "s", sp.Piecewise((psi / 4 * (1 + psi / 8 * (1 + psi / 4)), psi < 1e-5), (1 - self.q, True))
        )
        self.cross = stages.let("c", 2 * sp.sqrt(self.q * self.rest))

    def _quadratic(self, normal: sp.Expr) -> sp.Expr:
        return self.mean * sp.Max(0, self.q + normal * (self.cross + self.rest * normal))

    def _exponential(self, normal: sp.Expr) -> sp.Expr:
        height = -sp.log((self.psi + 1) / 4) - log_erfc(sp.Max(normal / sp.sqrt(2), _ALWAYS_ZERO))
        return sp.Max(0, self.scale * height)

    def draw(self, normal: sp.Expr) -> sp.Expr:
        return sp.Piecewise(
            (self._exponential(normal), self.psi > 1.5), (self._quadratic(normal), True), evaluate=False
        )

    def in_two_parts(self, normal: sp.Expr, added: sp.Expr, dispersion: sp.Expr) -> sp.Expr:
        """Near the end, draw the sum of what is left of the present value and of what the inflow has added.

        The first has an atom, and the variance `dispersion` times its mean. The second has a gamma law with
        the mean `added`. U^psi Y has its mean, its variance and its power law at 0, if U is uniform and Y has
        the mean (1 + psi) `added` and psi / (1 + psi) in place of psi.
        """
        let = self.stages.let
        added = let("a", added)
        kept = let("k", sp.Max(self.mean - added, 0))
        left = _Law(self.stages, kept, kept * dispersion).draw(normal)
        psi = let("phi", dispersion / (2 * added))
        mean = let("n", added + dispersion / 2)
        second = let("N", H * sp.sqrt(12 / dt))
        uniform = _WRAPS * second - sp.floor(_WRAPS * second)
        inflow = uniform**psi * _Law(self.stages, mean, mean * dispersion / 2)._quadratic(second)
        return sp.Piecewise(
            (left + inflow, self.psi > _NEAR_THE_END), (self._quadratic(normal), True), evaluate=False
        )

    def furthest_if_above_one(self) -> sp.Expr:
        """Return the largest possible draw, or 0 where a cheap bound shows that it is below 1."""
        largest = sp.Float(_LARGEST_NORMAL)
        wide = self.psi > 1.5
        cases = (self._exponential(largest), wide & (_LONGEST_TAIL * self.scale > 1)), (0, wide)
        return sp.Piecewise(*cases, (self._quadratic(largest), True), evaluate=False)
