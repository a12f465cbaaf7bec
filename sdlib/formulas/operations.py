"""The operations that formulas may use, each guarded so that SymPy never builds a huge number."""

import math
import operator
from collections.abc import Callable
from typing import Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from .symbols import ELEMENTARY

# These keep SymPy's numbers and polynomials small, and are otherwise arbitrary.
MAX_EXPONENT = 1000
_MAX_BITS = 4096
_LONGEST_EXACT = 64  # a fraction in an exponent becomes a float if its numerator or denominator is larger
INFINITY_REMEDY = (
    "To switch a barrier off for a time, put it far beyond any path; for the whole run, leave it out."
)


def number(value: Any) -> sp.Expr:
    """Convert a float to the decimal that it was written as, so that 0.1*x - x/10 cancels exactly."""
    if isinstance(value, int):
        return checked(sp.Integer(value))
    if not math.isfinite(value):
        raise ValueError(f"it holds a number that is not finite. {INFINITY_REMEDY}")
    return sp.Rational(repr(float(value)))


def is_condition(value: Any) -> bool:
    return isinstance(value, Boolean) and not isinstance(value, sp.Expr)


def as_number(value: Any) -> Any:
    """Turn a condition into 1 where it holds and 0 elsewhere, as NumPy does. Leave a number as it is."""
    return sp.Piecewise((1, value), (0, True)) if is_condition(value) else value


def checked(value: Any) -> Any:
    """Return the value, or raise ValueError if it holds a huge, infinite or complex number."""
    if any(max(atom.p.bit_length(), atom.q.bit_length()) > _MAX_BITS for atom in value.atoms(sp.Rational)):
        raise ValueError("it holds a number with too many digits")
    if value.has(sp.zoo, sp.nan, sp.oo, -sp.oo, sp.I):
        raise ValueError("it divides by zero or has a value that is not a real number")
    if any(power.exp.is_number and abs(power.exp) > MAX_EXPONENT for power in value.atoms(sp.Pow)):
        raise ValueError(f"its exponents multiply to more than the limit of {MAX_EXPONENT}")
    if not is_condition(value) and value.is_number:
        approximation = complex(value)
        if approximation.imag or not math.isfinite(approximation.real):
            raise ValueError("it holds a constant that is too large or not real")
    return value


def _inexact_where_long(exponent: sp.Expr) -> sp.Expr:
    """Replace the long fractions in an exponent by floats, so that algebra on the power stays quick.

    To SymPy exp(x/0.02585) is exp(x/517)**20000, a polynomial of that degree; and it works out
    12**(999999/1000000) in whole numbers. A power with a float in its exponent is one unknown to it.
    """
    if exponent.is_Rational:
        long = max(abs(exponent.p), exponent.q) > _LONGEST_EXACT
        return sp.Float(exponent, 17) if long else exponent
    if exponent.is_Add or exponent.is_Mul:
        return exponent.func(*map(_inexact_where_long, exponent.args))
    return exponent


def _exp(argument: sp.Expr) -> sp.Expr:
    return sp.exp(_inexact_where_long(argument))


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if exponent.is_number and abs(exponent) > MAX_EXPONENT:
        raise ValueError(f"an exponent is beyond the limit of {MAX_EXPONENT}")
    return base ** (exponent if exponent.is_Integer else _inexact_where_long(exponent))


def with_short_exponents(expression: sp.Expr) -> sp.Expr:
    """Shorten all exponents again, since SymPy merges exp(x/7)*exp(x/11) into one with a longer fraction."""
    return expression.replace(sp.exp, _exp).replace(sp.Pow, _power)


def _on_numbers(function: Callable[..., Any], count: int | None) -> Callable[..., Any]:
    def apply(*arguments: Any) -> Any:
        if count and len(arguments) != count:
            raise ValueError(f"a function got {len(arguments)} arguments but takes {count}")
        return checked(function(*map(as_number, arguments)))

    return apply


def _on_conditions(function: Callable[..., Any]) -> Callable[..., Any]:
    def apply(*arguments: Any) -> Any:
        if not all(map(is_condition, arguments)):
            raise ValueError("a number stands where a condition, such as t < 1, should")
        return function(*arguments)

    return apply


def piecewise(*pieces: tuple[Any, Any]) -> sp.Expr:
    if not pieces or not all(is_condition(when) for _, when in pieces):
        raise ValueError("each piece needs a value and a condition, as in Piecewise((1, t < 1), (2, True))")
    return checked(sp.Piecewise(*((as_number(value), when) for value, when in pieces)))


def _where(*given: Any) -> sp.Expr:
    if len(given) != 3:
        raise ValueError("where needs a condition and two values, as in where(t < 1, 1, 2)")
    return piecewise((given[1], given[0]), (given[2], sp.true))


def _of_several(function: Callable[..., Any], path_extreme: str) -> Callable[..., Any]:
    def apply(*arguments: Any) -> Any:
        if len(arguments) < 2:
            raise ValueError(
                f"{function.__name__.lower()} compares two or more values; "
                f"in a payoff, the path's own extreme is called {path_extreme}"
            )
        return function(*arguments)

    return _on_numbers(apply, None)


def heaviside(z: sp.Expr, at_zero: sp.Expr = sp.S.Half) -> sp.Expr:
    return sp.Piecewise((0, z < 0), (1, z > 0), (at_zero, True))


RECIPROCALS = {
    sp.cot: sp.tan,
    sp.sec: sp.cos,
    sp.csc: sp.sin,
    sp.coth: sp.tanh,
    sp.sech: sp.cosh,
    sp.csch: sp.sinh,
}
_UNARY = {
    **{function.__name__.lower(): function for function in (*ELEMENTARY, *RECIPROCALS)},
    **{f"arc{name}": getattr(sp, f"a{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "exp": _exp, "ln": sp.log, "sqrt": sp.sqrt, "ceil": sp.ceiling, "heaviside": heaviside,
    "log10": lambda z: sp.log(z, 10), "log2": lambda z: sp.log(z, 2),
}  # fmt: skip

# What a formula may call by name, in any letter case.
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _on_numbers(function, 1) for name, function in _UNARY.items()},
    "min": _of_several(sp.Min, "lowest"),
    "max": _of_several(sp.Max, "highest"),
    "pow": _on_numbers(_power, 2),
    "where": _where,
}

# Operators, under the names of NumPy's ufuncs.
_BINARY = {
    "add": operator.add, "subtract": operator.sub, "multiply": operator.mul, "divide": operator.truediv,
    "less": sp.Lt, "less_equal": sp.Le, "greater": sp.Gt, "greater_equal": sp.Ge,
    "equal": sp.Eq, "not_equal": sp.Ne, "power": _power,
    "remainder": lambda a, b: a - b * sp.floor(a / b),
}  # fmt: skip
OPERATORS: dict[str, Callable[..., Any]] = {
    **{name: _on_numbers(function, 2) for name, function in _BINARY.items()},
    "negative": _on_numbers(operator.neg, 1),
    "positive": _on_numbers(operator.pos, 1),
    "logical_and": _on_conditions(sp.And),
    "logical_or": _on_conditions(sp.Or),
    "logical_not": _on_conditions(sp.Not),
}
