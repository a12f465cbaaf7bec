"""From a scheme or its name to the step that will run."""

import functools
from dataclasses import replace

from .. import checks
from ..domain import LINE
from ..formulas.algebra import OutOfTime, time_limit
from ..sde import SDE, started
from .auto import Auto
from .base import Scheme, Setting, Step
from .explicit import Adaptive, Balanced, Euler, Exact, Milstein, Tamed
from .implicit import Implicit, Lamperti
from .quadratic_exponential import QuadraticExponential
from .semidiscrete import SemiDiscrete

NAMED: dict[str, Scheme] = {
    "auto": Auto(),
    "sd": SemiDiscrete(),
    "euler": Euler(),
    "milstein": Milstein(),
    "tamed": Tamed(),
    "balanced": Balanced(),
    "implicit": Implicit(),
    "lamperti": Lamperti(),
    "adaptive": Adaptive(),
    "qe": QuadraticExponential(),
    "exact": Exact(),
}
_SYMBOLIC_TASKS = 6


def as_scheme(scheme: Scheme | str) -> Scheme:
    if isinstance(scheme, str):
        if scheme.lower() not in NAMED:
            raise checks.unknown("scheme", scheme, NAMED)
        return NAMED[scheme.lower()]
    if not isinstance(scheme, Scheme):
        raise TypeError(f"scheme must be a name such as 'sd' or an object such as Euler(), not {scheme!r}")
    return scheme


def derive(
    sde: SDE,
    scheme: Scheme | str = "auto",
    *,
    x0: float | None = None,
    t1: float | None = None,
    dt: float | None = None,
    t0: float = 0,
) -> Step:
    """The step that `simulate` would run with these arguments, without running it."""
    t0, t1 = checks.horizon(t0, checks.real("t0", t0) + 1 if t1 is None else t1)
    starts = None if x0 is None else (checks.real("x0", x0),) * 2
    setting = Setting(t0, t1, None if dt is None else checks.positive("dt", dt), starts)
    return step_for(started(checked_sde(sde), starts, t0, t1), as_scheme(scheme), setting)


def checked_sde(sde: SDE) -> SDE:
    if not isinstance(sde, SDE):
        raise TypeError(
            f"sde must be an SDE, such as SDE('-x', '1') or models.cir(), not {checks.excerpt(sde)}"
        )
    return sde


def step_for(sde: SDE, scheme: Scheme, setting: Setting) -> Step:
    """Remembered for as long as the scheme's attributes stay the same."""
    state = tuple(vars(scheme).values())
    try:
        hash((scheme, state))
    except TypeError:
        return _built.__wrapped__(sde, scheme, setting, state)
    return _built(sde, scheme, setting, state)


@functools.lru_cache(maxsize=256)
def _built(sde: SDE, scheme: Scheme, setting: Setting, state: tuple[object, ...]) -> Step:
    try:
        with time_limit(_SYMBOLIC_TASKS):
            step = scheme.build(sde, setting)
    except (OutOfTime, RecursionError):
        raise ValueError(
            f"SymPy could not finish deriving {scheme!r} for this equation; simplify the coefficients, or "
            "use 'euler' or 'tamed', which need no algebra"
        ) from None
    return replace(step, domain=sde.domain, keeps_domain=step.keeps_domain or sde.domain == LINE)
