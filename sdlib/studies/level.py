"""One level of a multilevel estimate: the running statistics of its samples."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..engine.sobol import SHIFTS

HIGHEST_KURTOSIS = 100  # above it, a level's variance comes from rare paths
FEW = 30  # of those rare paths are too few to estimate it from
PRICE_OF_A_POINT = 8  # in random paths of as many steps; we measured from 3 (at two steps) to 13


@dataclass
class Level:
    """The samples are payoffs on the first level; on the others, their change from half as many steps."""

    index: int
    steps: int
    paths: int = 0
    centre: float = 0.0  # near the mean, so that the sums keep their digits
    sums: np.ndarray = field(default_factory=lambda: np.zeros(4))  # of the first four powers
    steps_saved: float = 0.0  # by dropping paths that had stopped
    sampling = "random"
    price = 1  # of one of its steps

    def add(self, samples: np.ndarray, weights: np.ndarray | float) -> None:
        self.centre = self.centre if self.paths else float(samples.mean())
        self._add_centred(samples - self.centre)

    def _add_centred(self, centred: np.ndarray) -> None:
        squares = centred * centred
        self.sums += (
            centred.sum(),
            squares.sum(),
            np.einsum("i,i", squares, centred),
            np.einsum("i,i", squares, squares),
        )
        self.paths += len(centred)

    @property
    def cost(self) -> float:
        """The steps for one sample, on average."""
        return (self.steps - self.steps_saved / max(self.paths, 1)) * (1.5 if self.index else 1)

    @property
    def mean(self) -> float:
        return self.centre + float(self.sums[0]) / self.paths

    @property
    def variance(self) -> float:
        return float(np.maximum(self.sums[1] - self.sums[0] ** 2 / self.paths, 0)) / (self.paths - 1)

    @property
    def se(self) -> float:
        return math.sqrt(self.variance / self.paths)

    @property
    def kurtosis(self) -> float:
        """About the number of paths that it takes to meet one of those that carry the variance."""
        first, second, third, fourth = self.sums / self.paths
        return float(
            (fourth - 4 * third * first + 6 * second * first**2 - 3 * first**4) / (second - first**2) ** 2
        )

    @property
    def fragile(self) -> bool:
        return self.kurtosis > max(HIGHEST_KURTOSIS, self.paths / FEW)

    @property
    def jump(self) -> float:
        """The size of the samples that carry the variance. For a rare event, it is what that event pays."""
        kurtosis = self.kurtosis  # NaN if the samples are all equal, or their fourth powers out of range
        return math.sqrt(self.variance * (kurtosis if math.isfinite(kurtosis) else 1))

    @property
    def plain_variance(self) -> float:
        """That of random paths, with no weights."""
        return self.variance

    @property
    def effective_variance(self) -> float:
        """With which as many independent samples would have the same standard error."""
        return self.variance

    def rounded(self, paths: int) -> int:
        """The fewest paths that it can have, if it needs so many."""
        return paths


@dataclass
class SobolLevel(Level):
    """Its paths come from Sobol points. Their weights act on the distance from a `centre` that is given."""

    sums_by_shift: np.ndarray = field(default_factory=lambda: np.zeros(SHIFTS))
    # Each path's share of the variance that random paths would have: their sum, and that of their squares.
    shares: np.ndarray = field(default_factory=lambda: np.zeros(2))
    # The share of their steps that random paths take. These take all, since their noise is made at once.
    share_run: float = 1.0
    sampling = "sobol"
    price = PRICE_OF_A_POINT

    def add(self, samples: np.ndarray, weights: np.ndarray | float) -> None:
        distances = samples - self.centre
        centred = weights * distances
        self.sums_by_shift += centred.reshape(-1, SHIFTS).sum(axis=0)
        share = centred * distances
        self.shares += share.sum(), np.einsum("i,i", share, share)
        self._add_centred(centred)

    @property
    def plain_variance(self) -> float:
        return float(self.shares[0]) / self.paths

    @property
    def fragile(self) -> bool:
        """Also if a few paths carry the plain variance: the weights tame a heavy tail, and would hide it."""
        total, squares = self.shares
        return super().fragile or bool(total * total < FEW * squares)

    @property
    def se(self) -> float:
        """From the scatter of the shifts. At a jump they can all agree, and be off by one path's worth."""
        return math.hypot(math.sqrt(SHIFTS) * self.sums_by_shift.std(ddof=1), self.jump) / self.paths

    @property
    def effective_variance(self) -> float:
        return self.se * self.se * self.paths

    @property
    def saving(self) -> float:
        """How many times as long random paths would take to reach this standard error."""
        spent = self.price * self.effective_variance
        return self.share_run * self.plain_variance / spent if spent else 0.0

    def rounded(self, paths: int) -> int:
        return 1 << (paths - 1).bit_length()  # only a power of two of the points is spread evenly
