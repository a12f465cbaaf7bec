"""Named equations, with their domains and what is known of them exactly."""

import math

from .common import checks
from .equations.sde import SDE

__all__ = [
    "ait_sahalia",
    "cev",
    "cir",
    "geometric_brownian_motion",
    "ginzburg_landau",
    "logistic",
    "ornstein_uhlenbeck",
    "three_halves",
    "wright_fisher",
]

_POSITIVE = (0, math.inf)
_REVERTING_MEAN = "theta + (x_n - theta)*exp(-kappa*dt)"


def ginzburg_landau(a: float = 0.1, b: float = 1, c: float = 0.2) -> SDE:
    """dx = a x (b - x^2) dt + c x dW, the paper's equation (22).

    Its domain is the half-line that holds x0. Its exact solution holds an integral over time, which is taken
    by the trapezoidal rule.

    Parameters
    ----------
    a, b : float
        The strength of the drift, and the square of its rest point.
    c : float
        The size of the noise.

    Returns
    -------
    SDE
        The equation, with what is known of it exactly.

    Examples
    --------
    >>> import sdlib as sd
    >>> sd.models.ginzburg_landau().drift
    a*x*(b - x**2)
    """
    growth = "exp((a*b - c**2/2)*dt + c*dW)"
    exact = f"x_n*{growth}/sqrt(1 + a*x_n**2*(1 + {growth}**2)*dt)"
    return SDE("a*x*(b - x**2)", "c*x", {"a": a, "b": b, "c": c}, exact=exact, exact_on_any_grid=False)


def geometric_brownian_motion(mu: float = 0.1, sigma: float = 0.2) -> SDE:
    """dx = mu x dt + sigma x dW on (0, inf).

    Its path, mean and variance are known.

    Parameters
    ----------
    mu, sigma : float
        The rate of growth, and the volatility.

    Returns
    -------
    SDE
        The equation, with what is known of it exactly.

    Examples
    --------
    >>> import sdlib as sd
    >>> mean, variance = sd.models.geometric_brownian_motion(mu=1).exact_moments(x0=1, t1=1)
    >>> print(f"{mean:.4f}")
    2.7183
    """
    return SDE(
        "mu*x",
        "sigma*x",
        {"mu": mu, "sigma": sigma},
        _POSITIVE,
        exact="x_n*exp((mu - sigma**2/2)*dt + sigma*dW)",
        mean="x_n*exp(mu*dt)",
        variance="x_n**2*exp(2*mu*dt)*expm1(sigma**2*dt)",
    )


def ornstein_uhlenbeck(kappa: float = 1, theta: float = 0, sigma: float = 0.3) -> SDE:
    """dx = kappa (theta - x) dt + sigma dW.

    Its mean and variance are known. Its exact step has the true law; as a path it has order 1.

    Parameters
    ----------
    kappa, theta : float
        The rate of reversion, and the level to which the mean reverts.
    sigma : float
        The size of the noise.

    Returns
    -------
    SDE
        The equation, with what is known of it exactly.

    Examples
    --------
    >>> import sdlib as sd
    >>> sd.models.ornstein_uhlenbeck().domain
    (-inf, inf)
    """
    return SDE(
        "kappa*(theta - x)",
        "sigma",
        {"kappa": kappa, "theta": theta, "sigma": sigma},
        (-math.inf, math.inf),
        exact=f"{_REVERTING_MEAN} + sigma*sqrt(exprel(-2*kappa*dt))*dW",
        exact_on_any_grid=False,
        mean=_REVERTING_MEAN,
        variance="sigma**2*dt*exprel(-2*kappa*dt)",
    )


def logistic(r: float = 1, K: float = 1, sigma: float = 0.3) -> SDE:
    """dx = r x (1 - x/K) dt + sigma x dW on (0, inf).

    Its exact solution holds an integral over time, which is taken by the trapezoidal rule.

    Parameters
    ----------
    r, K : float
        The rate of growth, and the carrying capacity, which must be positive.
    sigma : float
        The size of the noise.

    Returns
    -------
    SDE
        The equation, with what is known of it exactly.

    Examples
    --------
    >>> import sdlib as sd
    >>> sd.models.logistic(K=100).params["K"]
    100.0
    """
    growth = "exp((r - sigma**2/2)*dt + sigma*dW)"
    exact = f"x_n*{growth}/(1 + r/K*x_n*(1 + {growth})*dt/2)"
    params = {"r": r, "K": checks.positive("K", K), "sigma": sigma}
    return SDE("r*x*(1 - x/K)", "sigma*x", params, _POSITIVE, exact=exact, exact_on_any_grid=False)


