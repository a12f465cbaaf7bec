"""Symbolic work that always ends, and that is done once.

Its limit counts calls into SymPy, not seconds, so a slow or busy machine derives what a fast one does.
"""

import contextlib
import contextvars
import functools
import inspect
import sys
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any, TypeVar

import mpmath
import sympy as sp

from .symbols import x

CALLS_PER_TASK = 2_000_000  # a few seconds
TASKS_PER_DERIVATION = 3  # arbitrary; tests/formulas/test_work_limit.py has formulas that meet the limit
TOO_MUCH_WORK = (
    "SymPy could not finish with a formula within the limit on symbolic work; write it more simply"
)
_LOOPS_PER_CALL = 16  # roughly so many turns of a loop take as long as one call
_DENSE_MODULES = ("sympy.polys.densearith", "sympy.polys.densetools", "sympy.polys.galoistools")

Result = TypeVar("Result")
_IS_LIMITED = contextvars.ContextVar("is_limited", default=False)
_LIMITS_REACHED: contextvars.ContextVar[set[str]] = contextvars.ContextVar("limits_reached")


class WorkLimitReached(BaseException):
    """The limit on symbolic work was met. It is no `Exception`, because SymPy catches those and goes on."""


def within_limit(task: Callable[..., Result], *arguments: Any, tasks: float = 1) -> Result:
    """Call `task`, and raise WorkLimitReached once it overruns. A limit within it has a count of its own.

    The tracer is swapped and put back in this one frame; across a generator's frames that would
    unbalance the tracer of a debugger or of coverage.
    """
    left = tasks * CALLS_PER_TASK

    def count(frame: FrameType, event: str, argument: Any) -> None:
        nonlocal left
        module = frame.f_globals.get("__name__", "")
        if module.startswith(("sympy.", "mpmath.")):
            left -= _cost_of_dense_call(frame) if module in _DENSE_MODULES else 1
            # Only on entering a plain function: Python swallows what is raised in a finaliser or a
            # garbage-collection callback, and then stops tracing.
            if left < 0 and not frame.f_code.co_flags & inspect.CO_GENERATOR:
                raise WorkLimitReached

    outer_tracer = sys.gettrace()
    precision = mpmath.mp.prec
    token = _IS_LIMITED.set(True)
    sys.settrace(count)
    try:
        return task(*arguments)
    finally:
        sys.settrace(outer_tracer)
        _IS_LIMITED.reset(token)
        mpmath.mp.prec = precision  # SymPy may have been stopped before it restored the precision


def _cost_of_dense_call(frame: FrameType) -> int:
    """Weigh a call on a polynomial by its work, since n coefficients can take n^2 turns of a loop."""
    coefficients = frame.f_locals.get("f")
    return 1 + len(coefficients) ** 2 // _LOOPS_PER_CALL if isinstance(coefficients, list) else 1


@contextlib.contextmanager
def limits_reached() -> Iterator[set[str]]:
    """Collects the names of the attempts in the block that met the limit."""
    met: set[str] = set()
    token = _LIMITS_REACHED.set(met)
    try:
        yield met
    finally:
        _LIMITS_REACHED.reset(token)


def cached(function: Callable[..., Result]) -> Callable[..., Result]:
    """Cache a function of symbolic work, and put it under the limit.

    Such work is slow and sees no parameter's value, so a new value repeats none of it.
    Outside any limit the function runs under one of its own, and raises ValueError if it meets that.
    """

    @functools.lru_cache(maxsize=1024)
    def once(*arguments: Any) -> tuple[Result, set[str]]:
        with limits_reached() as met:
            if _IS_LIMITED.get():
                return function(*arguments), met
            try:
                return within_limit(function, *arguments, tasks=TASKS_PER_DERIVATION), met
            except WorkLimitReached:
                raise ValueError(TOO_MUCH_WORK) from None

    @functools.wraps(function)
    def again(*arguments: Any) -> Result:
        result, met = once(*arguments)
        if met:
            _LIMITS_REACHED.get(set()).update(met)
        return result

    return again


@cached
def try_sympy(task: Callable[..., Any], *arguments: Any) -> Any:
    """Return the result of a SymPy call, or None if SymPy gives up or needs too much work."""
    try:
        return within_limit(task, *arguments)
    except WorkLimitReached:
        _LIMITS_REACHED.get().add(task.__name__.strip("_").replace("_", " "))
    except Exception:  # SymPy gives up with exceptions of many types
        pass
    return None


def factored(expression: sp.Expr) -> sp.Expr:
    """Factor an expression, treating each exponential and each float as one unknown.

    From exp(-1e6*(x - 0.5)**2) SymPy would get numbers of 100,000 digits, and seek a prime as long. That
    takes hours but only a few calls, so the limit does not end it.
    """
    exponentials = [power for power in expression.atoms(sp.Pow, sp.exp) if power.base.is_number]
    hidden = {part: sp.Dummy() for part in sp.ordered((*exponentials, *expression.atoms(sp.Float)))}
    return sp.factor(expression.xreplace(hidden)).xreplace({name: part for part, name in hidden.items()})


@cached
def substituted(expression: sp.Expr, *pairs: tuple[sp.Expr, sp.Expr]) -> sp.Expr:
    return expression.xreplace(dict(pairs))


@cached
def derivative(expression: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """Differentiate along the real line, away from jumps. SymPy's `diff` adds complex parts and deltas."""
    if not expression.has(variable) or isinstance(expression, sp.sign | sp.floor | sp.ceiling):
        return sp.S.Zero
    if expression == variable:
        return sp.S.One
    if isinstance(expression, sp.Piecewise):
        return sp.Piecewise(*((derivative(value, variable), when) for value, when in expression.args))
    if isinstance(expression, sp.Min | sp.Max):
        first = expression.args[0]
        rest = expression.func(*expression.args[1:], evaluate=False)
        wins = first <= rest if isinstance(expression, sp.Min) else first >= rest
        return sp.Piecewise((derivative(first, variable), wins), (derivative(rest, variable), True))
    if isinstance(expression, sp.Pow) and not expression.exp.has(variable):
        base, exponent = expression.args
        return exponent * base ** (exponent - 1) * derivative(base, variable)
    slots = [sp.Dummy(real=True) for _ in expression.args]
    outer = expression.func(*slots)
    inner = dict(zip(slots, expression.args, strict=True))
    moving = [slot for slot in slots if inner[slot].has(variable)]
    return sp.Add(*(outer.diff(slot).xreplace(inner) * derivative(inner[slot], variable) for slot in moving))


@cached
def ito_correction(diffusion: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """Return b b' / 2, computed as (b^2)' / 4 to avoid a 0/0 where a square root vanishes."""
    return sp.powsimp(derivative(diffusion**2, variable) / 4)


@cached
def evaluated_at(expression: sp.Expr, variable: sp.Symbol, point: Any) -> sp.Expr:
    """Substitute a point at which the expression is known to be finite, taking 0**q as 0."""
    value = expression.xreplace({variable: sp.S(point)})
    return value.replace(lambda node: node.is_Pow and node.base == 0, lambda node: sp.S.Zero)


@cached
def is_linear(expression: sp.Expr) -> bool:
    """Tell whether an expression is a constant plus a multiple of x."""
    slope = derivative(expression, x)
    if slope.has(x):
        return False
    rest = try_sympy(sp.expand, expression - slope * x)  # a step function also has a constant slope
    return rest is not None and not rest.has(x)
