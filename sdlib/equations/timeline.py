"""What a run's formulas do in time, and which points a grid needs so as to miss none of it."""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import sympy as sp

from ..formulas.curves import curve
from ..formulas.symbols import t
from .landmarks import Axis, parts, variation

_SCAN_POINTS = 1025
_MOST_LANDMARKS = 2**16
_MOST_KINKS = 128  # of more, as in a long table, a grid gets only those that shape the curve
# How far a part may stray from a straight line between points, as a share of its range. A formula's pulse
# is a part of its own, with its own range; in a table a small one may lie beside a large one.
TOLERANCE, _TOLERANCE_FOR_DATA = 0.1, 0.01
_SAMPLE_SHARES = np.array([0.07, 0.41, 0.83])  # of the horizon; in no simple ratio, to avoid a cycle's phase
_MOST_SAMPLED_PIECES = 8
# `expectation` always runs three levels, so the steps of its first need only resolve a feature in quarters.
PARTS_PER_STEP = 4


def subdivided(times: np.ndarray, count: int) -> np.ndarray:
    """With each step divided into `count` equal ones."""
    if count == 1:
        return times
    inner = times[:-1, None] + (times[1:] - times[:-1])[:, None] * (np.arange(count) / count)
    return np.concatenate([inner.ravel(), times[-1:]])


