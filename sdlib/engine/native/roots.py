"""Safeguarded Newton iteration for the implicit schemes."""

import math
from typing import Any

from .intrinsics import inline

_ENOUGH_BISECTIONS = 2200  # to cross the whole range of doubles


@inline
def find_root(equation: Any, known: Any, guess: float, lower: float, upper: float) -> float:
    """A root in (lower, upper) of a residual that is negative near `lower` and positive near `upper`.

    `equation(y, *known)` gives the residual and its slope. The result is NaN if there is no root.
    """
    y = guess
    if y <= lower or y >= upper:
        y = _between(lower, upper, y)
    ends, last_move = (lower, upper), math.inf
    for _ in range(_ENOUGH_BISECTIONS):
        residual, slope = equation(y, *known)
        if residual == 0:
            return y
        if residual < 0:
            lower = y
        elif residual > 0:
            upper = y
        else:
            return math.nan
        move = residual / slope
        proposal = y - move
        scale = min(abs(y), y - ends[0], ends[1] - y)
        # Convergence is quadratic, so after a move this small the error is below rounding.
        if 0 < slope < math.inf and (abs(move) <= 1e-10 * scale or proposal == y):
            return proposal if lower < proposal < upper else y
        if not lower < proposal < upper or (abs(move) > 0.9 * last_move and upper - lower < math.inf):
            proposal = _between(lower, upper, y)
            if not lower < proposal < upper:
                return y if math.isfinite(proposal) else math.nan
        last_move, y = abs(proposal - y), proposal
    return math.nan


@inline
def _between(lower: float, upper: float, y: float) -> float:
    if upper == math.inf:
        return y + max(1.0, abs(y))
    if lower == -math.inf:
        return y - max(1.0, abs(y))
    return lower / 2 + upper / 2
