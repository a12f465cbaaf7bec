"""Places where the equation changes within one step's move. A pilot's finer steps may jump them too.

They are read from the formulas, on a scan of x that holds every landmark.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from ..equations.landmarks import Axis, triggers
from ..equations.probe import Domain
from ..equations.problem import Problem
from ..equations.timeline import LARGEST_STRAY, PARTS_PER_STEP
from ..formulas.symbols import x

_SCAN_POINTS = 1025  # arbitrary, since the landmarks are added to them
_MOST_LANDMARKS = 2**12  # limits the cost

# These say how strong a feature must be to get a warning. They are empirical.
# tests/accuracy/test_witnesses.py has features that must get one, and weak ones that must not.
_NARROW = 1 / 4  # as a share of a step's move; the pilot's finer steps resolve a wider feature
_LEAST_KICK = 0.1  # a peak of the drift must change a step's move by this share; less is a smooth bend
# A peak of the drift is a potential barrier U = integral of 2a/b^2. It cuts crossings by the factor exp(-U).
_LEAST_POTENTIAL = 0.5
_LEAST_CONTRAST = 1.5  # the ratio between a peak or dip of the noise and the noise around it
_LEAST_DELAY = 0.1  # the share by which such a peak or dip changes the time to cross the solution's size
_MOST_SHIELDING = 0.2  # roughly, the share by which a bridge may overrate the chance of reaching a barrier
# Feller's ratio 2 a d / b^2 at the distance d from an end. Below 1/2, which for CIR is σ² > 4κθ, Itô's term
# outweighs the inflow. The rest is a margin for rounding.
_LEAST_FELLER_RATIO = 0.499


class Hazard(NamedTuple):
    """A stretch of x, from `low` to `high`. A path that has been there may be far off.

    `what` names the place in a warning, and `advice` says what to do about it.
    """

    low: float
    high: float
    what: str
    advice: str = "use a smaller dt"

    def is_between(self, lowest: Any, highest: Any) -> Any:
        return (lowest <= self.high) & (highest >= self.low)


def narrow_features(
    problem: Problem, observed: tuple[sp.Expr, ...], axis: Axis, region: Domain, dt: float, size: float
) -> Iterator[Hazard]:
    """Find the peaks and dips in `region` that are narrower than a step's move, and strong enough to matter.

    `observed` lists the formulas that the study reads along the paths, and `size` is the solution's.
    """
    formulas = sp.Tuple(problem.drift, problem.diffusion, *observed)
    if not any(triggers(formula, x) for formula in formulas):
        return
    scan = _Scan(problem, formulas, axis, region, dt)
    yield from scan.features_of_the_drift()
    yield from scan.features_of_the_noise(size)
    for formula in observed:
        yield from scan.features_of_an_integrand(formula)


class _Scan:
    """The drift, the noise and a step's move, at points of x that hold every landmark of the formulas."""

    def __init__(self, problem: Problem, formulas: sp.Basic, axis: Axis, region: Domain, dt: float) -> None:
        self.problem = problem
        self.axis = axis
        self.region = region
        self.dt = dt
        points = axis.landmarks(formulas, np.linspace(*region, _SCAN_POINTS), _MOST_LANDMARKS).points
        self.points = axis.refined(formulas, points, 1e-10 * (region[1] - region[0]))
        self.drift = axis(problem.drift, self.points)
        self.noise = np.abs(axis(problem.diffusion, self.points))
        self.drift_move = np.abs(self.drift) * dt
        self.noise_move = _move_across(self.points, self.noise * math.sqrt(dt))
        self.move = self.drift_move + self.noise_move

    def features_of_the_drift(self) -> Iterator[Hazard]:
        """Find where the drift leaves its background, and puts up a potential barrier that matters."""
        excess = np.abs(self.drift - self._background(self.problem.drift, _NARROW * self.move))
        stands_out = excess * self.dt > _LEAST_KICK * self.move
        return self._strong_stretches(stands_out, 2 * excess / self.noise**2, _LEAST_POTENTIAL, "drift")

    def features_of_the_noise(self, size: float) -> Iterator[Hazard]:
        """Find where the noise leaves its background, and changes the time to cross the solution's size."""
        usual = np.abs(self._background(self.problem.diffusion, _NARROW * self.move))
        smaller = np.minimum(self.noise, usual)
        larger = np.maximum(self.noise, usual)
        delay = (larger**2 - smaller**2) / (smaller**2 + np.abs(self.drift) * size) / size
        return self._strong_stretches(larger > _LEAST_CONTRAST * smaller, delay, _LEAST_DELAY, "diffusion")

    def features_of_an_integrand(self, formula: sp.Expr) -> Iterator[Hazard]:
        """Find its peaks that the drift carries all paths over. Where noise dominates, paths sample them."""
        heights = self.axis(formula, self.points)
        skipped = PARTS_PER_STEP * (self.drift_move - self.noise_move).clip(0)
        excess = np.abs(heights - self._background(formula, skipped))
        return self._strong_stretches(excess > LARGEST_STRAY * np.ptp(heights), excess, 0, "integrand")

    def _background(self, formula: sp.Expr, width: np.ndarray) -> np.ndarray:
        """Evaluate a formula without its peaks below this width. A running median keeps slopes and jumps."""
        shifted = ((self.points + k * width).clip(*self.region) for k in (-1, 0, 1))
        return np.median([self.axis(formula, points) for points in shifted], axis=0)

    def _strong_stretches(
        self, stands_out: np.ndarray, density: np.ndarray, least: float, name: str
    ) -> Iterator[Hazard]:
        """Yield each run of points that stand out, if the integral of `density` over it is above `least`."""
        points = self.points
        strengths = density * np.gradient(points)
        for first, stop in np.flatnonzero(np.diff(stands_out, prepend=False, append=False)).reshape(-1, 2):
            if np.nansum(strengths[first:stop]) > least:
                what = f"a feature of the {name} near x = {points[(first + stop) // 2]:.3g}"
                yield Hazard(points[first], points[stop - 1], f"{what} that one step can jump over")


