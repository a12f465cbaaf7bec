"""What the engine is asked, and what it answers. All of it is plain data, so any process can run it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .grid import Grid
from .layout import BROWNIAN, STREAMS
from .program import Program
from .sobol import Points


@dataclass(frozen=True)
class Lane:
    """One scheme at one step size. It takes one step for every `stride` steps of the job's grid.

    If `reference` names an earlier lane, the two are compared after every `compare_stride` steps of the grid.
    """

    program: Program
    numbers: np.ndarray
    stride: int = 1
    reference: int | None = None
    compare_stride: int = 1


@dataclass(frozen=True)
class Job:
    """Lanes to run on one grid and one noise.

    `saved` lists the points of the grid at which the first lane is saved. With `substeps`, a Brownian bridge
    divides each step of the grid. With `until`, a path is dropped once that carried value of the first lane
    is not zero, and nothing can be saved. `looks` lists later points at which every lane's value is kept.
    """

    lanes: Sequence[Lane]
    grid: Grid
    seed: int
    saved: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    substeps: int = 1
    until: int | None = None
    looks: tuple[int, ...] = ()

    @property
    def streams(self) -> tuple[str, ...]:
        return streams_of(self.lanes)

    @property
    def normals(self) -> int:
        """How many normals a path needs: one for each step and stream."""
        return self.grid.steps * len(self.streams)


def streams_of(lanes: Sequence[Lane]) -> tuple[str, ...]:
    """Name W, and each other stream of noise that any of the lanes reads."""
    read = {BROWNIAN}.union(*(lane.program.streams for lane in lanes))
    return tuple(name for name in STREAMS if name in read)


@dataclass(frozen=True)
class Block:
    """Some of a job's paths: the number of the first, and their starts.

    `given` replaces the seeded noise: the user's increments of W, as paths x steps, or Sobol points.
    """

    job: Job
    first_path: int
    x0: np.ndarray
    given: np.ndarray | Points | None = None


class BlockResult(NamedTuple):
    """What became of a block's paths, which lie along the last axis."""

    # These four have a row for each lane.
    final: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    worst_error: np.ndarray  # the largest distance from the lane's reference
    carried: np.ndarray  # lanes x the values that their formulas carry x paths
    # These two are the first lane's, with a row for each saved time.
    x: np.ndarray
    w: np.ndarray
    seen: np.ndarray  # lanes x the job's looks x paths
    weights: np.ndarray | float  # of the paths in a mean; all 1, unless they come from Sobol points
