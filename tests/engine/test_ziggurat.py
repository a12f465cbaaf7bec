"""The code that made the ziggurat's stored tables, and that seeded runs have the same bits everywhere."""

import hashlib
import math

import numpy as np
import pytest
from support import output_of, start_python

from sdlib.engine.native.ziggurat import EDGES, HEIGHTS, LAYERS, NO_LAYER, SHARES, WIDTHS
from sdlib.formulas.numeric import narrow_bracket

AREA = math.sqrt(math.pi / 2)  # under exp(-x^2 / 2) for x >= 0


def height(x):
    return math.exp(-x * x / 2)


def next_edge(edge):
    """The width of the layer that fits on one of width `edge`, or None if none does."""
    floor = height(edge)

    def is_too_wide(width):
        return width * (height(width) - floor) < AREA / LAYERS

    wide = narrow = min(edge, 10.0)
    while is_too_wide(narrow):
        narrow -= 0.01
        if narrow <= 0:
            return None
    return narrow_bracket(lambda width: 1 if is_too_wide(width) else -1, narrow, wide)[0]


def computed_tables():
    edges = [math.inf]
    while (edge := next_edge(edges[-1])) is not None:
        edges.append(edge)
    widths = np.full(LAYERS, NO_LAYER)
    widths[: len(edges) - 1] = edges[1:]
    edges = [*edges[1:], 0.0]
    heights = np.array([height(edge) for edge in edges])
    tails = np.array([AREA * math.erfc(edge / math.sqrt(2)) for edge in edges])
    gaps = np.r_[tails[0], np.diff(tails) + np.diff(edges) * heights[:-1]]
    shares = np.ones(LAYERS)
    shares[: len(gaps)] = np.r_[0, np.cumsum(gaps)[:-1]] / gaps.sum()
    return widths, edges, heights, shares


def test_the_stored_tables_are_the_computed_ones():
    """Each layer rests on the one below, so the rounding of another C library adds up."""
    for stored, computed in zip((WIDTHS, EDGES, HEIGHTS, SHARES), computed_tables(), strict=True):
        np.testing.assert_allclose(stored, computed, rtol=1e-8)


def test_the_stored_tables_never_change():
    stored = np.concatenate([WIDTHS, EDGES, HEIGHTS, SHARES]).astype("<f8")
    assert hashlib.sha256(stored.tobytes()).hexdigest().startswith("3a9fde22848755d6")


@pytest.mark.slow
def test_other_code_for_exp_in_the_c_library_and_in_numpy_changes_no_bit(tmp_path):
    program = """
import hashlib, numpy as np, sdlib as sd
from sdlib import bundle
gl, tsd, tem = bundle.example()
paths = sd.simulate(gl, tsd, x0=2, t1=1, dt=0.001, paths=200, seed=0).x
radii = [scheme.truncation.radius(k / 200) for scheme in (tsd, tem) for k in range(1, 200)]
print(hashlib.sha256(np.append(paths, radii).tobytes()).hexdigest())
"""
    without_fma = {
        "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-FMA,-FMA4,-AVX2",
        "NPY_DISABLE_CPU_FEATURES": " ".join(np.show_config("dicts")["SIMD Extensions"].get("found", ())),
        "SDLIB_CACHE": str(tmp_path),
    }
    usual, other = map(output_of, [start_python(program), start_python(program, **without_fma)])
    assert usual == other
