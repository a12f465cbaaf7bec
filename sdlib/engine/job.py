"""What the engine is asked, and what it answers. All of it is plain data, so any process can run it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .grid import Grid
from .program import Program


@dataclass(frozen=True)
class Lane:
    """One scheme at one step size. Strides count the finest steps; a reference is an earlier lane."""

    program: Program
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
