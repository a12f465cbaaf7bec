"""The equation's own time scale: how long a step may be before the equation changes within it.

Two step sizes that agree prove nothing if both are far longer than that, since they can be wrong alike.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from ..engine import layout
from ..engine.runner import Runner
from ..equations.problem import Problem
from ..equations.timeline import PARTS_PER_STEP, Timeline
from ..formulas.symbols import t
from ..steps.lanes import lane_of
from ..steps.path_functionals.stops import SIDE
from ..steps.step import Setting, Step
from .distance import LEAST_SPREAD

SEED = 20010748  # all checks use this seed, which is arbitrary

# These define the natural step, and are empirical. tests/accuracy/test_time_scale.py has runs that are wrong
# without it.
_RUNGS = 2.0 ** np.arange(-40, 1)[:, None]  # the steps that are tried, as shares of the horizon
_BLIND_STEP = 2.0**-20  # the share of the horizon to take from a start that no step resolves, as on a jump
_UNRESOLVED_SHARE = 1 / 4  # this share of the states may fail, since some always lie beside a jump or an end
_BARRIER_DISTANCES = 4  # a move may be so many times the distance to a barrier
_SMALL_CHANGE = 0.01  # a change below this share of the paths' range is ignored

# These limit the cost of the scan, and are arbitrary.
_SCOUTS = 64
_FEWEST_SURVIVORS = 8
_NEGLIGIBLE_SHARE = 1e-7  # the scan ends once a smaller share of the paths still runs
_LIFETIMES = 1.5  # a stretch lasts at most so many mean lifetimes, so that a fifth of the scouts outlive it
_FEWEST_STEPS = 8  # that the scouts take in one stretch
_MOST_STEPS = 512
_BRIEF = 64  # a stretch of fewer natural steps gets extra grid points, and does not set the step elsewhere
_MOST_HALVINGS = 22  # a grid could not tell apart the points of a step that is halved more often
_MOST_STEPS_SCANNED = 2**16  # when looking for pulses in t, since that scan holds the whole grid in memory
_LAST_MOMENT = 2.0**-26  # the scan comes no nearer to a pole in t than this share of the horizon


class Stretch(NamedTuple):
    """A part of the horizon, its natural step, and where paths are at its start."""

    start: float
    end: float
    step: float
    states: np.ndarray


class TimeScale:
    """The natural step over a run, found at the states of a few scout paths that take such steps.

    The horizon is cut into stretches that double in length from t0 on, and halve toward a pole at t1. After
    each, stopped or extinct scouts are replaced by copies of running ones. Where they stop fast, stretches
    are shorter, and the scan ends once nearly all paths have stopped.

    Attributes
    ----------
    stretches : list of Stretch
        They cover the horizon in order, as far as paths still run.
    tightest : Stretch
        The one with the shortest natural step, leaving out brief ones.
    mean_duration : float
        About how long a path runs before it stops.
    autonomous : bool
        Whether neither the equation nor a barrier depends on t.
    measured : bool
        False if over some stretch no step resolves the equation, as when t1 stands for infinity.
    outruns_any_grid : bool
        Whether paths still move far in the last moment before t1, as they can beside a pole.
    """

    @np.errstate(all="ignore")
    def __init__(self, problem: Problem, step: Step, setting: Setting) -> None:
        self.problem = problem
        self.step = step
        self.barriers = setting.barriers
        self.autonomous = problem.autonomous and not any(
            level is not None and level.has(t) for level in self.barriers
        )
        self.starts = states = np.resize(setting.quantiles, _SCOUTS)
        self.covered = states.min(), states.max()
        self.stretches: list[Stretch] = []
        now = problem.t0
        found = self.natural_step(problem.t0, states)
        natural = found or _BLIND_STEP * problem.span
        self.measured = True
        share_running = 1.0
        lifetime = math.inf
        self.mean_duration = 0.0
        while now < problem.t1 and share_running > _NEGLIGIBLE_SHARE:
            end = self._end_of_stretch(now, natural, states, _LIFETIMES * lifetime)
            later, survival = self._advance(states, now, end, natural)
            found_before, found = found, self.natural_step(end, later)
            self.measured &= bool(found_before or found)
            natural_later = found or natural
            self.stretches.append(Stretch(now, end, min(natural, natural_later), states))
            self.mean_duration += share_running * (end - now)
            share_running *= survival
            lifetime = (end - now) / -math.log(survival) if survival < 1 else math.inf
            now = end
            states = later
            natural = natural_later

        ran = now - problem.t0
        last = self.stretches[-1]
        lasting = [s for s in self.stretches if s.end - s.start > min(_BRIEF * s.step, ran / 16)]
        self.tightest: Stretch = min(lasting or [last], key=lambda stretch: stretch.step)
        self.outruns_any_grid = problem.t1 - last.start <= _LAST_MOMENT * problem.span and bool(
            np.median(self._coefficients_and_move(last.start, last.states, last.end - last.start)[2])
            > _SMALL_CHANGE * np.ptp(self.covered)
        )

    def natural_step(self, time: float, states: np.ndarray) -> float:
        """Find the longest step that, like all shorter ones, resolves the equation at most of the states.

        A step h makes the move m = |a| h + |b| sqrt(h). It resolves the equation if

        - over that move, the coefficients change by so little that they would move a path by at most m / 2;
        - m is at most the width between the barriers or ends, and a few times the distance to a barrier.

        It is 0 if no step does, and infinite if the whole horizon does.
        """
        problem = self.problem
        steps = problem.span * _RUNGS
        states = np.sort(states)[1::4]
        a, b, move = self._coefficients_and_move(time, states, steps)
        lower, upper = (
            end if level is None else problem.value_of(level, time).item()
            for end, level in zip(problem.domain, self.barriers, strict=True)
        )
        moved = np.clip([states - move, states + move], lower, upper)
        change_by_drift = np.abs(problem.value_of(problem.drift, time, moved) - a) * steps
        change_by_noise = np.abs(problem.value_of(problem.diffusion, time, moved) - b) * np.sqrt(steps)
        # Beside the zero of a square root, the noise changes much over any move, but such moves are tiny.
        change = change_by_drift + (change_by_noise - _SMALL_CHANGE * np.ptp(self.covered)).clip(0)
        resolved = (change <= move / 2).all(axis=0) & (move <= upper - lower)
        stopped = (states < lower) | (states > upper)  # by a barrier that moves
        for edge, level, wall in zip((lower, upper), self.barriers, problem.walls, strict=True):
            if level is not None or wall == "absorb":
                # A path that has come nearer than it started is about to stop, and need not be resolved.
                distance = np.maximum(np.abs(states - edge), np.abs(self.starts - edge).min())
                resolved &= move <= _BARRIER_DISTANCES * distance
                stopped |= states == edge
        too_long = (~(resolved | stopped)).mean(axis=1) > _UNRESOLVED_SHARE
        return float(np.r_[0, steps[:, 0]][too_long.argmax()]) if too_long.any() else math.inf

    def graded_times(self, dt: float, natural_steps: float = 1) -> np.ndarray:
        """Return the times to add to a grid of step dt, so that no step in a brief stretch is too long.

        Too long means more than so many `natural_steps`.
        """
        t0 = self.problem.t0
        t1 = self.problem.t1
        found = [np.zeros(0)]
        for start, end, step, _ in self.stretches:
            if step < min(dt / natural_steps, self.tightest.step):
                spacing = dt / 2 ** min(math.ceil(math.log2(dt / natural_steps / step)), _MOST_HALVINGS)
                found.append(t0 + spacing * np.arange((start - t0) // spacing, (end - t0) / spacing + 1))
        times = np.unique(np.concatenate(found))
        return times[(t0 < times) & (times < t1)]

    def breakpoints(self, timeline: Timeline, dt: float, natural_steps: float) -> np.ndarray:
        """Return the times to add to a grid of step dt: the timeline's, and the graded ones."""
        steps = min(math.ceil(self.problem.span / dt - 1e-6), _MOST_STEPS_SCANNED) or 1
        features = timeline.breakpoints(steps)
        for level in self.barriers:
            if level is not None and level.has(t):
                heights = self.problem.value_of(level, timeline.scan)
                allowed = self._allowed_stray(timeline.scan, heights, dt / PARTS_PER_STEP)
                features = timeline.following(steps, features, timeline.scan, heights, allowed)
        return np.union1d(features, timeline.not_near(self.graded_times(dt, natural_steps), features))

    def _allowed_stray(self, times: np.ndarray, heights: np.ndarray, step: float) -> np.ndarray:
        """Return how far a grid may stray from a barrier that has these heights.

        A bend that is small beside the barrier's whole range may still reach the paths. So the stray must be
        small beside a step's noise, or else beside the barrier's distance from all paths.
        """
        low, high = self.covered
        noise = np.abs(self.problem.value_of(self.problem.diffusion, times, heights)) * math.sqrt(step)
        distance = np.maximum(low - heights, heights - high)
        return np.fmax(np.fmax(noise, distance) / 4, _SMALL_CHANGE * (high - low))

    @np.errstate(all="ignore")
    def rounded_away(self, dt: float) -> float:
        """Estimate the share of the paths' motion that is lost as each step rounds x to a float.

        A step loses up to half a spacing of its drift, and misses the variance of its noise by up to a
        twelfth of the spacing's square.
        """
        starts, ends, _, states = map(np.array, zip(*self.stretches, strict=True))
        times, steps = starts[:, None], (ends - starts)[:, None] / dt
        a, b, _ = self._coefficients_and_move(times, states, dt)
        spacing = np.spacing(np.abs(states))
        # Beside a rest point the drift is lost too, but it would not have led anywhere.
        goes_on = a * self.problem.value_of(self.problem.drift, times, states + a * dt * steps) > 0
        moves = np.array([np.abs(a) * dt, b**2 * dt])
        lost = np.minimum(moves, [goes_on * spacing / 2, spacing**2 / 12])
        (drift, variance), (lost_drift, lost_variance) = (
            np.nansum([moves * steps, lost * steps], axis=(2, 3)) / _SCOUTS
        )
        return np.fmax(
            lost_drift / (drift + variance**0.5), lost_variance / (variance + (LEAST_SPREAD * drift) ** 2)
        )

    def _coefficients_and_move(
        self, time: Any, states: np.ndarray, step: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        a, b = (
            self.problem.value_of(part, time, states) for part in (self.problem.drift, self.problem.diffusion)
        )
        return a, b, np.abs(a) * step + np.abs(b) * np.sqrt(step)

    def _end_of_stretch(self, now: float, natural: float, states: np.ndarray, longest: float) -> float:
        """Choose where the next stretch ends, early enough that the natural step changes little in it."""
        problem = self.problem
        left = problem.t1 - now
        length = min(max(now - problem.t0, 4 * natural), longest, left)
        if not self.autonomous:
            length = min(length, problem.span / 8)
            here = self.natural_step(now, states)
            while length > _LAST_MOMENT * problem.span:
                shorter, longer = sorted((here, self.natural_step(now + length, states)))
                if 4 * shorter >= min(longer, length):
                    break
                length /= 2
        return problem.t1 if length >= left else max(now + length, math.nextafter(now, math.inf))

    def _advance(
        self, states: np.ndarray, now: float, end: float, natural: float
    ) -> tuple[np.ndarray, float]:
        """Run the scouts to `end`. Return their states, and the share that did not stop, which is never 0.

        Of a very long stretch they run only the last part.
        """
        steps = int(min(max(2 * (end - now) / natural, _FEWEST_STEPS), _MOST_STEPS))
        start = max(now, end - steps * natural)
        runner = Runner(
            [lane_of(self.problem, self.step, None)], states, start, SEED + len(self.stretches), steps
        )
        runner.advance(np.linspace(start, end, steps + 1))
        later = runner.row(layout.VALUE)[0]
        running = np.ones(_SCOUTS, bool)
        if SIDE in dict(self.step.memory):
            running = runner.row(layout.CARRIED + self.step.row(SIDE))[0] == 0
        survival = max(float(running.mean()), 1 / _SCOUTS)
        lower, upper = self.problem.domain
        running &= (lower < later) & (later < upper)  # neither lost nor extinct
        if np.count_nonzero(running) < _FEWEST_SURVIVORS:
            return states, survival
        later = np.resize(later[running], _SCOUTS)
        self.covered = min(self.covered[0], later.min()), max(self.covered[1], later.max())
        return later, survival


time_scale_of = functools.lru_cache(maxsize=256)(TimeScale)
