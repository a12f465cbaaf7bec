"""Decides which levels of a multilevel estimate take Sobol points in place of random paths.

Every level begins with random paths. A level that would need very many of them switches to Sobol points if a
trial shows that the points are faster. The combination is that of Giles and Waterhouse, "Multilevel
quasi-Monte Carlo path simulation" (2009); the trials are our own.

Most thresholds trade the cost of trials against missed gains, and are arbitrary within a factor of a few.
tests/studies/test_sampling.py tests the choices that they lead to.
"""

import math

from .hierarchy import MATTERS, Hierarchy, Wanted, first_paths
from .level import FEW_RARE_PATHS, PRICE_OF_A_POINT, Level, SobolLevel

_TRIAL_SHARE = 1 / 8  # a trial may cost this share of what the level's random paths would
_MOST_TRIAL_PATHS = 2**17
_MOST_STEPS_FOR_POINTS = 2**13  # limits memory, since a block holds its noise for the whole horizon
_MOST_WORK_OF_A_LOOK = 2**22  # steps of paths for a look far out; a few tenths of a second
_FEWEST_PATHS_OF_A_LOOK = _MOST_WORK_OF_A_LOOK // _MOST_STEPS_FOR_POINTS
# A loss that moves the mean by `tol`, and that all the random paths could miss, about doubles the variance.
_MISSED_VARIANCE = 1.5


def switch_a_level(estimate: Hierarchy, wanted: Wanted) -> bool:
    """Try to switch one level to Sobol points. Return True if one switched.

    Points gain most on level 0, so the other levels are tried only once level 0 has them.
    """
    if estimate.sampling == "random":
        return False
    for level, count in wanted if estimate.levels[0].sampling == "sobol" else wanted[:1]:
        may_switch = level.index not in estimate.set_aside and level.steps <= _MOST_STEPS_FOR_POINTS
        if may_switch and _points_win_a_trial(estimate, level, count):
            _swap(estimate, level.index)
            return True
    return False


def double_the_points(estimate: Hierarchy, level: Level) -> None:
    """Double a level's Sobol points, or return it to random paths if the points no longer pay.

    That happens when a rare path, which the trial missed, raises their variance.
    """
    assert isinstance(level, SobolLevel)
    if _must_take_points(estimate, level.index) or level.saving > 1 / 2:
        estimate.extend(level, level.paths)
    else:
        _swap(estimate, level.index)


def rare_paths_are_harmless(estimate: Hierarchy) -> bool:
    """Tell whether the rare paths that carry level 0 are shown not to move its mean.

    Sobol points reach further out than random paths. They must meet many of the rare paths, and find nearly
    the same mean. A small standard error alone shows nothing: under a heavy tail it is tiny and wrong.
    """
    first = estimate.levels[0]
    look = SobolLevel(0, first.steps, centre=first.mean)
    paths = min(first.paths, _MOST_WORK_OF_A_LOOK // first.steps)
    affordable = estimate.work + 2 * paths * look.cost <= estimate.max_work
    if first.steps > _MOST_STEPS_FOR_POINTS or not affordable or estimate.matter(first):
        return False
    estimate.extend(look, paths)
    estimate.discarded_work += look.paths * look.cost
    return (
        look.kurtosis < look.paths / FEW_RARE_PATHS
        and abs(look.mean - first.mean) + 4 * look.se < MATTERS * estimate.tol
    )


def _points_win_a_trial(estimate: Hierarchy, level: Level, count: int) -> bool:
    """Tell whether Sobol points beat the `count` random paths that a level would need.

    The gain grows with the number of points, so a trial that falls short is doubled for as long as it stays
    cheap. If a trial would cost too much, level 0 still gets a small one, to look for rare paths far out.
    """
    index = level.index
    share_run = level.cost / Level(index, level.steps).cost
    affordable = _TRIAL_SHARE * count * share_run / PRICE_OF_A_POINT
    to_meet_rare_paths = min(level.paths, FEW_RARE_PATHS * level.kurtosis)
    within_the_limit = (estimate.max_work - estimate.work) / level.cost / 2
    paths = max(first_paths(index), min(to_meet_rare_paths, within_the_limit))
    may_gain = count > PRICE_OF_A_POINT * estimate.least_paths(index) and paths <= affordable
    if not (may_gain or _must_take_points(estimate, index)):
        paths = min(first_paths(index), _MOST_WORK_OF_A_LOOK // level.steps, within_the_limit)
        if index > 0 or paths < _FEWEST_PATHS_OF_A_LOOK:
            return False
    trial = SobolLevel(index, level.steps, centre=level.mean, share_run=share_run)
    estimate.set_aside[index] = trial
    estimate.extend(trial, math.ceil(paths))
    while not (_must_take_points(estimate, index) or (may_gain and trial.saving > 1)):
        if not may_gain or 2 * trial.paths > min(affordable, _MOST_TRIAL_PATHS):
            return False
        estimate.extend(trial, trial.paths)
    return True


def _must_take_points(estimate: Hierarchy, index: int) -> bool:
    """Tell whether a level takes Sobol points whatever they cost.

    Level 0 does if the user asked for them, or if they find a variance that its random paths lack. Every
    level does if that variance comes from paths so far out that random ones would miss them. But a variance
    does not count if it is so small that no event behind it could both be missed and matter.
    """
    if index == 0 and estimate.sampling == "sobol":
        return True
    if 0 not in estimate.set_aside:
        return False
    random, points = sorted((estimate.levels[0], estimate.set_aside[0]), key=lambda level: level.price)
    found = points.plain_variance
    is_far_out = found > PRICE_OF_A_POINT * points.variance
    is_missed = index == 0 and found > _MISSED_VARIANCE * random.variance
    return (is_far_out or is_missed) and math.sqrt(3 * found / random.paths) > MATTERS * estimate.tol


def _swap(estimate: Hierarchy, index: int) -> None:
    """Exchange a level's random version with its Sobol version."""
    estimate.levels[index], estimate.set_aside[index] = estimate.set_aside[index], estimate.levels[index]
