"""Turns a Python function into a formula by calling it on symbols."""

import functools
import inspect
import numbers
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np
import sympy as sp
from numpy.lib.mixins import NDArrayOperatorsMixin

from .curves import Unnamed, curve, interpolated
from .operations import FUNCTIONS, OPERATORS, heaviside, is_condition, number, piecewise
from .symbols import x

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
    "select": lambda cases, values, default=sp.S.Zero: piecewise(
        *zip(values, cases, strict=True), (default, sp.true)
    ),
    "polyval": lambda coefficients, z: functools.reduce(lambda total, c: total * z + c, coefficients),
}
_TAKE_LISTS = ("select", "polyval")
_TIME_NAMES, _STATE_NAMES = ("t", "time", "t_n", "tn"), ("x", "y", "state", "x_n", "xn")


class _Traced(NDArrayOperatorsMixin):
    def __init__(self, expression: Any) -> None:
        self.expression = expression

    def __array_ufunc__(self, function: Any, method: str, *inputs: Any, **options: Any) -> "_Traced":
        # `out` comes from x += 1, for which a new value does as well.
        if function.__name__ not in _OPERATIONS or method != "__call__" or {*options} - {"out", "default"}:
            raise TypeError(f"numpy.{function.__name__} is not supported in this form")
        listed = function.__name__ in _TAKE_LISTS
        operands = [
            [*map(_expression, value)] if listed and np.iterable(value) else _expression(value)
            for value in (*inputs, *([options["default"]] if "default" in options else []))
        ]
        if function.__name__ in ("add", "subtract", "multiply"):  # (t < 1) * x, as NumPy reads it
            operands = [sp.Piecewise((1, z), (0, True)) if is_condition(z) else z for z in operands]
        return _Traced(_OPERATIONS[function.__name__](*operands))

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> "_Traced":
        if function is np.interp:
            return _interp(*inputs, **options)
        return self.__array_ufunc__(function, "__call__", *inputs, **options)

    def __bool__(self) -> NoReturn:
        raise TypeError("it branches on a value; use numpy.where, numpy.minimum or numpy.maximum")

    def __float__(self) -> NoReturn:
        raise TypeError("it needs a plain float; use NumPy's functions, such as numpy.exp, not math's")


def _interp(x: Any, xp: Any, fp: Any, left: float | None = None, right: float | None = None) -> _Traced:
    return _Traced(
        curve(Unnamed.holding(interpolated("numpy.interp", xp, fp, left, right)), _expression(x), 0)
    )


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


def trace(function: Callable[..., Any], variables: Sequence[sp.Symbol]) -> Any:
    arguments = _as_named(function, variables)
    try:
        return _expression(function(*map(_Traced, arguments)))
    except (TypeError, AttributeError) as error:
        call = ", ".join(map(str, arguments))
        raise TypeError(f"calling it with symbols ({call}) failed: {error}") from error


def _as_named(function: Callable[..., Any], variables: Sequence[sp.Symbol]) -> Sequence[sp.Symbol]:
    """The variables in the order that the function's own names show: odeint's users write (x, t)."""
    meanings = {variable.name.lower(): variable for variable in variables}
    for aliases in (_TIME_NAMES, _STATE_NAMES):
        # A freeze has a frozen and a running one of each, and the paper calls them s, r, x, y.
        if len(meant := [variable for variable in variables if variable.name in aliases]) == 1:
            meanings |= dict.fromkeys(aliases, meant[0])
    names = _argument_names(function, meanings)
    if names is None or len(names) > len(variables):
        return variables
    named = [meanings.get(name) for name in names]
    if len(variables) == 4 and x in variables and None in named:
        return variables
    if len({*named} - {None}) < len(named) - named.count(None):
        raise TypeError(
            f"its arguments ({', '.join(names)}) name one variable twice; call them {tuple(variables)}"
        )
    unnamed = [variable for variable in variables if variable not in named]
    if len(names) < len(variables) and None in named:
        return [meanings["x"]] if len(names) == 1 and "x" in meanings else variables
    return [unnamed.pop(0) if variable is None else variable for variable in named]


def _argument_names(function: Callable[..., Any], meanings: dict[str, sp.Symbol]) -> list[str] | None:
    """Of the arguments that we are to fill; a default such as k=2 is a constant."""
    if isinstance(function, np.ufunc):
        return ["_"] * function.nin
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    if any(parameter.kind is parameter.VAR_POSITIONAL for parameter in parameters):
        return None
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    names = [parameter.name.lower().strip("_") for parameter in positional]
    wanted = [i for i, p in enumerate(positional) if p.default is p.empty or names[i] in meanings]
    return names[: max(wanted, default=-1) + 1]
