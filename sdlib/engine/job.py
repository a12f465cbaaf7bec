"""What the engine is asked, and what it answers. All of it is plain data, so any process can run it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .grid import Grid
from .layout import HIGHEST, LOWEST, VALUE, WORST_ERROR
from .program import Program


@dataclass(frozen=True)
class Lane:
    """One scheme at one step size. Strides count the finest steps; a reference is an earlier lane."""

    program: Program
    numbers: np.ndarray
    stride: int = 1
    reference: int | None = None
    compare_stride: int = 1


@dataclass(frozen=True)
class Job:
    """`saved` indexes the grid. With `substeps`, a Brownian bridge divides each step of the grid.

    With `until`, a path is dropped once that carried value of the first lane is not zero. Nothing is saved
    then.
    """

    lanes: Sequence[Lane]
    grid: Grid
    seed: int
    saved: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    substeps: int = 1
    until: int | None = None


@dataclass(frozen=True)
class Block:
    job: Job
    first_path: int
    x0: np.ndarray
    dW: np.ndarray | None = None


@dataclass(frozen=True)
class Outcome:
    """`state` is lanes x rows x paths. `x` and `w` are the first lane's, saved times x paths."""

    state: np.ndarray
    first_carried: int
    x: np.ndarray
    w: np.ndarray

    @property
    def final(self) -> np.ndarray:
        return self.state[:, VALUE]

    @property
    def lowest(self) -> np.ndarray:
        return self.state[:, LOWEST]

    @property
    def highest(self) -> np.ndarray:
        return self.state[:, HIGHEST]

    @property
    def worst_error(self) -> np.ndarray:
        return self.state[:, WORST_ERROR]

    @property
    def carried(self) -> np.ndarray:
        """For lanes that read the same streams as the first."""
        return self.state[:, self.first_carried :]
