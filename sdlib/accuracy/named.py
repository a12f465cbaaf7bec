"""The schemes by name."""

from ..common import checks
from ..equations.problem import problem_of
from ..equations.sde import SDE
from ..schemes.explicit import Adaptive, Balanced, Euler, Exact, FullTruncation, Milstein, Tamed
from ..schemes.implicit import Implicit, Lamperti
from ..schemes.quadratic_exponential import QuadraticExponential
from ..schemes.splitting import Splitting
from ..semidiscrete.scheme import SemiDiscrete
from ..steps.scheme import Scheme, step_for
from ..steps.step import Setting, Step
from .auto import Auto

NAMED: dict[str, Scheme] = {
    "auto": Auto(),
    "sd": SemiDiscrete(),
    "splitting": Splitting(),
    "euler": Euler(),
    "full-truncation": FullTruncation(),
    "milstein": Milstein(),
    "tamed": Tamed(),
    "balanced": Balanced(),
    "implicit": Implicit(),
    "lamperti": Lamperti(),
    "adaptive": Adaptive(),
    "qe": QuadraticExponential(),
    "exact": Exact(),
}
# The names that results print, where they differ from those above by more than their letter case.
PRINTED = {
    "semi-discrete": "sd",
    "full truncation": "full-truncation",
    "tamed euler": "tamed",
    "drift-implicit euler": "implicit",
    "lamperti backward euler": "lamperti",
    "adaptive euler": "adaptive",
    "quadratic-exponential": "qe",
    "exact solution": "exact",
}


def as_scheme(scheme: Scheme | str) -> Scheme:
    """Turn a name into its scheme, and refuse what is neither."""
    if isinstance(scheme, str):
        if (name := PRINTED.get(scheme.lower(), scheme.lower())) not in NAMED:
            raise checks.unknown("scheme", scheme, NAMED)
        return NAMED[name]
    if not isinstance(scheme, Scheme):
        raise TypeError(f"scheme must be a name such as 'sd' or an object such as Euler(), not {scheme!r}")
    return scheme


def is_auto(scheme: Scheme | str) -> bool:
    return isinstance(as_scheme(scheme), Auto)


def derive(
    sde: SDE,
    scheme: Scheme | str = "auto",
    *,
    x0: float | None = None,
    t1: float | None = None,
    dt: float | None = None,
    t0: float = 0,
) -> Step:
    """Work out a scheme's step for an equation, without running it.

    This function never shortens `dt`. A run with "auto" may shorten it and then choose another scheme, so
    read the result's `step` to learn what ran.

    Parameters
    ----------
    sde : SDE
        The equation.
    scheme : str or Scheme, default "auto"
        A name such as "sd", "splitting" or "euler", or an object such as `SemiDiscrete`. "auto" takes a
        scheme that keeps the domain and that a pilot run finds accurate.
    x0 : float, optional
        The start. If the equation declares no domain, the domain is the interval that holds `x0`.
    t1 : float, optional
        The final time; by default `t0` + 1.
    dt : float, optional
        The step size. With `x0` too, "auto" chooses by a pilot run; otherwise it takes its first candidate.
    t0 : float, default 0
        The initial time.

    Returns
    -------
    Step
        The formula, why it was chosen, and when it keeps the domain.

    Raises
    ------
    ValueError, TypeError
        If an argument is bad, or the scheme does not apply. The message names the cause.

    Examples
    --------
    >>> import sdlib as sd
    >>> step = sd.derive(sd.models.cir(), "sd")
    >>> step.name, step.keeps_domain
    ('semi-discrete, split, square-root', True)
    """
    t0, t1 = checks.horizon(t0, checks.real("t0", t0) + 1 if t1 is None else t1)
    starts = None if x0 is None else (checks.real("x0", x0),) * 2
    setting = Setting(
        t0, t1, None if dt is None else checks.positive("dt", dt), starts, quantiles=starts or ()
    )
    return step_for(problem_of(sde, starts, t0, t1), as_scheme(scheme), setting)
