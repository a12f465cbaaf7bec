"""Tables for a ziggurat whose layers lie wholly under the normal density.

The variant is that of McFarland, "A modified ziggurat algorithm for generating exponentially and normally
distributed pseudorandom numbers" (2016).

A draw that lands in a layer needs one table lookup and no test, so it vectorises. The few other draws
sample what the layers leave uncovered, by rejection; the law is exactly normal, with no cut-off.
"""

import functools
import math

import numpy as np

from ...formulas.numeric import narrow_bracket

LAYER_BITS = 12
LAYERS = 2**LAYER_BITS
NO_LAYER = 2.0**600  # the width for an unused layer; a draw times this is plainly huge, and keeps its bits
_AREA = math.sqrt(math.pi / 2)  # under exp(-x^2 / 2) for x >= 0


def _height(x: float) -> float:
    return math.exp(-x * x / 2)


def _next_edge(edge: float) -> float | None:
    """Find the width of the layer that fits on one of width `edge`. Return None if none does."""
    floor = _height(edge)
    layer = _AREA / LAYERS

    def is_too_wide(width: float) -> bool:
        return width * (_height(width) - floor) < layer

    wide = narrow = min(edge, 10.0)
    while is_too_wide(narrow):
        narrow -= 0.01
        if narrow <= 0:
            return None
    return narrow_bracket(lambda width: 1 if is_too_wide(width) else -1, narrow, wide)[0]


@functools.cache
def tables() -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return the layers' widths (or NO_LAYER), and the edge, height and starting share of each gap.

    Gap 0 is the tail, gap j lies right of layer j, and the last one is the cap above the top layer.
    """
    edges = [math.inf]
    while (edge := _next_edge(edges[-1])) is not None:
        edges.append(edge)
    widths = np.full(LAYERS, NO_LAYER)
    widths[: len(edges) - 1] = edges[1:]
    edges = [*edges[1:], 0.0]
    heights = np.array([_height(edge) for edge in edges])
    tails = np.array([_AREA * math.erfc(edge / math.sqrt(2)) for edge in edges])
    gaps = np.r_[tails[0], np.diff(tails) + np.diff(edges) * heights[:-1]]
    shares = np.ones(LAYERS)
    shares[: len(gaps)] = np.r_[0, np.cumsum(gaps)[:-1]] / gaps.sum()
    return widths, np.array(edges), heights, shares
