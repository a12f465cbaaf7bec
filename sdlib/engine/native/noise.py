"""Brownian motion from one SFC64 generator per path.

NumPy's normals alone cost several times a whole step of ours, and cannot give each path its own stream
at that speed. This stream is part of the interface: docs/reference.md specifies it and a test pins it.
"""

import math
from typing import Any

from numba import uint64

from ..layout import GENERATOR_SIZE, TILE
from .intrinsics import bits_of, float_of, fma, inline, lowest_set_bit, shift, vectorise_fully, where
from .vecmath import exp, log
from .ziggurat import LAYER_BITS, LAYERS, NO_LAYER, tables

_WARM_UP = 12  # words that SFC64 discards after seeding
_GROUP = 4  # rows drawn while a generator's state is in registers
_WIDTHS, _EDGES, _HEIGHTS, _SHARES = tables()


@inline
def _sfc64(a: int, b: int, c: int, counter: int) -> tuple[int, int, int, int]:
    """The next word and the next state."""
    word = a + b + uint64(counter)
    return word, b ^ (b >> uint64(11)), c + (c << uint64(3)), ((c << uint64(24)) | (c >> uint64(40))) + word


@inline
def _split_mix(key: int, index: int) -> int:
    z = key + uint64(index + 1) * uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
    return z ^ (z >> uint64(31))


def seed(generators: Any, key: Any, first_path: int, paths: int) -> None:
    for path in range(paths):
        index = first_path + path
        a, b, c = _split_mix(key[0], index), _split_mix(key[1], index), _split_mix(key[2], index)
        for counter in range(1, _WARM_UP + 1):
            _, a, b, c = _sfc64(a, b, c, counter)
        own = shift(generators, path // TILE * GENERATOR_SIZE + path % TILE)
        own[0], own[TILE], own[2 * TILE] = a, b, c


@inline
def _uniform(word: int) -> float:
    """In (0, 1], from the upper 52 bits."""
    return 2.0 - float_of((word >> uint64(12)) | bits_of(1.0))


@inline
def _normal_outside_layers(key: int) -> float:
    word = _split_mix(key, 0)
    sign, share = 1.0 - 2.0 * (word & uint64(1)), _uniform(word)
    gap, span = uint64(0), uint64(LAYERS // 2)
    while span:  # the last gap whose share starts below `share`
        gap += span * uint64(_SHARES[gap + span] < share)
        span >>= uint64(1)
    used = 1
    while True:
        u, v = _uniform(_split_mix(key, used)), _uniform(_split_mix(key, used + 1))
        used += 2
        if gap == 0:  # Marsaglia's method for the tail
            beyond = -log(u) / _EDGES[0]
            if -2 * log(v) > beyond * beyond:
                return sign * (_EDGES[0] + beyond)
        else:
            below = gap - uint64(1)
            z = fma(u, _EDGES[below] - _EDGES[gap], _EDGES[gap])
            if fma(v, _HEIGHTS[gap] - _HEIGHTS[below], _HEIGHTS[below]) < exp(-0.5 * z * z):
                return sign * z


@inline
def _draw(generators: Any, done: int, width: int, z: Any) -> int:
    """Fill a group of rows. Bit i % 64 of the result is set if a draw of path i hit no layer."""
    vectorise_fully()
    misses = uint64(0)
    for i in range(width):
        a, b, c = generators[i], generators[TILE + i], generators[2 * TILE + i]
        widest = 0.0
        for row in range(_GROUP):
            word, a, b, c = _sfc64(a, b, c, _WARM_UP + 1 + done + row)
            layer = _WIDTHS[word >> uint64(64 - LAYER_BITS)]
            z[row * TILE + i] = (float_of(word & uint64(2**52 - 1) | bits_of(2.0)) - 3.0) * layer
            widest = where(widest > layer, widest, layer) if row else layer
        generators[i], generators[TILE + i], generators[2 * TILE + i] = a, b, c
        misses |= uint64(widest == NO_LAYER) << uint64(i & 63)
    return misses


@inline
def _redraw(z: Any, misses: int, width: int) -> None:
    """Finish the draws that hit no layer."""
    while misses:
        for i in range(lowest_set_bit(misses), width, 64):
            for place in range(i, _GROUP * TILE, TILE):
                if abs(z[place]) > _EDGES[0]:
                    z[place] = _normal_outside_layers(bits_of(z[place]))
        misses &= misses - uint64(1)


def brownian(generators: Any, w: Any, times: Any, done: int, rows: int, width: int, out: Any) -> None:
    """Carry `w` over `rows` more steps into the rows of `out`. `times` is padded to a whole group."""
    vectorise_fully()
    for start in range(0, rows, _GROUP):
        z, clock = shift(out, start * TILE), shift(times, start)
        _redraw(z, _draw(generators, done + start, width, z), width)
        for i in range(width):
            total = w[i]
            for row in range(_GROUP):
                total = fma(z[row * TILE + i], math.sqrt(clock[row + 1] - clock[row]), total)
                z[row * TILE + i] = total
            w[i] = total
