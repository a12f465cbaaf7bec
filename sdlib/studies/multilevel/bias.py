"""The bias of a multilevel estimate: the sum of the corrections that finer levels would still make."""

import math
from collections.abc import Sequence

from .level import Level

# Ratios of one level's mean to that of the level before, at the weak orders 1 and 1/2.
_ORDER_ONE = 0.5
_ORDER_ONE_HALF = math.sqrt(0.5)
# These two are empirical. tests/studies/test_bias.py compares the estimate with the true bias.
_SLOWEST = 0.9  # a cap on the ratio for means that hardly fall, so that the series has a sum
_STRAY = 1 / 4  # by this share a level's true mean may stray from the geometric series


def remaining_bias(corrections: Sequence[Level]) -> tuple[float, float]:
    """Estimate the bias and its error, by continuing the means of `corrections` as a geometric series.

    The last mean alone is often mostly noise. So each level predicts the next one's mean, and the prediction
    and the measurement are averaged by their precisions, as in a Kalman filter.
    """
    first, *later = corrections
    ratio = _ratio(*corrections[-2:])
    mean = first.mean
    doubt = first.se
    for level in later:
        predicted = ratio * mean
        beyond_noise = max(0, abs(level.mean) - 2 * level.se)
        doubt = math.hypot(ratio * doubt, _STRAY * predicted, _STRAY * beyond_noise)
        weight = (doubt / math.hypot(doubt, level.se)) ** 2 if level.se else 1  # given to the measurement
        mean = predicted + weight * (level.mean - predicted)
        doubt = math.sqrt(weight) * level.se
    rest = ratio / (1 - ratio)
    # Means that change sign can make the last one small by chance.
    return max(abs(mean), abs(predicted) / 2) * rest, doubt * rest


def _ratio(earlier: Level, last: Level) -> float:
    """Estimate the ratio of one level's mean to that of the level before.

    It is that of weak order 1/2, unless the means show another or the standard deviations a faster fall. A
    mean cannot for long fall more slowly than the standard deviation, which is much easier to measure.
    """
    ratio = _ORDER_ONE_HALF
    if earlier.plain_variance:
        ratio = min(ratio, math.sqrt(last.plain_variance / earlier.plain_variance))
    if abs(earlier.mean) > 2 * earlier.se:
        at_least = (abs(last.mean) - 2 * last.se) / (abs(earlier.mean) + 2 * earlier.se)
        at_most = (abs(last.mean) + 2 * last.se) / (abs(earlier.mean) - 2 * earlier.se)
        ratio = min(max(ratio, at_least), at_most, _SLOWEST)
    return max(ratio, _ORDER_ONE)
