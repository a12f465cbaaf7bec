"""The truncation of equations (6) to (8)."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

from ..common import checks
from ..formulas.numeric import bisect, evaluate
from ..formulas.read import Formula, read, read_params
from ..formulas.symbols import R_dt, dt, symbol, x_n

u = symbol("u")
CLIPPED = {x_n: sp.Max(-R_dt, sp.Min(x_n, R_dt))}


class Truncation:
    """Holds the frozen value within the radius mu^-1(h(dt)).

    `mu` is an increasing formula in `u`, and `h` a formula in `dt`; both may use `params`.
    """

    def __init__(self, mu: Formula, h: Formula, params: Mapping[Any, float] | None = None) -> None:
        values = read_params(params)
        if "u" in values:
            raise ValueError("params: 'u' is the argument of mu; rename the parameter")
        self.values = {symbol(name): value for name, value in values.items()}
        self.mu = read("mu", mu, (u,), values)
        self.h = read("h", h, (dt,), values)

        points = np.geomspace(1, 1e6, 2000)
        heights = self.mu_at(points)
        with np.errstate(invalid="ignore"):
            flat = ~(np.diff(heights) > 0) & (heights[1:] != math.inf)  # an overflow is no dip
        if flat.any():
            raise ValueError(
                f"mu must be strictly increasing for u >= 1, but {self.mu} does not increase at "
                f"u = {points[flat.argmax()]:.4g}; try a power such as u**2"
            )

    @classmethod
    def power_law(cls, x0: float, power: float = 1 / 6) -> "Truncation":
        """The radius max(1, |x0|) dt**-power. Unlike the paper's, it keeps the order of the scheme."""
        values = {"scale": max(1, abs(checks.real("x0", x0))), "power": checks.positive("power", power)}
        return cls("u", "scale*dt**(-power)", values)

    def mu_at(self, points: Any) -> np.ndarray:
        return evaluate(self.mu, {**self.values, u: np.asarray(points, float)})

    def h_at(self, steps: Any) -> np.ndarray:
        return evaluate(self.h, {**self.values, dt: np.asarray(steps, float)})

    def radius(self, dt: float) -> float:
        """mu^-1(h(dt)), for a step in (0, 1]."""
        if checks.positive("dt", dt) > 1:
            raise ValueError(f"dt = {dt:g} is above 1, where a truncation is not defined; use dt <= 1")
        return _radius(self, float(dt))

    def __repr__(self) -> str:
        values = (
            f", params={ {name.name: value for name, value in self.values.items()} }" if self.values else ""
        )
        return f"Truncation(mu='{self.mu}', h='{self.h}'{values})"


@functools.lru_cache(maxsize=256)
def _radius(truncation: Truncation, step: float) -> float:
    level = float(truncation.h_at(step))
    points = 2.0 ** np.arange(-60, 1000)
    excess = truncation.mu_at(points) - level if math.isfinite(level) else np.zeros(0)
    crossings = np.flatnonzero((excess[:-1] < 0) & (excess[1:] >= 0))
    if not crossings.size:
        raise ValueError(f"mu never equals h({step:g}) = {level:g}, so there is no radius; change mu or h")
    return float(bisect(lambda point: float(truncation.mu_at(point)) - level, *points[crossings[-1] :][:2]))
