"""Giles's multilevel Monte Carlo: how many levels, and how many paths on each. It knows no equation.

With P_l the payoff at the step dt / 2**l, the mean of the finest is E P_0 + the sum of E (P_l - P_(l-1)).
Both payoffs of a difference share their noise, so it has a small variance, and the costly levels need few
paths.

Every level begins with random paths. One that would need very many changes to Sobol points, if a trial shows
that those gain more than they cost.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from .bias import remaining_bias
from .level import FEW, HIGHEST_KURTOSIS, PRICE_OF_A_POINT, Level, SobolLevel

# Shares of the tolerance. Together they leave room for the error of these estimates themselves.
_SE_SHARE, _BIAS_SHARE = 0.65, 0.4
_DOUBTFUL_BIAS_SHARE = 0.5  # for the bias together with its own error
_ROOM_FOR_BIAS = math.sqrt(1 - _SE_SHARE**2)  # with more, the total error would exceed the tolerance
_FIRST_LEVELS, _FIRST_PATHS = 3, 2048
_MOST_LEVELS, _MOST_RESTARTS = 20, 5
_MOST_PATHS_TO_SEE_ANY = 2**20
_GROWTH_IF_RARE = 8
_LARGE_CORRECTION = 1 / 20  # the second level's variance, as a share of the first's
_HARDLY_FALLS = 0.8  # ratio of two levels' variances; 0.71 for a digital, 0.94 at a jump in the noise
_NEARLY_ENOUGH, _MOST_GROWTH = 1.02, 64  # factors on a level's paths
_TRIAL_SHARE, _MOST_TRIAL_PATHS = 1 / 8, 2**17  # the share is of what the level's random paths would cost
_MOST_STEPS_FOR_POINTS = 2**13  # since a block holds their noise for the whole horizon
_MOST_WORK_OF_A_LOOK = 2**22  # at far-out paths; a few tenths of a second
_NO_CONVERGENCE = (
    "the levels do not converge: their means or variances do not fall, so the value may be far off; "
    "try another scheme"
)

# From a level, and which of its paths: their samples and weights, block by block.
Sampler = Callable[[Level, range], Iterable[tuple[np.ndarray, np.ndarray | float]]]
Wanted = list[tuple[Level, int]]  # each level, and the paths that it should have


class Multilevel:
    """`sampling` is "random", "sobol", or None for whichever costs less."""

    def __init__(
        self, sample: Sampler, steps: int, tol: float, max_work: float, sampling: str | None
    ) -> None:
        self.sample, self.steps, self.tol, self.max_work = sample, steps, tol, max_work
        self.sampling = sampling
        self.levels: list[Level] = []
        self.set_aside: dict[int, Level] = {}  # for each level that had a trial, the side that is not in use
        self.discarded_work = 0.0  # by restarts, and by a look at far-out paths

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

    @property
    def bias(self) -> float:
        """Its error counts too: where the levels are too noisy to tell, the bias does not pass for zero."""
        return math.hypot(*remaining_bias(self.levels[1:]))

    def run(self) -> list[str]:
        """Add paths until the standard error is small enough, and levels until the bias is.

        Returns the warnings. It stops if a value is not finite, and restarts do not help.
        """
        self._start()
        first_round, restarts = True, _MOST_RESTARTS
        while True:
            finite = math.isfinite(self.value + self.se)
            affordable = self.work + least_work(2 * self.levels[0].cost) < self.max_work
            if not finite and self.sampling is None and self.levels[0].sampling == "sobol":
                self.sampling = "random"  # the widened points may have gone where no likely path does
                self._start()
            elif restarts and affordable and (not finite or self._first_level_is_wild()):
                self.steps, restarts = 2 * self.steps, restarts - 1
                self._start()
            elif not finite:
                return []
            elif self._payoff_may_be_rare():  # it would otherwise pass for a certain zero
                first, second = self.levels[:2]
                self._extend(first, (_GROWTH_IF_RARE - 1) * first.paths)
                self._extend(second, first.paths // _GROWTH_IF_RARE)
            else:
                wanted = self._wanted()
                short_of_points = [level for level, _ in _lacking(wanted) if level.sampling == "sobol"]
                if not short_of_points and self._change_a_level_to_points(wanted):
                    continue
                if (work := self.work + _work_lacking(wanted, bool(short_of_points))) > self.max_work:
                    return self._too_much(work, first_round)
                if short_of_points:  # doubling them lowers what every level needs, so the others wait
                    for level in short_of_points:
                        self._double_the_points(level)
                    continue
                first_round = False
                if self._add_paths(wanted):
                    continue
                if self._bias_is_small():
                    return self._few_paths()
                if len(self.levels) >= _MOST_LEVELS or self._stalled():
                    return [_NO_CONVERGENCE, *self._few_paths()]
                if (work := self.work + 2 * _FIRST_PATHS * self.levels[-1].cost) > self.max_work:
                    return self._too_much(work, first_round)
                self._add_level()

    def _bias_is_small(self) -> bool:
        """If the variances hardly fall, only the means show convergence, and must do so beyond doubt."""
        measured, error = remaining_bias(self.levels[1:])
        earlier, last = self.levels[-2:]
        variances_fall = last.plain_variance <= _HARDLY_FALLS * earlier.plain_variance
        if not variances_fall and measured + 2 * error > _ROOM_FOR_BIAS * self.tol:
            return False
        return measured <= _BIAS_SHARE * self.tol and self.bias <= _DOUBTFUL_BIAS_SHARE * self.tol

    def _first_level_is_wild(self) -> bool:
        """A pilot does not see rare paths. If they go wild at the first step size, it only adds variance."""
        first, second = self.levels[:2]
        large = second.plain_variance > _LARGE_CORRECTION * first.plain_variance
        return large and second.kurtosis > HIGHEST_KURTOSIS

    def _payoff_may_be_rare(self) -> bool:
        """And more paths can still be afforded, to find out."""
        first = self.levels[0]
        affordable = _GROWTH_IF_RARE * first.paths * first.cost < self.max_work
        return (first.fragile or not first.variance) and first.paths < _MOST_PATHS_TO_SEE_ANY and affordable

    def _change_a_level_to_points(self, wanted: Wanted) -> bool:
        """Whether one did. Points gain most on the first level, so others are tried only if it has them."""
        if self.sampling == "random":
            return False
        for level, count in wanted if self.levels[0].sampling == "sobol" else wanted[:1]:
            may_change = level.index not in self.set_aside and level.steps <= _MOST_STEPS_FOR_POINTS
            if may_change and self._points_win_a_trial(level, count):
                self._swap(level.index)
                return True
        return False

    def _points_win_a_trial(self, level: Level, count: int) -> bool:
        """On a level that would need `count` random paths. False also if a trial is not worth its cost.

        The gain grows with the points, so a trial that falls short is doubled for as long as it stays cheap.
        """
        index = level.index
        share_run = level.cost / Level(index, level.steps).cost
        needed, affordable = self._needs_points(index), _TRIAL_SHARE * count * share_run / PRICE_OF_A_POINT
        may_gain = count > PRICE_OF_A_POINT * self._least_paths(index) and not self.levels[0].fragile
        enough = min(level.paths, FEW * level.kurtosis)  # to meet the rare paths
        paths = max(_first_paths(index), min(enough, (self.max_work - self.work) / level.cost / 2))
        if not (needed or (may_gain and paths <= affordable)):
            return False
        trial = self.set_aside[index] = SobolLevel(index, level.steps, centre=level.mean, share_run=share_run)
        self._extend(trial, math.ceil(paths))
        while not (needed or trial.saving > 1):
            if 2 * trial.paths > min(affordable, _MOST_TRIAL_PATHS):
                return False
            self._extend(trial, trial.paths)
        return True

    def _needs_points(self, index: int) -> bool:
        """The first level does if they were asked for; the rest, if its variance comes from far-out paths."""
        first = self.levels[0]
        if index == 0:
            return self.sampling == "sobol"
        return first.plain_variance > PRICE_OF_A_POINT * first.variance

    def _double_the_points(self, level: Level) -> None:
        """Or go back to random paths, if a rare path that the trial missed has taken their gain away."""
        assert isinstance(level, SobolLevel)
        if self._needs_points(level.index) or level.saving > 1 / 2:
            self._extend(level, level.paths)
        else:
            self._swap(level.index)

    def _swap(self, index: int) -> None:
        self.levels[index], self.set_aside[index] = self.set_aside[index], self.levels[index]

    def _add_paths(self, wanted: Wanted) -> bool:
        """Whether any level lacked some. They come in stages, as each tells more of the variances."""
        lacking = _lacking(wanted)
        for level, count in lacking:
            self._extend(level, min(count, _MOST_GROWTH * level.paths) - level.paths)
        return bool(lacking)

    def _stalled(self) -> bool:
        """Whether the last four levels correct as much as the four before, and are not past a hump."""
        sizes = np.abs([level.mean for level in self.levels[1:]])
        if len(sizes) < 8 or sizes[-1] < 0.9 * sizes[-2] < 0.8 * sizes[-3]:
            return False
        return bool(sizes[-4:].sum() > 0.8 * sizes[-8:-4].sum() + 4 * self.se)

    def _start(self) -> None:
        self.discarded_work, self.levels, self.set_aside = self.work, [], {}
        for _ in range(_FIRST_LEVELS):
            self._add_level()

    def _add_level(self) -> None:
        index = len(self.levels)
        self.levels.append(Level(index, self.steps * 2**index))
        self._extend(self.levels[index], _first_paths(index))

    def _extend(self, level: Level, count: int) -> None:
        paths = range(level.paths, level.rounded(level.paths + count))
        for samples, weights in self.sample(level, paths):
            level.add(samples, weights)

    def _wanted(self) -> Wanted:
        """Each level's paths: as sqrt(variance / cost), and enough to meet the rare ones that matter."""
        se = _SE_SHARE * self.tol
        terms = [(level.effective_variance, level.cost * level.price) for level in self.levels]
        effort = math.fsum(math.sqrt(variance * cost) for variance, cost in terms) / se / se
        wanted = []
        for level, (variance, cost) in zip(self.levels, terms, strict=True):
            count = max(effort * math.sqrt(variance / cost), self._least_paths(level.index))
            if self._matters(level) and level.kurtosis > HIGHEST_KURTOSIS:
                count = max(count, min(2 * FEW * level.kurtosis, 8 * count))
            wanted.append((level, math.ceil(min(count, 1e300))))
        return wanted

    def _least_paths(self, index: int) -> float:
        """A jump in the payoff that so many paths miss is too rare to add a tolerance to the mean.

        Beside Sobol points this bound sets most of the cost, so there it is sharper: a level can only have
        jumps as large as the level before it has shown.
        """
        if self.levels[0].sampling == "sobol":
            return 4 * self.levels[max(index - 1, 0)].jump / self.tol
        return 8 * math.sqrt(self.levels[0].variance) / self.tol

    def _matters(self, level: Level) -> bool:
        return level.se > self.tol / 5

    def _too_much(self, work: float, first_round: bool) -> list[str]:
        base, *others = self.levels
        if any(level.plain_variance > 10 * base.plain_variance > 0 for level in others):
            return [_NO_CONVERGENCE, *self._few_paths()]
        if first_round and not base.fragile:
            excess = work / self.max_work
            factor = (2 * excess) ** 0.75 if base.sampling == "sobol" else math.sqrt(excess)
            raise ValueError(
                f"tol = {self.tol:g} would take about {work:.0e} steps of paths, above the limit max_work = "
                f"{self.max_work:.0e}; use a tol of "
                f"{1.2 * self.tol * factor:.1e} or more, or raise the limit"
            )
        stopped = (
            f"tol was not reached within max_work = {self.max_work:.0e}, as it would take "
            f"about {work:.0e} steps of paths"
        )
        if self.bias > max(self.tol, self.se):
            return [stopped, _NO_CONVERGENCE, *self._few_paths()]
        return [stopped, *self._few_paths()]

    def _few_paths(self) -> list[str]:
        first, *others = self.levels
        doubtful = (first.fragile or not first.variance) and not self._rare_paths_are_harmless()
        if doubtful and not (first.variance or any(level.variance or level.mean for level in others)):
            return [
                f"all {first.paths:,} paths had the same payoff; an event rarer than that would be missed"
            ]
        fragile = ", ".join(
            str(level.index)
            for level in self.levels
            if level.fragile and (doubtful if level is first else self._matters(level))
        )
        if fragile:
            return [f"a few paths carry level {fragile}, so the value and its standard error may be far off"]
        return []

    def _rare_paths_are_harmless(self) -> bool:
        """Whether Sobol points, which reach further out, meet many of them and find nearly the same mean.

        A small standard error alone would not show that: under a heavy tail it is tiny, and the mean far off.
        """
        first = self.levels[0]
        look = SobolLevel(0, first.steps, centre=first.mean)
        paths = min(first.paths, _MOST_WORK_OF_A_LOOK // first.steps)
        too_costly = first.steps > _MOST_STEPS_FOR_POINTS or self.work + 2 * paths * look.cost > self.max_work
        if too_costly or self._matters(first):
            return False
        self._extend(look, paths)
        self.discarded_work += look.paths * look.cost
        return look.kurtosis < look.paths / FEW and abs(look.mean - first.mean) + 4 * look.se < self.tol / 5


def least_work(steps: float) -> float:
    """Of the first levels, if a path of the very first takes so many steps."""
    return sum(_first_paths(index) * Level(index, 2**index).cost for index in range(_FIRST_LEVELS)) * steps


def _first_paths(index: int) -> int:
    return _FIRST_PATHS * (1 if index else 4)


def _lacking(wanted: Wanted) -> Wanted:
    return [(level, count) for level, count in wanted if count > _NEARLY_ENOUGH * level.paths]


def _work_lacking(wanted: Wanted, short_of_points: bool) -> float:
    """The counts assume that errors fall like paths^(-1/2). With more points, we expect paths^(-3/4)."""
    work = 0.0
    for level, count in wanted:
        expected = math.ceil(count ** (2 / 3) * level.paths ** (1 / 3)) if short_of_points else count
        work += (level.rounded(max(expected, level.paths)) - level.paths) * level.cost
    return work
