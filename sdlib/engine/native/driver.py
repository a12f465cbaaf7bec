"""The loop that feeds one Brownian motion to every lane, compares lanes and saves rows."""

from typing import Any

from .. import layout
from ..layout import BUFFER_SIZE, GENERATOR_SIZE, LANE_COLUMNS, LANE_SIZE, ROWS, TILE
from .intrinsics import call_noise, call_step, copy_row, inline, shift, vectorise_fully, where


@inline
def _first_due(done: int, stride: int) -> int:
    return 0 if stride == 1 else stride - 1 - done % stride


@inline
def _compare(worst: Any, ours: Any, theirs: Any, first: int, stride: int, rows: int, width: int) -> None:
    """A NaN is passed over here; it stays in the lane's value, where the caller finds it."""
    vectorise_fully()
    row = first
    while row < rows:  # a range with a variable step could raise, and raising needs Numba's runtime
        for i in range(width):
            error = abs(ours[row * TILE + i] - theirs[row * TILE + i])
            worst[i] = where(error > worst[i], error, worst[i])
        row += stride


def drive(
    lanes: Any, lane_count: int, numbers: Any, times: Any, done: int, steps: int, total: int, paths: int,
    noise: int, generators: Any, w: Any, states: Any, buffers: Any,
    columns: Any, saved_x: Any, saved_w: Any, pitch: int,
) -> None:  # fmt: skip
    """Take `steps` more steps after `done` of `total`, on `paths` paths.

    `noise` is the address of the Brownian kernel, or 0 if `w` holds a row of `paths` values per step.
    Step k of the first lane is saved in row `columns[k]` of `saved_x` and `saved_w`, unless that is -1.
    """
    vectorise_fully()
    for offset in range(0, paths, TILE):
        tile, width = offset // TILE, min(TILE, paths - offset)
        for start in range(0, steps, ROWS):
            rows, clock, before = min(ROWS, steps - start), shift(times, start), done + start
            if noise:
                own = shift(generators, tile * GENERATOR_SIZE)
                call_noise(noise, (own, shift(w, offset), clock, before, rows, width, buffers))
            else:
                for row in range(rows):
                    copy_row(shift(w, (start + row) * paths + offset), shift(buffers, row * TILE), width)

            for index in range(lane_count):
                lane = shift(lanes, index * LANE_COLUMNS)
                state = shift(states, (tile * lane_count + index) * LANE_SIZE)
                out = shift(buffers, lane[layout.BUFFER] * BUFFER_SIZE)
                kernel, stride = lane[layout.KERNEL], lane[layout.STRIDE]
                data = (state, shift(numbers, lane[layout.NUMBERS]), buffers, clock, out)
                call_step(kernel, data + (_first_due(before, stride), stride, rows, width))
                if before + rows == total and total % stride:  # a shorter last step
                    call_step(kernel, data + (rows - 1, 1, rows, width))
                if lane[layout.REFERENCE]:
                    theirs = shift(buffers, lane[layout.REFERENCE] * BUFFER_SIZE)
                    stride = lane[layout.COMPARE_STRIDE]
                    worst = shift(state, layout.WORST_ERROR)
                    _compare(worst, out, theirs, _first_due(before, stride), stride, rows, width)

            for row in range(rows):
                if columns[start + row] >= 0:
                    place = columns[start + row] * pitch + offset
                    copy_row(shift(buffers, row * TILE), shift(saved_w, place), width)
                    copy_row(shift(buffers, BUFFER_SIZE + row * TILE), shift(saved_x, place), width)
