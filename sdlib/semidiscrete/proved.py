"""What is proved for a semi-discrete step, in words. The hypotheses are stated here, and not checked."""

from ..equations.problem import Problem
from ..formulas.algebra import is_linear
from ..formulas.numeric import agree
from ..formulas.operations import number
from ..formulas.symbols import x, x_n
from ..steps.step import Step

_G1_TO_G2 = (
    "That is Theorem G in notebook 13, under these hypotheses on the drift a and the noise b. (G1) They have "
    "two continuous derivatives. They and those derivatives are at most a power of 1 + |x|, or near an end "
    "of 1/d, where d is the distance to it. (G2) a' + L b'^2 is bounded above, for every L."
)
_G3 = " (G3) So is L b^2/d^2 - a/d near the end, where a counts as positive if it points inward."
_NO_POLE = " The drift must be bounded there."
_POLE = " The drift must be at most a multiple of d^(-p) there, where the step follows it in d^(1 + p)."
_BOUNDED = " And b/d must be bounded, or else the mean-square error can be infinite."
_CKLS = (
    "On the CKLS model dx = κ(θ - x) dt + σx^q dW, with 1/2 < q < 1 and positive constants and start, this "
    "step has the strong order 1 in every L^p. That is Theorem G in notebook 13."
)
_CIR = (
    "On the CIR model dx = κ(θ - x) dt + σ√x dW, with positive constants, σ² <= 4κθ and κΔ <= 1, this step "
    "has the strong order 1/2, up to a logarithm. That is Theorem E in notebook 12. If 2κθ > 3σ² and the "
    "start is positive, Theorem F there gives the order 1 in mean square."
)
_WRIGHT_FISHER = (
    "Take the Wright-Fisher model dx = κ(θ - x) dt + σ√(x(1 - x)) dW, and put δ = 4κ min(θ, 1 - θ)/σ². If "
    "κ > 0 and δ >= 1, this step has the strong order 1/2, up to a logarithm. If δ > 6 and the start is in "
    "(0, 1), it has the order 1 in mean square. That is Theorem W in notebook 13, with its corollary."
)
_MODELS = {"square-root": _CIR, "two-sided square-root": _WRIGHT_FISHER}
_PROPORTION = (
    "That is Theorem G in notebook 13, for the noise βx(1 - x) and a start in (0, 1). The drift a and β must "
    "have two continuous derivatives on [0, 1], and a(0) >= 0 >= a(1)."
)
_BESSEL = (
    " On dx = (k/x - κx) dt + σ dW, with 2k >= σ², κ >= 0 and a positive start, Theorem W there gives the "
    "order 1/2, up to a logarithm."
)
_H1_TO_H4 = (
    "Write a and b for the drift and the noise, f and g for their freeze, z for the frozen value and y for "
    "the one that moves, and S = 1 + |z| + |y|. The solution, the scheme and the frozen values must all stay "
    "in one interval. On it, f and g must be continuous, and the equation and each frozen equation must have "
    "a unique strong solution. There must be constants K, k >= 0, θ > 1/2 and p > 2, with p >= 4k + 2, for "
    "which the start has a p-th moment and four conditions hold.\n"
    "(H1) The derivatives in x satisfy a' + θ b'^2 <= K.\n"
    "(H2) f and g are at most K S^(k+1) in size, and replacing z by y changes each by at most "
    "K S^k |z - y|.\n"
    "(H3) y f + (p - 1) g^2 / 2 <= K (1 + z^2 + y^2).\n"
    "(H4) Replacing the frozen time t_n by t changes f and g by at most K S^(k+1) √(t - t_n).\n"
    "Notebook 10 shows how to check these, under "
    '"Four equations that meet the hypotheses".'
)


def proved_by_theorem_a(truncated: bool) -> str:
    """State the theorem for any freeze whose step follows the frozen equation path by path."""
    radius = (
        " The radius must be at least Δ^(-ρ), with ρ (p - 2k - 2) >= 1. With a slower radius that still "
        "grows without bound, the theorem promises only convergence."
    )
    return (
        "By Theorem A in notebook 10, this step has the strong order 1/2 in mean square, under the following "
        f"hypotheses. {_H1_TO_H4}{radius if truncated else ''}"
    )


def proved_for(step: Step, problem: Problem) -> str:
    """State what notebooks 12 and 13 prove for a step with the freeze that "sd" finds. It may be nothing."""
    found = _statement(step, problem) if problem.autonomous else ""
    return found and f"{found} The error is that at the grid points, from a fixed start."


def _statement(step: Step, problem: Problem) -> str:
    assert step.freeze
    kind = step.name.removeprefix("split, ")
    noise = step.freeze[1]
    points = problem.points()
    betas = problem.probe(noise.xreplace({x: number(points[0]), x_n: x}), points)
    is_frozen = not agree(betas, betas.flat[0]).all()  # whether beta depends on x
    is_linear_drift = is_linear(problem.drift)
    order = f"This step has the strong order {'1/2' if is_frozen else 1} in every L^p."
    if kind in _MODELS:
        return _MODELS[kind] if is_linear_drift and not is_frozen else ""
    if kind == "two-sided exponential":
        return f"{order} {_PROPORTION}"
    if kind == "power" and is_linear_drift:  # G2 fails, but for q < 1 it holds for the root of x
        return (
            _CKLS if problem.ends[0].drift.is_nonzero.all() and problem.growth(problem.diffusion) < 1 else ""
        )
    if kind == "Euler's freeze" and problem.drift.has(x):
        return ""
    found = f"{order} {_G1_TO_G2}"
    for end in problem.ends:
        found += _G3 + (_NO_POLE if end.drift.is_finite.all() else _POLE)
    if kind == "singular" and not noise.has(x):
        return found + (" The noise must be at most a multiple of 1 + d." if is_frozen else _BESSEL)
    return found + (_BOUNDED if is_frozen and kind != step.name else "")
