"""Checks of arguments, with errors that name the argument and the remedy."""

import difflib
import numbers
import sys
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np

_REAL = (int, float, Fraction)


class SimulationWarning(UserWarning):
    """A result was computed, but there is a stated reason to doubt it."""


def real(name: str, value: Any) -> float:
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if getattr(value, "is_number", False) and value.is_real:  # SymPy's
        value = float(value)
    if isinstance(value, bool) or not isinstance(value, _REAL):
        raise TypeError(f"{name} must be a number, such as 0.5, not {excerpt(value)}")
    if not -sys.float_info.max <= value <= sys.float_info.max:
        raise ValueError(f"{name} must be a finite number, not {excerpt(value)}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if (number := real(name, value)) <= 0:
        raise ValueError(f"{name} must be a positive number, not {value}")
    return number


def whole(name: str, value: Any, least: int = 1) -> int:
    if (not isinstance(value, numbers.Integral) or isinstance(value, bool)) and real(name, value) % 1:
        raise ValueError(f"{name} must be a whole number, not {value}; round it")
    if value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value}")
    return int(value)


def finite_array(name: str, value: Any, dimensions: int = 1) -> np.ndarray:
    """Numbers as a float array; fewer dimensions are padded in front."""
    try:
        array = np.array(value, ndmin=dimensions, copy=None)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths; make it rectangular") from None
    if array.dtype.kind == "O":
        array = np.array([real(name, item) for item in array.flat]).reshape(array.shape)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must hold real numbers, not {excerpt(value)}")
    if array.ndim > dimensions or array.size == 0:
        raise ValueError(f"{name} must be non-empty and {dimensions}-dimensional, not of shape {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but it holds NaN or infinity; replace those values")
    return array.astype(float, copy=False)


def unknown(kind: str, name: str, known: Iterable[str], remedy: str = "") -> ValueError:
    by_lower_case = {choice.lower(): choice for choice in known}
    nearest = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    guess = f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
    return ValueError(f"unknown {kind} {excerpt(name)}.{guess} Known: {', '.join(known)}.{remedy}")


def excerpt(value: Any) -> str:
    text = "a huge integer" if isinstance(value, int) and value.bit_length() > 1024 else repr(value)
    return text if len(text) <= 70 else text[:67] + "..."


def horizon(t0: Any, t1: Any) -> tuple[float, float]:
    start, end = real("t0", t0), real("t1", t1)
    if end <= start:
        raise ValueError(
            f"t1 = {end:g} must be later than t0 = {start:g}. "
            f"To run an equation backward in s = -t, give the drift -a(-t, x) and the diffusion b(-t, x), "
            f"from {-start:g} to {-end:g}; that is a forward equation with fresh noise"
        )
    return start, end
