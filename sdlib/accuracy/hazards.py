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
from ..equations.sde import SDE
from ..equations.timeline import PARTS_PER_STEP, TOLERANCE
from ..formulas.symbols import x

_SCAN_POINTS = 1025
_MOST_LANDMARKS = 2**12
_NARROW = 1 / 4  # of a step's move; a wider feature is resolved by the pilot's finer steps
_LEAST_KICK = 0.1  # of a step's move, for a peak of the drift; less is the ordinary bend of a smooth one
_LEAST_POTENTIAL = 0.5  # U, the integral of 2a/b^2 over a peak, which lets paths by e^-U times as often
_LEAST_CONTRAST = 1.5  # between a peak or dip of the noise and its surroundings
_LEAST_DELAY = 0.1  # what a peak or dip of the noise adds to the time to cross the solution's size
_MOST_SHIELDING = 0.2  # about the share by which a bridge may overrate the chance of reaching a barrier


class Hazard(NamedTuple):
    """A path that has been between `low` and `high` may be far off."""

    low: float
    high: float
    what: str

    def is_between(self, lowest: Any, highest: Any) -> Any:
        return (lowest <= self.high) & (highest >= self.low)


def narrow_features(
    sde: SDE, observed: tuple[sp.Expr, ...], axis: Axis, region: Domain, dt: float, size: float
) -> Iterator[Hazard]:
    """Peaks and dips in `region` that are narrower than a step's move, and strong enough to matter.

    A formula's background is the formula with such features taken out. Each stretch on which the two differ
    much is a feature. How strong it is, is an integral over that stretch, with a the drift and b the noise:

    - for the drift, of 2 |a - background| / b^2, which is the height of the barrier that it puts up;
    - for the noise, of the share by which it changes the time that a path needs to cross the solution's size;
    - for an observed formula, any feature counts.
    """
    if not any(triggers(formula, x) for formula in (sde.drift, sde.diffusion, *observed)):
        return
    formulas = sp.Tuple(sde.drift, sde.diffusion, *observed)
    points = axis.landmarks(formulas, np.linspace(*region, _SCAN_POINTS), _MOST_LANDMARKS).points
    points = axis.refined(formulas, points, 1e-10 * (region[1] - region[0]))
    drift, noise, widths = axis(sde.drift, points), np.abs(axis(sde.diffusion, points)), np.gradient(points)
    drift_move, noise_move = np.abs(drift) * dt, _move_across(points, noise * math.sqrt(dt))
    move = drift_move + noise_move

    def background(formula: sp.Expr, lag: np.ndarray) -> np.ndarray:
        """A running median, which keeps a slope or a jump as it is, and takes out a narrow peak."""
        return np.median([axis(formula, (points + k * lag).clip(*region)) for k in (-1, 0, 1)], axis=0)

    def hazards(peaks: np.ndarray, density: np.ndarray, least: float, name: str) -> Iterator[Hazard]:
        """The runs of points in `peaks` over which the integral of `density` is above `least`."""
        edges = np.flatnonzero(np.diff(peaks, prepend=False, append=False)).reshape(-1, 2)
        for first, stop in edges:
            if np.nansum(density[first:stop] * widths[first:stop]) > least:
                what = f"a feature of the {name} near x = {points[(first + stop) // 2]:.3g}"
                yield Hazard(points[first], points[stop - 1], f"{what} that is narrower than a step's move")

    excess = np.abs(drift - background(sde.drift, _NARROW * move))
    yield from hazards(excess * dt > _LEAST_KICK * move, 2 * excess / noise**2, _LEAST_POTENTIAL, "drift")

    usual = np.abs(background(sde.diffusion, _NARROW * move))
    smaller, larger = np.minimum(noise, usual), np.maximum(noise, usual)
    delay = (larger**2 - smaller**2) / (smaller**2 + np.abs(drift) * size) / size
    yield from hazards(larger > _LEAST_CONTRAST * smaller, delay, _LEAST_DELAY, "diffusion")

    for formula in observed:  # noise samples it fairly, but a drift can carry every path over it in step
        heights = axis(formula, points)
        excess = np.abs(heights - background(formula, PARTS_PER_STEP * (drift_move - noise_move).clip(0)))
        yield from hazards(excess > TOLERANCE * np.ptp(heights), excess, 0, "integrand")


def _move_across(points: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """The move at each point or, in a dip that steps from both sides can jump, the move at its rim."""
    lags = _NARROW * np.nan_to_num(moves)
    from_below = np.maximum.accumulate(points + lags) - points
    from_above = points - np.minimum.accumulate((points - lags)[::-1])[::-1]
    return np.minimum(from_below, from_above) / _NARROW


def shielded_barrier(sde: SDE, axis: Axis, level: float, start: float, dt: float) -> Iterator[Hazard]:
    """A barrier that the equation guards within one step's move, as a pole of the drift does.

    We cut the way to it into moves of the noise, and take the rise over each of the scale function s, where
    s' = exp(-int 2a/b^2). For a drift that is linear, or nearly so, the logarithms of the rises lie on a
    parabola. If the last is well above that, true paths reach the barrier more rarely than a bridge does.
    """
    points = level + (start - level) * np.r_[0, np.geomspace(1e-12, 1, _SCAN_POINTS)]
    middles, widths = (points[:-1] + points[1:]) / 2, np.diff(points)
    drift, noise = axis(sde.drift, middles), np.abs(axis(sde.diffusion, middles))
    moves = np.r_[0, np.cumsum(np.abs(widths) / noise)] / math.sqrt(dt)  # from the barrier
    scale = np.r_[0, np.cumsum(np.exp(-np.cumsum(2 * drift / noise**2 * widths)) * np.abs(widths))]
    move = min(1, moves[-1] / 4)
    rises = np.diff(np.interp(move * np.arange(5), moves, scale))
    # A strong drift decides whether paths arrive, whatever lies in the last move.
    drift_decides = rises[-1] < 1e-12 * rises[0] or rises[0] < _MOST_SHIELDING * rises[1]
    if -np.diff(np.log(rises), 3)[0] > _MOST_SHIELDING and not drift_decides:
        low, high = sorted((level, float(np.interp(move / 2, moves, points))))
        yield Hazard(low, high, f"the barrier at {level:.3g}, near which the equation changes within a step")
