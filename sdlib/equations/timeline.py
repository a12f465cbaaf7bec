"""What a run's formulas do in time, and which points a grid needs so as to miss none of it."""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import sympy as sp

from ..common.arrays import subdivided, thinned
from ..formulas.curves import curve
from ..formulas.symbols import t
from .landmarks import Axis, parts, variation

# These limit the cost, and are arbitrary.
_SCAN_POINTS = 1025
_MOST_LANDMARKS = 2**16
_MOST_KINKS = 128  # with more, as in a long table, a grid gets only the kinks that shape the curve
_MOST_SAMPLED_PIECES = 8
# How far a part may stray from the broken line through a grid, as a share of its range. A formula's pulse is
# a part with a range of its own, but in a table a small pulse may lie beside a large one, so tables get less.
# Both are empirical; tests/studies/test_time_features.py tests the means that result.
LARGEST_STRAY = 0.1
_LARGEST_STRAY_OF_DATA = 0.01
# Times to sample, as shares of the horizon. They are in no simple ratio, so they meet different phases.
_SAMPLE_SHARES = np.array([0.07, 0.41, 0.83])
# `expectation` always runs three levels, so the steps of its first need only resolve a feature in quarters.
PARTS_PER_STEP = 4


class Timeline:
    """The switching times and narrow features of formulas between t0 and t1, at the state in `values`.

    Attributes
    ----------
    instant : float
        The shortest step of a grid: about 1e-8 of the horizon, and well above the rounding of t. A jump gets
        a step of this length to itself, so that the steps on both sides see the formula's one-sided limits,
        whether it has < or <=.
    shortest_step : float
        The shortest step that does not belong to a jump.
    resolved : bool
        False if the formulas have more features, or shorter ones, than a grid could follow.
    """

    def __init__(self, formula: sp.Basic, values: Mapping[sp.Symbol, Any], t0: float, t1: float) -> None:
        self.formula = formula
        self.axis = Axis(t, values)
        self.t0 = t0
        self.t1 = t1
        self.instant = 2.0**-26 * (t1 - t0) + 2.0**-40 * max(abs(t0), abs(t1))
        self.shortest_step = 2 * self.instant
        self._end_margin = self.instant / 4  # a switch this near to t0 or t1 lies on that end
        self._shortest_window = 4 * self.instant  # has room for its two jumps and a step between them
        same_switch = self.instant / 256  # two switches this near differ only by rounding

        self.parts = parts(formula, t)
        scan = np.r_[t0 - self._end_margin, np.linspace(t0, t1, _SCAN_POINTS), t1 + self._end_margin]
        self._landmarks = self.axis.landmarks(formula, scan, _MOST_LANDMARKS)
        windows = np.diff(self._landmarks.switches)
        too_short = (same_switch < windows) & (windows < self._shortest_window)
        self.resolved = self._landmarks.complete and not too_short.any()
        self.switches = self._apart(self._landmarks.switches, self._shortest_window)

    @functools.cached_property
    def around_jumps(self) -> np.ndarray:
        """The times just before and just after each jump."""
        before = self.switches - self.instant / 2
        after = self.switches + self.instant / 2
        jumps = np.zeros(len(self.switches), bool)
        for part in self.parts if jumps.size else ():
            earlier, left, right, later = (
                self.axis(part, times)
                for times in (before - self.instant, before, after, after + self.instant)
            )
            with np.errstate(invalid="ignore"):  # a steep slope, unlike a jump, goes on in the next instants
                beside = np.fmax(np.abs(left - earlier), np.abs(later - right))
                jumps |= np.abs(right - left) > 8 * beside + 1e-12 * np.abs(left)
        return self._inside(np.union1d(before[jumps], after[jumps]))

    def breakpoints(self, steps: int) -> np.ndarray:
        """Return the times to add to a uniform grid of so many steps: switches, and points within pulses."""
        if not self.parts:
            return np.zeros(0)
        added = self.around_jumps
        if len(self.switches) <= _MOST_KINKS:
            added = np.union1d(added, self.not_near(self._inside(self.switches), added))
        for part in self.parts:
            heights = self.axis(part, self.scan)
            if np.isfinite(heights).all():  # at a pole or an overflow, rely on the other parts
                tolerance = _LARGEST_STRAY_OF_DATA if isinstance(part, curve) else LARGEST_STRAY
                added = self.following(steps, added, self.scan, heights, tolerance * variation(heights))
        return added

    def following(
        self, steps: int, added: np.ndarray, scan: np.ndarray, heights: np.ndarray, allowed: Any
    ) -> np.ndarray:
        """Add more times to those `added` to a uniform grid, until the grid follows a curve. Return them all.

        The curve has the `heights` at the times `scan`. The grid follows it once the broken line through the
        quarters of its steps strays from it by no more than is `allowed`.
        """
        while True:
            grid = np.union1d(np.linspace(self.t0, self.t1, steps + 1), added)
            nodes = subdivided(grid, PARTS_PER_STEP)
            errors = np.abs(heights - np.interp(scan, nodes, np.interp(nodes, scan, heights)))
            failing = np.unique(np.searchsorted(grid[1:-1], scan[errors > allowed], "right"))
            # Split each failing step at its middle scan point. Those are dense where the heights change fast.
            first, last = np.searchsorted(scan, (grid[failing], grid[failing + 1]))
            splits = self.not_near(scan[(first + last) // 2], grid)
            if not splits.size:
                return added
            added = np.union1d(added, splits)

    @functools.cached_property
    def short_steps(self) -> tuple[np.ndarray, np.ndarray]:
        """The starts and lengths of the steps of a grid that follows every feature, less those of jumps."""
        grid = np.r_[self.t0, self.breakpoints(1), self.t1]
        lengths = np.diff(grid)
        ordinary = lengths > self.shortest_step
        return grid[:-1][ordinary], lengths[ordinary]

    @functools.cached_property
    def sample_times(self) -> np.ndarray:
        """A few times that stand for the run: spread over it, and within the pieces between its switches."""
        if not self.parts:
            return np.array([self.t0])
        edges = np.r_[self.t0, self._inside(self.switches), self.t1]
        middles = thinned((edges[:-1] + edges[1:]) / 2, _MOST_SAMPLED_PIECES) if len(edges) > 2 else ()
        return np.r_[self.t0 + (self.t1 - self.t0) * _SAMPLE_SHARES, middles]

    @functools.cached_property
    def scan(self) -> np.ndarray:
        """Times so close that no part changes much between neighbours. A jump has one on each side."""
        times = self.axis.refined(self.formula, self._landmarks.points, self._shortest_window)
        apart = self.not_near(self._apart(self._inside(times), self.shortest_step), self.around_jumps)
        return np.union1d(np.r_[self.t0, apart, self.t1], self.around_jumps)

    def _inside(self, times: np.ndarray) -> np.ndarray:
        return times[(self.t0 + self._end_margin < times) & (times < self.t1 - self._end_margin)]

    def not_near(self, times: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Keep those of `times` that are more than an instant from all of the increasing `others`."""
        first, last = np.searchsorted(others, (times - self.instant, times + self.instant))
        return times[first == last]

    @staticmethod
    def _apart(times: np.ndarray, gap: float) -> np.ndarray:
        """Drop each of the increasing `times` that is within `gap` of the one before."""
        return times[np.diff(times, prepend=-np.inf) > gap]


def timeline_of(
    formulas: Iterable[sp.Expr], values: Mapping[sp.Symbol, Any], state: float, t0: float, t1: float
) -> Timeline:
    """Return the `Timeline` of the formulas, from a cache.

    A symbol without a value, such as x, is held at `state`. If that is NaN, only the parts without such a
    symbol count.
    """
    varying = tuple(formula for formula in formulas if parts(formula, t))
    names = {name for formula in varying for name in formula.free_symbols} - {t}
    held = frozenset((name, values.get(name, state)) for name in names)
    return _timeline(varying, held, t0, t1)


@functools.lru_cache(maxsize=64)
def _timeline(formulas: tuple[sp.Expr, ...], values: frozenset[Any], t0: float, t1: float) -> Timeline:
    return Timeline(sp.Tuple(*formulas), dict(values), t0, t1)
