"""The natural step and the check of a step, each alone, against closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest

import sdlib as sd
from sdlib.accuracy.pilot import TOLERANCE
from sdlib.accuracy.step_check import StepCheck
from sdlib.studies.barriers import place_barriers
from sdlib.studies.experiment import Experiment


def new_check(sde, scheme="euler", *, x0, t1, dt, lower=None, upper=None):
    experiment = Experiment(sde, x0, 0, t1, 1, 0, None, None, False)
    place_barriers(experiment, lower, upper)
    step = experiment.step(scheme, dt)
    return StepCheck(experiment.problem, step, experiment.check(step, dt).setting)


def natural_step(sde, states, t1, **barriers):
    time_scale = new_check(sde, x0=states[0], t1=t1, dt=t1 * 1e-6, **barriers).time_scale
    return time_scale.natural_step(0, np.repeat(states, 64 // len(states)))


def longest_rung(limit, t1):
    """The steps that are tried are the horizon's halves, quarters and so on."""
    return t1 * 2.0 ** math.floor(math.log2(limit / t1))


@pytest.mark.parametrize(("rate", "t1"), [(3, 7), (1e4, 0.3), (0.002, 1e6)])
def test_under_a_linear_drift_it_is_half_the_relaxation_time(rate, t1):
    """Over a move m the drift changes by rate * m, which moves a path by rate * m * h."""
    assert natural_step(sd.SDE(f"-{rate}*x", 0), [5.0], t1) == longest_rung(1 / (2 * rate), t1)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_steeper_side_of_a_state_decides(sign):
    """The drift is constant on one side of 0, and has the slope 50 on the other."""
    sde = sd.SDE(f"1 - 50*max({sign}*x, 0)", 0, domain=(-math.inf, math.inf))
    assert natural_step(sde, [0.0], 3) == longest_rung(1 / 100, 3)


def test_a_quarter_of_the_states_may_be_unresolved():
    sde = sd.SDE("where(x < 100, -x, -40*(x - 200))", 0)
    assert natural_step(sde, [1.0, 1, 1, 201], 5) == longest_rung(1 / 2, 5)
    assert natural_step(sde, [1.0, 1, 201, 201], 5) == longest_rung(1 / 80, 5)


def test_barriers_limit_the_move():
    brownian = sd.SDE(0, 3)
    assert natural_step(brownian, [0.0], 11) == math.inf
    assert natural_step(brownian, [0.0], 11, lower=-0.5, upper=0.5) == longest_rung((1 / 3) ** 2, 11)
    assert natural_step(brownian, [0.0], 11, upper=0.1) == longest_rung((4 * 0.1 / 3) ** 2, 11)


def test_a_step_passes_or_is_too_coarse_or_solves_another_equation():
    """Euler's variance in the steady state is 1 / (1 - rate dt / 2) times the true one."""
    sde, size = sd.SDE("-30*x", 2), {"x0": 0, "t1": 0.6}
    fine, coarse = (new_check(sde, dt=dt, **size) for dt in (0.001, 0.04))
    assert fine.passes and not fine.too_coarse and not fine.inconsistency
    assert coarse.too_coarse and not coarse.passes and not coarse.inconsistency
    other = new_check(sde, sd.OneStep("x_n - 30*x_n*dt + 3*dW"), dt=0.001, **size)
    assert other.inconsistency and not other.passes and not other.too_coarse


def test_without_noise_the_pilot_measures_eulers_error():
    """Two steps of 1/4 take 8 to 2, where dx = -2x dt gives 8/e. Beside 0 their logarithms are compared."""
    error = new_check(sd.SDE("-2*x", 0), x0=8, t1=0.5, dt=0.25).error
    assert (
        error.least == error.most == pytest.approx(math.log(8 / math.e / 2), rel=0.1)
    )  # the finer steps err too


@pytest.mark.parametrize(
    ("least", "most", "too_coarse"), [(0.2, 0.9, False), (0.5, 2, False), (1.1, 2, True)]
)
def test_a_step_is_too_coarse_only_beyond_sampling_error(least, most, too_coarse):
    check = new_check(sd.SDE("-x", 1), x0=0, t1=1, dt=0.01)
    check.error = replace(check.error, least=least * TOLERANCE, most=most * TOLERANCE)
    assert check.too_coarse is too_coarse


@pytest.mark.parametrize(("most", "stands_in"), [(0.9, True), (2, False)])
def test_a_coarser_pilot_stands_in_for_a_long_run_only_if_it_passes_beyond_doubt(most, stands_in):
    check, tried = new_check(sd.SDE("-x", 1), x0=0, t1=2, dt=2 / 512), []
    found = replace(check.pilot.error(0.1), least=0.5 * TOLERANCE, most=most * TOLERANCE)
    check.pilot.error = lambda dt, sizes: tried.append(dt) or found
    assert check.error.most == pytest.approx(found.most / 2 if stands_in else found.most)
    assert tried == ([2 / 128] if stands_in else [2 / 128, 2 / 512])
