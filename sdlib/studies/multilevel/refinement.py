"""Multilevel Monte Carlo: how many levels, and how many paths on each. It knows no equation.

The method is that of Giles, "Multilevel Monte Carlo path simulation", Operations Research 56 (2008). With P_l
the payoff at the step dt / 2**l, the mean of the finest is E P_0 + the sum of E (P_l - P_(l-1)). Both payoffs
of a difference share their noise, so it has a small variance, and the costly levels need few paths.
"""

import math

import numpy as np

from ..troubles import Kind, Trouble
from . import sobol_trials
from .bias import remaining_bias
from .hierarchy import FIRST_PATHS, Hierarchy, Wanted, first_paths
from .level import FEW_RARE_PATHS, HIGHEST_KURTOSIS, Level

# Shares of the tolerance. Their squares add up to well under 1, since both are themselves estimated.
# tests/studies/test_bias.py and test_expectation.py check the true error that results, over 30 seeds.
_SE_SHARE = 0.65
_BIAS_SHARE = 0.4
_DOUBTFUL_BIAS_SHARE = 0.5  # for the bias together with its own error
_ROOM_FOR_BIAS = math.sqrt(1 - _SE_SHARE**2)  # with more, the total error would exceed the tolerance
# A ratio of two levels' variances. We measured 0.71 for a digital payoff, and 0.94 at a jump in the noise.
_HARDLY_FALLS = 0.8
_FIRST_LEVELS = 3  # the fewest that give two corrections, and so a rate

# The rest limit the effort, and are arbitrary.
_MOST_LEVELS = 20
_MOST_RESTARTS = 5
_MOST_PATHS_TO_SEE_ANY = 2**20  # for a payoff that has been the same on all paths
_GROWTH_IF_RARE = 8
_LARGE_CORRECTION = 1 / 20  # level 1's variance, as a share of level 0's
_NEARLY_ENOUGH = 1.02  # a level that lacks under 2% of its paths is left alone
_MOST_GROWTH = 64  # the largest factor on a level's paths in one round

_NO_CONVERGENCE = Trouble(
    Kind.NO_CONVERGENCE,
    "the levels do not converge: their means or variances do not fall, so the value may be far off",
    ("try another scheme",),
)
_INFINITE_VARIANCE = Trouble(
    Kind.FEW_PATHS,
    "the noise grows so fast that the payoff has an infinite variance, and a handful of extreme paths "
    "dominate the estimate, so it may be far off",
    ("cap the payoff, or use a bounded one",),
)
_OUT_OF_RANGE = Trouble(
    Kind.OUT_OF_RANGE,
    "the payoff's fourth power overflows or underflows, so a heavy tail would go unnoticed",
    ("give the payoff in other units",),
)


class _TooMuchWork(Exception):
    """The next round would take the total work, which is its argument, past `max_work`."""


