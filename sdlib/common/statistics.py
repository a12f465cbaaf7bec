"""Means over paths with their uncertainty, merged block by block."""

import numpy as np

Z95 = 1.959963984540054
FEW_PATHS = 100  # a mean that fewer paths carry has a standard error of over 10%


class Means:
    """Running means of several quantities; with `covariance`, also how they vary together."""

    def __init__(self, covariance: bool = False) -> None:
        self.full = covariance
        self.count = 0
        self.mean = self.scatter = np.zeros(())

    def add(self, values: np.ndarray) -> None:
        """Take in a block, with one path for each entry of its last axis. A NaN or an infinity is kept.

        The update is the pairwise one of Chan, Golub and LeVeque (1979).
        """
        count = values.shape[-1]
        total = self.count + values.shape[-1]
        with np.errstate(all="ignore"):
            mean = values.mean(axis=-1)
            centred = values - mean[..., None]
            shift = (mean - self.mean)[..., None]
            # A matrix product would go to BLAS, whose rounding depends on the number of threads.
            pattern = "ip,jp->ij" if self.full else "...p,...p->..."
            self.scatter = self.scatter + np.einsum(pattern, centred, centred)
            if self.count:
                self.scatter += np.einsum(pattern, shift, shift) * (self.count * count / total)
            self.mean = self.mean * (self.count / total) + mean * (count / total)
        self.count = total

    @property
    def covariance(self) -> np.ndarray:
        """The covariance of the means, or only their variances."""
        return self.scatter / (self.count * (self.count - 1) or np.nan)

    @property
    def se(self) -> np.ndarray:
        return np.sqrt(np.diag(self.covariance) if self.full else self.covariance)

    @property
    def fragile(self) -> np.ndarray:
        """Whether a mean of positive values rests on few paths, by the effective size (sum v)^2 / sum v^2."""
        with np.errstate(all="ignore"):
            effective = self.count / (1 + (self.count - 1) * (self.se / self.mean) ** 2)
        return effective < min(FEW_PATHS, self.count**0.5)


class ScaledMeans:
    """Running means that keep their standard errors even if the values' squares overflow or underflow."""

    def __init__(self) -> None:
        self._scaled = Means()
        self._unit = np.ones(())

    def add(self, values: np.ndarray) -> None:
        """Take in a block, as `Means.add` does. The first sets the units, as exact powers of two."""
        if not self._scaled.count:
            self._unit = np.ldexp(0.5, np.frexp(np.abs(values).max(axis=-1))[1])
        self._scaled.add(values / self._unit[..., None])

    @property
    def mean(self) -> np.ndarray:
        return self._scaled.mean * self._unit

    @property
    def se(self) -> np.ndarray:
        return self._scaled.se * self._unit

    @property
    def fragile(self) -> np.ndarray:
        return self._scaled.fragile


class Norms:
    """Running L^p norms of several quantities, and how they vary together."""

    def __init__(self, p: float) -> None:
        self.p = p
        self.unit = np.ones(())
        self.powers = Means(covariance=True)  # of (size / unit)**p

    def add(self, sizes: np.ndarray) -> None:
        """Take in a block of values that are not negative, as `Means.add` does."""
        if self.p != 2:  # a high power would leave the range of floats, so the unit is the largest size yet
            earlier = self.unit if self.powers.count else np.finfo(float).tiny
            self.unit = np.maximum(earlier, sizes.max(axis=-1))
            shrinking = (earlier / self.unit) ** self.p
            self.powers.mean = self.powers.mean * shrinking
            self.powers.scatter = self.powers.scatter * np.outer(shrinking, shrinking)
        self.powers.add((sizes / self.unit[..., None]) ** self.p)

    def squares(self) -> tuple[np.ndarray, np.ndarray]:
        """Give the squares of the norms, and their covariance by the delta method."""
        mean = self.powers.mean
        power = 2 / self.p
        slopes = self.unit**2 * power * mean ** (power - 1)
        return self.unit**2 * mean**power, self.powers.covariance * np.outer(slopes, slopes)


def log_slope(steps: np.ndarray, means: np.ndarray, covariance: np.ndarray) -> tuple[float, float]:
    """Fit the slope of log mean on log step, and its standard error by the delta method.

    Levels share their noise, so the full covariance of their means enters.
    """
    if len(steps) < 2 or not np.all(np.isfinite(means) & (means > 0)):
        return np.nan, np.nan
    centred = np.log(steps) - np.log(steps).mean()
    weights = centred / (centred @ centred)
    with np.errstate(all="ignore"):
        variance = (weights / means) @ covariance @ (weights / means)
        return float(weights @ np.log(means)), float(np.sqrt(np.maximum(variance, 0)))
