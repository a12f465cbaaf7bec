"""Checks of arguments, with errors that name the argument and the remedy."""

import datetime
import difflib
import numbers
import secrets
import sys
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np

_REAL = (int, float, Fraction)
MOST_VALUES = 250_000_000  # in an array that we make; 2 GB


class SimulationWarning(UserWarning):
    """A result was computed, but there is a stated reason to doubt it.

    The same text is in the result's `warnings`.

    Examples
    --------
    >>> import warnings
    >>> import sdlib as sd
    >>> with warnings.catch_warnings(action="ignore", category=sd.SimulationWarning):
    ...     run = sd.simulate(sd.SDE("2*x", 0.1), "euler", x0=1, t1=1, dt=0.5)
    >>> "too coarse" in run.warnings[0]
    True
    """


def require_plain(name: str, value: Any) -> None:
    """Refuse what carries a meaning that a float would drop: a mask, a unit of time, or a law."""
    if isinstance(value, float):
        return
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked values; drop them, or fill them in with its method filled")
    dated = getattr(getattr(value, "dtype", None), "kind", "") in ("m", "M")
    if dated or isinstance(value, datetime.date | datetime.timedelta):
        raise TypeError(
            f"{name} is given as a date or a duration; give plain numbers in the equation's unit of time, "
            "as in (date - start) / numpy.timedelta64(1, 'D')"
        )
    if hasattr(value, "rvs") or hasattr(value, "icdf"):
        raise TypeError(
            f"{name} is a distribution; draw from it yourself. x0 takes one value for each path, "
            "and other values need a loop with one run for each"
        )


def real(name: str, value: Any) -> float:
    require_plain(name, value)
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if getattr(value, "is_number", False) and value.is_real:  # a SymPy number
        value = float(value)
    if isinstance(value, bool) or not isinstance(value, _REAL):
        remedy = (
            "; for several values, loop over them" if isinstance(value, list | tuple | np.ndarray) else ""
        )
        raise TypeError(f"{name} must be a number, such as 0.5, not {excerpt(value)}{remedy}")
    if not -sys.float_info.max <= value <= sys.float_info.max:
        raise ValueError(f"{name} must be a finite number, not {excerpt(value)}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if (number := real(name, value)) <= 0:
        raise ValueError(f"{name} must be a positive number, not {value}")
    return number


def whole(name: str, value: Any, least: int = 1) -> int:
    require_plain(name, value)
    if (not isinstance(value, numbers.Integral) or isinstance(value, bool)) and real(name, value) % 1:
        raise ValueError(f"{name} must be a whole number, not {value}; round it")
    if value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value}")
    return int(value)


def require_storable(name: str, value: Any) -> None:
    """Refuse a range, or a broadcast array, that is too long to be written out in memory."""
    if _count_to_store(value) > MOST_VALUES:
        raise ValueError(f"{name} has more values than the limit of {MOST_VALUES:,}; give fewer")


def _count_to_store(value: Any) -> int:
    if isinstance(value, range):
        return len(value[: MOST_VALUES + 1])  # the length of a longer one can overflow
    if isinstance(value, list | tuple) and value:
        return len(value) * _count_to_store(value[0])
    return value.size if isinstance(value, np.ndarray) and 0 in value.strides else 0


def finite_array(name: str, value: Any, dimensions: int = 1) -> np.ndarray:
    """Convert to an array of finite floats with so many dimensions, adding missing ones in front."""
    require_plain(name, value)
    require_storable(name, value)
    try:
        array = np.array(value, ndmin=dimensions, copy=None)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths; make it rectangular") from None
    require_plain(name, array)
    if array.ndim > 1 and isinstance(value, list | tuple):  # NumPy has dropped the masks of the rows
        for row in value:
            require_plain(name, row)
    if array.dtype.kind == "O":
        array = np.array([real(name, item) for item in array.flat]).reshape(array.shape)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must hold real numbers, not {excerpt(value)}")
    if array.ndim > dimensions or array.size == 0:
        raise ValueError(f"{name} must be non-empty and {dimensions}-dimensional, not of shape {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but it holds NaN or infinity; replace those values")
    return array.astype(float, copy=False)


def seed(value: Any) -> int:
    """Return the whole number that seeds a run: as given, drawn from a NumPy source, or new."""
    if value is None:
        return secrets.randbits(53)
    if type(value).__module__.startswith("numpy.random"):
        return int(np.random.default_rng(value).integers(2**53))
    return whole("seed", value, 0)


def unknown(kind: str, name: str, known: Iterable[str], remedy: str = "") -> ValueError:
    """Make the error for an unknown name, which suggests the nearest known one."""
    by_lower_case = {choice.lower(): choice for choice in known}
    nearest = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    guess = f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
    return ValueError(f"unknown {kind} {excerpt(name)}.{guess} Known: {', '.join(known)}.{remedy}")


def excerpt(value: Any) -> str:
    text = "a huge integer" if isinstance(value, int) and value.bit_length() > 1024 else repr(value)
    return text if len(text) <= 70 else text[:67] + "..."


def horizon(t0: Any, t1: Any) -> tuple[float, float]:
    start = real("t0", t0)
    end = real("t1", t1)
    if end <= start:
        raise ValueError(
            f"t1 = {end:g} must be later than t0 = {start:g}. "
            f"To run an equation backward in s = -t, give the drift -a(-t, x) and the diffusion b(-t, x), "
            f"from {-start:g} to {-end:g}; that is a forward equation with fresh noise"
        )
    return start, end
