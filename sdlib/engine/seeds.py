"""The seed's keys, and the few uniform numbers that each path has to itself."""

import functools
from typing import Any

import numpy as np

from .layout import AREA, BROWNIAN, SPARE

# Each use of random numbers has its own words of the seed's key, which begin at this index.
FIRST_WORD = {BROWNIAN: 0, "bridge": 3, AREA: 6, SPARE: 9, "uniforms": 12}


@functools.lru_cache(maxsize=64)
def key_of(seed: int) -> np.ndarray:
    return np.random.SeedSequence(seed).generate_state(16, np.uint64)


def split_mix(key: Any, index: Any) -> Any:
    """Compute output `index` of SplitMix64, on NumPy's unsigned integers or on those of a kernel.

    The generator is that of Steele, Lea and Flood, "Fast splittable pseudorandom number generators" (2014).
    """
    z = key + (index + 1) * 0x9E3779B97F4A7C15
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9
    z = (z ^ (z >> 27)) * 0x94D049BB133111EB
    return z ^ (z >> 31)


def uniforms(seed: int, paths: np.ndarray, first: int, count: int) -> np.ndarray:
    """Return `count` of the four uniform numbers that each of `paths` has, beginning with number `first`."""
    keys = key_of(seed)[FIRST_WORD["uniforms"] + first :][:count, None]
    return ((split_mix(keys, paths.astype(np.uint64)) >> 12).view(np.int64) + 0.5) * 2.0**-52
