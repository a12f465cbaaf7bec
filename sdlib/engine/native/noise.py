"""Brownian motion from one SFC64 generator per path. That is Doty-Humphrey's generator, as in NumPy.

NumPy's normals alone cost several times a whole step of ours, and cannot give each path its own stream
at that speed. This stream is part of the interface: docs/reference.md specifies it and a test pins it.
"""

import math
from typing import Any

from ..layout import GENERATOR, TILE, Call, Stream
from ..seeds import split_mix
from .ir import BOOL, FLOAT, INT, Memory, Value, Variable, loop, repeat, when, where, widened
from .vecmath import ONE_BITS, exp, fma, log, sqrt
from .ziggurat import EDGES, HEIGHTS, LAYER_BITS, LAYERS, NO_LAYER, SHARES, WIDTHS

_WARM_UP = 12  # words that SFC64 discards after seeding
_GROUP = 4  # rows drawn while a generator's state is in registers
_WIDTH = 8


def _sfc64(a: Value, b: Value, c: Value, counter: Any) -> tuple[Value, Value, Value, Value]:
    """Return SFC64's next word, and the three words of its next state."""
    word = a + b + counter
    return word, b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + word


def _generator_rows(call: Any, stream: Any, path: Value) -> list[Memory]:
    return [stream.state + ((GENERATOR + word) * call.pitch + path) for word in range(3)]


def seed(call_record: Memory, stream_record: Memory) -> None:
    """Write the kernel that seeds each path's generator."""
    call = call_record.fields(Call)
    stream = stream_record.fields(Stream)
    keys = [(stream.key + word).load(kind=INT) for word in range(3)]
    offsets = Memory.scratch(_WIDTH)
    for offset in range(_WIDTH):
        (offsets + offset).store(widened(offset, 1, INT))
    with loop(0, call.paths, _WIDTH) as path:
        state = [split_mix(key, stream.first_path + path + offsets.load(_WIDTH, INT)) for key in keys]
        for counter in range(1, _WARM_UP + 1):
            _, *state = _sfc64(state[0], state[1], state[2], counter)
        for row, word in zip(_generator_rows(call, stream, path), state, strict=True):
            row.store(word)


def _uniform(word: Value) -> Value:
    """Turn a word's upper 52 bits into a uniform number in (0, 1]."""
    return 2.0 - ((word >> 12) | ONE_BITS).reread(FLOAT)


def _normal_outside_layers(key: Value, edges: Memory, heights: Memory, shares: Memory) -> Value:
    """Draw a normal from the part of the density that no layer covers, by rejection."""
    word = split_mix(key, 0)
    gap = widened(0, 1, INT)
    for bit in reversed(range(LAYER_BITS)):  # the last gap whose share starts below a uniform number
        gap = where((shares + (gap + 2**bit)).load() < _uniform(word), gap + 2**bit, gap)
    z, used, rejected = (Variable(widened(1, 1, kind)) for kind in (FLOAT, INT, BOOL))
    with repeat(rejected):
        u = _uniform(split_mix(key, used.get()))
        v = _uniform(split_mix(key, used.get() + 1))
        used.set(used.get() + 2)
        edge = (edges + gap).load()
        height = (heights + gap).load()
        with when(gap == 0):  # Marsaglia's method for the tail
            beyond = -log(u) / edge
            z.set(edge + beyond)
            rejected.set(~(-2 * log(v) > beyond * beyond))
        with when(gap != 0):
            floor = (heights + (gap - 1)).load()
            z.set(fma(u, (edges + (gap - 1)).load() - edge, edge))
            rejected.set(~(fma(v, height - floor, floor) < exp(-0.5 * z.get() * z.get())))
    return where((word & 1) != 0, -z.get(), z.get())


def _draw_words(call: Any, stream: Any, counter: Value, words: Memory, width: int) -> None:
    """Fill a group of rows with words from each path's generator."""
    with loop(0, call.width, width) as i:
        rows = _generator_rows(call, stream, call.offset + i)
        state = [row.load(width, INT) for row in rows]
        for row in range(_GROUP):
            word, *state = _sfc64(state[0], state[1], state[2], counter + row)
            (words + (row * TILE + i)).store(word)
        for place, word in zip(rows, state, strict=True):
            place.store(word)


def _look_up_layers(call: Any, words: Memory, table_of_layers: Memory, layers: Memory, width: int) -> None:
    """Look up each word's layer, one load at a time. A vector gather can be five times slower."""
    with loop(0, call.width, width) as i:
        source = words + i
        target = layers + i
        for place in (row * TILE + offset for row in range(_GROUP) for offset in range(width)):
            (target + place).store(
                (table_of_layers + ((source + place).load(kind=INT) >> (64 - LAYER_BITS))).load()
            )


def noise(call_record: Memory, stream_record: Memory, width: int, area: bool = False) -> None:
    """Fill the stream's buffer with W at the end of each row, or with `area`, with the integral of W."""
    call = call_record.fields(Call)
    stream = stream_record.fields(Stream)
    table_of_layers, *gaps = (Memory.table(table.tolist()) for table in (WIDTHS, EDGES, HEIGHTS, SHARES))
    layers = Memory.scratch(_GROUP * TILE)
    with loop(0, call.rows, _GROUP) as start:
        out = stream.buffer + start * TILE
        clock = call.times + (call.start + start)
        _draw_words(call, stream, call.done + call.start + start + (_WARM_UP + 1), out, width)
        _look_up_layers(call, out, table_of_layers, layers, width)
        steps = [(clock + (row + 1)).load() - (clock + row).load() for row in range(_GROUP)]
        scales = [sqrt(step) * step * math.sqrt(1 / 12) if area else sqrt(step) for step in steps]
        with loop(0, call.width, width) as i:
            normals = _normals(out + i, layers + i, gaps, width)
            total = (out + (i - TILE)).load(width)
            for row, z in enumerate(normals):
                if area:  # the trapezoid under W's chord, and then what lies above the chord
                    w = call.brownian + ((start + row) * TILE + i)
                    total = fma((w + -TILE).load(width) + w.load(width), steps[row] / 2, total)
                total = fma(z, scales[row], total)
                (out + (row * TILE + i)).store(total)


def _normals(words: Memory, layers: Memory, gaps: list[Memory], width: int) -> list[Value]:
    """Turn a group of rows of words into normals, in place, and return them."""
    missed = widened(False, width, BOOL)
    for row in range(0, _GROUP * TILE, TILE):
        layer = (layers + row).load(width)
        place = ((words + row).load(width, INT) & (2**52 - 1) | 1024 << 52).reread(FLOAT) - 3.0
        (words + row).store(place * layer)
        missed = missed | (layer == NO_LAYER)
    with when(missed.any()), loop(0, _GROUP * TILE, TILE) as first, loop(first, first + width) as index:
        z = (words + index).load()
        with when(abs(z) > LAYERS):  # far beyond any layer
            (words + index).store(_normal_outside_layers(z.reread(INT), *gaps))
    return [(words + row * TILE).load(width) for row in range(_GROUP)]
