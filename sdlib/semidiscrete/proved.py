"""What is proved for each kind of semi-discrete step. Nothing here checks a user's equation."""

_THEOREM_G = (
    "by Theorem G in notebook 13, at the nodes and from a fixed start, if the drift a and the noise b are "
    "free of t and meet G1 to G3 there (they are smooth and grow at most like powers, a' + L b'^2 is bounded "
    "above for every L, and the drift keeps paths from a finite end)"
)
_TWO_SIDED = (
    "has the strong order 1/2 in every L^p, and 1 if β is constant, by Theorem G in notebook 13, at the "
    "nodes and from a fixed start in (0, 1), if the noise is βx(1 - x), and the drift a and β are free of t "
    "and twice continuously differentiable on [0, 1], with a(0) >= 0 >= a(1)"
)
_LINEAR = f"has the strong order 1/2 in every L^p, and 1 if the noise is constant, {_THEOREM_G}"
_INFINITE = "where b/x is unbounded, the mean-square error can be infinite"

_H1_TO_H4 = (
    "Write a and b for the drift and the noise, f and g for their freeze, z for the frozen value and y for "
    "the running one, and S = 1 + |z| + |y|. The solution, the scheme and the frozen values must all stay in "
    "one interval. On it, f and g must be continuous, and the equation and each frozen equation must have a "
    "unique strong solution. There must be constants K, k >= 0, θ > 1/2 and p > 2, with p >= 4k + 2, for "
    "which the start has a p-th moment and these hold. (H1) a' + θ b'^2 <= K. (H2) f and g are at most "
    "K S^(k+1) in size, and replacing z by y changes each by at most K S^k |z - y|. "
    "(H3) y f + (p - 1) g^2 / 2 <= K (1 + z^2 + y^2). (H4) Replacing the frozen time t_n by t changes f and "
    "g by at most K S^(k+1) √(t - t_n). Notebook 10 shows how to check these, under "
    '"Four equations that meet the hypotheses".'
)
_THEOREM_A = "This step has the strong order 1/2 in mean square, by Theorem A in notebook 10"
_ALSO_THEOREM_A = (
    "Theorem A in notebook 10 gives the order 1/2 in mean square under other hypotheses, which allow "
    f"coefficients that depend on t. {_H1_TO_H4}"
)

# For any freeze whose step follows the frozen equation path by path.
PROVED_FOR_OWN_FREEZE = f"{_THEOREM_A}, under these hypotheses. {_H1_TO_H4}"
PROVED_IF_TRUNCATED = (
    f"{_THEOREM_A}, under the hypotheses below, if the radius is at least Δ^(-ρ) with ρ (p - 2k - 2) >= 1. "
    "With a slower radius that still grows without bound, the theorem promises only convergence. "
    f"{_H1_TO_H4}"
)

# By the step's name, which follows "semi-discrete, ".
PROVED = {
    "exponential": (
        "The exponential step has the strong order 1/2 in every L^p, and 1 if b/x is constant, "
        f"{_THEOREM_G}. {_ALSO_THEOREM_A}"
    ),
    "split, exponential": (
        "The split exponential step has the strong order 1/2 in L^1, 1/2 in every L^p if b/x is bounded, and "
        f"1 if b/x is constant, {_THEOREM_G}, with a finite a(0); it also has the order 1/2 in L^1 on the "
        f"CKLS model with 0.9 < q < 1; {_INFINITE}."
    ),
    "split, square-root": (
        "On the CIR model with constant parameters, a fixed start, σ² <= 4κθ and κΔ <= 1, the square-root "
        "step has the strong order 1/2 at the nodes, up to a logarithm, by Theorem E in notebook 12, and the "
        "order 1 in mean square if 2κθ > 3σ² and the start is positive, by Theorem F there."
    ),
    "split, power": (
        "On the CKLS model dx = κ(θ - x) dt + σx^q dW, with positive constants, a fixed positive start and "
        "1/2 < q < 1, the power step has the strong order 1/2 at the nodes in every L^p, by Theorem G in "
        "notebook 13."
    ),
    "split, two-sided square-root": (
        "On the Wright-Fisher model dx = κ(θ - x) dt + σ√(x(1 - x)) dW, with constant parameters, a fixed "
        "start and δ = 4κ min(θ, 1 - θ)/σ² >= 1, the two-sided square-root step has the strong order 1/2 at "
        "the nodes, up to a logarithm, and the order 1 in mean square if δ > 6 and the start is in (0, 1), "
        "by Theorem W and its corollary in notebook 13."
    ),
    "two-sided exponential": f"The two-sided exponential step {_TWO_SIDED}. {_ALSO_THEOREM_A}",
    "split, two-sided exponential": f"The split two-sided exponential step {_TWO_SIDED}.",
    "split, singular": (
        "The singular step with exponential noise has the strong order 1/2 in L^1, 1/2 in every L^p if b/x "
        "is bounded, and 1 if b/x is constant, and with mirrored noise of linear growth it has 1/2 in every "
        f"L^p; all {_THEOREM_G}, and the drift's pole is no stronger than the power that the step takes; "
        f"{_INFINITE}; on dx = (k/x - κx) dt + σ dW, with 2k >= σ², κ >= 0 and a fixed positive start, "
        "Theorem W there gives 1/2 up to a logarithm."
    ),
    "linear": f"On the whole line, the linear step {_LINEAR}.",
    "Euler's freeze": f"On the whole line and with a constant drift, Euler's freeze {_LINEAR}.",
}
