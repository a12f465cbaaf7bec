"""Turns a Python function into a formula by calling it on symbols."""

import numbers
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np
import sympy as sp
from numpy.lib.mixins import NDArrayOperatorsMixin

from .operations import FUNCTIONS, OPERATORS, heaviside, is_condition, number

_OPERATIONS: dict[str, Callable[..., Any]] = {
    **FUNCTIONS,
    **OPERATORS,
    **dict.fromkeys(("absolute", "fabs"), FUNCTIONS["abs"]),
    **dict.fromkeys(("minimum", "fmin"), FUNCTIONS["min"]),
    **dict.fromkeys(("maximum", "fmax"), FUNCTIONS["max"]),
    "float_power": OPERATORS["power"],
    "bitwise_and": OPERATORS["logical_and"],
    "bitwise_or": OPERATORS["logical_or"],
    "invert": OPERATORS["logical_not"],
    "square": lambda z: z**2,
    "reciprocal": lambda z: 1 / z,
    "cbrt": lambda z: sp.sign(z) * sp.cbrt(sp.Abs(z)),
    "exp2": lambda z: 2**z,
    "hypot": lambda a, b: sp.sqrt(a**2 + b**2),
    "heaviside": heaviside,
    "clip": lambda z, lower, upper: sp.Min(sp.Max(z, lower), upper),
    "ones_like": lambda z: sp.S.One,
    "zeros_like": lambda z: sp.S.Zero,
    "full_like": lambda z, value: value,
}


class _Traced(NDArrayOperatorsMixin):
    def __init__(self, expression: Any) -> None:
        self.expression = expression

    def __array_ufunc__(self, function: Any, method: str, *inputs: Any, **options: Any) -> "_Traced":
        # `out` comes from x += 1, for which a new value does as well.
        if function.__name__ not in _OPERATIONS or method != "__call__" or {*options} - {"out"}:
            raise TypeError(f"numpy.{function.__name__} is not supported in this form")
        operands = [_expression(value) for value in inputs]
        if function.__name__ in ("add", "subtract", "multiply"):  # (t < 1) * x, as NumPy reads it
            operands = [sp.Piecewise((1, z), (0, True)) if is_condition(z) else z for z in operands]
        return _Traced(_OPERATIONS[function.__name__](*operands))

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> "_Traced":
        return self.__array_ufunc__(function, "__call__", *inputs, **options)

    def __bool__(self) -> NoReturn:
        raise TypeError("it branches on a value; use numpy.where, numpy.minimum or numpy.maximum")

    def __float__(self) -> NoReturn:
        raise TypeError("it needs a plain float; use NumPy's functions, such as numpy.exp, not math's")


def _expression(value: Any) -> Any:
    if isinstance(value, _Traced):
        return value.expression
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if isinstance(value, numbers.Real):
        return number(value)
    raise TypeError(
        f"it uses a {type(value).__name__}; only numbers, arithmetic and NumPy ufuncs can be traced"
    )


def trace(function: Callable[..., Any], arguments: Sequence[sp.Symbol]) -> Any:
    try:
        return _expression(function(*map(_Traced, arguments)))
    except (TypeError, AttributeError) as error:
        call = ", ".join(map(str, arguments))
        raise TypeError(f"calling it with symbols ({call}) failed: {error}") from error
