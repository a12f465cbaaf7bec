"""Reads formulas and parameters in any of their forms. All of the user's formulas come in through here."""

import contextlib
import inspect
import numbers
import weakref
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import BooleanAtom

from ..common import checks
from .algebra import TOO_MUCH_WORK, WorkLimitReached, cached, within_limit
from .curves import Curve, Unnamed, curve, is_curve, read_curve
from .numeric import OPERATIONS
from .operations import RECIPROCALS, as_number, checked, heaviside, number, with_short_exponents
from .parse import KEYWORDS, parse, unknown_symbol
from .symbols import RESERVED, symbol
from .trace import SeveralValues, trace

Formula: TypeAlias = str | float | sp.Expr | Callable[..., Any]
_IN_PLACE_OF_A_LIST = {
    "drift": ", since the equation has one state",
    "diffusion": "; independent noises b1 dW1 + b2 dW2 have the law of the one diffusion sqrt(b1**2 + b2**2)",
    "payoff": "; make one call for each payoff",
}
_TRACED: weakref.WeakKeyDictionary[Any, dict[Any, sp.Expr]] = weakref.WeakKeyDictionary()  # by owner


def read_params(params: Mapping[Any, Any] | None) -> dict[str, Any]:
    if params is not None and not isinstance(params, Mapping):
        raise TypeError(f"params must map names to numbers, as in {{'k': 2}}, not {checks.excerpt(params)}")
    values: dict[str, Any] = {}
    for key, value in (params or {}).items():
        name = key.name if isinstance(key, sp.Symbol) else key
        if not isinstance(name, str) or not name.isidentifier() or name in KEYWORDS:
            raise ValueError(f"params: {checks.excerpt(name)} is not a name; use letters, digits and _")
        if symbol(name) in RESERVED:
            raise ValueError(f"params: {name!r} already has a meaning in formulas; rename the parameter")
        values[name] = (read_curve if is_curve(value) else checks.real)(f"params[{name!r}]", value)
    return values


def read(
    argument: str, formula: Formula, variables: Sequence[sp.Symbol], params: Mapping[str, Any] | None = None
) -> sp.Expr:
    """Read `formula` as an expression in `variables` and `params`. An error names the `argument`."""
    params = params or {}
    try:
        if isinstance(formula, numbers.Real) and not isinstance(formula, bool | sp.Basic):
            checks.require_plain("it", formula)
            return number(formula)
        if isinstance(formula, sp.Lambda) or (callable(formula) and not isinstance(formula, sp.Basic)):
            formula = trace(formula, variables, params)
        elif isinstance(formula, list | tuple | np.ndarray) and np.iterable(formula):
            raise SeveralValues("a formula has one value")
        elif not isinstance(formula, str | sp.Basic):
            raise TypeError("give a string, a number, a SymPy expression or a function")
        curves = frozenset(name for name, value in params.items() if isinstance(value, Curve))
        return _read(formula, (*variables, *map(symbol, params)), curves)
    except (WorkLimitReached, RecursionError):
        error: Exception = ValueError(TOO_MUCH_WORK)
    except (ValueError, TypeError, ArithmeticError, NotImplementedError) as cause:
        error = cause
    shown = f" {checks.excerpt(formula)}" if isinstance(formula, str) else ""
    remedy = _IN_PLACE_OF_A_LIST.get(argument, "") if isinstance(error, SeveralValues) else ""
    kind = TypeError if isinstance(error, TypeError) and not shown else ValueError
    raise kind(f"cannot read {argument}{shown}: {error}{remedy}") from error.__cause__


def read_once(
    owner: Any, argument: str, formula: Formula, variables: Sequence[sp.Symbol], params: Mapping[str, Any]
) -> sp.Expr:
    """Do what `read` does, but trace a function only once for its `owner`, whatever its globals do later.

    It is traced again only for new values of the parameters that it takes as arguments.
    """
    can_be_kept = isinstance(formula, Hashable) and isinstance(owner, Hashable)
    if not (can_be_kept and callable(formula)) or isinstance(formula, sp.Basic | np.ufunc):
        return read(argument, formula, variables, params)
    taken = {name: params[name] for name in inspect.signature(formula).parameters if name in params}
    known = _TRACED.setdefault(owner, {})
    key = (formula, *taken.items())
    if key not in known:
        known[key] = read(argument, formula, variables, taken)
    return known[key]


def trace_now(owner: Any, formula: Any, variables: Sequence[sp.Symbol]) -> None:
    """Trace a function early, for `read_once`. If it needs parameters or fails, the first run tries again."""
    if callable(formula):
        with contextlib.suppress(Exception):
            read_once(owner, "", formula, variables, {})


@cached
def _read(formula: str | sp.Basic, known: tuple[sp.Symbol, ...], curves: frozenset[str]) -> sp.Expr:
    return within_limit(_as_expression, formula, {name.name: name for name in known}, curves)


def _as_expression(
    formula: str | sp.Basic, symbols: Mapping[str, sp.Symbol], curves: frozenset[str]
) -> sp.Expr:
    if isinstance(formula, str):
        expression = parse(formula, symbols, curves)
    else:
        expression = _adopt(formula, symbols).replace(
            lambda node: isinstance(node, AppliedUndef) and node.name in curves and len(node.args) == 1,
            lambda node: curve(symbols[node.name], node.args[0], 0),
        )
    expression = with_short_exponents(as_number(expression))
    for function, reciprocal in RECIPROCALS.items():
        if expression.has(function):
            expression = expression.replace(function, lambda z, of=reciprocal: 1 / of(z, evaluate=False))
    require_supported(expression)
    # A curve's name that is left, once its calls are taken out, was used as a number.
    uncalled = expression.replace(curve, lambda name, z, order: sp.Function("f")(z)) if curves else sp.S.Zero
    if bare := sorted(curves & {name.name for name in uncalled.free_symbols}):
        raise ValueError(f"{bare[0]} is a curve; say where to read it, as in {bare[0]}(t) or {bare[0]}(x)")
    return expression


def _adopt(expression: sp.Basic, symbols: Mapping[str, sp.Symbol]) -> Any:
    """Replace an expression's symbols by ours of the same name, whatever assumptions they had."""
    named = {free for free in expression.free_symbols if not isinstance(free, Unnamed)}
    for free in sorted(named, key=str):
        if free.name not in symbols:
            raise unknown_symbol(free.name, symbols)
    replacements = {free: symbols[free.name] for free in named}
    # Exponents that are floats stay so, unless they are short: 12**0.999999 is slow as a fraction.
    exponents = [power.exp for power in expression.atoms(sp.Pow, sp.exp)]
    kept = {value for value in sp.Tuple(*exponents).atoms(sp.Float) if value * 100 % 1}
    replacements |= {value: number(float(value)) for value in expression.atoms(sp.Float) - kept}
    return checked(expression.xreplace(replacements).replace(sp.Heaviside, heaviside))


def require_supported(expression: sp.Basic) -> None:
    for node in sp.preorder_traversal(expression):
        leaf = isinstance(node, sp.Symbol | sp.Number | sp.NumberSymbol | BooleanAtom)
        if not leaf and node.func not in OPERATIONS:
            raise ValueError(f"the function {node.func.__name__} is not supported")
