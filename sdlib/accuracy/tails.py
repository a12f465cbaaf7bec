"""How far out a step can be trusted. A pilot has too few paths to get there, so we start some there."""

import math

import numpy as np

from ..engine import layout
from ..equations.probe import Domain
from .pilot import Pilot, PilotResult

# These are arbitrary.
_RUNGS = 2.0 ** (np.arange(1, 25) ** 2 / 16)  # factors on a distance: close together at first, and up to 2^36
_DRAWS = 7  # of the noise from each state; odd, so that there is a majority
_FINER = 32
_GRADING = 5  # the fine times go like this power, so that the first steps can follow a fast fall


def trusted_range(pilot: Pilot, measured: PilotResult, dt: float) -> Domain:
    """Find the nearest states, below and above the usual ones, from which a single step fails at all times.

    The search follows a ladder of states from the usual ones toward each end of the domain.
    """
    problem = pilot.problem
    times = problem.t0 + (problem.span - dt) * np.linspace(0, 1, 1 if problem.autonomous else 4)
    size = max(measured.size, (measured.usual[1] - measured.usual[0]) / 2)
    ladders = [
        end + (edge - end) / _RUNGS if math.isfinite(end) else edge + math.copysign(size, end) * (_RUNGS - 1)
        for edge, end in zip(measured.usual, problem.domain, strict=True)
    ]
    states = np.concatenate(ladders)
    wrong = np.logical_and.reduce([goes_wrong(pilot, states, size, dt, time) for time in times])
    below, above = (
        float(ladder[bad.argmax()]) if bad.any() else side * math.inf
        for ladder, bad, side in zip(ladders, wrong.reshape(2, -1), (-1, 1), strict=True)
    )
    return below, above


def goes_wrong(pilot: Pilot, states: np.ndarray, size: float, dt: float, time: float) -> np.ndarray:
    """Tell, for each state, whether one step from it is badly wrong for most draws of the noise.

    It is if it misses the finer steps by more than both the solution's size and 3/4 of their move, or if its
    distance from an end is off by a factor of e.
    """
    x0 = states.repeat(_DRAWS)
    index = np.arange(_FINER * pilot.step.substeps + 1)
    shares = (index // _FINER + (index % _FINER / _FINER) ** _GRADING) / pilot.step.substeps
    runner = pilot.side_by_side(x0, time, _FINER)
    rounding = 4 * math.ulp(abs(time) + dt) * index  # keeps the tiny first steps from rounding to 0
    runner.advance(time + dt * shares + rounding)
    coarse, fine = runner.row(layout.VALUE)
    with np.errstate(all="ignore"):
        wrong = ~(np.abs(coarse - fine) <= np.maximum(size, 0.75 * np.abs(fine - x0)) + 1e-9 * np.abs(x0))
        for end in pilot.problem.quiet_ends:
            resolved = np.abs(fine - end) > 1e-9 * abs(end) + 1e-12 * np.abs(x0 - end)
            wrong |= resolved & (np.abs(np.log(np.abs((coarse - end) / (fine - end)))) > 1)
            wrong |= pilot.step.stays_inside & (coarse == end) & (np.abs(x0 - end) > 1e-9 * abs(end))
    return np.asarray(wrong.reshape(-1, _DRAWS).sum(axis=1) > _DRAWS / 2)
