"""Finds pulses in t that an integrand gets from the paths, as when they fall quickly through its peak."""

import numpy as np
import sympy as sp

from ..engine.block import run_block
from ..engine.grid import Grid
from ..engine.job import Block, Job
from ..equations.landmarks import variation
from ..equations.timeline import LARGEST_STRAY
from .step_check import StepCheck
from .time_scale import SEED

# The sizes of the scan are arbitrary. tests/studies/test_time_features.py has a pulse that it must find.
_PATHS = 64
_STEPS = 1021  # a prime, so that no round number of cycles falls in step with it
_EARLY_SHARES = 2.0 ** (-np.arange(20, 100) / 4)  # extra times near t0, as shares of the horizon
_STANDARD_ERRORS = 5


@np.errstate(all="ignore")
def breakpoints_for(integrand: sp.Expr, check: StepCheck) -> np.ndarray:
    """Return the grid's breakpoints, plus those that it needs to follow the integrand's mean over paths."""
    problem = check.problem
    timeline = check.timeline
    known = np.array(check.setting.breakpoints)
    early = timeline.not_near(problem.t0 + problem.span * _EARLY_SHARES, np.r_[problem.t0, known])
    dt = max(problem.span / _STEPS, timeline.shortest_step)
    grid = Grid.uniform(problem.t0, problem.t1, dt).including(np.union1d(known, early).tolist())
    # Leave out t0. If the integrand jumps right after the start, the levels show that by themselves.
    job = Job([check.pilot.lane], grid, SEED, saved=np.arange(1, grid.steps + 1))
    paths = run_block(Block(job, 0, np.full(_PATHS, check.starts[0]))).x
    times = grid.times(1, grid.steps)
    values = problem.value_of(integrand, times[:, None], paths)
    means = values.mean(axis=1)
    errors = values.std(axis=1) / np.sqrt(_PATHS)
    if not np.isfinite(errors).all():
        return known
    # Use the largest standard error: at a time when few paths contribute, their own scatter says little.
    allowed = LARGEST_STRAY * variation(means) + _STANDARD_ERRORS * errors.max()
    return timeline.following(min(round(problem.span / check.dt), 4 * _STEPS), known, times, means, allowed)
