"""Safeguarded Newton iteration for the implicit schemes, on a vector of paths at once."""

import math
from collections.abc import Callable

from .ir import BOOL, INT, Value, Variable, least, repeat, when, where, widened
from .vecmath import sqrt

_ENOUGH_BISECTIONS = 2200  # to cross the whole range of doubles
_ROUNDING = 2.0**-60  # a bracket this much narrower than Newton's first move counts as the root


def find_root(
    equation: Callable[[Value], tuple[Value, Value]], guess: Value, lower: Value, upper: Value
) -> Value:
    """Find a root in (lower, upper) of a residual that is negative near `lower` and positive near `upper`.

    `equation(y)` gives the residual and its slope. The result is NaN if there is no root. A path keeps
    its root once it has one, so it does not depend on how long its neighbours take.
    """
    width = guess.width
    y = Variable(where((guess <= lower) | (guess >= upper), _between(lower, upper, guess), guess))
    below, above, last_move, root = (Variable(widened(v, width)) for v in (lower, upper, math.inf, math.nan))
    searching = Variable(widened(True, width, BOOL))
    again = Variable(widened(True, 1, BOOL))
    rounds = Variable(widened(0, 1, INT))
    resolution = Variable(widened(0.0, width))
    with repeat(again):
        now = y.get()
        residual, slope = equation(now)
        low = where(residual < 0, now, below.get())
        high = where(residual > 0, now, above.get())
        move = residual / slope
        proposal = now - move
        resolution.set(
            where(rounds.get() == 0, _ROUNDING * least(abs(move), abs(residual)), resolution.get())
        )
        inside = (low < proposal) & (proposal < high)
        # Convergence is quadratic, so after a move this small the error is below rounding.
        small = 1e-10 * least(abs(now), least(now - lower, upper - now))
        converged = (slope > 0) & (slope < math.inf) & ((abs(move) <= small) | (proposal == now))
        found = converged | (residual == 0)
        root.set(where(searching.get() & found, where(inside, proposal, now), root.get()))
        searching.set(searching.get() & ~found & (residual == residual))
        y.set(proposal)
        # Bisect where Newton's move leaves the bracket, or is not much shorter than the last.
        astray = searching.get() & (~inside | (abs(move) > 0.9 * last_move.get()) & (high - low < math.inf))
        with when(astray.any()):
            middle = _toward(upper, high, low, _toward(lower, low, high, _between(low, high, now)))
            # A residual that jumps at 0, as with sign(x), would be bisected through all the tiny doubles.
            tight = high - low < least(resolution.get(), _ROUNDING * least(low - lower, upper - high))
            cornered = astray & (tight | ~((low < middle) & (middle < high)))
            root.set(where(cornered & (abs(middle) < math.inf), now, root.get()))
            searching.set(searching.get() & ~cornered)
            y.set(where(astray, middle, proposal))
        below.set(low)
        above.set(high)
        last_move.set(abs(y.get() - now))
        rounds.set(rounds.get() + 1)
        again.set(searching.get().any() & (rounds.get() < _ENOUGH_BISECTIONS))
    return root.get()


def _toward(end: Value, near: Value, far: Value, otherwise: Value) -> Value:
    """Bisect the logarithm of the distance to `end`, if the bracket is close to it; else return `otherwise`.

    A root may lie hundreds of plain halvings from an end.
    """
    ratio = (near - end) / (far - end)
    point = end + (far - end) * sqrt(where(ratio > 0, ratio, 1e-8))
    return where(
        (ratio < 0.01) & (abs(far) < math.inf) & ((point - near) / (far - near) > 0), point, otherwise
    )


def _between(lower: Value, upper: Value, y: Value) -> Value:
    """Return a bracket's midpoint or, if one of its ends is infinite, a point beyond y on that side."""
    stride = where(abs(y) > 1, abs(y), 1.0)
    return where(upper == math.inf, y + stride, where(lower == -math.inf, y - stride, lower / 2 + upper / 2))
