"""A scalar stochastic differential equation."""

import functools
import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
import sympy as sp

from ..common import checks
from ..common.arrays import thinned
from ..formulas.algebra import ito_correction
from ..formulas.curves import Curve
from ..formulas.numeric import evaluate
from ..formulas.read import Formula, read, read_params
from ..formulas.symbols import dt, dW, symbol, t, t_n, x, x_n
from .domain import Coefficients, describe, without_moving_ends
from .probe import LINE, Domain, Probe, samples
from .timeline import timeline_of

_PROBED_TIMES = 128  # arbitrary
# An equation has no horizon until it is run, so its domain is first looked for at these arbitrary times.
_TRIAL_TIMES = (0.37, 0.0, 1.9, 11.3, 137.1, 2500.7, -1.9)


class SDE:
    """The scalar equation dx = drift(t, x) dt + diffusion(t, x) dW.

    A formula is a string, a number, a SymPy expression, or a function made of arithmetic and NumPy ufuncs. A
    string is parsed and never executed. Treat an equation as immutable: make a new one to change a value.

    Parameters
    ----------
    drift, diffusion : formula
        In `t`, `x` and the parameters. The attributes of these names are SymPy expressions, in Itô form.
    params : dict, optional
        The value of each parameter: a number, or a curve as a pair (knots, values), a pandas Series or a
        SciPy spline.
    domain : pair of float, optional
        The interval that solutions keep, with its ends. Left out, it is inferred, and follows `x0`.
    calculus : {"ito", "stratonovich"}, default "ito"
        How to read the equation.
    walls : str or pair, optional
        "reflect" or "absorb" for both finite ends of `domain`, or a pair with None for an end that the
        equation keeps by itself.
    exact : formula, optional
        The true solution one step on, in `t_n`, `x_n`, `dt` and `dW`.
    exact_on_any_grid : bool, default True
        False if `exact` approximates an integral within the step, and so has order 1.
    mean, variance : formula, optional
        Of the true solution one step on, in `t_n`, `x_n` and `dt`; see `exact_moments`.

    Raises
    ------
    ValueError, TypeError
        If a formula cannot be read, or the equation does not keep the given domain.

    Warns
    -----
    SimulationWarning
        If a curve could also be read as two points.

    Examples
    --------
    >>> import sdlib as sd
    >>> sd.SDE("k*(1 - x)", "sqrt(x)", params={"k": 2})
    dx = (k*(1 - x)) dt + (sqrt(x)) dW on (0, inf), k = 2
    """

    def __init__(
        self,
        drift: Formula,
        diffusion: Formula,
        params: Mapping[Any, Any] | None = None,
        domain: tuple[float, float] | None = None,
        *,
        calculus: str = "ito",
        walls: str | tuple[str | None, str | None] | None = None,
        exact: Formula | None = None,
        exact_on_any_grid: bool = True,
        mean: Formula | None = None,
        variance: Formula | None = None,
    ) -> None:
        self._params = read_params(params)
        self.values = {symbol(name): value for name, value in self._params.items()}
        self.drift = read("drift", drift, (t, x), self._params)
        self.diffusion = read("diffusion", diffusion, (t, x), self._params)
        if str(calculus).lower() == "stratonovich":
            self.drift += ito_correction(self.diffusion, x)
        elif str(calculus).lower() not in ("ito", "itô"):
            raise checks.unknown("calculus", str(calculus), ("ito", "stratonovich"))

        self.exact = None if exact is None else read("exact", exact, (t_n, x_n, dt, dW), self._params)
        self.exact_on_any_grid = exact_on_any_grid
        self._moments = tuple(
            None if formula is None else read(name, formula, (t_n, x_n, dt), self._params)
            for name, formula in (("mean", mean), ("variance", variance))
        )
        self.declared_domain = None if domain is None else _read_domain(domain)
        self.walls = _read_walls(walls, self.declared_domain)
        self.autonomous = not (self.drift.has(t) or self.diffusion.has(t))
        self.domain = self._first_domain()

    @property
    def params(self) -> Mapping[str, Any]:
        """The values of the parameters, read-only."""
        return MappingProxyType(self._params)

    def exact_moments(self, x0: Any, t1: Any, t0: float = 0) -> tuple[Any, Any]:
        """Evaluate the true mean and variance.

        Parameters
        ----------
        x0, t1 : float or array_like
            The start, and the time at which to evaluate.
        t0 : float, default 0
            The initial time.

        Returns
        -------
        mean, variance : float, ndarray or None
            None for one that the equation was not given.
        """
        values = {**self.values, t_n: t0, x_n: np.asarray(x0, float), dt: np.asarray(t1, float) - t0}
        mean, variance = (None if known is None else evaluate(known, values)[()] for known in self._moments)
        return mean, variance

    def _first_domain(self) -> Domain:
        """Find the domain to show before a run gives a start and a horizon."""
        problems = []
        within_data = [sum(value.span) / 2 for value in self.values.values() if isinstance(value, Curve)]
        # If the zero under a square root moves with t, probe many times, so as not to take it for an end.
        duration = 1 if any(without_moving_ends(part) != part for part in (self.drift, self.diffusion)) else 0
        for time in (*within_data, *_TRIAL_TIMES)[: 1 if self.autonomous else None]:
            found = coefficients_of(self, time, time + duration)
            if self.autonomous or not np.isnan(found.probe(self.drift + self.diffusion, samples(LINE))).all():
                try:
                    return self._kept_domain(found, None)
                except ValueError as problem:
                    problems.append(problem)
        if problems:
            raise problems[0]
        return self.declared_domain or LINE  # it is defined at no trial time, so leave it to the run

    def _kept_domain(self, coefficients: Coefficients, starts: Domain | None) -> Domain:
        """Return the declared or inferred domain, having checked that it holds the starts and is kept."""
        domain = self.declared_domain or coefficients.infer(starts)
        if domain is None and starts is None:
            raise ValueError("the drift or the diffusion has no real value for any x; check them and params")
        if starts is not None and not (domain and domain[0] <= starts[0] and starts[1] <= domain[1]):
            raise self._bad_start(starts)
        assert domain is not None
        if self.declared_domain and (reason := coefficients.objection(domain, self.walls)):
            raise ValueError(
                f"the equation does not keep the domain {describe(domain)}: {reason}. Widen the domain or "
                "leave it out, or say what happens at its ends with walls='reflect' or walls='absorb'."
            )
        return domain

    def _bad_start(self, starts: Domain) -> ValueError:
        shown = f"= {starts[0]:g}" if starts[0] == starts[1] else f"from {starts[0]:g} to {starts[1]:g}"
        return ValueError(
            f"x0 {shown} is not in the domain {describe(self.domain)}, or the coefficients are not finite "
            "there between t0 and t1; start inside the domain"
        )

    def _identity(self) -> tuple[Any, ...]:
        formulas = (self.drift, self.diffusion, self.exact, self.exact_on_any_grid, self._moments)
        return formulas, self._params, self.declared_domain, self.walls

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SDE) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash((self.drift, self.diffusion, frozenset(self._params.items())))

    def __repr__(self) -> str:
        values = "".join(f", {name} = {value:g}" for name, value in self._params.items())
        walls = f" with walls {self.walls}" if any(self.walls) else ""
        return f"dx = ({self.drift}) dt + ({self.diffusion}) dW on {describe(self.domain)}{walls}{values}"

    def _repr_latex_(self) -> str:
        walls = zip(self.walls, ("lower", "upper"), strict=True)
        values = "".join(rf",\ \text{{{wall}ing {end} wall}}" for wall, end in walls if wall)
        values += "".join(rf",\ {sp.latex(name)} = \text{{{value:g}}}" for name, value in self.values.items())
        drift, diffusion = (rf"\left({sp.latex(part)}\right)" for part in (self.drift, self.diffusion))
        domain = describe(self.domain).replace("inf", r"\infty")
        return rf"$\displaystyle dx = {drift} dt + {diffusion} dW, \quad x \in {domain}{values}$"


