"""Coefficients from data: a pair of arrays or a SciPy spline, kept as a piecewise polynomial."""

import functools
import hashlib
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

from ..common import checks

ONE_VARIABLE = "a curve has one variable; write a surface as a sum of products of curves, such as f(t)*g(x)"


class Curve:
    """A piecewise polynomial. Piece i begins at `starts[i]`, and the first and last pieces have no outer end.

    `coefficients` is pieces x powers, the highest power first. `span` is the range of the data's knots.
    """

    def __init__(self, starts: np.ndarray, coefficients: np.ndarray, knots: Any, periodic: bool) -> None:
        self.starts = starts
        self.coefficients = coefficients
        self.span = (float(knots[0]), float(knots[-1]))
        self.period = self.span[1] - self.span[0] if periodic else 0.0
        content = repr((self.span, periodic)).encode() + starts.tobytes() + coefficients.tobytes()
        self.digest = hashlib.sha256(content).hexdigest()

    @functools.cached_property
    def derivative(self) -> "Curve":
        slopes = self.coefficients[:, :-1] * np.arange(self.coefficients.shape[1] - 1, 0, -1)
        return Curve(
            self.starts, slopes if slopes.size else 0 * self.coefficients, self.span, self.period > 0
        )

    def __call__(self, z: Any, order: float = 0) -> np.ndarray:
        if order:
            return self.derivative(z, order - 1)
        if self.period:
            z = self.span[0] + (z - self.span[0]) % self.period
        piece = np.maximum(np.searchsorted(self.starts, z, "right") - 1, 0)
        local = z - self.starts[piece]
        return functools.reduce(lambda total, c: total * local + c[piece], self.coefficients.T, 0 * local)

    def knots_below(self, z: np.ndarray) -> np.ndarray:
        """Count the knots at or below each z, up to a constant if the curve is periodic."""
        knots = np.unique(self.starts)
        periods = 0.0
        if self.period:
            periods, z = np.divmod(z - self.span[0], self.period)
            z = z + self.span[0]
        return np.where(np.isnan(z), np.nan, np.searchsorted(knots, z, "right") + periods * (len(knots) - 1))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Curve) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __format__(self, style: str) -> str:
        return repr(self)

    def __repr__(self) -> str:
        return f"a curve on [{self.span[0]:g}, {self.span[1]:g}]"


class curve(sp.Function):
    """curve(name, z, order): that derivative, at z, of the `Curve` that is the value of `name`."""

    is_real = True

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        return curve(self.args[0], self.args[1], self.args[2] + 1)

    def _sympystr(self, printer: Any) -> str:
        name, z, order = self.args
        return printer._print(name) + "'" * int(order) + f"({printer._print(z)})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        name, z, order = self.args
        call = printer._print(name) + "'" * int(order) + rf"\left({printer._print(z)}\right)"
        return f"{{{call}}}^{{{exp}}}" if exp else call


class Unnamed(sp.Symbol):
    """The name of a curve that is in no `params`, since it came from numpy.interp. It holds its own value."""

    value: Curve

    @classmethod
    def holding(cls, value: Curve) -> "Unnamed":
        name = cls(f"table_{value.digest[:16]}", real=True)
        name.value = value
        return name

    def __reduce_ex__(self, protocol: Any) -> Any:
        return Unnamed.holding, (self.value,)


def data_of(name: sp.Symbol, values: Mapping[sp.Symbol, Any]) -> Curve:
    return name.value if isinstance(name, Unnamed) else values[name]


def is_curve(value: Any) -> bool:
    """Tell whether a parameter's value is meant as a curve, well formed or not."""
    if isinstance(value, tuple | list | np.ndarray):
        return bool(np.iterable(value) and len(value) and np.iterable(value[0]))
    return (
        isinstance(value, Curve)
        or _is_series(value)
        or type(value).__module__.startswith("scipy.interpolate")
    )


def _is_series(value: Any) -> bool:
    return hasattr(value, "index") and getattr(value, "ndim", None) == 1  # avoids importing pandas


