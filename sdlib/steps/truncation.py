"""The truncation of equations (6) to (8)."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

from ..common import checks
from ..formulas.numeric import evaluate, narrow_bracket
from ..formulas.read import Formula, read, read_params
from ..formulas.symbols import R_dt, dt, symbol, x_n

u = symbol("u")
CLIPPED = {x_n: sp.Max(-R_dt, sp.Min(x_n, R_dt))}


class Truncation:
    """The paper's truncation, (6) to (8): it holds the frozen value within the radius mu^-1(h(dt)).

    Parameters
    ----------
    mu : formula
        In `u`, and increasing for u >= 1. It bounds the growth of the frozen coefficients.
    h : formula
        In `dt`. It should grow without bound as dt tends to zero.
    params : dict, optional
        Values of the parameters in both.

    Raises
    ------
    ValueError, TypeError
        If a formula cannot be read, or `mu` does not increase.

    Examples
    --------
    >>> import sdlib as sd
    >>> sd.Truncation(mu="u**2", h="1/sqrt(dt)").radius(1e-4)
    10.0
    """

    def __init__(self, mu: Formula, h: Formula, params: Mapping[Any, float] | None = None) -> None:
        values = read_params(params)
        if "u" in values:
            raise ValueError("params: 'u' is the argument of mu; rename the parameter")
        self.values = {symbol(name): value for name, value in values.items()}
        self.mu = read("mu", mu, (u,), values)
        self.h = read("h", h, (dt,), values)

        points = np.geomspace(1, 1e6, 2000)
        if (flat := first_not_rising(self.mu_at(points))) is not None:
            raise ValueError(
                f"mu must be strictly increasing for u >= 1, but {self.mu} does not increase at "
                f"u = {points[flat]:.4g}; try a power such as u**2"
            )

    @classmethod
    def power_law(cls, x0: float, power: float = 1 / 6) -> "Truncation":
        """Make the truncation with the radius ``max(1, abs(x0)) * dt**-power``.

        Notebook 10 proves that the truncated semi-discrete scheme then has strong order 1/2, if it solves its
        frozen equation exactly and all of these hold, on an interval that holds the solution, the scheme and
        its clipped values. Here a is the drift, b the diffusion, z the frozen value and y the running one.

        - ``da/dx + theta (db/dx)**2`` is bounded above, for some ``theta > 1/2``.
        - The freeze f(z, y), g(z, y) is at most ``K (1 + |z| + |y|)**(k + 1)`` in size, and putting y for z
          changes it by at most ``K (1 + |z| + |y|)**k |z - y|``.
        - ``y f + (p - 1) g**2 / 2 <= K (1 + z**2 + y**2)`` for some ``p >= max(4 k + 2, 2 k + 2 + 1/power)``.
        - Freezing the time for a while s changes f and g by at most ``K (1 + |z| + |y|)**(k + 1) sqrt(s)``.

        The 3/2 model meets them if its noise is mild. So does the paper's example, and there the order is 1.
        Square-root noise and poles do not. The order is a limit, and with heavy tails it may show only at
        tiny steps. On the paper's example, a power above 1/12 grows faster than the paper's conditions (6)
        and (7) allow.

        Parameters
        ----------
        x0 : float
            The start.
        power : float, default 1/6
            Take a larger one if the solution has heavy tails.

        Returns
        -------
        Truncation
            With mu(u) = u.
        """
        values = {"scale": max(1, abs(checks.real("x0", x0))), "power": checks.positive("power", power)}
        return cls("u", "scale*dt**(-power)", values)

    def mu_at(self, points: Any) -> np.ndarray:
        """Evaluate mu at the `points`, a number or an array."""
        return evaluate(self.mu, {**self.values, u: np.asarray(points, float)})

    def h_at(self, steps: Any) -> np.ndarray:
        """Evaluate h at the `steps`, a number or an array."""
        return evaluate(self.h, {**self.values, dt: np.asarray(steps, float)})

    def radius(self, dt: float) -> float:
        """Give mu^-1(h(dt)), for a step `dt` in (0, 1]."""
        if checks.positive("dt", dt) > 1:
            raise ValueError(f"dt = {dt:g} is above 1, where a truncation is not defined; use dt <= 1")
        return _radius(self, float(dt))

    def __repr__(self) -> str:
        params = {name.name: value for name, value in self.values.items()}
        return f"Truncation(mu='{self.mu}', h='{self.h}'{f', params={params}' if params else ''})"


@np.errstate(invalid="ignore")
def first_not_rising(heights: np.ndarray) -> int | None:
    """Find the first height that the next does not exceed, or return None. An overflow counts as a rise."""
    flat = np.flatnonzero(~(np.diff(heights) > 0) & (heights[1:] != math.inf))
    return flat[0] if flat.size else None


@functools.lru_cache(maxsize=256)
def _radius(truncation: Truncation, step: float) -> float:
    """Solve mu(R) = h(step) by bisection, between the last two powers of 2 where mu passes h."""
    level = float(truncation.h_at(step))
    points = 2.0 ** np.arange(-60, 1000)
    excess = truncation.mu_at(points) - level if math.isfinite(level) else np.zeros(0)
    crossings = np.flatnonzero((excess[:-1] < 0) & (excess[1:] >= 0))
    if not crossings.size:
        raise ValueError(f"mu never equals h({step:g}) = {level:g}, so there is no radius; change mu or h")

    def excess_at(point: float) -> float:
        return float(truncation.mu_at(point)) - level

    ends = narrow_bracket(excess_at, *points[crossings[-1] :][:2])
    return _correctly_rounded(truncation, step, float(min(ends, key=lambda point: abs(excess_at(point)))))


def _correctly_rounded(truncation: Truncation, step: float, radius: float) -> float:
    """Refine a radius by one secant step in 40 digits, since NumPy's last bit depends on the processor."""
    values = {**truncation.values, dt: step}
    numbers = {name: sp.Float(value, 40) for name, value in values.items() if isinstance(value, float)}
    low, high = (sp.Float(radius * (1 + side * 1e-12), 40) for side in (-1, 1))
    excess = truncation.mu - truncation.h
    below, above = (excess.xreplace(numbers | {u: end}).evalf(40) for end in (low, high))
    if not (below.is_negative and above.is_positive):  # SymPy has no value for a curve from data
        return radius
    return float(low - below * (high - low) / (above - below))
