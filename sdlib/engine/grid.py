"""The time grid. Its points are made on demand, so memory does not grow with the number of steps."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..common.arrays import subdivided

_NONE = np.zeros(0, np.int64)
_MOST_STEPS = 1e12  # from t = 0 to the furthest time; with more, rounding would make the steps uneven


@dataclass(frozen=True)
class Grid:
    """The points t0 + k dt up to exactly t1, with the `extra_times` put in at `extra_indices`.

    Each of those steps is then divided into `parts` equal ones, and `steps` counts these.
    """

    t0: float
    t1: float
    dt: float
    steps: int
    extra_times: np.ndarray = field(default_factory=lambda: _NONE)
    extra_indices: np.ndarray = field(default_factory=lambda: _NONE)
    parts: int = 1

    @classmethod
    def uniform(cls, t0: float, t1: float, dt: float) -> "Grid":
        if max(abs(t0), abs(t1)) / dt > _MOST_STEPS:
            remedy = (
                "shift time, so that t0 is 0"
                if t1 - t0 <= _MOST_STEPS * dt
                else "use an earlier t1, or a larger dt"
            )
            raise ValueError(
                f"the run's steps are below 1e-12 of its furthest time, {max(-t0, t1):g}; {remedy}"
            )
        return cls(t0, t1, dt, max(1, math.ceil((t1 - t0 - _slack(t0, t1, dt)) / dt)))

    def hitting(self, times: np.ndarray, also: Sequence[float] = ()) -> tuple["Grid", np.ndarray]:
        """Add the increasing `times` to this uniform grid. Return the new grid, and their indices in it.

        The times in `also` are added as well, unless they differ from one of those only by rounding.
        """
        slack = _slack(self.t0, self.t1, self.dt)
        if also:
            others = np.array(also)
            apart = times.searchsorted(others - 3 * slack) == times.searchsorted(others + 3 * slack)
            grid, indices = self.hitting(both := np.union1d(times, others[apart]))
            return grid, indices[both.searchsorted(times)]
        if times[0] < self.t0 - slack or times[-1] > self.t1 + slack:
            raise ValueError(
                f"save_at must lie between t0 = {self.t0:g} and t1 = {self.t1:g}; drop the others"
            )
        if np.any(np.diff(times) <= 2 * slack):
            raise ValueError("save_at must be increasing, with no time twice; use numpy.unique on it")
        following = np.ceil((times - self.t0 - slack) / self.dt).astype(np.int64).clip(0, self.steps)
        extra = np.minimum(self.t0 + following * self.dt, self.t1) - times > 2 * slack
        indices = following + np.cumsum(extra) - extra
        grid = replace(self, extra_times=times[extra], extra_indices=indices[extra])
        return replace(grid, steps=self.steps + int(extra.sum())), indices

    def including(self, times: Sequence[float]) -> "Grid":
        return self.hitting(np.array(times))[0] if times else self

    def divided(self, parts: int) -> "Grid":
        """Divide each step into equal `parts`. On a uniform grid, a short last step may get fewer."""
        if not self.extra_times.size:
            return Grid.uniform(self.t0, self.t1, self.dt / parts)
        return replace(self, steps=self.steps * parts, parts=self.parts * parts)

    def times(self, start: int, stop: int) -> np.ndarray:
        """Return the points from index `start` to index `stop`, both included."""
        if self.parts > 1:
            first = start // self.parts
            last = -(-stop // self.parts)
            whole = replace(self, steps=self.steps // self.parts, parts=1).times(first, last)
            return subdivided(whole, self.parts)[start % self.parts :][: stop - start + 1]
        times = np.arange(start, stop + 1, dtype=float)
        if self.extra_indices.size:
            times -= np.searchsorted(self.extra_indices, times)
        times *= self.dt
        times += self.t0
        if self.extra_indices.size:
            inside = slice(*np.searchsorted(self.extra_indices, (start, stop + 1)))
            times[self.extra_indices[inside] - start] = self.extra_times[inside]
        if stop == self.steps:
            times[-1] = self.t1
        return times


def _slack(t0: float, t1: float, dt: float) -> float:
    """Return the distance below which two times differ only by rounding."""
    return 1e-9 * min(dt, t1 - t0) + 4 * sys.float_info.epsilon * max(abs(t0), abs(t1))
