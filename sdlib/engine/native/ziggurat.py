"""Tables for a ziggurat whose layers lie wholly under the normal density.

The variant is that of McFarland, "A modified ziggurat algorithm for generating exponentially and normally
distributed pseudorandom numbers" (2016).

A draw that lands in a layer needs one table lookup and no test, so it vectorises. The few other draws
sample what the layers leave uncovered, by rejection; the law is exactly normal, with no cut-off.

The tables are stored, since computing them takes `exp`, whose last bit depends on the C library.
tests/engine/test_ziggurat.py has the code that made them.
"""

from pathlib import Path

import numpy as np

LAYER_BITS = 12
LAYERS = 2**LAYER_BITS
NO_LAYER = 2.0**600  # the width for an unused layer; a draw times this is plainly huge, and keeps its bits

# Each gap that the layers leave has an edge, a height, and the share of all gaps' area that comes before it.
# Gap 0 is the tail, gap j lies right of layer j, and the last one is the cap above the top layer.
EDGES, HEIGHTS, _shares = np.load(Path(__file__).with_suffix(".npy"))
SHARES = np.r_[_shares, np.ones(LAYERS)][:LAYERS]
WIDTHS = np.r_[EDGES[:-1], np.full(LAYERS, NO_LAYER)][:LAYERS]
