"""Runs one block of paths from start to end."""

import bisect
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

import numpy as np

from ..common.arrays import subdivided
from . import layout
from .job import Block, BlockResult
from .layout import ROWS
from .runner import Runner
from .sobol import Points, noise_of

# These affect only speed and memory, and are arbitrary.
_SECONDS_PER_CALL = 0.03  # the driver returns to Python this often, to report progress and see an interrupt
_FIRST_CALL = 2**19  # steps of paths in the first call, whose time sets the length of the next
_LONGEST_CALL = 2**15  # the most steps in a call, which bounds the array of times
_LARGEST_NOISE_ARRAY = 2**19
_PATH_STEPS_BETWEEN_SIFTS = 2**17
_WORTH_SIFTING = 0.6  # stopped paths are taken out once a smaller share still runs


def run_block(
    block: Block, stop: threading.Event | None = None, report: Callable[[int], Any] | None = None
) -> BlockResult:
    """Run a block over its whole grid. Setting `stop` cancels it, and `report` is told the steps done."""
    job = block.job
    paths = len(block.x0)
    runner = Runner(
        job.lanes, block.x0, job.grid.t0, job.seed, job.grid.steps * job.substeps, block.first_path
    )
    supplied: _SobolNoise | _SuppliedNoise | None = None
    if isinstance(block.given, Points):
        supplied = _SobolNoise(block, block.given)
    elif block.given is not None or job.substeps > 1:
        supplied = _SuppliedNoise(block, block.given)
    sieve = Sieve(runner, job.until)
    x, w = np.empty((2, len(job.saved), paths))
    if job.saved.size and job.saved[0] == 0:
        x[0] = block.x0
        w[0] = 0
    seen = np.empty((len(job.lanes), len(job.looks), paths))

    done = 0
    length = _FIRST_CALL / (paths * job.substeps * max(1, len(job.lanes)))
    while done < job.grid.steps:
        if stop is not None and stop.is_set():
            raise CancelledError
        began = time.perf_counter()
        length = min(length, _LONGEST_CALL)
        if supplied:
            length = min(length, _LARGEST_NOISE_ARRAY / (paths * job.substeps))
        if job.until is not None:
            length = min(length, max(done / 4, _PATH_STEPS_BETWEEN_SIFTS / runner.paths))
        look = bisect.bisect(job.looks, done)
        end = min(job.grid.steps, done + ROWS * math.ceil(length / ROWS), *job.looks[look : look + 1])
        times = job.grid.times(done, end)
        times, noise = supplied.between(done, times) if supplied else (times, [])
        # For each of these steps, the row of x and w in which it is saved, or -1.
        first, last = job.saved.searchsorted((done + 1, end + 1))
        columns = np.arange(first, last, dtype=np.int64)
        if len(columns) < len(times) - 1:
            every = columns
            columns = np.full(len(times), -1, np.int64)
            columns[(job.saved[first:last] - done) * job.substeps - 1] = every
        runner.advance(times, columns, x, w, noise)
        if end in job.looks:
            seen[:, look] = runner.row(layout.VALUE)
        if not sieve.sift():
            end = job.grid.steps
        if report:
            report((end - done) * paths)
        length = (end - done) * _SECONDS_PER_CALL / (time.perf_counter() - began)
        done = end

    state = sieve.all_paths()
    final, lowest, highest, worst_error = state[:, : layout.CARRIED].swapaxes(0, 1)
    weights = supplied.weights if supplied else 1.0
    return BlockResult(final, lowest, highest, worst_error, state[:, layout.CARRIED :], x, w, seen, weights)


class Sieve:
    """Takes the paths that have stopped out of a block, so that no more work goes into them.

    A path has stopped once its carried value number `until` is not zero. With None, no path ever does.
    """

    def __init__(self, runner: Runner, until: int | None) -> None:
        self.runner = runner
        self.until = until
        self.state = runner.lane_state[..., : runner.paths]
        if until is not None:
            self.state = self.state.copy()
            self.running = np.arange(runner.paths)

    def sift(self) -> int:
        """Take out stopped and lost paths, if there are enough of them. Return how many still run."""
        runner = self.runner
        if self.until is None:
            return runner.paths
        in_each_lane = (runner.row(layout.CARRIED + self.until) == 0) & ~np.isnan(runner.row(layout.VALUE))
        goes_on = in_each_lane.any(axis=0)
        if (count := np.count_nonzero(goes_on)) < _WORTH_SIFTING * runner.paths:
            stopped = np.flatnonzero(~goes_on)
            self.state[..., self.running[stopped]] = runner.lane_state[..., stopped]
            self.running = self.running[goes_on]
            runner.keep(np.flatnonzero(goes_on))
        return int(count)

    def all_paths(self) -> np.ndarray:
        """Return the present state of every path, stopped or not, as lanes x rows x paths."""
        if self.until is not None:
            self.state[..., self.running] = self.runner.lane_state[..., : self.runner.paths]
        return self.state


class _SuppliedNoise:
    """Brownian motion that the driver does not draw itself: the user's, or one refined by a bridge."""

    weights = 1.0

    def __init__(self, block: Block, dW: np.ndarray | None) -> None:
        self.dW = dW
        self.substeps = block.job.substeps
        self.w = np.zeros(len(block.x0))
        self.own, self.bridge = (
            Runner([], block.x0, 0, block.job.seed, 0, block.first_path, use)
            for use in (layout.BROWNIAN, "bridge")
        )

    def between(self, done: int, times: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """Return the times to step through, and the noise at all but the first of them."""
        if self.dW is None:
            w = self.own.brownian(times)
        else:
            w = np.cumsum(np.vstack([self.w, self.dW[:, done : done + len(times) - 1].T]), axis=0)
            self.w = w[-1]
        if self.substeps > 1:  # fill in each step with a bridge: a second motion less its own chord
            times = subdivided(times, self.substeps)
            free = self.bridge.brownian(times)
            w = subdivided(w, self.substeps) + (free - subdivided(free[:: self.substeps], self.substeps))
        return times, [np.ascontiguousarray(w[1:])]


class _SobolNoise:
    """Noise for the whole horizon, with its large scales from Sobol points and the rest from the seed."""

    def __init__(self, block: Block, points: Points) -> None:
        job = block.job
        missing = job.normals - len(points.shifts)
        later = np.empty((0, len(block.x0)))
        if missing:
            drawn = Runner([], block.x0, 0, job.seed, 0, block.first_path).brownian(np.arange(missing + 1.0))
            later = np.diff(drawn, axis=0)
        self.streams, self.weights = noise_of(points, later, job.grid.times(0, job.grid.steps), job.streams)

    def between(self, done: int, times: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        return times, [stream[done:] for stream in self.streams]
