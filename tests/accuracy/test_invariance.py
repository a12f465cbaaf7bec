"""Changes that must leave a result as it is, on random equations. Only the first test needs an answer.

SDLIB_EQUATIONS=300 tries that many equations. The seeds 189 and 282 then fail the test of warnings: they are
double wells with an error of about 5%, near the check's limit. For the first, sampling tips the check; for
the second, "auto" picks another scheme at the longer horizon.
"""

import functools
import math
import os
import re
from unittest import mock

import pytest
from steady_equations import STEADY, steady_equation
from support import doubts_allowed

import sdlib as sd
from sdlib.steps.step import NotApplicable
from sdlib.studies.diagnostics import PathMonitor

pytestmark = pytest.mark.parametrize("seed", range(int(os.environ.get("SDLIB_EQUATIONS", 3))))
LONGER = (1, 10, 100, 1000)  # factors on a horizon that is long enough
TOLERANCES = 3.6  # the standard error is at most 0.65 of one, and the bias about 0.4


def assert_agree(*means):
    for mean in means[1:]:
        assert abs(mean.value - means[0].value) < TOLERANCES * math.hypot(mean.tol, means[0].tol)


def affordable(seed):
    """Without a barrier the work grows with the horizon, so only some equations get the longest."""
    return LONGER if seed % 100 == 7 else LONGER[:3] if seed % 10 == 1 else LONGER[:2]


@functools.cache
def below_a_level(seed):
    """An equation, and a level that nearly all its paths reach in ten times the time to the steady state."""
    equation = steady_equation(seed)
    mean, spread = equation.steady_mean_and_spread()
    return equation._replace(x0=min(equation.x0, round(mean, 3))), round(mean + spread, 3)


@pytest.mark.slow
def test_a_steady_variance_is_that_of_the_backward_equation(seed):
    equation = steady_equation(seed)
    mean, spread = equation.steady_mean_and_spread()
    sde = sd.SDE(equation.drift, equation.diffusion, equation.params | {"m": mean, "v": spread**2})
    for factor in affordable(seed):
        found = sd.expectation(sde, "(x - m)**2/v", x0=equation.x0, t1=STEADY * factor, tol=0.06, seed=seed)
        assert abs(found.value - 1) < TOLERANCES * found.tol


@pytest.mark.slow
def test_once_paths_have_stopped_a_longer_horizon_changes_no_mean(seed):
    equation, level = below_a_level(seed)
    size = {"x0": equation.x0, "upper": level, "tol": 0.01, "seed": seed}
    assert_agree(*(sd.expectation(equation.sde(), "exp(-t/2)", t1=STEADY * k, **size) for k in LONGER))


def too_coarse(study, sde, scheme, **size):
    """Whether the study says so. It is spared the search for a better step, which takes far longer."""
    with mock.patch.object(PathMonitor, "_advice", return_value=""):
        return study(sde, scheme, paths=2, seed=0, **size).diagnostics.too_coarse == 1


@doubts_allowed
def test_a_longer_horizon_turns_no_warning_off(seed):
    equation, level = below_a_level(seed)
    sde, size = equation.sde(), {"x0": equation.x0, "dt": 2.0 ** (1 - seed // 3 % 4)}
    for study, scheme, factors, more in (
        (sd.simulate, "euler", LONGER[:3], {}),
        (sd.simulate, "auto", LONGER[:2], {}),
        (sd.first_passage, "auto", LONGER, {"upper": level}),
    ):
        warned = [too_coarse(study, sde, scheme, t1=STEADY * k, **size, **more) for k in factors]
        assert warned == sorted(warned), (study, scheme, warned)


def in_other_units(equation, unit, shift, time):
    """The equation for unit*x + shift, on a clock that runs `time` times as fast."""
    drift, diffusion = (re.sub(r"\bx\b", "((x - c)/L)", text) for text in equation[:2])
    params = equation.params | {"L": unit, "c": shift, "T": time}
    return sd.SDE(f"L/T*({drift})", f"L/sqrt(T)*({diffusion})", params)


@pytest.mark.slow
def test_units_a_shift_and_a_mirror_change_no_mean_and_add_no_warning(seed):
    (equation, level), means = below_a_level(seed), []
    for unit, shift, time in ((1, 0, 1), (2**13, 0, 2**-13), (2**-13, 0, 2**13), (1, 64, 1), (-1, 0, 1)):
        sde, x0 = in_other_units(equation, unit, shift, time), unit * equation.x0 + shift
        barrier = {"upper" if unit > 0 else "lower": unit * level + shift}
        size = {"x0": x0, "t1": 2 * time, "tol": 0.01, "seed": seed}
        means.append(sd.expectation(sde, "tanh((x - c)/L) + t/T", **barrier, **size))
    assert_agree(*means)


@doubts_allowed
def test_units_a_shift_and_a_mirror_keep_a_coarse_step_warned_of(seed):
    equation, warned = steady_equation(seed), set()
    for unit, shift, time in ((1, 0, 1), (2**13, 0, 2**-13), (2**-13, 0, 2**13), (1, 64, 1), (-1, 0, 1)):
        sde, x0 = in_other_units(equation, unit, shift, time), unit * equation.x0 + shift
        size = {"x0": x0, "t1": 4 * time}
        warned.add(tuple(too_coarse(sd.simulate, sde, "euler", dt=dt * time, **size) for dt in (2, 0.002)))
    assert len(warned) == 1


@pytest.mark.slow
def test_the_highest_value_a_barrier_and_an_absorbing_wall_agree(seed):
    equation, level = below_a_level(seed)
    size = {"x0": equation.x0, "t1": 4, "tol": 0.01, "seed": seed}
    sde = sd.SDE(equation.drift, equation.diffusion, equation.params | {"B": level})
    walled = equation.sde(domain=(sde.domain[0], level), walls=(None, "absorb"))
    assert_agree(
        sd.expectation(sde, "side == 1", upper="B", **size),
        sd.expectation(sde, "highest > B", **size),
        sd.expectation(walled, f"x >= {level}", **size),
    )


def test_the_semi_discrete_scheme_and_auto_agree(seed):
    equation = steady_equation(seed)
    size = {"x0": equation.x0, "t1": STEADY, "integrand": "tanh(x)", "tol": 0.01, "seed": seed}
    mean = functools.partial(sd.expectation, equation.sde(), "integral/t + tanh(x)**2", **size)
    try:
        semi_discrete = mean("sd")
    except NotApplicable as refusal:
        pytest.skip(str(refusal))
    assert_agree(semi_discrete, mean("auto"))
