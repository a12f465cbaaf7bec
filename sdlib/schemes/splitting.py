"""A splitting of strong order 3/2 that keeps the domain.

It follows Foster, dos Reis and Strange, "High order splitting methods for SDEs satisfying a commutativity
condition" (arXiv:2210.17543). docs/schemes.md writes it out.
"""

import sympy as sp

from ..equations.domain import describe
from ..equations.probe import AT_LEAST_LINEAR
from ..equations.problem import Problem
from ..formulas.algebra import cached, is_linear
from ..formulas.symbols import H, Snap, dt, dW, exprel, t, t_n, x, x_n
from ..semidiscrete import flows
from ..semidiscrete.freeze import safe_slope
from ..steps.scheme import Scheme
from ..steps.step import NotApplicable, Setting, Stages, Step

# The share of the step that the first move along the drift takes, and likewise the last.
_OUTER_SHARE = ((3 - sp.sqrt(3)) / 6).evalf(17)


class Splitting(Scheme):
    """Follows the Stratonovich drift three times, and in between the noise exactly, twice.

    Its weak order is 2. Besides dW it takes H, the mean height of W above its chord over the step.
    """

    def build(self, sde: Problem, setting: Setting) -> Step:
        if (flow := flows.following_the_noise(sde)) is None:
            raise NotApplicable(
                f"'splitting' needs noise that it can follow exactly, and {sde.diffusion} is not a function "
                "of t times 1, a linear function, a power of the distance to an end, or the product of the "
                "distances to both ends or its root",
                "use 'auto'",
            )
        beta = flow.factor_in(sde.diffusion)
        drift = flow.parts_of(sde.drift, beta)[0]
        _require_domain_kept(sde, drift)
        formula, stages = _composed(drift, beta, flow, *sde.bounds)
        reason = "it alternates between the drift and the exact flow of the noise."
        return Step("splitting", formula, reason, order=1.5, keeps_domain=True, stages=tuple(stages))


def _require_domain_kept(problem: Problem, drift: sp.Expr) -> None:
    """Refuse the scheme if the noise alone, or this Stratonovich `drift`, would leave the domain."""
    refusal = f"'splitting' cannot keep the domain {describe(problem.domain)}"
    for end in problem.ends:
        if end.crossing or end.noise.is_nonzero.any():
            raise NotApplicable(
                f"{refusal}: the noise alone, or the true solution, crosses {end.place:g}", "use 'auto'"
            )
        noise_reaches_it = (end.noise.exponent < AT_LEAST_LINEAR).any()
        push = end.inward * problem.probe.near(drift, end.place, end.inward).value
        if noise_reaches_it and (end.drift.vanishes | (push < -1e-9 * abs(end.drift.value))).any():
            raise NotApplicable(
                f"{refusal}: the drift less its Itô term must push away from {end.place:g} (for CIR, "
                "σ² ≤ 4κθ), and it does not",
                "use 'auto'",
            )


@cached
def _composed(
    drift: sp.Expr, beta: sp.Expr, flow: flows.Flow, lower: sp.Expr, upper: sp.Expr
) -> tuple[sp.Expr, Stages]:
    """Compose the five moves of a step. Return its formula and its stages."""
    stages = Stages()
    slope = safe_slope(drift, lower, upper)

    def along_line(z: sp.Expr, length: sp.Expr, time: sp.Expr, touching: sp.Expr) -> sp.Expr:
        """Follow the line that meets the drift at `touching`. It points inward, so it keeps the domain."""
        value, rate = (part.xreplace({t: time, x: touching}) for part in (drift, slope))
        rate = stages.let(f"k_{len(stages)}", rate) if slope.has(x) else rate
        moved = z + (value + rate * (z - touching)) * length * exprel(rate * length)
        return stages.let(
            f"z_{len(stages)}",
            moved if lower.is_infinite and upper.is_infinite else Snap(moved, lower, upper),
        )

    def follow_drift(z: sp.Expr, start: sp.Expr, end: sp.Expr) -> sp.Expr:
        """Follow the drift over a part of the step: exactly if it is linear, and else to second order."""
        length = (end - start) * dt
        time = t_n + (start + end) / 2 * dt
        return along_line(z, length, time, z if is_linear(drift) else along_line(z, length / 2, time, z))

    z = x_n
    first = _OUTER_SHARE
    for start, end, sign in ((0, first, 1), (first, 1 - first, -1)):
        kick = beta.xreplace({t: t_n + end * dt}) * (dW / 2 + sign * sp.sqrt(3) * H)
        moved = flow.move(follow_drift(z, start, end), kick)
        z = stages.let(f"z_{len(stages)}", moved)
    follow_drift(z, 1 - first, 1)
    return stages.pop()[1], stages
