"""The memory of a block of paths, and the calls into compiled code that change it."""

import ctypes
import itertools
import math
from collections.abc import Sequence

import numpy as np

from . import cache, layout
from .job import Lane, streams_of
from .layout import BROWNIAN, BUFFER_SIZE, ROWS, STREAM_ROWS, TILE, Call, LaneRecord, Stream
from .seeds import FIRST_WORD, key_of, uniforms

_VECTORS_AT_ONCE = 4  # independent vectors keep the processor busy while one waits for a result
_WORD = 8  # bytes
_CACHE_LINE = 8  # words
_NO_ROWS = np.zeros(0)


def _address(array: np.ndarray) -> int:
    """Return an array's address. `array.ctypes.data` is several times slower, which shows in a small run."""
    return ctypes.addressof(ctypes.c_char.from_buffer(array.data)) if array.size else 0


def load_kernels(
    lanes: Sequence[Lane], few_paths: bool = False
) -> tuple[dict[str, cache.Kernel], list[cache.Kernel]]:
    """Load the kernel of each stream that the lanes read, and of each lane."""
    width = 2 if few_paths else _VECTORS_AT_ONCE * cache.vector_width()
    noises = {name: cache.load(name, min(width, 8)) for name in streams_of(lanes)}
    return noises, [cache.load("step", lane.program, width) for lane in lanes]


