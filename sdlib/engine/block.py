"""Runs one block of paths from start to end. A block is plain data, so any process can run it."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import cache, layout
from .grid import Grid
from .layout import ROWS, TILE

# The driver returns to Python this often, to report progress and to notice an interrupt.
_SECONDS_PER_CALL = 0.03
_FIRST_CALL = 2**18  # path-steps
_LONGEST_CALL = 2**15  # steps, which bounds the arrays of times
_LARGEST_NOISE_ARRAY = 2**19


@dataclass(frozen=True)
class Lane:
    """One scheme at one step size. Strides count the finest steps; a reference is an earlier lane."""

    source: str
    numbers: tuple[float, ...]
    stride: int = 1
    reference: int | None = None
    compare_stride: int = 1


@dataclass(frozen=True)
class Job:
    """`saved` indexes the grid. With `substeps`, a Brownian bridge divides each step of the grid."""

    lanes: Sequence[Lane]
    grid: Grid
    seed: int
    saved: np.ndarray
    substeps: int = 1


@dataclass(frozen=True)
class Block:
    job: Job
    first_path: int
    x0: np.ndarray
    dW: np.ndarray | None = None


@dataclass(frozen=True)
class Outcome:
    """The first four are lanes x paths. `x` and `w` are the first lane's, saved times x paths."""

    final: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    worst_error: np.ndarray
    x: np.ndarray
    w: np.ndarray


def load_kernels(lanes: Sequence[Lane]) -> list[cache.Kernel]:
    return [
        cache.load("kernel = seed", layout.SEED_SIGNATURE),
        cache.load("kernel = brownian", layout.NOISE_SIGNATURE),
        cache.load("kernel = drive", layout.DRIVER_SIGNATURE),
        *(cache.load(lane.source, layout.STEP_SIGNATURE) for lane in lanes),
    ]


def run_block(
    block: Block, stop: threading.Event | None = None, report: Callable[[int], Any] | None = None
) -> Outcome:
    job, paths = block.job, len(block.x0)
    runner = _Runner(block, job.lanes, job.grid.steps * job.substeps)
    supplied = _SuppliedNoise(block) if block.dW is not None or job.substeps > 1 else None
    x, w = np.empty((2, len(job.saved), paths))
    if job.saved.size and job.saved[0] == 0:
        x[0], w[0] = block.x0, 0

    done, length = 0, _FIRST_CALL / (paths * job.substeps * max(1, len(job.lanes)))
    while done < job.grid.steps:
        if stop is not None and stop.is_set():
            raise CancelledError
        began = time.perf_counter()
        length = min(
            length, _LONGEST_CALL, _LARGEST_NOISE_ARRAY / (paths * job.substeps) if supplied else math.inf
        )
        end = min(job.grid.steps, done + ROWS * math.ceil(length / ROWS))
        times, noise = job.grid.times(done, end), None
        if supplied:
            times, noise = supplied.between(done, times)
        first, last = job.saved.searchsorted((done + 1, end + 1))
        columns = np.arange(first, last, dtype=np.int64)
        if len(columns) < len(times) - 1:
            every, columns = columns, np.full(len(times), -1, np.int64)
            columns[(job.saved[first:last] - done) * job.substeps - 1] = every
        runner.advance(times, columns, x, w, noise)
        if report:
            report((end - done) * paths)
        done, length = end, (end - done) * _SECONDS_PER_CALL / (time.perf_counter() - began)

    final, lowest, highest, worst = map(
        runner.row, (layout.VALUE, layout.LOWEST, layout.HIGHEST, layout.WORST_ERROR)
    )
    return Outcome(final, np.fmin(lowest, final), np.fmax(highest, final), worst, x, w)


