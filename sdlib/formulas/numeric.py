"""Values of formulas, by walking the tree with NumPy. For checks and diagnostics, not for paths."""

import functools
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy as sp
from sympy.functions.elementary.piecewise import ExprCondPair
from sympy.logic.boolalg import BooleanAtom

from .curves import Unnamed, curve
from .symbols import ELEMENTARY, damping


def _folded(function: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *values: functools.reduce(function, values)


def _first_true(*pieces: tuple[Any, Any]) -> Any:
    result: Any = np.nan
    for value, condition in reversed(pieces):
        result = np.where(condition, value, result)
    return result


OPERATIONS: dict[Any, Callable[..., Any]] = {
    **ELEMENTARY, damping: damping._imp_, curve: lambda data, z, order: data(z, order),
    sp.Add: _folded(operator.add), sp.Mul: _folded(operator.mul), sp.Pow: np.power,
    sp.Min: _folded(np.minimum), sp.Max: _folded(np.maximum),
    sp.Lt: np.less, sp.Le: np.less_equal, sp.Gt: np.greater, sp.Ge: np.greater_equal,
    sp.Eq: np.equal, sp.Ne: np.not_equal,
    sp.And: _folded(np.logical_and), sp.Or: _folded(np.logical_or), sp.Not: np.logical_not, sp.ITE: np.where,
    sp.Piecewise: _first_true, ExprCondPair: lambda *pair: pair,
}  # fmt: skip


@functools.lru_cache(maxsize=4096)
def _evaluator(node: Any) -> Callable[[Mapping[Any, Any]], Any]:
    if isinstance(node, Unnamed):
        return lambda values: node.value
    if node.is_Symbol:
        return lambda values: values[node]
    if not node.args:
        if isinstance(node, BooleanAtom):
            return lambda values: bool(node)
        constant = float(node) if node.is_extended_real else np.nan
        return lambda values: constant
    if node.func not in OPERATIONS:
        raise ValueError(f"the function {node.func.__name__} is not supported")
    operation = OPERATIONS[node.func]
    operands = [_evaluator(argument) for argument in node.args]
    return lambda values: operation(*[operand(values) for operand in operands])


def evaluate(expression: sp.Expr, values: Mapping[sp.Symbol, Any]) -> np.ndarray:
    """Evaluate an expression, broadcast over all of `values`. The result is NaN where it is not real."""
    with np.errstate(all="ignore"):
        result = np.asarray(_evaluator(expression)(values), dtype=float)
    arrays = [value for value in values.values() if isinstance(value, np.ndarray)]
    shape = np.broadcast(result, *arrays).shape if arrays else result.shape
    return result if result.shape == shape else np.full(shape, result)


def with_rounding_errors(node: Any, point: Mapping[sp.Symbol, Any], random: np.random.Generator) -> Any:
    """Evaluate a formula 100 times, along a new first axis, with other rounding errors in its sums."""
    if not node.args:
        return _evaluator(node)(point)
    operands = [with_rounding_errors(argument, point, random) for argument in node.args]
    if node.is_Add:
        # A variable's own value is exact, so the difference of two variables is too.
        errors = (0 if term.is_Symbol or (-term).is_Symbol else 1e-15 for term in node.args)
        operands = [
            term * random.normal(1, error, (100, 1)) for term, error in zip(operands, errors, strict=True)
        ]
    return OPERATIONS[node.func](*operands)


def agree(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Tell, entry by entry, whether two arrays are equal up to rounding or are both not finite."""
    with np.errstate(all="ignore"):
        size = np.abs(first) + np.abs(second)
        finite = np.isfinite(size)
        floor = 1e-11 * np.median(size[finite]) if finite.any() else 0
        close = np.abs(first - second) <= 1e-8 * size + floor
        return (close & finite) | ~(np.isfinite(first) | np.isfinite(second))


def narrow_bracket(function: Callable[[float], float], left: float, right: float) -> tuple[float, float]:
    """Bisect until the ends are neighbouring doubles, or meet in a zero.

    The function is negative at `left` and positive at `right`. This is written by hand because importing
    scipy.optimize would double the start-up time.
    """
    while (middle := left / 2 + right / 2) not in (left, right):
        if (value := function(middle)) == 0:
            return middle, middle
        left, right = (middle, right) if value < 0 else (left, middle)
    return left, right


def narrow_brackets(
    is_past: Callable[[np.ndarray], np.ndarray], left: np.ndarray, right: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Bisect many brackets at once, down to rounding. `is_past` is false at `left` and true at `right`."""
    for _ in range(56 if left.size else 0):  # a little more than the bits of a double
        middle = left / 2 + right / 2
        past = is_past(middle)
        left = np.where(past, left, middle)
        right = np.where(past, middle, right)
    return left, right
