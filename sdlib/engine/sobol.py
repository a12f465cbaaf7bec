"""Noise from Sobol points, which cover the space of paths more evenly than random draws do.

Path i takes point i // SHIFTS of SciPy's sequence, with its binary digits scrambled by random shift number
i % SHIFTS. A shifted point is uniform, so a mean over paths has no bias. The shifts are independent, so the
scatter of their means gives the standard error.

SciPy's own scrambling is not used: it takes up to a millisecond for each copy of the sequence, and gave
about the same variance on the benchmark's payoffs.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from .layout import AREA, SPARE

SHIFTS = 16  # enough to give the standard error to within about a fifth
_MOST_COORDINATES = 32  # arbitrary; the finer detail of a path is drawn at random
_BITS = 52
# A few thousand points would miss rare paths that the millions of plain sampling meet. So the two largest
# scales of a path are drawn with twice their variance, and a weight makes up for that. Along those, N points
# then reach about as far out as N^2 plain paths.
_WIDENED = 2


class Points(NamedTuple):
    """The binary digits of some points, and of the shifts. Both have a row for each coordinate."""

    digits: np.ndarray
    shifts: np.ndarray


class SobolSequence:
    """Sobol points for paths that need so many `normals`. Slice it by paths, in order, for their points."""

    def __init__(self, normals: int, seed: int) -> None:
        from scipy.stats import qmc  # slow to import, so only a run that uses it pays for that

        coordinates = min(normals, _MOST_COORDINATES)
        self.sequence = qmc.Sobol(coordinates, scramble=False, bits=_BITS)
        self.shifts = np.random.default_rng(seed).integers(2**_BITS, size=(coordinates, SHIFTS))

    def __getitem__(self, paths: slice) -> Points:
        points = self.sequence.random((paths.stop - paths.start) // SHIFTS)
        return Points((points.T * 2**_BITS).astype(np.int64, order="C"), self.shifts)


def noise_of(
    points: Points, later: np.ndarray, times: np.ndarray, streams: tuple[str, ...]
) -> tuple[list[np.ndarray], np.ndarray]:
    """Return each stream at all but the first of `times`, as steps x paths, and each path's weight.

    A path needs one normal for each step and stream. Its point gives the first ones, and `later` the rest.
    """
    from scipy.special import ndtri

    digits = (points.digits[:, :, None] ^ points.shifts[:, None, :]).reshape(len(points.shifts), -1)
    normals = np.vstack([ndtri((digits + 0.5) * 2.0**-_BITS), later])
    widened = normals[:_WIDENED]
    weights = np.prod(math.sqrt(2) * np.exp(-0.5 * widened**2), axis=0)
    widened *= math.sqrt(2)
    return _streams_from(normals, np.diff(times)[:, None], streams), weights


def _streams_from(normals: np.ndarray, dt: np.ndarray, streams: tuple[str, ...]) -> list[np.ndarray]:
    """Turn a path's normals into the values of its streams.

    The spare stream, if there is one, takes the last normals. A cosine transform turns the rest into dW.
    It is orthogonal, so the increments are independent normals too. But now the first normal sets where W
    ends, and each further one adds a finer wave to the bridge in between: they are its principal components.
    If the area is needed, W is made on half steps, and H comes from the difference between the halves.
    """
    from scipy.fft import idct

    spare = []
    if SPARE in streams:
        spare = [_running_sum(normals[-len(dt) :] * np.sqrt(dt))]
        normals = normals[: -len(dt)]
    white = idct(normals, axis=0, norm="ortho", overwrite_x=True)
    if AREA not in streams:
        return [_running_sum(white * np.sqrt(dt)), *spare]
    dW = (white[::2] + white[1::2]) * np.sqrt(dt / 2)
    H = (white[::2] - white[1::2]) * np.sqrt(dt / 24)
    above_end = H - dW / 2  # the mean of W over a step, less its value at the end
    w = _running_sum(dW)
    return [w, _running_sum((w + above_end) * dt), *spare]


def _running_sum(rows: np.ndarray) -> np.ndarray:
    """Sum down the columns in place. On a wide array, `numpy.cumsum` takes several times as long."""
    for above, row in itertools.pairwise(rows):
        row += above
    return rows
