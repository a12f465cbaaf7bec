"""Two ways to change how many points an array has."""

import numpy as np


def subdivided(points: np.ndarray, count: int) -> np.ndarray:
    """Divide each gap along the first axis into `count` equal ones, by linear interpolation."""
    if count == 1:
        return points
    shares = (np.arange(count) / count).reshape(count, *[1] * (points.ndim - 1))
    inner = points[:-1, None] + (points[1:] - points[:-1])[:, None] * shares
    return np.concatenate([inner.reshape(-1, *points.shape[1:]), points[-1:]])


def thinned(values: np.ndarray, most: int) -> np.ndarray:
    """Pick up to `most` of the values, evenly through the list."""
    return values[:: len(values) // most + 1] if len(values) > most else values
