"""Whether a step that a user wrote belongs to the equation. A wrong one converges too, but to itself."""

import functools
import statistics

import numpy as np

from ..engine import layout
from ..engine.grid import Grid
from ..engine.job import Block, Job, Lane
from ..engine.runner import Runner
from ..formulas.numeric import evaluate
from ..formulas.symbols import t, x
from ..sde import SDE
from .pilot import SEED

_NODES = 256  # equally likely, since Gauss's rule would misjudge a formula that jumps in dW
_TINY_STEPS = (1e-6, 1e-8)  # as shares of the horizon
_NEGLIGIBLE = (2e-3, 2e-2)  # for the drift, and for the noise


@functools.cache
def _normals() -> np.ndarray:
    nodes = np.array([statistics.NormalDist().inv_cdf((k + 0.5) / _NODES) for k in range(_NODES)])
    return nodes / nodes.std()


def inconsistency(
    sde: SDE, lane: Lane, states: np.ndarray, t0: float, span: float, size: float
) -> str | None:
    """How the mean or variance of a tiny step differs from the equation's, if a tinier one's does too."""
    worst, found = 0.0, None
    for time in t0 + span * np.array([0.0] if sde.autonomous else [0.07, 0.41, 0.83]):
        true = np.array(
            [evaluate(part, {**sde.values, t: time, x: states}) for part in (sde.drift, sde.diffusion)]
        )
        true[1] = np.abs(true[1])
        longer, shorter = (
            _coefficients(lane, states, time, max(share * span, 1e-13 * abs(time))) for share in _TINY_STEPS
        )
        with np.errstate(all="ignore"):
            # What each defect would add up to over the run, as a share of the solution's size.
            reach = np.array([[span / size], [1 / (true[1].max() + 1e-3 * size / span**0.5)]])
            defects = np.abs(shorter - true) * reach
            lasting = (defects > np.array(_NEGLIGIBLE)[:, None]) & (
                defects > np.abs(longer - true) * reach / 2
            )
        part, place = np.unravel_index(np.where(lasting, defects, 0).argmax(), defects.shape)
        if lasting[part, place] and defects[part, place] > worst:
            worst = defects[part, place]
            found = (
                f"however short, a step from x = {states[place]:.3g} has the {('drift', 'diffusion')[part]} "
                f"{shorter[part, place]:.4g} where the equation has {true[part, place]:.4g}"
            )
    return found


def _coefficients(lane: Lane, states: np.ndarray, time: float, dt: float) -> np.ndarray:
    dt, x0 = (time + dt) - time, states.repeat(_NODES)
    runner = Runner(Block(Job([lane], Grid(time, time, 0, 1), SEED, np.zeros(0, np.int64)), 0, x0), [lane], 1)
    runner.advance(np.array([time, time + dt]), noise=np.tile(_normals() * dt**0.5, len(states)))
    moves = (runner.row(layout.VALUE)[0] - x0).reshape(len(states), _NODES)
    with np.errstate(all="ignore"):
        return np.array([moves.mean(axis=1) / dt, moves.std(axis=1) / dt**0.5])
