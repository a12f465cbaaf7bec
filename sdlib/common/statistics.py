"""Means over paths with their uncertainty, merged block by block."""

import numpy as np

Z95 = 1.959963984540054
FEW_PATHS = 100  # a mean that fewer paths carry has a standard error of over 10%
_TINY = np.finfo(float).tiny


class Means:
    """Running means of several quantities, each raised to `power`; with `covariance`, how they vary together.

    Each quantity is summed in a unit near its largest size so far, so that no square overflows or underflows.
    """

    def __init__(self, covariance: bool = False, power: float = 1) -> None:
        self.full = covariance
        self.power = power
        self.count = 0
        self._unit = np.array(_TINY)
        self._mean = self._scatter = np.zeros(())

    @np.errstate(all="ignore")
    def add(self, values: np.ndarray) -> None:
        """Take in a block, with one path for each entry of its last axis. A NaN or an infinity is kept.

        The update is the pairwise one of Chan, Golub and LeVeque (1979).
        """
        self._make_room_for(np.abs(values).max(axis=-1, initial=0))
        values = values / self._unit[..., None]
        if self.power != 1:
            values **= self.power
        count = values.shape[-1]
        total = self.count + count
        mean = values.mean(axis=-1)
        self._scatter = self._scatter + self._products(values - mean[..., None])
        if self.count:
            self._scatter += self._products((mean - self._mean)[..., None]) * (self.count * count / total)
        self._mean = self._mean * (self.count / total) + mean * (count / total)
        self.count = total

    def _make_room_for(self, largest: np.ndarray) -> None:
        """Enlarge the units to suit values of these sizes, and convert the sums to the new units."""
        unit = np.maximum(self._unit, np.where(np.isfinite(largest), largest, 1))
        if self.power in (1, 2):  # a power of two changes no digit, but a high power needs values up to 1
            unit = np.ldexp(0.5, np.frexp(unit)[1])
        shrinking = np.maximum((self._unit / unit) ** self.power, _TINY)  # 0 would turn an infinity into NaN
        self._mean = self._mean * shrinking
        self._scatter = self._scatter * self._products(shrinking[..., None])
        self._unit = unit

    def _products(self, values: np.ndarray) -> np.ndarray:
        # A matrix product would go to BLAS, whose rounding depends on the number of threads.
        return np.einsum("ip,jp->ij" if self.full else "...p,...p->...", values, values)

    @property
    def _covariance(self) -> np.ndarray:
        return self._scatter / (self.count * (self.count - 1) or np.nan)

    @property
    def _se(self) -> np.ndarray:
        return np.sqrt(np.diag(self._covariance) if self.full else self._covariance)

    @property
    def mean(self) -> np.ndarray:
        return self._mean * self._unit**self.power

    @property
    def se(self) -> np.ndarray:
        return self._se * self._unit**self.power

    @property
    def covariance(self) -> np.ndarray:
        """The covariance of the means, or only their variances."""
        return self._covariance * self._products(self._unit[..., None] ** self.power)

    @property
    @np.errstate(all="ignore")
    def fragile(self) -> np.ndarray:
        """Whether a mean of positive values rests on few paths, by the effective size (sum v)^2 / sum v^2."""
        effective = self.count / (1 + (self.count - 1) * (self._se / self._mean) ** 2)
        return effective < min(FEW_PATHS, self.count**0.5)

    @np.errstate(all="ignore")
    def squared_norms(self) -> tuple[np.ndarray, np.ndarray]:
        """Give the squares of the L^power norms, and their covariance by the delta method."""
        root = 2 / self.power
        slopes = self._unit**2 * root * self._mean ** (root - 1)
        return self._unit**2 * self._mean**root, self._covariance * self._products(slopes[..., None])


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