def _move_across(points: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """Return a step's move at each point. Inside a dip that steps can jump, use the move at the dip's rim."""
    lags = _NARROW * np.nan_to_num(moves)
    from_below = np.maximum.accumulate(points + lags) - points
    from_above = points - np.minimum.accumulate((points - lags)[::-1])[::-1]
    return np.minimum(from_below, from_above) / _NARROW


def shielded_barrier(problem: Problem, axis: Axis, level: float, start: float, dt: float) -> Iterator[Hazard]:
    """Yield a hazard if the equation repels paths within one move of a barrier, as a pole of the drift does.

    Cut the way to the barrier into moves of the noise. Over each, take the rise of the scale function s,
    where s' = exp(-int 2a/b^2). For a nearly linear drift, the logarithms of these rises lie on a parabola.
    If the one beside the barrier is well above it, true paths arrive more rarely than a bridge does.
    """
    points = level + (start - level) * np.r_[0, np.geomspace(1e-12, 1, _SCAN_POINTS)]
    middles = (points[:-1] + points[1:]) / 2
    widths = np.diff(points)
    drift = axis(problem.drift, middles)
    noise = np.abs(axis(problem.diffusion, middles))
    moves = np.r_[0, np.cumsum(np.abs(widths) / noise)] / math.sqrt(dt)  # distances from the barrier
    scale = np.r_[0, np.cumsum(np.exp(-np.cumsum(2 * drift / noise**2 * widths)) * np.abs(widths))]
    move = min(1, moves[-1] / 4)
    rises = np.diff(np.interp(move * np.arange(5), moves, scale))
    # A strong drift decides whether paths arrive, whatever lies in the last move.
    drift_decides = rises[-1] < 1e-12 * rises[0] or rises[0] < _MOST_SHIELDING * rises[1]
    if -np.diff(np.log(rises), 3)[0] > _MOST_SHIELDING and not drift_decides:
        low, high = sorted((level, float(np.interp(move / 2, moves, points))))
        yield Hazard(low, high, f"the barrier at {level:.3g}, near which the equation changes within a step")


@np.errstate(all="ignore")
def unresolved_ends(problem: Problem, dt: float) -> Iterator[Hazard]:
    """Yield a hazard at each end where the noise overcomes the drift's inflow, at the scale of one step.

    Solutions may be unable to reach such an end, as under the noise x^0.51. But they come far nearer than
    any step resolves, so that a step which follows the noise is about as wrong at every dt.
    """
    for end in problem.ends:
        inflow = end.inward * end.drift.value
        nearest = inflow * dt / 2
        noise = problem.value_of(problem.diffusion, problem.probe.times, end.place + end.inward * nearest)
        has_inflow = end.drift.is_nonzero & end.drift.is_finite & (inflow > 0) & end.noise.vanishes
        if (overcome := has_inflow & (2 * inflow * nearest < _LEAST_FELLER_RATIO * noise**2)).any():
            move = (noise**2 * dt / nearest)[overcome].max()
            low, high = sorted((end.place, end.place + end.inward * move))
            yield Hazard(
                low,
                high,
                f"the end of the domain at {end.place:g}, near which only the scheme 'qe' is accurate",
                "use 'qe', since a smaller dt may hardly help",
            )
