"""Whatever is typed, each scheme's step belongs to that equation, as plain NumPy reads the same text."""

import numpy as np
import pytest
from random_formulas import PARAMS, in_numpy, random_equation
from scipy import stats
from support import doubts_allowed

import sdlib as sd
from sdlib.accuracy.named import NAMED
from sdlib.engine.grid import Grid
from sdlib.engine.job import Job
from sdlib.engine.parallel import outcomes
from sdlib.steps.lanes import lane_of

SCHEMES = [name for name in NAMED if name != "exact"]
NORMALS = stats.norm.ppf((np.arange(16) + 0.5) / 16)
NORMALS /= NORMALS.std()
DT = 2.0**-36


def one_step(sde, step, time, states):
    """Its drift and diffusion, from the compiled step; `simulate` would derive it anew for so short a run."""
    x0 = states.repeat(16)
    job = Job([lane_of(sde, step, None)], Grid(time, time + DT, DT, 1), 0)
    dW = np.tile(NORMALS * DT**0.5, len(states))[:, None]
    ends = np.concatenate([outcome.final[0] for outcome in outcomes(job, x0, dW, 1, None, False)])
    moves = (ends - x0).reshape(-1, 16)
    return moves.mean(axis=1) / DT, moves.std(axis=1) / DT**0.5


def faults(seed, scheme):
    """What is wrong with the step, if anything; None if the scheme is refused."""
    drift, diffusion, keywords, x0, states = random_equation(seed)
    try:
        sde = sd.SDE(drift, diffusion, PARAMS, **keywords)
        step = sd.derive(sde, scheme, x0=x0, t1=1)
    except ValueError as refusal:
        assert len(str(refusal)) > 30
        return None
    found = []
    for time in (0.125, 0.75):
        a, b = in_numpy(drift, time, states), abs(in_numpy(diffusion, time, states))
        tame = (abs(a) < 1e3) & (b < 30)  # or even this step is not short
        for shifted in (states - 1e-3, states + 1e-3):  # nor may it reach a jump
            tame &= abs(in_numpy(drift, time, shifted) - a) < 0.05 * (1 + abs(a))
            tame &= abs(abs(in_numpy(diffusion, time, shifted)) - b) < 0.05 * (0.1 + b)
        mean, deviation = one_step(sde, step, time, states)
        right = (abs(mean - a) < 0.01 * (1 + abs(a) + b**3)) & (abs(deviation - b) < 0.01 * (1 + b))
        found += [(drift, diffusion, time, states[i], mean[i], a[i]) for i in np.flatnonzero(tame & ~right)]
    return found


@pytest.mark.slow
@doubts_allowed
@pytest.mark.parametrize("seed", range(12))
def test_one_tiny_step_has_the_typed_drift_and_noise(seed):
    found = {scheme: faults(seed, scheme) for scheme in SCHEMES}
    assert found["euler"] == [] and not any(found.values()), found
