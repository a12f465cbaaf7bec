"""An equation together with its start and its horizon. That is what schemes are derived for."""

import functools
import math
from typing import Any

import numpy as np
import sympy as sp

from ..common import checks
from ..formulas.algebra import cached
from ..formulas.numeric import evaluate
from ..formulas.symbols import SWAPPED, t, x
from .boundaries import explodes
from .domain import Coefficients, finite_ends, infinite_sides, unit_of
from .probe import FAR, FLAT, Domain, Probe, samples
from .sde import SDE, coefficients_of

_FARTHEST_DRAW = 8  # standard deviations; one normal draw in 1e15 lies beyond


class Problem(SDE):
    """An initial value problem. Its coefficients take their limits at each 0/0 that the run can meet.

    Attributes
    ----------
    t0, t1, span : float
        The horizon, and its length.
    starts : pair of float, or None
        The lowest and the highest x0, if they are known.
    domain : pair of float
        The one that the equation has from there.
    ends : list of Boundary
        The finite ends of the domain.
    exits : list of Boundary
        Those that solutions can cross, into where they are not defined.
    quiet_ends : list of float
        The places of those at which the noise dies out.
    probe : Probe
        Evaluates formulas over the times of the run.
    without_walls : Problem
        The one that a scheme is derived for; walls are put around its step afterwards.
    """

    # `problem_of` caches its problems, so they can be compared by identity.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __init__(self, sde: SDE, starts: Domain | None, t0: float, t1: float, walled: bool = True) -> None:
        vars(self).update(vars(sde))
        self.starts = starts
        self.t0 = t0
        self.t1 = t1
        self.span = t1 - t0
        if not walled:
            self.walls = (None, None)
            self.declared_domain = None
        self.drift, self.diffusion = map(self.with_limits_in_time, (sde.drift, sde.diffusion))
        found = coefficients_of(self, t0, t1)
        self.domain = domain = self._kept_domain(found, starts)
        parts = [found.with_limits(part, domain, starts) for part in (self.drift, self.diffusion)]
        if starts and not all(np.isfinite(found.probe(part, starts)[0]).all() for part in parts):
            raise sde._bad_start(starts)
        self.drift, self.diffusion = parts
        self.coefficients = coefficients_of(self, t0, t1)
        self.probe = self.coefficients.probe
        self.ends = [self.coefficients.boundary(*end) for end in finite_ends(domain)]
        self.quiet_ends = [end.place for end in self.ends if end.noise_dies_out]
        self.exits = [end for end in self.ends if end.crossing]
        self.without_walls = self
        if any(self.walls):
            inside = starts or (float(np.median(samples(domain, 2))),) * 2
            self.exits = []
            self.without_walls = Problem(sde, inside, t0, t1, walled=False)

    def value_of(self, formula: sp.Expr, time: Any, state: Any = math.nan) -> np.ndarray:
        """Evaluate a formula in t and x at the equation's parameters."""
        return evaluate(formula, {**self.values, t: time, x: state})

    def with_limits_in_time(self, formula: sp.Expr) -> sp.Expr:
        """Fill in the formula's limit at each 0/0 in t, as for sin(t)/t.

        This exchanges t and x, so as to use the code that finds limits in x.
        """
        if not _may_be_singular_in_time(formula):
            return formula
        points = samples(self.domain, 2)
        typical = points[len(points) * 7 // 10]  # avoids the centre and 0, where formulas often vanish
        swapped = formula.xreplace(SWAPPED)
        horizon = (self.t0, self.t1)
        in_time = Coefficients(
            swapped, sp.S.One, Probe(self.values, np.array([*(self.starts or ()), typical]))
        )
        found = in_time.with_limits(swapped, horizon, horizon)
        return formula if found is swapped else found.xreplace(SWAPPED)

    @property
    def bounds(self) -> tuple[sp.Expr, sp.Expr]:
        """Both ends of the domain as formulas, infinite or not."""
        formulas = {end.inward: end.formula for end in self.ends}
        return formulas.get(1, -sp.oo), formulas.get(-1, sp.oo)

    @property
    def unit(self) -> float:
        """A length in the units of x: the start's distance from an end or zero, or else a first move."""
        if self.starts is None:
            return unit_of(self.domain)
        start = max(self.starts, key=abs)
        if distance := min((abs(start - end.place) for end in self.ends), default=abs(start)):
            return distance
        a, b = (abs(self.value_of(part, self.t0, start).item()) for part in (self.drift, self.diffusion))
        return b * math.sqrt(self.span) or a * self.span or 1

    def points(self, decades: int = 2) -> np.ndarray:
        """List states at which to compare two formulas: across the domain, and in every branch."""
        witnesses = self.coefficients.witnesses(self.domain, self.unit)
        return np.union1d(samples(self.domain, decades, self.unit), witnesses)

    def ends_in_a_pole(self) -> bool:
        """Tell whether the drift is infinite at t1, as that of a Brownian bridge is."""
        return not (self.autonomous or np.isfinite(self.value_of(self.drift, self.t1, self.points())).any())

    def growth(self, coefficient: sp.Expr) -> float:
        """Measure the largest power with which a coefficient grows toward an infinite end of the domain."""
        return max((self.probe.growth(coefficient, side) for side in infinite_sides(self.domain)), default=0)

    @property
    def steep_sides(self) -> list[int]:
        """The infinite sides of the domain toward which the noise grows faster than x."""
        sides = infinite_sides(self.domain)
        return [side for side in sides if self.probe.growth(self.diffusion, side) > 1 + FLAT]

    @np.errstate(all="ignore")
    def lacks_moment(self, formula: sp.Expr, order: float, barriers: tuple[Any, Any]) -> bool:
        """Tell whether steep noise gives the law so heavy a tail that this moment of a formula is infinite.

        Far out the law's density is like the speed density, exp(integral of 2a/b^2) / b^2. That tail counts
        only if the noise can carry a path there: W must move by the integral of 1/b to reach infinity.
        """
        for side in self.steep_sides:
            if self.starts and barriers[side > 0] is None:
                noise = self.probe.growth(self.diffusion, side)
                way = self.starts[side > 0] + side * self.unit * np.geomspace(1e-3, FAR, 500)
                climb = np.abs(np.trapezoid(1 / self.probe(self.diffusion, way), way)).min()
                pull = self.probe(2 * x * self.drift / self.diffusion**2, way[-1]).max()
                power = order * self.probe.growth(formula, side) + pull - 2 * noise
                if power > -1 - FLAT and climb < _FARTHEST_DRAW * math.sqrt(self.span):
                    return True
        return False

    def blows_up(self, barriers: tuple[Any, Any] = (None, None)) -> bool:
        """Tell whether solutions can reach infinity, on a side where no barrier stops them."""
        sides = (side for side in infinite_sides(self.domain) if barriers[side > 0] is None)
        return any(explodes(self.drift, self.diffusion, self.probe, side) for side in sides)


_made_once = functools.lru_cache(maxsize=256)(Problem)


def problem_of(sde: SDE, starts: Domain | None, t0: float, t1: float) -> Problem:
    """Return the `Problem` for an equation, its starts and its horizon, from a cache."""
    if not isinstance(sde, SDE):
        raise TypeError(
            f"sde must be an SDE, such as SDE('-x', '1') or models.cir(), not {checks.excerpt(sde)}"
        )
    return _made_once(sde, starts, t0, t1)


@cached
def _may_be_singular_in_time(formula: sp.Expr) -> bool:
    divisors = [power.base for power in formula.atoms(sp.Pow) if not power.exp.is_positive]
    return sp.Tuple(*divisors, *formula.atoms(sp.log)).has(t)
