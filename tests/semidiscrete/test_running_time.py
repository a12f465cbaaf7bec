"""A freeze whose diffusion keeps the running time, against laws that Itô's isometry gives."""

import numpy as np
import pytest
from scipy.integrate import quad
from support import assert_moments, doubts_allowed, increments

import sdlib as sd

STRENGTHS = {
    "t": lambda t: t,
    "t - 1/2": lambda t: t - 0.5,  # zero in the middle of a step
    "exp(-t)": lambda t: np.exp(-t),
    "sin(3*t)": lambda t: np.sin(3 * t),
    "1 if t < 0.3 else 2": lambda t: 1 + (t >= 0.3),
}


def variance(strength, rate=0.0, t0=0.0, t1=1.0):
    return quad(lambda t: (strength(t) * np.exp(rate * (t1 - t))) ** 2, t0, t1, points=[t0 + 0.3])[0]


def ends(drift, diffusion, params=None, dt=1, **size):
    sde, scheme = sd.SDE(drift, diffusion, params), sd.SemiDiscrete(drift, diffusion)
    size = {"x0": 1, "t1": 1, "paths": 100_000, "seed": 0} | size
    return sd.simulate(sde, scheme, dt=dt, **size).x[:, -1]


@pytest.mark.slow
@pytest.mark.parametrize("dt", [1, 0.25])
@pytest.mark.parametrize("text", STRENGTHS)
@doubts_allowed
def test_additive_and_linear_noise_have_the_true_law_at_any_step(text, dt):
    plain, damped = variance(STRENGTHS[text]), variance(STRENGTHS[text], rate=-2)
    assert_moments(ends("0", text, dt=dt), 1, plain)
    assert_moments(ends("1 - 2*x", text, dt=dt), (1 + np.exp(-2)) / 2, damped)
    assert_moments(np.log(ends("t*x", f"({text})*x", dt=dt)), 1 / 2 - plain / 2, plain)


@pytest.mark.parametrize(("rate", "t0"), [(0, 0), (1e-9, 0), (1e-5, 0), (1e-3, 0), (-30, 0), (0.5, 2000)])
@doubts_allowed
def test_the_variance_survives_rounding(rate, t0):
    found = ends("k*x", "t", {"k": rate}, dt=0.5, x0=0, t0=t0, t1=t0 + 1, paths=1, dW=[[0, 1]])
    assert found**2 / 2 == pytest.approx(variance(lambda t: t, rate, t0 + 0.5, t0 + 1), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("drift", "diffusion"), [("-x", "cos(4*t)"), ("-x_n**2*x", "cos(4*t)*x"), ("1 - x", "cos(4*t)*x")]
)
@doubts_allowed
def test_paths_follow_the_brownian_path_where_the_noise_changes_sign(drift, diffusion):
    sde = sd.SDE(drift.replace("x_n", "x"), diffusion)
    size = {"x0": 1, "t1": 1, "dts": [0.01, 0.001], "paths": 500, "seed": 0, "norm": "final"}
    study = sd.convergence(sde, {"SD": sd.SemiDiscrete(drift, diffusion)}, reference="milstein", **size)
    assert study["SD"].order > 0.85


@doubts_allowed
def test_a_truncation_clips_the_frozen_value_in_the_noise():
    scheme, dW = sd.SemiDiscrete("0", "t*x_n", sd.Truncation("u", 2)), increments(5, 1, 1)
    run = sd.simulate(sd.SDE("0", "t*x"), scheme, x0=5, t1=1, dt=1, dW=dW)
    np.testing.assert_allclose(run.x[:, 1], 5 + 2 * dW[:, 0] / np.sqrt(3))


def test_the_step_says_that_it_is_exact_in_law_only():
    step = sd.derive(sd.SDE("-x**3", "t*x"), sd.SemiDiscrete("-x_n**2*x", "t*x"))
    assert step.name.endswith("in law") and "exact in law only" in step.reason and step.keeps_domain
    assert "in law" not in sd.derive(sd.SDE("-x**3", "t*x"), "sd").name


def test_a_frozen_time_is_not_taken_for_an_exact_step():
    assert not sd.derive(sd.SDE("0", "x"), sd.SemiDiscrete("0", "x*(1 + t - t_n)")).exact_in_law


def test_square_root_noise_is_refused_with_the_remedy():
    with pytest.raises(ValueError, match="running t in the diffusion .* write t_n there"):
        sd.derive(sd.SDE("1", "t*sqrt(x)"), sd.SemiDiscrete("1", "t*sqrt(x)"))
