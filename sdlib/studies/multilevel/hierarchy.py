"""The levels of a multilevel estimate, with their sum, their standard error and the work spent on them."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from .level import Level

# From a level, and which of its paths: their samples and weights, block by block.
Sampler = Callable[[Level, range], Iterable[tuple[np.ndarray, np.ndarray | float]]]
Wanted = list[tuple[Level, int]]  # each level, and the paths that it should have

FIRST_PATHS = 2048  # enough to estimate a variance to a few per cent; the exact number is arbitrary
MATTERS = 1 / 5  # an error below this share of the tolerance adds 2% to the total


def first_paths(index: int) -> int:
    """Return the paths with which a level starts. Level 0 gets more, as it is the cheapest."""
    return FIRST_PATHS if index else 4 * FIRST_PATHS


@dataclass
class Hierarchy:
    """Holds the levels and adds paths to them. Level l has `steps` * 2**l steps."""

    sample: Sampler
    steps: int
    tol: float
    max_work: float
    sampling: str | None  # "random", "sobol", or None for whichever costs less
    # True in two cases: the noise has a jump in x, or it vanishes at an end that paths reach, as sqrt(x) does
    # at 0. The levels' variances then hardly fall even though the scheme converges, so only the means count.
    is_rough: bool = False
    has_infinite_variance: bool = False  # of the payoff, as far as the equation's formulas tell
    will_warn: bool = False  # the check of the step found a fault that no finer level can mend

    def __post_init__(self) -> None:
        self.levels: list[Level] = []
        # A level that had a trial of Sobol points exists twice. The version that is not in use is kept here.
        self.set_aside: dict[int, Level] = {}
        self.discarded_work = 0.0  # spent before a restart, or on a look at rare paths

    @property
    def work(self) -> float:
        levels = (*self.levels, *self.set_aside.values())
        return self.discarded_work + math.fsum(level.paths * level.cost for level in levels)

    @property
    def value(self) -> float:
        return float(np.sum([level.mean for level in self.levels]))  # `sum` rounds differently from 3.12 on

    @property
    def se(self) -> float:
        return math.hypot(*(level.se for level in self.levels))

    def add_level(self) -> None:
        index = len(self.levels)
        self.levels.append(Level(index, self.steps * 2**index))
        self.extend(self.levels[index], first_paths(index))

    def extend(self, level: Level, count: int) -> None:
        """Run at least `count` more paths on a level."""
        paths = range(level.paths, level.rounded(level.paths + count))
        for samples, weights in self.sample(level, paths):
            level.add(samples, weights)

    def least_paths(self, index: int) -> float:
        """Return the paths that a level needs even if it has shown no variance.

        With that many, a jump in the payoff that all of them miss is too rare to move the mean by `tol`.
        Beside Sobol points this bound sets most of the cost, so there it is sharper: a level can only have
        jumps as large as the level before it has shown.
        """
        if self.levels[0].sampling == "sobol":
            return 4 * self.levels[max(index - 1, 0)].jump / self.tol
        return 8 * math.sqrt(self.levels[0].variance) / self.tol

    def matter(self, *levels: Level) -> bool:
        """Tell whether the standard error of these levels' sum is a noticeable part of the tolerance."""
        return math.hypot(*(level.se for level in levels)) > MATTERS * self.tol