def read_curve(name: str, value: Any) -> Curve:
    if isinstance(value, Curve):
        return value
    if _is_series(value):
        return interpolated(name, value.index, value)
    if callable(value):
        return _from_spline(name, value)
    if len(value) != 2:
        raise TypeError(
            f"{name} must be a pair (knots, values), but has {len(value)} rows; "
            "for a list of points, give tuple(zip(*points))"
        )
    knots, values = value
    found = interpolated(name, knots, values)
    written_as_pair = isinstance(value, tuple) and not isinstance(knots, tuple)
    if len(knots) == 2 and not written_as_pair:
        start, end = knots
        first, last = values
        warnings.warn(
            f"{name} could be two points, but was read as the knots {start:g} and {end:g} with the "
            f"values {first:g} and {last:g}; write a tuple of lists, ([knots], [values]), to say so",
            checks.SimulationWarning,
            stacklevel=4,
        )
    return found


def interpolated(
    name: str, places: Any, heights: Any, left: float | None = None, right: float | None = None
) -> Curve:
    """Join the knots by straight lines, and stay level beyond them. A knot given twice makes a jump."""
    knots = _knots(name, places)
    values = checks.finite_array(f"the values of {name}", heights)
    if len(knots) != len(values):
        raise ValueError(
            f"{name} has {len(knots)} knots and {len(values)} values; give one value for each knot"
        )
    widths = np.diff(knots)
    lines = np.c_[np.diff(values) / np.where(widths > 0, widths, np.inf), values[:-1]]
    return _held(knots, lines, values[0] if left is None else left, values[-1] if right is None else right)


def _knots(name: str, places: Any) -> np.ndarray:
    knots = checks.finite_array(f"the knots of {name}", places)
    if knots.min() == knots.max():
        raise ValueError(f"{name} needs at least two knots; for a constant, give a number")
    if (unsorted := np.flatnonzero(np.diff(knots) < 0)).size:
        first, second = knots[unsorted[0] :][:2]
        raise ValueError(f"the knots of {name} must increase, but {second:g} follows {first:g}; sort them")
    if (thrice := knots[2:][knots[2:] == knots[:-2]]).size:
        raise ValueError(
            f"{name} has the knot {thrice[0]:g} three times; twice makes a jump, so drop the rest"
        )
    return knots


def _held(knots: np.ndarray, pieces: np.ndarray, left: float, right: float) -> Curve:
    """Make a curve from its pieces, with a constant piece added beyond each end."""
    coefficients = np.pad(pieces, ((1, 1), (0, 0)))
    coefficients[[0, -1], -1] = left, right
    starts = np.r_[knots[0], knots[:-1], np.nextafter(knots[-1], np.inf)]
    return Curve(starts, coefficients, knots, False)


def _from_spline(name: str, spline: Any) -> Curve:
    """Convert a SciPy spline to a curve, which behaves beyond its knots as the spline does."""
    from scipy import interpolate  # slow to import, but whoever has a spline has paid for that

    if isinstance(spline, interpolate.UnivariateSpline):
        places = spline.get_knots()
        degree = len(spline.get_coeffs()) - len(spline.get_knots()) + 1
        beyond: Any = (True, "zero", False, "level")[spline.ext]
        spline = interpolate.BSpline(np.pad(places, degree, "edge"), spline.get_coeffs(), degree)
    else:
        beyond = getattr(spline, "extrapolate", None)
    if isinstance(spline, interpolate.BSpline):
        places = np.unique(spline.t[spline.k : len(spline.t) - spline.k])
        degree = spline.k
    elif isinstance(spline, interpolate.PPoly | interpolate.BPoly):
        places = spline.x
        degree = len(spline.c) - 1
    elif isinstance(spline, interpolate.BivariateSpline | interpolate.RegularGridInterpolator):
        raise TypeError(f"{name} is a surface, but {ONE_VARIABLE}")
    else:
        raise TypeError(
            f"{name} must be a SciPy spline, such as CubicSpline, or a pair of arrays, not "
            f"a {type(spline).__name__}"
        )
    knots = _knots(name, places)
    taylor = [spline(knots, order) / np.prod(np.arange(1, order + 1)) for order in range(degree, -1, -1)]
    pieces = checks.finite_array(f"the values of {name}", np.transpose(taylor), 2)
    if beyond in (True, "periodic"):
        return Curve(knots, np.ascontiguousarray(pieces), knots, beyond == "periodic")
    if beyond == "level":
        return _held(knots, pieces[:-1], *spline(knots[[0, -1]]))
    outside = 0.0 if beyond == "zero" else np.nan
    return _held(knots, pieces[:-1], outside, outside)
