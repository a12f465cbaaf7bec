"""Turns a Python function into a formula by calling it on symbols."""

import functools
import inspect
import numbers
import pickle
import random
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np
import sympy as sp
from numpy.lib.mixins import NDArrayOperatorsMixin

from ..common import checks
from .algebra import within_limit
from .curves import Curve, Unnamed, curve, interpolated
from .operations import FUNCTIONS, OPERATORS, as_number, heaviside, number, piecewise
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
    "expit": lambda z: 1 / (1 + FUNCTIONS["exp"](-as_number(z))),
    "ndtr": lambda z: sp.erfc(-as_number(z) / sp.sqrt(2)) / 2,
    "ones_like": lambda z: sp.S.One,
    "zeros_like": lambda z: sp.S.Zero,
    "full_like": lambda z, value: value,
    "select": lambda cases, values, default=sp.S.Zero: piecewise(
        *zip(values, cases, strict=True), (default, sp.true)
    ),
    "polyval": lambda coefficients, z: functools.reduce(lambda total, c: total * z + c, coefficients),
}
_TAKE_LISTS = ("select", "polyval")
_TIME_NAMES = ("t", "time", "t_n", "tn")
_STATE_NAMES = ("x", "y", "state", "x_n", "xn")


class SeveralValues(TypeError):
    """A list stands where a formula has one value."""


class _Traced(NDArrayOperatorsMixin):
    """Stands in for a NumPy array, and records as a formula what is done to it."""

    def __init__(self, expression: Any) -> None:
        self.expression = expression

    def __array_ufunc__(self, function: Any, method: str, *inputs: Any, **options: Any) -> "_Traced":
        name = function.__name__
        if name not in _OPERATIONS or method != "__call__" or {*options} - {"out", "default"}:
            raise TypeError(f"{'numpy.' if hasattr(np, name) else ''}{name} is not supported in this form")
        listed = name in _TAKE_LISTS
        operands = [
            [*map(_expression, value)] if listed and np.iterable(value) else _expression(value)
            for value in (*inputs, *([options["default"]] if "default" in options else []))
        ]
        # Limit only this operation, since the limit would turn off a debugger in the user's function.
        result = _Traced(within_limit(_OPERATIONS[name], *operands))
        for target in options.get("out", ()):
            if isinstance(target, _Traced):
                target.expression = result.expression
            elif target is not inputs[0]:
                # An array cannot hold a formula, and its old values must not pass for one.
                target.fill(np.nan)
        return result

    def __iadd__(self, other: Any) -> Any:
        return NotImplemented  # so that x += 1 makes a new value, as it does for a float

    __isub__ = __imul__ = __itruediv__ = __ipow__ = __imod__ = __iand__ = __ior__ = __iadd__

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> "_Traced":
        if function is np.interp:
            return _interp(*inputs, **options)
        if function is np.clip:
            return _clip(*inputs, **options)
        return self.__array_ufunc__(function, "__call__", *inputs, **options)

    def __bool__(self) -> NoReturn:
        raise TypeError("it branches on a value; use numpy.where, numpy.minimum or numpy.maximum")

    def __float__(self) -> NoReturn:
        raise TypeError("it needs a plain float; use NumPy's functions, such as numpy.exp, not math's")

    def __array__(self, *arguments: Any, **options: Any) -> NoReturn:
        raise TypeError(
            "it calls something that needs an array of numbers. Give a spline in params, if it has one "
            "variable, and call it by its name there; write a function of scipy.stats as a formula, with "
            "scipy.special.ndtr for norm.cdf"
        )

    @property
    def shape(self) -> NoReturn:
        raise TypeError("it asks for the shape of an array; write the formula for one path and one time")

    size = shape

    def __len__(self) -> int:
        return self.shape


def _interp(x: Any, xp: Any, fp: Any, left: float | None = None, right: float | None = None) -> _Traced:
    return _Traced(
        curve(Unnamed.holding(interpolated("numpy.interp", xp, fp, left, right)), _expression(x), 0)
    )


def _clip(a: Any, a_min: Any = None, a_max: Any = None, out: Any = None, **bounds: Any) -> Any:
    for limited, bound in ((np.maximum, bounds.get("min", a_min)), (np.minimum, bounds.get("max", a_max))):
        is_open = bound is None or (isinstance(bound, float) and np.isinf(bound))
        a = a if is_open else limited(a, bound)
    return np.positive(a, out=out)