def cir(kappa: float = 2, theta: float = 0.04, sigma: float = 0.3) -> SDE:
    """Cox-Ingersoll-Ross: dx = kappa (theta - x) dt + sigma sqrt(x) dW on (0, inf).

    Its mean and variance are known. Solutions touch zero if sigma^2 > 2 kappa theta.

    Parameters
    ----------
    kappa, theta : float
        The rate of reversion, and the level to which the mean reverts.
    sigma : float
        The size of the noise.

    Returns
    -------
    SDE
        The equation, with what is known of it exactly.

    Examples
    --------
    >>> import sdlib as sd
    >>> sd.derive(sd.models.cir(sigma=1)).name
    'quadratic-exponential'
    """
    return SDE(
        "kappa*(theta - x)",
        "sigma*sqrt(x)",
        {"kappa": kappa, "theta": theta, "sigma": sigma},
        _POSITIVE,
        mean=_REVERTING_MEAN,
        variance="sigma**2*dt*exprel(-kappa*dt)*(x_n*exp(-kappa*dt) - theta*expm1(-kappa*dt)/2)",
    )


def cev(kappa: float = 2, theta: float = 0.04, sigma: float = 0.3, q: float = 0.75) -> SDE:
    """Mean-reverting constant elasticity: dx = kappa (theta - x) dt + sigma x^q dW on (0, inf).

    Its mean is known for q <= 1.

    Parameters
    ----------
    kappa, theta : float
        The rate of reversion, and the level to which the mean reverts.
    sigma : float
        The size of the noise.
    q : float
        The power in the noise; positive.

    Returns
    -------
    SDE
        The equation, with what is known of it exactly.

    Examples
    --------
    >>> import sdlib as sd
    >>> sd.models.cev().diffusion
    sigma*x**q
    """
    params = {"kappa": kappa, "theta": theta, "sigma": sigma, "q": checks.positive("q", q)}
    # Above q = 1 the noise term need not be a martingale.
    return SDE("kappa*(theta - x)", "sigma*x**q", params, _POSITIVE, mean=_REVERTING_MEAN if q <= 1 else None)


def three_halves(kappa: float = 2, theta: float = 1, sigma: float = 0.5) -> SDE:
    """dx = kappa x (theta - x) dt + sigma x^(3/2) dW on (0, inf); 1/x is a CIR process.

    Parameters
    ----------
    kappa, theta : float
        The strength of the drift, and its rest point.
    sigma : float
        The size of the noise.

    Returns
    -------
    SDE
        The equation, with what is known of it exactly.

    Examples
    --------
    >>> import sdlib as sd
    >>> sd.models.three_halves().diffusion
    sigma*x**(3/2)
    """
    params = {"kappa": kappa, "theta": theta, "sigma": sigma}
    return SDE("kappa*x*(theta - x)", "sigma*x**(3/2)", params, _POSITIVE)


def wright_fisher(kappa: float = 2, theta: float = 0.4, sigma: float = 0.6) -> SDE:
    """dx = kappa (theta - x) dt + sigma sqrt(x (1 - x)) dW on (0, 1).

    Its mean and variance are known.

    Parameters
    ----------
    kappa, theta : float
        The rate of reversion, and the level to which the mean reverts.
    sigma : float
        The size of the noise.

    Returns
    -------
    SDE
        The equation, with what is known of it exactly.

    Examples
    --------
    >>> import sdlib as sd
    >>> sd.models.wright_fisher().domain
    (0.0, 1.0)
    """
    rate = "(2*kappa + sigma**2)"
    variance = (
        f"sigma**2*dt*(theta*(1 - theta)*exprel(-{rate}*dt)"
        f" + (1 - 2*theta)*(x_n - theta)*exp(-kappa*dt)*exprel((kappa - {rate})*dt)"
        " - (x_n - theta)**2*exp(-2*kappa*dt)*exprel(-sigma**2*dt))"
    )
    params = {"kappa": kappa, "theta": theta, "sigma": sigma}
    return SDE(
        "kappa*(theta - x)", "sigma*sqrt(x*(1 - x))", params, (0, 1), mean=_REVERTING_MEAN, variance=variance
    )


def ait_sahalia(
    a_inv: float = 1.5,
    a0: float = 2,
    a1: float = 1,
    a2: float = 1,
    sigma: float = 0.5,
    r: float = 3,
    rho: float = 1.5,
) -> SDE:
    """Aït-Sahalia's rate: dx = (a_inv/x - a0 + a1 x - a2 x^r) dt + sigma x^rho dW on (0, inf).

    Parameters
    ----------
    a_inv, a0, a1, a2 : float
        The coefficients of the drift.
    sigma : float
        The size of the noise.
    r, rho : float
        The powers in the drift and in the noise.

    Returns
    -------
    SDE
        The equation, with what is known of it exactly.

    Examples
    --------
    >>> import sdlib as sd
    >>> sd.derive(sd.models.ait_sahalia(), "sd").name
    'semi-discrete, split, power'
    """
    params = {"a_inv": a_inv, "a0": a0, "a1": a1, "a2": a2, "sigma": sigma, "r": r, "rho": rho}
    return SDE("a_inv/x - a0 + a1*x - a2*x**r", "sigma*x**rho", params, _POSITIVE)
