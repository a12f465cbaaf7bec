"""The interval that an equation keeps: inferred, declared or refused."""

import math

import pytest
import sympy as sp
from support import assert_mean, doubts_allowed

import sdlib as sd
from sdlib.formulas.numeric import evaluate
from sdlib.formulas.read import read
from sdlib.formulas.symbols import t, x

INF = math.inf


def value(formula, at=1.5, time=0.5, **params):
    values = {sp.Symbol(name, real=True): number for name, number in params.items()}
    return float(evaluate(read("it", formula, (t, x), params), {t: time, x: at, **values}))


@pytest.mark.parametrize(
    ("drift", "diffusion", "domain"),
    [
        ("1 - x", "sqrt(x)", (0, INF)),
        ("x - x^3", "x", (0, INF)),
        ("-x", "1", (-INF, INF)),
        ("1/x", "1", (0, INF)),
        ("0.5 - x", "sqrt(x - x^2)", (0, 1)),
        ("-x", "sqrt(1 - x^2)", (-1, 1)),
        ("3 - x", "sqrt(x - 0.3)", (0.3, INF)),
        ("-1", "sqrt(-x)", (-INF, 0)),
        ("-1", "x", (-INF, INF)),
        ("x*(2.5 - x)", "x*(2.5 - x)", (0, 2.5)),
        ("1", "sqrt(abs(x))", (0, INF)),
        ("-x*log(x)", "x/t", (0, INF)),
    ],
)
def test_inferred_domains(drift, diffusion, domain):
    assert sd.SDE(drift, diffusion).domain == domain


@pytest.mark.parametrize(("x0", "domain"), [(2, (0, INF)), (-2, (-INF, 0)), ([-1, 1], (-INF, INF))])
def test_an_inferred_domain_follows_the_start(gl, x0, domain):
    assert sd.simulate(gl, x0=x0, t1=1, dt=0.1).step.domain == domain


@pytest.mark.parametrize(
    ("drift", "diffusion", "domain", "reason"),
    [
        ("-1", "sqrt(x)", (0, INF), "points outward at 0"),
        ("1", "x*(1 - x)", (0, 1), "points outward at 1"),
        ("0.1/x", "1", (0, INF), "noise does not vanish"),
        ("0", "sqrt(x)", (-INF, INF), "no real value"),
        ("0", "x", (1, 0), "lower end first"),
    ],
)
def test_domains_that_are_not_kept(drift, diffusion, domain, reason):
    with pytest.raises(ValueError, match=reason):
        sd.SDE(drift, diffusion, domain=domain)


@doubts_allowed
def test_coefficients_that_exist_only_at_late_times():
    run = sd.simulate(sd.SDE("sqrt(t - 5000)", "0"), "euler", x0=0, t0=5004, t1=5005, dt=1)
    assert run.x[0, -1] == 2


def test_a_domain_is_checked_over_the_times_of_the_run():
    sde = sd.SDE("1 - t", "x", domain=(0, INF))
    assert sd.simulate(sde, x0=1, t1=1, dt=0.1).x.min() > 0
    with pytest.raises(ValueError, match="points outward"):
        sd.simulate(sde, x0=1, t1=2, dt=0.1)


GATE = "(0.2 + 0.1*t)*(1 - x) - 0.3*x", "sqrt(((0.2 + 0.1*t)*(1 - x) + 0.3*x)/1000)"


@pytest.mark.parametrize(
    ("sde", "x0", "t1", "mean"),
    [
        (sd.SDE(*GATE), 0.4, 5, 0.655284),  # from the linear equation for the mean
        (sd.SDE(*GATE, domain=(0, 1), walls="reflect"), 0.4, 5, 0.655284),
        (sd.SDE("1 + 2*(0.04 - (x - t))", "0.1*sqrt(x - t)"), 0.04, 1, 1.04),
        (sd.SDE(-0.2, "0.2*sqrt(x + t)"), 1, 3, 0.4),
    ],
)
def test_a_root_that_moves_is_no_end_of_the_domain(sde, x0, t1, mean):
    run = sd.simulate(sde, x0=x0, t1=t1, dt=0.002, paths=4000, seed=0, save_at=[t1])
    assert_mean(run.x, mean, bias=2e-3 * mean)


def test_paths_that_a_moving_root_overtakes_are_counted():
    with pytest.warns(sd.SimulationWarning, match="100 of 100 paths became infinite or NaN"):
        sd.simulate(sd.SDE(0, "0.1*sqrt(x - t)"), x0=1, t1=3, dt=0.01, paths=100, seed=0)
