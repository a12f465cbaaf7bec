"""Input that could be misread is read as it was meant, or gets a message that names the way out."""

import datetime
import math
import random
import warnings

import numpy as np
import pytest
import sympy as sp
from scipy import interpolate, special, stats
from support import doubts_allowed, increments

import sdlib as sd
from sdlib.formulas.parse import parse

BROWNIAN = sd.SDE(0, 1)
GENERATOR = np.random.default_rng(0)
RAMP = ([0, 1], [0, 2])


def end_of(sde, x0=0, t1=1, scheme="euler", **more):
    return sd.simulate(sde, scheme, x0=x0, t1=t1, dt=1e-3, **more).x[0, -1]


@pytest.mark.parametrize(
    "drift",
    [
        lambda x, k: -k * x,
        lambda k, x: -k * x,
        lambda t, x, k=1: -k * x,
        lambda x, k, t: -k * x,
        lambda x, other=3, k=7: -k * x * other / 3,
        lambda x, *, k: -k * x,
        lambda k, /, *state: -k * state[1],
        lambda x, k: -math.sqrt(k * k) * x if k > 0 else 0,
        lambda t, x, ramp: -2 * ramp(t) * x,
    ],
)
def test_an_argument_that_is_named_in_params_is_that_parameter(drift):
    found = end_of(sd.SDE(drift, 0, {"k": 2, "ramp": RAMP}), x0=1)
    assert found == pytest.approx(math.exp(-2), rel=0.003)


@pytest.mark.parametrize(
    "drift",
    [
        lambda x: np.random.normal(),
        lambda x: np.random.default_rng().normal() * x,
        lambda x: 5.0 if np.random.random() < 1e-9 else 0.0,
        lambda x: float(GENERATOR.poisson(1e-9)),
        lambda x: float(random.random() < 1e-9),
    ],
)
def test_a_random_draw_in_a_coefficient_is_refused(drift):
    with pytest.raises(ValueError, match="draws random numbers"):
        sd.SDE(drift, 1)


