"""Freezes, given and found, against Itô's formula and steps worked out by hand."""

import itertools
import math
import time

import numpy as np
import pytest
import sympy as sp
from support import FROZEN_BETA, assert_moments, doubts_allowed, increments, loop

import sdlib as sd
from sdlib.formulas import algebra

x, x_n, dt, dW = sp.symbols("x x_n dt dW", real=True)
DT = 0.05


def assert_steps(sde, scheme, x0, step, t0=0.0, rtol=1e-11):
    noise = increments(40, 20, DT)
    run = sd.simulate(sde, scheme, x0=x0, t0=t0, t1=t0 + 20 * DT, dt=DT, dW=noise)
    np.testing.assert_allclose(run.x, loop(step, x0, noise, DT, t0), rtol=rtol, atol=1e-14)
    return run.step


@pytest.mark.parametrize(
    "sde",
    [
        sd.models.ginzburg_landau(),
        sd.SDE("x - x**3", "x + x**2/2"),
        sd.models.logistic(),
        sd.SDE("x*(1 - x)*(1 - 2*x)", "s*x*(1 - x)", {"s": 0.5}),
        sd.SDE("(x - 1)*(3 - x)", "x - 1"),
    ],
)
def test_exponential_steps_solve_their_frozen_equation(sde):
    step = sd.derive(sde, "sd")
    Y, (f, g) = step.formula, step.freeze
    for residual in (Y.diff(dt) + Y.diff(dW, 2) / 2 - f.subs(x, Y), Y.diff(dW) - g.subs(x, Y)):
        assert abs(residual.subs(sde.values).subs({x_n: 0.3, dt: 0.2, dW: 0.7})) < 1e-12
    assert sp.simplify(f.subs(x_n, x) - sde.drift) == sp.simplify(g.subs(x_n, x) - sde.diffusion) == 0


@pytest.mark.parametrize("scheme", ["sd", sd.SemiDiscrete("kappa*(theta - x_n)", "sigma*sqrt(x)")])
def test_square_root_split(scheme):
    def step(t, x, dw):
        return (np.sqrt(x + (2 * (0.04 - x) - 0.3**2 / 4) * DT) + 0.3 * dw / 2) ** 2

    found = assert_steps(sd.models.cir(), scheme, 0.04, step)
    assert found.conditions == ("sigma**2 <= 4*kappa*theta", "dt <= 0.5")


@pytest.mark.parametrize(
    "scheme", [FROZEN_BETA, sd.SemiDiscrete("kappa*(theta - x_n)", "sigma*x_n**(q - 1/2)*sqrt(x)")]
)
def test_square_root_split_with_a_frozen_beta(scheme):
    def step(t, x, dw):
        beta = 0.3 * x**0.25
        return (np.sqrt(x + (2 * (0.04 - x) - beta**2 / 4) * DT) + beta * dw / 2) ** 2

    assert "square-root" in assert_steps(sd.models.cev(), scheme, 0.04, step).name


def test_power_flow_given_explicitly():
    def step(t, x, dw):
        return ((x + (2 * (0.04 - x) - 0.75 * 0.09 * np.sqrt(x) / 2) * DT) ** 0.25 + 0.25 * 0.3 * dw) ** 4

    assert_steps(sd.models.cev(), sd.SemiDiscrete("kappa*(theta - x_n)", "sigma*x**q"), 0.04, step)


@pytest.mark.parametrize("scheme", ["sd", sd.SemiDiscrete("kappa*(theta - x_n)", "sigma*sqrt(x*(1 - x))")])
def test_two_sided_split(scheme):
    def step(t, x, dw):
        z = x + (2 * (0.4 - x) - 0.36 * (1 - 2 * x) / 4) * DT
        return np.sin(np.arcsin(np.sqrt(z)) + 0.6 * dw / 2) ** 2

    assert_steps(sd.models.wright_fisher(), scheme, 0.3, step)


def test_eulers_freeze(gl):
    scheme = sd.SemiDiscrete("a*x_n*(b - x_n**2)", "c*x_n")
    assert_steps(gl, scheme, 2, lambda t, x, dw: x + 0.1 * x * (1 - x**2) * DT + 0.2 * x * dw)


def test_running_time_in_the_drift_is_integrated_exactly():
    def step(t, x, dw):
        return x * np.exp(np.cos(t) - np.cos(t + DT) - (x + t**2 / 200) * DT + t * dw / 10)

    scheme = sd.SemiDiscrete("(sin(t) - x_n)*x", "t_n*x/10")
    assert_steps(sd.SDE("(sin(t) - x)*x", "t*x/10"), scheme, 1, step, t0=3)


def test_a_switch_within_a_step_is_integrated_exactly():
    sde = sd.SDE("1 if t < 0.33 else -2", "1")
    run = sd.simulate(sde, sd.SemiDiscrete("1 if t < 0.33 else -2", "1"), x0=0, t1=1, dt=0.25, seed=0)
    assert run.x[0, -1] - run.w[0, -1] == pytest.approx(0.33 - 2 * 0.67)


def test_a_linear_freeze_with_additive_noise_has_the_true_law_at_any_step():
    scheme = sd.SemiDiscrete("t - 2*x", "3")
    ends = sd.simulate(sd.SDE("t - 2*x", "3"), scheme, x0=1, t1=1, dt=1, paths=100_000, seed=0).x[:, -1]
    assert_moments(ends, 1 / 4 + 5 / 4 * math.exp(-2), 9 * (1 - math.exp(-4)) / 4)