class Runner:
    """A block of paths at the time t0, which `advance` moves on. Path i has the noise of `first_path` + i.

    `total` is the number of steps that they will take. `use` names the key from which W is drawn.

    All memory is one array of 8-byte words. A row has a column for each path, and is `pitch` words long:

        state    stream 0   NOISE, and the 3 words of the GENERATOR      STREAM_ROWS rows
                 stream 1   ...
                 lane 0     VALUE, LOWEST, HIGHEST, WORST_ERROR, CARRIED...   the rows of the longest lane
                 lane 1     ...
        buffers  one for each stream                                     BUFFER_SIZE words each
                 one for lane 0, and for each lane that is a reference
                 one that the other lanes share

    A buffer holds the last ROWS steps of one tile of paths. `layout.py` has the records that point into this.
    """

    def __init__(
        self,
        lanes: Sequence[Lane],
        x0: np.ndarray,
        t0: float,
        seed: int,
        total: int,
        first_path: int = 0,
        use: str = BROWNIAN,
    ) -> None:
        self.paths = paths = len(x0)
        noises, kernels = load_kernels(lanes, few_paths=paths <= 2 and total > 1000)
        self._buffered_lanes = sorted({0, *(lane.reference for lane in lanes if lane.reference is not None)})
        self._allocate(len(noises), lanes)
        self._put_at_the_start(lanes, x0, seed, first_path)
        self.call = Call(
            len(lanes), len(noises), total=total, paths=paths, pitch=self._pitch, saved_pitch=paths
        )
        self._set_up_streams(noises, seed, first_path, use)
        self._set_up_lanes(lanes, kernels, t0)

    def _allocate(self, streams: int, lanes: Sequence[Lane]) -> None:
        stream_rows = STREAM_ROWS * streams
        lane_rows = max((lane.program.rows for lane in lanes), default=layout.CARRIED)
        rows = stream_rows + lane_rows * len(lanes)
        buffers = streams + len(self._buffered_lanes) + 1
        # Whole tiles, and one line more, since rows that are a power of two apart compete for the cache.
        self._pitch = pitch = math.ceil(self.paths / TILE) * TILE + _CACHE_LINE
        self.memory = np.zeros(rows * pitch + buffers * BUFFER_SIZE + _CACHE_LINE - 1)
        # Start on a cache line, since a vector that spans two of them loads at half the speed.
        skipped = -(_address(self.memory) // _WORD) % _CACHE_LINE
        self.state = self.memory[skipped : skipped + rows * pitch].reshape(rows, pitch)
        self.lane_state = self.state[stream_rows:].reshape(len(lanes), lane_rows, pitch)

    def _buffer_address(self, index: int) -> int:
        """Return the address of a buffer's row 0. The row in front of it is for the step before."""
        return _address(self.state) + _WORD * (self.state.size + index * BUFFER_SIZE + TILE)

    def _put_at_the_start(self, lanes: Sequence[Lane], x0: np.ndarray, seed: int, first_path: int) -> None:
        paths = self.paths
        value_and_extremes = self.lane_state[:, : layout.WORST_ERROR]
        value_and_extremes[..., :paths] = x0
        value_and_extremes[..., paths:] = x0[0]  # the unused columns of a vector are computed too
        for lane, state in zip(lanes, self.lane_state, strict=True):
            for role, index in lane.program.presets:
                preset = x0 if role == "start" else uniforms(seed, first_path + np.arange(paths), 0, 1)
                state[layout.CARRIED + index, :paths] = preset

    def _set_up_streams(self, noises: dict[str, cache.Kernel], seed: int, first_path: int, use: str) -> None:
        """Fill in each stream's record, and seed its generators."""
        self.key = key_of(seed)
        self.streams = (Stream * len(noises))()
        self.call.streams = ctypes.addressof(self.streams)
        for i, (name, kernel) in enumerate(noises.items()):
            key = _address(self.key) + _WORD * FIRST_WORD[use if name == BROWNIAN else name]
            buffer = self._buffer_address(i)
            self.streams[i] = Stream(
                first_path, kernel.address, key, _address(self.state[STREAM_ROWS * i]), buffer
            )
            setattr(self.call, name, buffer)
            cache.load("seed").call(ctypes.addressof(self.call), ctypes.addressof(self.streams[i]))

    def _set_up_lanes(self, lanes: Sequence[Lane], kernels: list[cache.Kernel], t0: float) -> None:
        """Fill in each lane's record."""
        buffers = {
            lane: self._buffer_address(place)
            for place, lane in enumerate([*self._buffered_lanes, "shared"], len(self.streams))
        }
        self.numbers = [np.require(lane.numbers, float, ["C", "W"]) for lane in lanes]
        self.lanes = (LaneRecord * len(lanes))()
        self.call.lanes = ctypes.addressof(self.lanes)
        for i, lane in enumerate(lanes):
            self.lanes[i] = LaneRecord(
                lane.stride,
                lane.compare_stride,
                kernel=kernels[i].address,
                state=_address(self.lane_state[i]),
                numbers=_address(self.numbers[i]),
                buffer=buffers.get(i, buffers["shared"]),
                reference=buffers.get(lane.reference),
                time=t0,
            )

    def advance(
        self,
        times: np.ndarray,
        columns: np.ndarray | None = None,
        x: np.ndarray = _NO_ROWS,
        w: np.ndarray = _NO_ROWS,
        noise: Sequence[np.ndarray] = (),
    ) -> None:
        """Step through `times`, the first of which is the present, saving step k in row `columns[k]`.

        `noise` holds the values at the later times of W, and perhaps of further streams. The rest are drawn.
        """
        call = self.call
        padded = np.concatenate([times, times[-1:].repeat(ROWS)])
        columns = np.full(len(times), -1, np.int64) if columns is None else columns
        call.steps = len(times) - 1
        call.times = _address(padded)
        call.columns = _address(columns)
        call.saved_x = _address(x)
        call.saved_w = _address(w)
        for stream, values in itertools.zip_longest(self.streams, noise):
            stream.supplied = None if values is None else _address(values)
        for lane in self.lanes:
            lane.start_time = lane.time
        cache.load("drive").call(ctypes.addressof(call), None)
        call.done += call.steps

    def set_stride(self, lane: int, stride: int) -> None:
        """Make a lane take one step for every `stride` of the finest, from now on."""
        self.lanes[lane].stride = stride
        self.call.done += -self.call.done % stride  # the driver counts strides from the start

    def keep(self, columns: np.ndarray) -> None:
        """Drop all paths but these. Each path has its own generator, so their noise does not change."""
        self.state[:, : len(columns)] = self.state[:, columns]
        self.paths = self.call.paths = len(columns)

    def brownian(self, times: np.ndarray) -> np.ndarray:
        """Advance through `times`, the first of which is the present, and return W at each."""
        w = np.empty((len(times), self.paths))
        w[0] = self.state[layout.NOISE, : self.paths]
        self.advance(times, np.arange(1, len(times), dtype=np.int64), w=w)
        return w

    def row(self, index: int) -> np.ndarray:
        """Return one row of every lane's state, as lanes x paths."""
        return self.lane_state[:, index, : self.paths]