def test_noise_that_is_far_too_large_for_the_step_is_warned_of():
    size = {"x0": 0, "t1": 1, "dt": 0.01}
    with pytest.warns(sd.SimulationWarning, match="multiply them by sqrt"):
        sd.simulate(BROWNIAN, dW=increments(3, 100, 1), **size)
    one_large = increments(1, 100, 0.01)
    one_large[0, 7] = 5
    assert sd.simulate(BROWNIAN, dW=one_large, **size).warnings == []


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"x0": np.ma.masked_equal([1, -999], -999)}, "x0 has masked values"),
        ({"dW": [np.ma.masked_equal([1, -999], -999)]}, "dW has masked values"),
        ({"t1": np.timedelta64(2, "Y")}, "t1 is given as a date or a duration"),
        ({"t0": np.datetime64("2020-01-01", "ns")}, "t0 is given as a date"),
        ({"t1": datetime.date(2020, 1, 1)}, "unit of time"),
        ({"save_at": [np.timedelta64(1, "D")]}, "save_at is given as a date"),
        ({"paths": np.timedelta64(3, "ns")}, "paths is given as a date"),
        ({"x0": stats.norm()}, "draw from it yourself"),
    ],
)
def test_what_a_float_would_drop_is_refused(given, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        sd.simulate(BROWNIAN, **{"x0": 0, "t1": 1, "dt": 0.5} | given)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (np.array([1.0, 2.0, 3.0]), "loop over them"),
        (stats.gamma(2), "is a distribution"),
        ([(0, 1), (1, 2), (2, 3)], r"zip\(\*points\)"),
        (([0, 1, 2], np.ma.masked_equal([1, -999, 1], -999)), "masked"),
        ((np.array(["2020", "2021"], "datetime64[Y]"), [1, 2]), "date"),
        (([0, 1, 1, 1, 2], [1, 2, 3, 4, 5]), "three times"),
    ],
)
def test_bad_parameters(value, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        sd.SDE(0, 1, {"k": value})


@pytest.mark.parametrize("points", [[(0, 1), (2, 3)], [[0, 1], [2, 3]], np.array([[0, 1], [2, 3]])])
def test_a_curve_that_could_be_two_points_says_how_it_was_read(points):
    with pytest.warns(sd.SimulationWarning, match="knots 0 and 1 with the values 2 and 3"):
        sd.SDE("c(t)", 0, {"c": points})


def test_a_repeated_knot_is_a_jump():
    steps = sd.SDE("c(t)", 0, {"c": ([0, 1, 1, 2], [1, 1, 3, 3])})
    assert end_of(steps, t1=2) == pytest.approx(4, abs=0.003)


def test_a_pandas_series_is_a_curve():
    series = pytest.importorskip("pandas").Series([0, 2], index=[0, 1])
    assert sd.SDE("c(t)", 0, {"c": series}) == sd.SDE("c(t)", 0, {"c": RAMP})


@doubts_allowed
@pytest.mark.parametrize("source", [np.random.default_rng, np.random.SeedSequence])
def test_numpys_sources_are_seeds(source):
    first, again, other = (sd.simulate(BROWNIAN, x0=0, t1=1, dt=1, seed=source(k)) for k in (5, 5, 6))
    repeated = sd.simulate(BROWNIAN, x0=0, t1=1, dt=1, seed=first.seed)
    assert first.x[0, 1] == again.x[0, 1] == repeated.x[0, 1] != other.x[0, 1]


def written_into(x):
    y = np.zeros_like(x)
    np.exp(x, out=y)
    np.clip(x, None, 1, out=x)
    return x + y


def added_in_place(x):
    y = x
    y += 1
    return x * y


@pytest.mark.parametrize(
    ("function", "text"),
    [
        (written_into, "min(x, 1) + exp(x)"),
        (added_in_place, "x*(x + 1)"),
        (lambda x: np.clip(x, 0, None), "max(x, 0)"),
        (lambda x: np.clip(x, 0, np.inf), "max(x, 0)"),
        (lambda x: np.clip(x, a_min=-1, a_max=2), "min(max(x, -1), 2)"),
        (lambda x, k: np.where(k > 0, -x, x), "-x"),
        (lambda x, k: np.where((k < 0) | (x > 1), 1, x) * (k > 1), "where(x > 1, 1, x)"),
    ],
)
def test_numpys_idioms_mean_what_they_do_on_numbers(function, text):
    assert sd.SDE(function, 1, {"k": 2}).drift == sd.SDE(text, 1).drift


def test_a_buffer_of_numbers_does_not_pass_for_a_result():
    buffer = np.zeros(1)
    with pytest.raises(ValueError, match="not finite"):
        sd.SDE(lambda x: (np.exp(x, out=buffer), buffer[0])[1], 1)


@doubts_allowed
def test_a_schemes_function_is_traced_once():
    rate = 1
    schemes = (
        sd.OneStep(lambda x_n, dt: x_n * np.exp(-rate * dt)),
        sd.SemiDiscrete(lambda t_n, t, x_n, x: -rate * x, 0),
    )
    rate = 2
    for scheme in schemes:
        for dt in (0.1, 0.01):
            run = sd.simulate(sd.SDE("-x", 0), scheme, x0=1, t1=1, dt=dt)
            assert run.x[0, -1] == pytest.approx(math.exp(-1))


def test_a_schemes_function_still_follows_the_parameters():
    scheme = sd.OneStep(lambda x_n, dt, k=7: x_n * np.exp(-k * dt))
    for k in (1, 2):
        assert end_of(sd.SDE("-k*x", 0, {"k": k}), 1, scheme=scheme) == pytest.approx(math.exp(-k))


def test_reading_a_formula_leaves_the_warning_filters_alone(monkeypatch):
    """In threads, saving and restoring them could switch all warnings off for good."""
    monkeypatch.setattr(warnings, "catch_warnings", None)
    assert str(parse("1if 2>1else 3", {})) == "1"


def test_a_start_in_an_array_of_no_dimension_is_one_number():
    assert sd.moments(BROWNIAN, x0=np.array(0.5), t1=1, dt=0.5, seed=0).paths == 10_000


def test_equal_equations_have_equal_hashes():
    assert len({sd.SDE("a", "b", {"a": 1, "b": 2}), sd.SDE("a", "b", {"b": 2, "a": 1})}) == 1


class WithPlainSymbols(sd.Scheme):
    def build(self, sde, setting):
        return sd.Step("walk", sp.Symbol("x_n") + sp.Symbol("dW"))


KNOTS = np.linspace(0, 1, 5)
SURFACE = interpolate.RectBivariateSpline(KNOTS, KNOTS, np.outer(KNOTS, KNOTS))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sd.SDE(0, lambda x: special.ndtri(x)), "failed: ndtri is not supported"),
        (lambda: sd.SDE(0, "f(t, x)", {"f": SURFACE}), "is a surface, but a curve has one variable"),
        (lambda: sd.SDE(0, "f(t, x)", {"f": RAMP}), "gets 2 values, but a curve has one variable"),
        (lambda: sd.SDE(0, ["x", 1]), r"sqrt\(b1\*\*2 \+ b2\*\*2\)"),
        (lambda: sd.SDE(0, lambda x: [x, 1]), "independent noises"),
        (lambda: sd.expectation(BROWNIAN, ["x", "x**2"], x0=0, t1=1, tol=1), "value; make one call for each"),
        (lambda: sd.SDE("2 x", 1), "^(?!.*nested).*lacks an operator"),
        (lambda: sd.SDE("(" * 250 + "x" + ")" * 250, 1), "nested too deeply"),
        (lambda: sd.simulate(BROWNIAN, x0=0, t0=1.7e9, t1=1.7e9 + 1, dt=1e-3), "shift time, so that t0 is 0"),
        (lambda: end_of(BROWNIAN, scheme=WithPlainSymbols()), "real=True"),
        (lambda: end_of(BROWNIAN, t1=1e6), "thin the path with save_at, or run it in pieces"),
        (
            lambda: sd.first_passage(sd.SDE("1 - x", "2*sqrt(x)"), x0=1, t1=1, dt=0.1, lower=0),
            "^solutions touch 0[^;]*; no scheme here[^;]*; put the barrier[^;]*$",
        ),
    ],
)
def test_a_refusal_names_its_own_cause(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