def test_an_integral_that_sympy_cannot_do_falls_back_on_quadrature(monkeypatch):
    from scipy.integrate import quad

    monkeypatch.setattr(algebra, "CALLS_PER_TASK", 100_000)
    rate = "sin(sin(t)*exp(t))/(2 + cos(t**2))**3"
    run = sd.simulate(sd.SDE(rate, "1"), sd.SemiDiscrete(rate, "1"), x0=0, t1=1, dt=0.05, seed=0)
    expected = quad(lambda t: np.sin(np.sin(t) * np.exp(t)) / (2 + np.cos(t**2)) ** 3, 0, 1)[0]
    assert run.x[0, -1] - run.w[0, -1] == pytest.approx(expected, rel=1e-10)
    assert "quadrature" in run.step.reason and "limit on symbolic work" in run.step.reason


def test_the_limit_on_symbolic_work_reads_no_clock(monkeypatch):
    ticks = itertools.count(step=1000)
    for clock in ("monotonic", "time", "perf_counter", "process_time"):
        monkeypatch.setattr(time, clock, lambda: next(ticks))
    step = sd.derive(sd.SDE("t*cos(7*t)", "1"), sd.SemiDiscrete("t*cos(7*t)", "1"))
    monkeypatch.undo()
    assert "quadrature" not in step.reason


def test_endless_symbolic_work_ends_in_a_message(monkeypatch, gl):
    class Endless(sd.Scheme):
        def build(self, sde, setting):
            while True:
                algebra.try_sympy(sp.expand, (x + x_n + dt + dW) ** 40)
                sp.expand((x + x_n + dt + dW) ** 40)

    monkeypatch.setattr(algebra, "CALLS_PER_TASK", 10_000)
    with pytest.raises(ValueError, match="SymPy could not finish"):
        Endless().step(gl)


@pytest.mark.parametrize(
    ("drift", "diffusion", "reason"),
    [
        ("a*(b - x_n)*x", "c*x", "frozen drift does not give back"),
        ("a*(b - x_n**2)*x", "2*c*x", "frozen diffusion does not give back"),
        ("a*(b - x**2)*x", "c*x", "must be linear in x"),
        ("a*(b - x*x_n)*x", "c*x_n", "not linear in x"),
        ("a*(b - x_n**2)*x", "c*x**2/x_n", "frozen diffusion .* must be"),
    ],
)
def test_other_freezes_are_refused_with_the_reason(gl, drift, diffusion, reason):
    with pytest.raises(ValueError, match=reason):
        sd.SemiDiscrete(drift, diffusion).step(gl)


@pytest.mark.parametrize(
    ("sde", "step", "reason"),
    [
        (sd.models.cir(sigma=0.6), 0.01, r"sigma\*\*2 <= 4\*kappa\*theta.*0.36 > 0.32.*'auto'"),
        (sd.models.cir(), 0.6, "dt <= 0.5 .*smaller dt"),
        (sd.models.wright_fisher(theta=0.99), 0.01, "right side of 1"),
        (sd.SDE("1 - x**3", "sqrt(x)"), 0.01, "no dt is small enough"),
        (sd.SDE("1 - t - x if t < 1 else 0", "sqrt(x)"), 0.01, "right side of 0"),
        (sd.SDE("-tan(x)", "1"), 0.01, "finite value at -1.5708; use 'lamperti'"),
    ],
)
def test_failed_conditions_are_named_with_an_alternative(sde, step, reason):
    with pytest.raises(ValueError, match=reason):
        sd.simulate(sde, "sd", x0=0.5, t1=2, dt=step)


@doubts_allowed
def test_conditions_that_hold_with_equality():
    run = sd.simulate(sd.models.cir(1, 0.04, 0.4), "sd", x0=0, t1=5, dt=1, paths=1000, seed=0)
    assert run.x.min() >= 0


@doubts_allowed
@pytest.mark.parametrize(
    ("equation", "freeze", "step"),
    [
        (("-x**3", "1 + x**2"), ("-x_n**3", "1 + x_n**2"), lambda x, r, w: x - r**3 / 100 + (1 + r**2) * w),
        (
            ("-x", "1 + x**2"),
            ("-x", "1 + x_n**2"),
            lambda x, r, w: x * np.exp(-0.01) + (1 + r**2) * np.sqrt(-50 * np.expm1(-0.02)) * w,
        ),
        (
            ("-x**3", "x**2"),
            ("-x_n**2*x", "x_n*x"),
            lambda x, r, w: x * np.exp(-1.5 * r**2 / 100 + r * w),
        ),
    ],
)
def test_a_truncation_clips_the_frozen_value_in_the_diffusion_too(equation, freeze, step):
    scheme, dW = (
        sd.SemiDiscrete(*freeze, sd.Truncation("u", "1 + sqrt(dt**-0.5/10)")),
        increments(20, 1, 0.01),
    )
    run = sd.simulate(sd.SDE(*equation), scheme, x0=5, t1=0.01, dt=0.01, dW=dW)
    np.testing.assert_allclose(run.x[:, 1], step(5, 2, dW[:, 0]), rtol=1e-9)  # the radius is 2
