"""The example of the paper's Section 4. The first notebook builds the same objects step by step."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from .. import models
from ..common import checks
from ..equations.sde import SDE
from ..schemes.explicit import Euler
from ..semidiscrete.scheme import SemiDiscrete
from ..steps.truncation import Truncation

_EXPONENTS = {"eps1": 1 / 3, "eps2": 1 / 2, "mu_power": 3}
_EXAMPLE = {"a": 0.1, "b": 1, "c": 0.2, "x0": 2, "t1": 1, "radius_power": 1 / 6} | _EXPONENTS
# The defaults of the parameters that set a notebook's question; the others only set its sample. They stand
# here because a reader who edits a parameters cell leaves no trace of what it held.
MODELS: dict[str, dict[str, Any]] = {
    "00_the_paper_in_brief": _EXAMPLE | {"short_t1": 0.02},
    "01_scheme_derivation": _EXAMPLE,
    "02_moment_bounds": _EXAMPLE | {"powers": [2, 4, 8]},
    "03_trajectories": _EXAMPLE | {"dt": 1e-3, "coarse_dt": 0.1, "noisy_c": 2},
    "04_convergence": _EXAMPLE,
    "05_rival_schemes": _EXAMPLE,
    "06_stability": {"a": 1, "damped_b": -2, "damped_c": 0.5, "noisy_b": 1, "noisy_c": 2, "x0": 1}
    | _EXPONENTS,
    "08_theorem_2": _EXAMPLE | {"counter_eps": 0.3},
    "09_means_and_passage": _EXAMPLE | {"radius": 2.2},
    "10_proved_orders": _EXAMPLE,
    "11_lemmas": {"h_scale": 100, "gamma": 1, "eps1": 0.3},
    "12_square_root_noise": {"kappa": 2, "theta": 0.04, "x0": 0.04, "t1": 1},
    "13_every_step": {"start": 0.5, "t1": 1},
}


def changed_model(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Pick from a notebook's settings those that make it ask another question than it does by default."""
    defaults = MODELS.get(settings["notebook"], {})
    return {name: value for name, value in settings.items() if defaults.get(name, value) != value}


class Example(NamedTuple):
    """The example of the paper's Section 4.

    Attributes
    ----------
    sde : SDE
        Its equation (22).
    tsd : SemiDiscrete
        The truncated semi-discrete scheme.
    tem : Euler
        Truncated Euler.
    """

    sde: SDE
    tsd: SemiDiscrete
    tem: Euler


def example(
    a: float = 0.1,
    b: float = 1,
    c: float = 0.2,
    eps1: float = 1 / 3,
    eps2: float = 1 / 2,
    mu_power: float = 3,
) -> Example:
    """Build the paper's equation and its two truncated schemes.

    Parameters
    ----------
    a, b, c : float
        Of dx = a x (b - x^2) dt + c x dW.
    eps1 : float, default 1/3
        TSD's h is C + sqrt(-eps1 log dt).
    eps2 : float, default 1/2
        TEM's h is dt^(-eps2/2).
    mu_power : float, default 3
        The power in TSD's mu. TEM freezes the whole cubic drift, so its power is always 3.

    Returns
    -------
    Example
        The triple `sde`, `tsd`, `tem`.

    Examples
    --------
    >>> import sdlib as sd
    >>> from sdlib import bundle
    >>> sde, tsd, tem = bundle.example()
    >>> sd.derive(sde, tsd).name
    'truncated semi-discrete, exponential'
    """
    values = {"C": max(abs(a) * (abs(b) + 1), abs(c)), "k": checks.positive("mu_power", mu_power)}
    values |= {"eps1": checks.positive("eps1", eps1), "eps2": checks.positive("eps2", eps2)}
    tsd = SemiDiscrete("a*(b - x_n**2)*x", "c*x", Truncation("C*u**k", "C + sqrt(-eps1*log(dt))", values))
    return Example(models.ginzburg_landau(a, b, c), tsd, Euler(Truncation("C*u**3", "dt**(-eps2/2)", values)))
