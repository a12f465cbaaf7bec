"""When the first half of a split step, which follows the drift, stays in the domain."""

import math

import numpy as np
import sympy as sp

from ..equations.domain import finite_ends
from ..equations.probe import samples
from ..equations.sde import SDE
from ..formulas.algebra import at, cached, substituted, try_sympy
from ..formulas.symbols import THAWED, x, x_n
from ..steps.step import NotApplicable, Setting
from ..steps.truncation import Truncation
from .flows import Flow

_ALTERNATIVE = "'auto', which then takes 'qe' or an implicit scheme"
_NO_STEP_WILL_DO = 1e-12


def points_inward(
    sde: SDE, setting: Setting, line: sp.Expr, flow: Flow, truncation: Truncation | None
) -> tuple[str, ...] | None:
    """When following a drift that is linear in x keeps the domain; None if it does not."""
    if not line.has(x):
        try:
            return split_conditions(sde, setting, line, flow, truncation)
        except NotApplicable:
            return None  # a wholly frozen drift makes no promise, and its step is defined anywhere
    probe, points = setting.probe(sde), samples(sde.domain, 12)
    size = np.abs(probe(sde.drift, points))
    for end, (_, inward) in zip(flow.ends, finite_ends(sde.domain), strict=True):
        if (inward * probe(_thawed_at(line, end), points) < -1e-9 * size - 1e-12 * np.nanmedian(size)).any():
            return None
    return ()


@cached
def _thawed_at(line: sp.Expr, end: sp.Expr) -> sp.Expr:
    at_end = line.xreplace({x: end})
    expanded = try_sympy(sp.expand_mul, at_end)
    return (at_end if expanded is None or expanded.has(x_n) else expanded).xreplace(THAWED)


def split_conditions(
    sde: SDE, setting: Setting, inflow: sp.Expr, flow: Flow, truncation: Truncation | None
) -> tuple[str, ...]:
    """The conditions for z = x + inflow dt, which are checked on a grid of t and x. Raises NotApplicable if
    one fails.
    """
    if inflow == 0:
        return ()
    probe, speed, conditions = setting.probe(sde), substituted(inflow, *THAWED.items()), []
    points = samples(sde.domain, 100)
    radius = truncation.radius(setting.dt) if truncation and setting.dt else math.inf
    terms = [probe(term, points.clip(-radius, radius)) for term in sp.Add.make_args(speed)]
    with np.errstate(all="ignore"):
        total = sum(terms)
        speeds = np.sign(total) * np.maximum(
            np.abs(total) - 1e-14 * sum(map(np.abs, terms)), 0
        )  # less rounding

    longest = math.inf
    for end, (place, inward) in zip(flow.ends, finite_ends(sde.domain), strict=True):
        outward, inner, condition = _sides(speed, end, inward)
        push, pull = probe(outward, place), probe(inner, place)
        if outward != 0 and outward.free_symbols | inner.free_symbols:
            conditions.append(condition)
        if np.any(push - pull > 1e-14 * np.abs(push)):
            push, pull = np.broadcast_arrays(push, pull)
            worst = np.argmax(push - pull)
            raise NotApplicable(
                f"its split step stays on the right side of {place:g} only if {condition} (for CIR, "
                f"σ² ≤ 4κθ), but here {push.flat[worst]:.4g} > {pull.flat[worst]:.4g}. Use {_ALTERNATIVE}"
            )
        with np.errstate(all="ignore"):
            allowed = np.where(inward * speeds < 0, np.abs((points - place) / speeds), math.inf)
        if allowed.min() < _NO_STEP_WILL_DO * (setting.t1 - setting.t0):
            raise NotApplicable(
                f"its split step needs x + ({speed})*dt to stay in the domain, and near "
                f"x = {points[allowed.min(axis=0).argmin()]:.3g} no dt is small enough. Use {_ALTERNATIVE}"
            )
        longest = min(longest, allowed.min())

    if setting.dt is not None and min(setting.dt, setting.t1 - setting.t0) > longest * (1 + 1e-14):
        raise NotApplicable(
            f"its split step stays in the domain only if dt <= {longest:.4g} (for CIR, κ·dt ≤ 1), but "
            f"dt = {setting.dt:g}. Use a smaller dt, or {_ALTERNATIVE}"
        )
    return (*conditions, *([f"dt <= {longest:.4g}"] if longest < math.inf else []))


@cached
def _sides(velocity: sp.Expr, end: sp.Expr, inward: int) -> tuple[sp.Expr, sp.Expr, str]:
    """That it points inward at the end, as left <= right, with no minus signs and no factor of 1/4."""
    speed = inward * at(velocity, x, end)
    terms = sp.Add.make_args(try_sympy(sp.expand, speed) or speed)
    scale = 4 if any(term.as_coeff_Mul(rational=True)[0].q == 4 for term in terms) else 1
    left = -sp.Add(*(scale * term for term in terms if term.could_extract_minus_sign()))
    right = sp.Add(*(scale * term for term in terms if not term.could_extract_minus_sign()))
    return left, right, f"{left} <= {right}"
