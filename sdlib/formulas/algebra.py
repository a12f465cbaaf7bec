"""Symbolic work that always ends."""

import contextlib
import inspect
import sys
import time
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any

import sympy as sp

PATIENCE = 5.0  # seconds for one symbolic task


class OutOfTime(BaseException):
    """Not an Exception, because SymPy catches those and tries something else."""


@contextlib.contextmanager
def time_limit(tasks: float = 1) -> Iterator[None]:
    """Raise OutOfTime in the block once it overruns. Unlike a signal, this works in any thread."""
    deadline, outer = time.monotonic() + tasks * PATIENCE, sys.gettrace()

    def watch(frame: FrameType, event: str, argument: Any) -> None:
        # Only on entering a plain function of SymPy's: Python swallows what is raised in a finaliser or a
        # garbage-collection callback, and then stops watching.
        if (
            time.monotonic() > deadline
            and frame.f_globals.get("__name__", "").startswith(("sympy.", "mpmath."))
            and not frame.f_code.co_flags & inspect.CO_GENERATOR
        ):
            raise OutOfTime

    deadline = watch.deadline = min(deadline, getattr(outer, "deadline", deadline))  # type: ignore[attr-defined]
    sys.settrace(watch)
    try:
        yield
    finally:
        sys.settrace(outer)


def attempt(task: Callable[..., Any], *arguments: Any) -> Any:
    """The result of a SymPy call, or None if SymPy gives up or takes too long."""
    try:
        with time_limit():
            return task(*arguments)
    except (OutOfTime, Exception):  # SymPy gives up with exceptions of many types
        return None


def derivative(expression: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """The derivative along the real line, away from jumps; SymPy's own brings in complex parts and deltas."""
    if not expression.has(variable) or isinstance(expression, sp.sign | sp.floor | sp.ceiling):
        return sp.S.Zero
    if expression == variable:
        return sp.S.One
    if isinstance(expression, sp.Piecewise):
        return sp.Piecewise(*((derivative(value, variable), when) for value, when in expression.args))
    if isinstance(expression, sp.Min | sp.Max):
        first, rest = expression.args[0], expression.func(*expression.args[1:])
        wins = first <= rest if isinstance(expression, sp.Min) else first >= rest
        return sp.Piecewise((derivative(first, variable), wins), (derivative(rest, variable), True))
    if isinstance(expression, sp.Pow) and not expression.exp.has(variable):
        base, exponent = expression.args
        return exponent * base ** (exponent - 1) * derivative(base, variable)
    slots = [sp.Dummy(real=True) for _ in expression.args]
    outer, inner = expression.func(*slots), dict(zip(slots, expression.args, strict=True))
    moving = [slot for slot in slots if inner[slot].has(variable)]
    return sp.Add(*(outer.diff(slot).xreplace(inner) * derivative(inner[slot], variable) for slot in moving))


def ito_correction(diffusion: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """b b' / 2, by way of (b^2)' / 4, which has no 0/0 where a square root vanishes."""
    return sp.powsimp(derivative(diffusion**2, variable) / 4)


def at(expression: sp.Expr, variable: sp.Symbol, point: Any) -> sp.Expr:
    """Substitute a point at which the expression is known to be finite, so that 0**q is 0."""
    value = expression.xreplace({variable: sp.S(point)})
    return value.replace(lambda node: node.is_Pow and node.base == 0, lambda node: sp.S.Zero)