def coefficients_of(sde: SDE, t0: float, t1: float) -> Coefficients:
    times = (0.0, 0.0) if sde.autonomous else (t0, t1)
    return _coefficients(sde.drift, sde.diffusion, tuple(sde.values.items()), *times)


@functools.lru_cache(maxsize=256)
def _coefficients(
    drift: sp.Expr, diffusion: sp.Expr, values: tuple[tuple[sp.Symbol, Any], ...], t0: float, t1: float
) -> Coefficients:
    times = np.array([t0])
    if t0 < t1:  # probe at equally spaced times, and within each window or pulse
        starts, lengths = timeline_of((drift, diffusion), dict(values), math.nan, t0, t1).short_steps
        brief = (starts + lengths / 2)[lengths < (t1 - t0) / _PROBED_TIMES]
        times = np.union1d(np.linspace(t0, t1, _PROBED_TIMES, endpoint=False), thinned(brief, _PROBED_TIMES))
    return Coefficients(
        without_moving_ends(drift), without_moving_ends(diffusion), Probe(dict(values), times)
    )


def _read_domain(domain: Any) -> Domain:
    try:
        lower, upper = (float(end) for end in (() if isinstance(domain, str) else domain))
    except (TypeError, ValueError):
        raise TypeError(
            f"domain must be two numbers, as in (0, math.inf), not {checks.excerpt(domain)}"
        ) from None
    if math.isnan(upper - lower) or lower >= upper:
        raise ValueError(f"domain must have its lower end first, not {domain}")
    return lower, upper


def _read_walls(walls: Any, domain: Domain | None) -> tuple[str | None, str | None]:
    if walls is None or walls in ((None, None), [None, None]):
        return None, None
    if not domain or domain == LINE:
        raise ValueError("walls stand at the ends of a domain; give one too, as in domain=(0, 1)")
    if isinstance(walls, str):
        walls = [walls if math.isfinite(end) else None for end in domain]
    if not isinstance(walls, tuple | list) or len(walls) != 2:
        raise TypeError(
            "walls must be 'reflect', 'absorb' or a pair such as ('absorb', None), "
            f"not {checks.excerpt(walls)}"
        )
    lower, upper = kinds = [None if wall is None else str(wall).lower() for wall in walls]
    for kind, end in zip(kinds, domain, strict=True):
        if kind not in (None, "reflect", "absorb"):
            raise checks.unknown("wall", str(kind), ("reflect", "absorb"))
        if kind and math.isinf(end):
            raise ValueError(f"a wall cannot stand at {end}; give None for that end")
    return lower, upper
