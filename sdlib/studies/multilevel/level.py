"""One level of a multilevel estimate: the running statistics of its samples."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...engine.sobol import SHIFTS

# The first two are conventions. tests/studies/test_sampling.py has heavy tails that they must warn of.
HIGHEST_KURTOSIS = 100  # above it, a level's variance comes from rare paths
FEW_RARE_PATHS = 30  # a variance is unreliable if fewer paths than this account for it
PRICE_OF_A_POINT = 8  # a path from a Sobol point takes as long as so many random ones; we measured 3 to 13


@dataclass
class Level:
    """The statistics of a level. On level 0 a sample is a payoff; on the others, a correction.

    A correction is the payoff with `steps` steps, less the payoff on the same noise with half as many.
    """

    index: int
    steps: int
    paths: int = 0
    centre: float = 0.0  # near the mean, so that the sums keep their digits
    # The sums of the first four powers of the centred samples. The last two are divided by `unit`, the
    # first variance that was seen, so that they stay in range whatever the units of the payoff.
    sums: np.ndarray = field(default_factory=lambda: np.zeros(4))
    unit: float = 1.0
    steps_saved: float = 0.0  # by dropping paths that had stopped
    sampling = "random"
    price = 1  # the time of one of its steps, relative to a random path's

    def add(self, samples: np.ndarray, weights: np.ndarray | float) -> None:
        self.centre = self.centre if self.paths else float(samples.mean())
        self._add_centred(samples - self.centre)

    def _add_centred(self, centred: np.ndarray) -> None:
        squares = centred * centred
        if not self.sums[1]:
            self.unit = squares.mean() or 1.0
        scaled = squares / self.unit
        self.sums += (
            centred.sum(),
            squares.sum(),
            np.einsum("i,i", scaled, centred),
            np.einsum("i,i", scaled, squares),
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
        """The kurtosis, which is roughly how many paths it takes to meet one that carries the variance."""
        first, second, third, fourth = self.sums / self.paths
        variance = second - first**2
        central = fourth - 4 * third * first + (6 * second - 3 * first**2) * (first**2 / self.unit)
        return float(central / variance * (self.unit / variance))

    @property
    def is_heavy_tailed(self) -> bool:
        """Whether a few paths carry the variance, however far the mean is from 0."""
        return self.kurtosis > max(HIGHEST_KURTOSIS, self.paths / FEW_RARE_PATHS)

    @property
    def jump(self) -> float:
        """The size of the samples that carry the variance. For a rare event, it is what that event pays."""
        kurtosis = self.kurtosis  # NaN if the samples are all equal
        return math.sqrt(self.variance * (kurtosis if math.isfinite(kurtosis) else 1))

    @property
    def plain_variance(self) -> float:
        """The variance that the samples would have with random paths, and so with no weights."""
        return self.variance

    @property
    def effective_variance(self) -> float:
        """The variance at which as many independent samples would have this level's standard error."""
        return self.variance

    def rounded(self, paths: int) -> int:
        """Round a number of paths up to one that the level can have."""
        return paths


@dataclass
class SobolLevel(Level):
    """A level whose paths come from Sobol points. A path's weight multiplies its distance from `centre`."""

    sums_by_shift: np.ndarray = field(default_factory=lambda: np.zeros(SHIFTS))
    # Each path adds a term to the variance that random paths would have. Keep their sum, and their sum of
    # squares divided by `unit`.
    shares: np.ndarray = field(default_factory=lambda: np.zeros(2))
    # The share of the horizon that random paths run before they stop. Sobol paths always run all of it.
    share_run: float = 1.0
    sampling = "sobol"
    price = PRICE_OF_A_POINT

    def add(self, samples: np.ndarray, weights: np.ndarray | float) -> None:
        distances = samples - self.centre
        centred = weights * distances
        self.sums_by_shift += centred.reshape(-1, SHIFTS).sum(axis=0)
        self._add_centred(centred)
        share = centred * distances
        self.shares += share.sum(), np.einsum("i,i", share / self.unit, share)

    @property
    def plain_variance(self) -> float:
        return float(self.shares[0]) / self.paths

    @property
    def is_heavy_tailed(self) -> bool:
        """Whether a few paths carry the variance, with or without the weights, which can hide a tail."""
        total, squares = self.shares
        return super().is_heavy_tailed or bool(total / self.unit * total < FEW_RARE_PATHS * squares)

    @property
    def se(self) -> float:
        """The standard error from the scatter of the shifts, plus one path's share of any jump.

        At a jump in the payoff all shifts can agree, and still be off by that much.
        """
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