def _expression(value: Any) -> Any:
    if isinstance(value, _Traced):
        return value.expression
    checks.require_plain("a value in it", value)
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool):  # as from a comparison of parameters
        return sp.true if value else sp.false
    if isinstance(value, numbers.Real):
        return number(value)
    if isinstance(value, list | tuple):
        raise SeveralValues(f"it uses a {type(value).__name__}, but a formula has one value")
    raise TypeError(
        f"it uses a {type(value).__name__}; only numbers, arithmetic and NumPy ufuncs can be traced"
    )


def trace(function: Callable[..., Any], variables: Sequence[sp.Symbol], params: Mapping[str, Any]) -> Any:
    """Return the formula that `function` computes. An argument that is named in `params` gets that value."""
    calls = [_arguments(function, variables, params) for _ in range(2)]  # each call gets its own arguments
    formulas = []
    states = [_random_states(function)]
    try:
        for arguments, keywords in calls:
            formulas.append(_expression(function(*arguments, **keywords)))
            states.append(_random_states(function))
    except (TypeError, AttributeError) as error:
        call = ", ".join(map(str, variables))
        kind = SeveralValues if isinstance(error, SeveralValues) else TypeError
        raise kind(f"calling it with symbols ({call}) failed: {error}") from error
    # Blame the function only if the generators moved in both calls, since another thread may also draw.
    if formulas[0] != formulas[1] or len(set(states)) == 3:
        raise ValueError(
            "it draws random numbers, or changes from call to call, but one formula serves all paths and "
            "steps; put the noise in the diffusion, or loop over values of a parameter"
        )
    return formulas[0]


def _random_states(function: Callable[..., Any]) -> bytes:
    """Record the states of the global random generators, and of those that the function refers to."""
    scopes = inspect.getclosurevars(function)[:2] if inspect.isfunction(function) else ()
    kinds = (np.random.Generator, np.random.RandomState, random.Random)
    named = [value for scope in scopes for value in scope.values() if isinstance(value, kinds)]
    return pickle.dumps((np.random.get_state(), random.getstate(), named))


def _arguments(
    function: Callable[..., Any], variables: Sequence[sp.Symbol], params: Mapping[str, Any]
) -> tuple[Sequence[Any], dict[str, Any]]:
    """Work out the positional and the keyword arguments with which to call the function."""
    if isinstance(function, np.ufunc):
        return [*map(_Traced, _as_named(["_"] * function.nin, variables))], {}
    try:
        declared = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return [*map(_Traced, variables)], {}
    given = {p.name: _as_argument(params[p.name], p.default) for p in declared if p.name in params}
    positional = [p for p in declared if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    free = [p for p in positional if p.name not in given]
    names = [p.name.lower().strip("_") for p in free]
    # A default such as k=2 is a constant, unless its name is a variable's.
    wanted = [i for i, p in enumerate(free) if p.default is p.empty or names[i] in _meanings(variables)]
    if not any(p.kind is p.VAR_POSITIONAL for p in declared):
        variables = _as_named(names[: max(wanted, default=-1) + 1], variables)
    arguments: list[Any] = [*map(_Traced, variables)]
    for place, parameter in enumerate(positional):
        if parameter.name in given and place <= len(arguments):
            arguments.insert(place, given.pop(parameter.name))
    return arguments, given


def _as_argument(value: Any, default: Any) -> Any:
    """Prepare a parameter for the function. A number stays plain, so that `math` and `if` work on it."""
    if isinstance(value, Curve):
        return lambda z: _Traced(curve(Unnamed.holding(value), _expression(z), 0))
    return default if isinstance(default, int) and default == value else value


def _meanings(variables: Sequence[sp.Symbol]) -> dict[str, sp.Symbol]:
    """Map each name that an argument may have to the variable that it stands for."""
    meanings = {variable.name.lower(): variable for variable in variables}
    for aliases in (_TIME_NAMES, _STATE_NAMES):
        # Skip a freeze, which has two times and two states, so that an alias would be ambiguous.
        if len(meant := [variable for variable in variables if variable.name in aliases]) == 1:
            meanings |= dict.fromkeys(aliases, meant[0])
    return meanings


def _as_named(names: list[str], variables: Sequence[sp.Symbol]) -> Sequence[sp.Symbol]:
    """Order the variables as the function's arguments name them, since some people write (x, t)."""
    if len(names) > len(variables):
        return variables
    meanings = _meanings(variables)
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