def _aligned_zeros(count: int) -> np.ndarray:
    """A vector that straddles two cache lines loads at half the speed."""
    spare = np.zeros(count + 7)
    return spare[-spare.ctypes.data % 64 // 8 :][:count]


class _Runner:
    """The memory of a block, and the calls into compiled code that change it."""

    def __init__(self, block: Block, lanes: Sequence[Lane], total: int, stream: int = 0) -> None:
        seed, self.noise, self.driver, *kernels = load_kernels(lanes)
        self.paths, self.done, self.total = len(block.x0), 0, total
        tiles = math.ceil(self.paths / TILE)

        self.generators = _aligned_zeros(tiles * layout.GENERATOR_SIZE)
        key = np.random.SeedSequence(block.job.seed).generate_state(6, np.uint64)[3 * stream :]
        seed.call(self.generators.ctypes.data, key.ctypes.data, block.first_path, self.paths)
        self.w = _aligned_zeros(tiles * TILE)

        self.states = _aligned_zeros(tiles * len(lanes) * layout.LANE_SIZE).reshape(
            tiles, len(lanes), layout.LANE_SIZE
        )
        x0 = np.zeros((tiles, 1, TILE))
        x0.reshape(-1)[: self.paths] = block.x0
        for offset in (layout.VALUE, layout.LOWEST, layout.HIGHEST):
            self.states[:, :, offset : offset + TILE] = x0
        self.states[:, :, layout.LAST_TIME] = block.job.grid.t0

        # Buffer 0 is the noise. Lanes whose rows are read later get their own; the rest share the last.
        kept = sorted({0, *(lane.reference for lane in lanes if lane.reference is not None)})
        self.buffers = _aligned_zeros((len(kept) + 2) * layout.BUFFER_SIZE)
        numbers: list[float] = []
        table = []
        for index, (lane, kernel) in enumerate(zip(lanes, kernels, strict=True)):
            reference = 0 if lane.reference is None else 1 + kept.index(lane.reference)
            buffer = 1 + (kept.index(index) if index in kept else len(kept))
            table.append((kernel.address, len(numbers), lane.stride, reference, lane.compare_stride, buffer))
            numbers += lane.numbers
        self.table, self.numbers = np.array(table, np.int64), np.array(numbers, float)

    def advance(
        self,
        times: np.ndarray,
        columns: np.ndarray,
        x: np.ndarray,
        w: np.ndarray,
        noise: np.ndarray | None = None,
    ) -> None:
        steps, padded = len(times) - 1, np.concatenate([times, times[-1:].repeat(ROWS)])
        self.driver.call(
            self.table.ctypes.data, len(self.table), self.numbers.ctypes.data, padded.ctypes.data,
            self.done, steps, self.total, self.paths,
            self.noise.address if noise is None else 0, self.generators.ctypes.data,
            (self.w if noise is None else noise).ctypes.data, self.states.ctypes.data,
            self.buffers.ctypes.data, columns.ctypes.data, x.ctypes.data, w.ctypes.data, self.paths,
        )  # fmt: skip
        self.done += steps

    def brownian(self, times: np.ndarray) -> np.ndarray:
        """The noise at all of `times`, the first of which is the present."""
        unused, w = np.empty((2, len(times), self.paths))
        w[0] = self.w[: self.paths]
        self.advance(times, np.arange(1, len(times), dtype=np.int64), unused, w)
        return w

    def row(self, offset: int) -> np.ndarray:
        tiles, lanes, _ = self.states.shape
        return (
            self.states[:, :, offset : offset + TILE]
            .swapaxes(0, 1)
            .reshape(lanes, tiles * TILE)[:, : self.paths]
        )


class _SuppliedNoise:
    """Brownian motion that the driver does not draw itself: the user's, or one refined by a bridge."""

    def __init__(self, block: Block) -> None:
        self.dW, self.substeps, self.w = block.dW, block.job.substeps, np.zeros(len(block.x0))
        self.own, self.bridge = (_Runner(block, [], 0, stream) for stream in (0, 1))

    def between(self, done: int, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The times to step through, and the noise at all but the first."""
        if self.dW is None:
            w = self.own.brownian(times)
        else:
            w = np.cumsum(np.vstack([self.w, self.dW[:, done : done + len(times) - 1].T]), axis=0)
            self.w = w[-1]
        if self.substeps > 1:
            times = self._interpolated(times[:, None])[:, 0]
            free = self.bridge.brownian(times)
            w = self._interpolated(w) + (free - self._interpolated(free[:: self.substeps]))
        return times, np.ascontiguousarray(w[1:])

    def _interpolated(self, rows: np.ndarray) -> np.ndarray:
        shares = np.arange(self.substeps)[:, None] / self.substeps
        inner = rows[:-1, None] + shares * np.diff(rows, axis=0)[:, None]
        return np.vstack([inner.reshape(-1, rows.shape[1]), rows[-1:]])