class Multilevel(Hierarchy):
    """Adds paths until the standard error is small enough, and levels until the bias is."""

    _restarts_left = _MOST_RESTARTS
    _has_begun_to_fill = False  # until then, too much work is refused; afterwards it gives a warning

    @property
    def bias(self) -> float:
        """The estimated bias, combined with its own error so that noisy levels do not pass for no bias."""
        return math.hypot(*remaining_bias(self.levels[1:]))

    def run(self) -> list[Trouble]:
        """Reach the tolerance if possible, and return the troubles."""
        self._start()
        try:
            while self._improve():
                pass
        except _TooMuchWork as limit:
            return self._work_troubles(*limit.args) + self._rare_path_troubles()
        if not self._is_finite():
            return []  # `expectation` words this warning, since it counts the lost paths
        if self._paths_behind_an_infinite_variance():
            return [_INFINITE_VARIANCE]
        return ([] if self._bias_is_small() else [_NO_CONVERGENCE]) + self._rare_path_troubles()

    def _improve(self) -> bool:
        """Do the next thing that is needed. Like each method that it calls, return whether it acted."""
        if self._paths_behind_an_infinite_variance() > _MOST_PATHS_TO_SEE_ANY / _GROWTH_IF_RARE:
            return False  # further paths would only meet larger values
        if self._restart():
            return True
        return self._is_finite() and (
            self._look_for_rare_payoffs() or self._lower_the_standard_error() or self._lower_the_bias()
        )

    def _start(self) -> None:
        self.discarded_work = self.work
        self.levels = []
        self.set_aside = {}
        for _ in range(_FIRST_LEVELS):
            self.add_level()

    def _is_finite(self) -> bool:
        return math.isfinite(self.value + self.se)

    def _restart(self) -> bool:
        """Start again if the levels are spoilt: with random paths only, or else with twice the steps."""
        finite = self._is_finite()
        affordable = self.work + least_work(2 * self.levels[0].cost) < self.max_work
        if not finite and self.sampling is None and self.levels[0].sampling == "sobol":
            self.sampling = "random"  # Sobol points reach far out, and may have overflowed only there
        elif self._restarts_left and affordable and (not finite or self._first_level_is_wild()):
            self.steps *= 2
            self._restarts_left -= 1
        else:
            return False
        self._start()
        return True

    def _first_level_is_wild(self) -> bool:
        """Tell whether rare paths, which a pilot does not see, have huge errors at the first step size."""
        first, second = self.levels[:2]
        large = second.plain_variance > _LARGE_CORRECTION * first.plain_variance
        return large and second.kurtosis > HIGHEST_KURTOSIS

    def _look_for_rare_payoffs(self) -> bool:
        """Add paths if level 0 has no variance or a few paths carry it, lest a rare event pass for none."""
        first, second = self.levels[:2]
        affordable = _GROWTH_IF_RARE * first.paths * first.cost < self.max_work
        if not (
            (first.is_heavy_tailed or not first.variance)
            and first.paths < _MOST_PATHS_TO_SEE_ANY
            and affordable
        ):
            return False
        self.extend(first, (_GROWTH_IF_RARE - 1) * first.paths)
        self.extend(second, first.paths // _GROWTH_IF_RARE)
        return True

    def _lower_the_standard_error(self) -> bool:
        """Add paths to the levels that lack some. This goes in rounds, as the variances become known."""
        wanted = self._wanted()
        lacking = [(level, count) for level, count in wanted if count > _NEARLY_ENOUGH * level.paths]
        short_of_points = [level for level, _ in lacking if level.sampling == "sobol"]
        if not short_of_points and sobol_trials.switch_a_level(self, wanted):
            return True
        self._require_room_for(_work_lacking(wanted, bool(short_of_points)))
        if short_of_points:  # doubling them lowers what every level needs, so the other levels wait
            for level in short_of_points:
                sobol_trials.double_the_points(self, level)
            return True
        self._has_begun_to_fill = True
        for level, count in lacking:
            self.extend(level, min(count, _MOST_GROWTH * level.paths) - level.paths)
        return bool(lacking)

    def _wanted(self) -> Wanted:
        """Choose each level's paths in proportion to sqrt(variance / cost), which minimises the work.

        A level gets more if that many would not meet the rare paths that carry its variance.
        """
        se = _SE_SHARE * self.tol
        terms = [(level.effective_variance, level.cost * level.price) for level in self.levels]
        effort = math.fsum(math.sqrt(variance * cost) for variance, cost in terms) / se / se
        wanted = []
        for level, (variance, cost) in zip(self.levels, terms, strict=True):
            count = max(effort * math.sqrt(variance / cost), self.least_paths(level.index))
            if self.matter(level) and level.kurtosis > HIGHEST_KURTOSIS:
                count = max(count, min(2 * FEW_RARE_PATHS * level.kurtosis, 8 * count))
            wanted.append((level, math.ceil(min(count, 1e300))))
        return wanted

    def _lower_the_bias(self) -> bool:
        """Add a finer level, unless the bias is small enough or further levels would not help."""
        if self._bias_is_small() or len(self.levels) >= _MOST_LEVELS or self._stalled():
            return False
        self._require_room_for(2 * FIRST_PATHS * self.levels[-1].cost)
        self.add_level()
        return True

    def _bias_is_small(self) -> bool:
        """Tell whether the bias is within its share of the tolerance.

        If the variances hardly fall, the levels may not have resolved the equation yet, and their means show
        nothing. If the noise `is_rough`, the variances never fall fast, so we accept the means, but only if
        the bias plus twice its error is small enough.
        """
        measured, error = remaining_bias(self.levels[1:])
        if not self._variances_fall():
            paths_agree = math.sqrt(self.levels[-1].plain_variance) <= self.tol  # as for an exact step
            if not (self.is_rough or paths_agree) or measured + 2 * error > _ROOM_FOR_BIAS * self.tol:
                return False
        return measured <= _BIAS_SHARE * self.tol and self.bias <= _DOUBTFUL_BIAS_SHARE * self.tol

    def _variances_fall(self) -> bool:
        earlier, last = self.levels[-2:]
        return last.plain_variance <= _HARDLY_FALLS * earlier.plain_variance

    def _stalled(self) -> bool:
        """Tell whether the last four corrections are as large as the four before, and not yet falling.

        A run that will warn in any case does not wait so long, but stops once its variances do not fall.
        """
        if self.will_warn and not self._variances_fall():
            return True
        sizes = np.abs([level.mean for level in self.levels[1:]])
        if len(sizes) < 8 or sizes[-1] < 0.9 * sizes[-2] < 0.8 * sizes[-3]:
            return False
        return bool(sizes[-4:].sum() > 0.8 * sizes[-8:-4].sum() + 4 * self.se)

    def _require_room_for(self, more_work: float) -> None:
        if self.work + more_work > self.max_work:
            raise _TooMuchWork(self.work + more_work)

    def _work_troubles(self, work: float) -> list[Trouble]:
        """Explain a stop at `max_work`. Raise ValueError instead if the limit was plain from the start."""
        first, *others = self.levels
        if any(level.plain_variance > 10 * first.plain_variance > 0 for level in others):
            return [_NO_CONVERGENCE]
        if not (self._has_begun_to_fill or first.is_heavy_tailed):
            excess = work / self.max_work
            factor = (2 * excess) ** 0.75 if first.sampling == "sobol" else math.sqrt(excess)
            raise ValueError(
                f"tol = {self.tol:g} would take about {work:.0e} steps over all paths, above the limit "
                f"max_work = {self.max_work:.0e}; use a tol of "
                f"{1.2 * self.tol * factor:.1e} or more, or raise the limit"
            ) from None
        stopped = Trouble(
            Kind.WORK_LIMIT,
            f"tol was not reached within max_work = {self.max_work:.0e}, as it would take "
            f"about {work:.0e} steps over all paths",
            ("raise tol or max_work",),
        )
        return [stopped, _NO_CONVERGENCE] if self.bias > max(self.tol, self.se) else [stopped]

    def _rare_path_troubles(self) -> list[Trouble]:
        """Warn if all paths had one payoff, or if a few paths carry levels that matter."""
        first, *others = self.levels
        if first.variance and not math.isfinite(first.kurtosis):
            return [_OUT_OF_RANGE]
        saw_too_few = first.is_heavy_tailed or not first.variance
        doubtful = saw_too_few and not sobol_trials.rare_paths_are_harmless(self)
        if doubtful and not (first.variance or any(level.variance or level.mean for level in others)):
            text = f"all {first.paths:,} paths had the same payoff, so a rare event may have been missed"
            return [Trouble(Kind.FEW_PATHS, text)]
        carried = ", ".join(
            str(level.index)
            for level in self.levels
            if level.is_heavy_tailed and (doubtful if level is first else self.matter(level))
        )
        if carried:
            text = f"a handful of extreme paths dominate level {carried}, so value and se may be far off"
            return [Trouble(Kind.FEW_PATHS, text, ("cap the payoff, or try a smaller tol for more paths",))]
        return []

    def _paths_behind_an_infinite_variance(self) -> int:
        """Return how many paths the heavy-tailed levels have, if the payoff's variance is infinite.

        Return 0 if the variance is finite, or if those levels' error is too small to matter. For any other
        number the run warns, and for a large number it also stops adding paths.
        """
        heavy = [level for level in self.levels if level.is_heavy_tailed and self.has_infinite_variance]
        return sum(level.paths for level in heavy) if self.matter(*heavy) else 0


def least_work(steps: float) -> float:
    """Return the work of the first levels' first paths, if a path on level 0 takes so many steps."""
    return sum(first_paths(index) * Level(index, 2**index).cost for index in range(_FIRST_LEVELS)) * steps


def _work_lacking(wanted: Wanted, short_of_points: bool) -> float:
    """Estimate the work that it takes to give each level the paths that it wants.

    The wanted counts assume that errors fall like paths^(-1/2). With more points we expect paths^(-3/4).
    """
    work = 0.0
    for level, count in wanted:
        expected = math.ceil(count ** (2 / 3) * level.paths ** (1 / 3)) if short_of_points else count
        work += (level.rounded(max(expected, level.paths)) - level.paths) * level.cost
    return work
