"""The example of the paper's Section 4. The first notebook builds the same objects step by step."""

from typing import NamedTuple

from .. import models
from ..common import checks
from ..equations.sde import SDE
from ..schemes.explicit import Euler
from ..semidiscrete.scheme import SemiDiscrete
from ..steps.truncation import Truncation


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
