"""The memory layout that Python and the compiled code agree on."""

import ctypes
from typing import Any

# Paths advance side by side in tiles, ROWS steps at a time, so that the work stays in the L1 cache.
TILE = 128
ROWS = 16
BUFFER_SIZE = (1 + ROWS) * TILE  # the extra row, in front, is for the value before the first step

# A stream of noise keeps these rows, with a column for each path: its value and SFC64's three words.
NOISE = 0
GENERATOR = 1
STREAM_ROWS = 4
# The streams: Brownian motion W, its integral over time, and a second motion for draws within a step.
BROWNIAN, AREA, SPARE = STREAMS = ("brownian", "area", "spare")

# A lane is one scheme at one step size. Its rows from CARRIED on are the values that its formula carries
# along, and then its last value of each stream that it reads.
VALUE, LOWEST, HIGHEST, WORST_ERROR, CARRIED = range(5)


def _record(name: str, numbers: str, addresses: str, times: str = "") -> Any:
    """Define a C structure from the names of its integers, its addresses and its doubles, in that order."""
    kinds = ((numbers, ctypes.c_int64), (addresses, ctypes.c_void_p), (times, ctypes.c_double))
    fields = [(field, kind) for names, kind in kinds for field in names.split()]
    return type(name, (ctypes.Structure,), {"_fields_": fields})


# One call to the driver: take `steps` more steps, when `done` of `total` have been taken. Rows of state are
# `pitch` words apart. Step k of the first lane is saved in row `columns[k]` of `saved_x` and `saved_w`,
# unless that is -1. The driver itself sets the last four numbers, to tell the kernels what to work on: the
# paths from `offset` on, `width` of them, and the steps from `start` on, `rows` of them.
Call = _record(
    "Call",
    "lane_count stream_count done steps total paths pitch saved_pitch offset width start rows",
    "lanes streams times columns saved_x saved_w " + " ".join(STREAMS),
)
# One stream of noise. `supplied`, if set, holds a row of values for each step, in place of drawn ones.
Stream = _record("Stream", "first_path", "kernel key state buffer supplied")
# One lane. `reference` is the buffer of the lane to compare with. `first` is the first row that ends a step.
LaneRecord = _record(
    "LaneRecord", "stride compare_stride first", "kernel state numbers buffer reference", "start_time time"
)
# The head of a curve's table. After it come the starts of the pieces, padded to `slots` entries, and then
# the `powers` coefficients of each piece.
CurveTable = _record("CurveTable", "slots powers", "", "period")
