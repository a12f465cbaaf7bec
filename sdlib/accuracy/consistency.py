"""Checks that a step is consistent with the equation.

A pilot cannot see this fault, since a wrong step converges too, only to another equation.

As dt tends to zero, the mean of a step's move over dt must tend to the drift, and its standard deviation
over sqrt(dt) to the diffusion. We take both by quadrature over dW, from the compiled step.
"""

import math
import statistics

import numpy as np

from ..engine import layout
from ..engine.job import Lane
from ..engine.runner import Runner
from ..equations.problem import Problem
from .time_scale import SEED

# Equally likely values of a normal. Gauss's rule would misjudge a formula that jumps in dW.
_NODES = 64
_NORMALS = np.array([statistics.NormalDist().inv_cdf((k + 0.5) / _NODES) for k in range(_NODES)])
_NORMALS /= _NORMALS.std()
# These are empirical. tests/accuracy/test_trust.py has formulas that must fail, and formulas that must not.
_TINY_STEP = 1e-9  # the step of the test, as a share of the duration
_LONGER = 100  # a defect is measured again with a step that is so many times longer
_NEGLIGIBLE = np.array([[2e-3], [2e-2]])  # relative defects: of the drift, and of the diffusion


@np.errstate(all="ignore")
def inconsistency(
    problem: Problem, lane: Lane, states: np.ndarray, time: float, size: float, duration: float
) -> str | None:
    """Describe how a very short step from one of the `states` differs from the equation, or return None.

    A defect is ignored if over the `duration` it adds little to the solution's `size`.
    """
    dt = max(_TINY_STEP * duration, 1e-13 * abs(time))
    true = _of_the_equation(problem, states, time)
    found = _of_the_step(lane, states, time, dt)
    rounding = 1e-14 * np.abs(states) / np.array([[dt], [math.sqrt(dt)]])
    least_scale = np.array([[size / duration], [1e-3 * size / math.sqrt(duration)]])
    floor = _NEGLIGIBLE * least_scale + rounding
    defects = np.abs(found - true)
    wrong = defects > _NEGLIGIBLE * np.abs(true) + floor
    if wrong.any():
        # Excuse states where the equation is stiff even for this step: a longer one gives another value.
        change = np.abs(_of_the_step(lane, states, time, _LONGER * dt) - found)
        wrong &= change < np.minimum(defects / 4, np.abs(found) / 4 + floor)
        # Excuse states from which the step reaches an end or a switch.
        reach = 3 * (np.abs(true[0]) * dt + true[1] * math.sqrt(dt))
        for side in (-1, 1):
            beside = _of_the_equation(problem, states + side * reach, time + dt)
            shift = np.abs(beside - true)
            wrong &= (shift < defects / 4) & (shift <= 0.1 * np.abs(true) + floor).all(axis=0)
    if not wrong.any():
        return None
    place, part = np.argwhere(wrong.T)[0]
    when = "" if problem.autonomous else f" at t = {time:.3g}"
    return (
        f"even a very short step from x = {states[place]:.3g}{when} has the {('drift', 'diffusion')[part]} "
        f"{found[part, place]:.4g} where the equation has {true[part, place]:.4g}"
    )


def _of_the_equation(problem: Problem, states: np.ndarray, time: float) -> np.ndarray:
    """Return the equation's drift and the size of its diffusion at each state."""
    return np.array(
        [
            problem.value_of(problem.drift, time, states),
            np.abs(problem.value_of(problem.diffusion, time, states)),
        ]
    )


def _of_the_step(lane: Lane, states: np.ndarray, time: float, dt: float) -> np.ndarray:
    """Measure the drift and the diffusion that one step of this length has from each state."""
    dt = (time + dt) - time
    x0 = states.repeat(_NODES)
    runner = Runner([lane], x0, time, SEED, total=1)
    runner.advance(np.array([time, time + dt]), noise=[np.tile(_NORMALS * math.sqrt(dt), len(states))])
    moves = (runner.row(layout.VALUE)[0] - x0).reshape(len(states), _NODES)
    return np.array([moves.mean(axis=1) / dt, moves.std(axis=1) / math.sqrt(dt)])