class Timeline:
    """The switching times and narrow features of formulas between t0 and t1, at the state in `values`.

    Attributes
    ----------
    instant : float
        The shortest time that is told from none. A jump gets a step of this length to itself, so that
        the steps on both sides see the formula's one-sided limits, whether it has < or <=.
    resolved : bool
        False if the formulas have more features, or shorter ones, than a grid could follow.
    """

    def __init__(self, formula: sp.Basic, values: Mapping[sp.Symbol, Any], t0: float, t1: float) -> None:
        self.formula, self.axis, self.t0, self.t1 = formula, Axis(t, values), t0, t1
        self.instant = 2.0**-26 * (t1 - t0) + 2.0**-40 * max(abs(t0), abs(t1))
        self.parts = parts(formula, t)
        # Just beyond the ends too, to find a switch that lies on one.
        scan = np.r_[t0 - self.instant / 4, np.linspace(t0, t1, _SCAN_POINTS), t1 + self.instant / 4]
        self._landmarks = self.axis.landmarks(formula, scan, _MOST_LANDMARKS)
        gaps = np.diff(self._landmarks.switches)
        too_short = (gaps < 4 * self.instant) & (gaps > self.instant / 256)  # nearer still, they are one
        self.resolved = self._landmarks.complete and not too_short.any()
        self.switches = self._apart(self._landmarks.switches, 4 * self.instant)

    @functools.cached_property
    def around_jumps(self) -> np.ndarray:
        """The times just before and just after each jump."""
        before, after = self.switches - self.instant / 2, self.switches + self.instant / 2
        jumps = np.zeros(len(self.switches), bool)
        for part in self.parts if jumps.size else ():
            earlier, left, right, later = (
                self.axis(part, times)
                for times in (before - self.instant, before, after, after + self.instant)
            )
            with np.errstate(invalid="ignore"):  # a slope changes it as much in the instants beside
                beside = np.fmax(np.abs(left - earlier), np.abs(later - right))
                jumps |= np.abs(right - left) > 8 * beside + 1e-12 * np.abs(left)
        return self._inside(np.union1d(before[jumps], after[jumps]))

    def breakpoints(self, steps: int) -> np.ndarray:
        """The times that a uniform grid of so many steps lacks: its switches, and more in narrow features."""
        if not self.parts:
            return np.zeros(0)
        added = self.around_jumps
        if len(self.switches) <= _MOST_KINKS:
            added = np.union1d(added, self.not_near(self._inside(self.switches), added))
        for part in self.parts:
            heights = self.axis(part, self._scan)
            if np.isfinite(heights).all():  # at a pole or an overflow, the parts that hold it tell more
                tolerance = _TOLERANCE_FOR_DATA if isinstance(part, curve) else TOLERANCE
                added = self.following(steps, added, self._scan, heights, tolerance * variation(heights))
        return added

    def following(
        self, steps: int, added: np.ndarray, scan: np.ndarray, heights: np.ndarray, allowed: Any
    ) -> np.ndarray:
        """The times `added` to a uniform grid, and more, until the grid follows the `heights` at the `scan`.

        It does once the broken line through its steps' quarters strays by no more than is `allowed`.
        """
        while True:
            grid = np.union1d(np.linspace(self.t0, self.t1, steps + 1), added)
            nodes = subdivided(grid, PARTS_PER_STEP)
            errors = np.abs(heights - np.interp(scan, nodes, np.interp(nodes, scan, heights)))
            failing = np.unique(np.searchsorted(grid[1:-1], scan[errors > allowed], "right"))
            # The scan is crowded where the heights change fast, so its middle point leads there quickly.
            first, last = np.searchsorted(scan, (grid[failing], grid[failing + 1]))
            splits = self.not_near(scan[(first + last) // 2], grid)
            if not splits.size:
                return added
            added = np.union1d(added, splits)

    @functools.cached_property
    def short_steps(self) -> tuple[np.ndarray, np.ndarray]:
        """The starts and the lengths of steps that follow every feature, apart from a jump's own."""
        grid = np.r_[self.t0, self.breakpoints(1), self.t1]
        lengths = np.diff(grid)
        return grid[:-1][lengths > 2 * self.instant], lengths[lengths > 2 * self.instant]

    @functools.cached_property
    def sample_times(self) -> np.ndarray:
        """A few times that stand for the run: spread over it, and within the pieces between its switches."""
        if not self.parts:
            return np.array([self.t0])
        edges = np.r_[self.t0, self._inside(self.switches), self.t1]
        middles = spread((edges[:-1] + edges[1:]) / 2, _MOST_SAMPLED_PIECES) if len(edges) > 2 else ()
        return np.r_[self.t0 + (self.t1 - self.t0) * _SAMPLE_SHARES, middles]

    @functools.cached_property
    def _scan(self) -> np.ndarray:
        """Times between which no part changes much, leaving out the instants of the jumps."""
        times = self.axis.refined(self.formula, self._landmarks.points, 4 * self.instant)
        apart = self.not_near(self._apart(self._inside(times), 2 * self.instant), self.around_jumps)
        return np.union1d(np.r_[self.t0, apart, self.t1], self.around_jumps)

    def _inside(self, times: np.ndarray) -> np.ndarray:
        return times[(self.t0 + self.instant / 4 < times) & (times < self.t1 - self.instant / 4)]

    def not_near(self, times: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Those of `times` that are more than an instant from all of the increasing `others`."""
        first, last = np.searchsorted(others, (times - self.instant, times + self.instant))
        return times[first == last]

    @staticmethod
    def _apart(times: np.ndarray, gap: float) -> np.ndarray:
        return times[np.diff(times, prepend=-np.inf) > gap]


def spread(values: np.ndarray, most: int) -> np.ndarray:
    """Up to `most` of the values, evenly through the list."""
    return values[:: len(values) // most + 1] if len(values) > most else values


def timeline_of(
    formulas: Iterable[sp.Expr], values: Mapping[sp.Symbol, Any], state: float, t0: float, t1: float
) -> Timeline:
    """Any symbol without a value, such as x, is held at `state`; at NaN, only what is free of them counts."""
    varying = tuple(formula for formula in formulas if parts(formula, t))
    names = {name for formula in varying for name in formula.free_symbols} - {t}
    held = frozenset((name, values.get(name, state)) for name in names)
    return _timeline(varying, held, t0, t1)


@functools.lru_cache(maxsize=64)
def _timeline(formulas: tuple[sp.Expr, ...], values: frozenset[Any], t0: float, t1: float) -> Timeline:
    return Timeline(sp.Tuple(*formulas), dict(values), t0, t1)
