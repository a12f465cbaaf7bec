"""Splits paths into blocks, runs them on threads or an executor, and yields them in order."""

import collections
import contextlib
import itertools
import math
import os
import threading
from collections.abc import Generator, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from .block import run_block
from .job import Block, BlockResult, Job
from .layout import TILE
from .progress import Progress
from .release import release, require_same, require_same_on_workers
from .runner import load_kernels
from .sobol import SobolSequence

# These bound the time and memory of a block, and are arbitrary. Changing one changes how sums round.
_PATH_STEPS_PER_BLOCK = 2**23
_WORTH_SHARING = 2**19  # a smaller job is not split between threads
_WORK_OF_A_STOPPING_PATH = 1024  # a guess, since the horizon does not say how long such a path runs
_MOST_TILES = 256
_SAVED_PER_BLOCK = 2**19
_SOBOL_NORMALS_PER_BLOCK = 2**16
_REMOTE_BYTES_IN_FLIGHT = 2**28


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _block_size(job: Job, paths: int, on_points: bool) -> int:
    """Choose the paths in a block from the job alone, so that sums round alike on any number of workers."""
    if on_points:  # such a block holds all its noise at once, and SciPy needs a power of two
        return max(TILE, _SOBOL_NORMALS_PER_BLOCK >> (job.normals - 1).bit_length())
    work = job.grid.steps * (1 + sum(job.substeps / lane.stride for lane in job.lanes))
    work = work if job.until is None else min(work, _WORK_OF_A_STOPPING_PATH)
    saved = max(1, len(job.saved) + len(job.looks) * len(job.lanes))
    most = min(_PATH_STEPS_PER_BLOCK / work, _SAVED_PER_BLOCK / saved, _MOST_TILES * TILE)
    blocks = math.ceil(paths / most)
    if paths * work > _WORTH_SHARING:  # an even number of equal blocks, so that no thread waits for another
        blocks += blocks % 2
    return TILE * math.ceil(paths / blocks / TILE)


def outcomes(
    job: Job,
    x0: np.ndarray,
    given: np.ndarray | SobolSequence | None,
    threads: int,
    executor: Any,
    progress: bool | None,
    first_path: int = 0,
) -> Generator[BlockResult, None, None]:
    """Run a job, and yield each block's outcome in order. The paths are numbered from `first_path`."""
    size = _block_size(job, len(x0), isinstance(given, SobolSequence))
    parts = (slice(first, min(first + size, len(x0))) for first in range(0, len(x0), size))
    blocks = (
        Block(job, first_path + part.start, np.array(x0[part]), None if given is None else given[part])
        for part in parts
    )
    with contextlib.ExitStack() as stack:
        bar = stack.enter_context(Progress(len(x0) * job.grid.steps, progress))
        if executor is None and (threads == 1 or len(x0) <= size):
            yield from (run_block(block, None, bar.advance) for block in blocks)
            return
        window = 8 * threads  # blocks that are under way at a time
        if executor is None:
            executor = stack.enter_context(ThreadPoolExecutor(threads))
        else:
            values_per_path = 2 * len(job.saved) + sum(
                lane.program.rows + len(job.looks) for lane in job.lanes
            )
            if isinstance(given, np.ndarray):
                values_per_path += job.grid.steps
            window = min(max(_REMOTE_BYTES_IN_FLIGHT // (8 * size * values_per_path), 2), 2048)
            if not isinstance(executor, Executor):  # Dask's client
                require_same_on_workers(executor)
                executor = executor.get_executor(pure=False)
        if isinstance(executor, ThreadPoolExecutor):
            load_kernels(job.lanes)  # on the main thread, so that compiling can be interrupted
            stop = threading.Event()
            stack.callback(stop.set)
            yield from _in_order(executor, blocks, window, run_block, stop, bar.advance)
        else:
            for outcome in _in_order(executor, blocks, window, _run_elsewhere, release()):
                bar.advance(outcome.x.shape[1] * job.grid.steps)
                yield outcome


def _run_elsewhere(block: Block, callers_release: str) -> BlockResult:
    """Run a block in a worker process, if that has the caller's release."""
    require_same(callers_release, release())
    return run_block(block)


def _in_order(
    executor: Any, blocks: Iterator[Block], window: int, run: Any, *arguments: Any
) -> Iterator[BlockResult]:
    """Submit the blocks, at most `window` at a time, and yield their outcomes in order."""
    pending: collections.deque[Future[BlockResult]] = collections.deque()
    try:
        while True:
            for block in itertools.islice(blocks, window - len(pending)):
                pending.append(executor.submit(run, block, *arguments))
            if not pending:
                return
            while not wait([pending[0]], timeout=0.1).done:
                pass  # short waits, which an interrupt gets through on any platform
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
