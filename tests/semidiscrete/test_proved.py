"""What is proved for each step: `step.proved`, and that our steps are those of the proofs."""

import numpy as np
import pytest
import sympy as sp
from scipy import special, stats
from support import FROZEN_BETA

import sdlib as sd
from sdlib.formulas.numeric import evaluate
from sdlib.formulas.symbols import R_dt, dt, dW, x, x_n

CKLS = sd.models.cev(2, 0.5, 0.5, q=0.75)
# An equation, the step that "sd" takes on it, and what its statement must and must not say.
STATEMENTS = [
    (sd.models.ginzburg_landau(), "exponential", ["order 1 in every", "Theorem A"], "infinite"),
    (sd.models.cev(2, 0.5, 0.5, q=1), "split, exponential", ["order 1 in every", "distance"], "CKLS"),
    (sd.SDE("1 - x**5", "x + x**2"), "split, exponential", ["order 1/2", "b/d must be bounded"], "order 1 "),
    (sd.models.cir(), "split, square-root", ["Theorem E", "κ(θ - x) dt + σ√x dW"], "Theorem G"),
    (CKLS, "split, power", ["order 1 in every", "κ(θ - x) dt + σx^q dW"], "G2"),
    (sd.models.ait_sahalia(), "split, power", ["order 1 in every", "(G3)", "d^(-p)"], "infinite"),
    (sd.models.wright_fisher(), "split, two-sided square-root", ["Theorem W"], "Theorem G"),
    (sd.SDE("x*(1 - x)", "x*(1 - x)"), "two-sided exponential", ["Theorem G"], "G2"),
    (sd.SDE("2*x*(1 - x) - x", "x*(1 - x)"), "split, two-sided exponential", ["Theorem G"], "Theorem A"),
    (sd.SDE("1/x", 1), "split, singular", ["Theorem W"], "infinite"),
    (sd.SDE("x - x**3", 1), "linear", ["order 1 in every"], "(G3)"),
    (sd.SDE(1, "2 + sin(x)"), "Euler's freeze", ["order 1/2 in every"], "(G3)"),
    (sd.SDE("-(1 + t)*x**3", "x"), "exponential", ["Theorem A"], "Theorem G"),
]


def step_of(sde, scheme="sd"):
    return sd.derive(sde, scheme, x0=0.5)


def stepped(sde, y, step, noise, scheme="sd"):
    values = {sp.Symbol(name, real=True): value for name, value in sde.params.items()}
    return evaluate(step_of(sde, scheme).formula, {**values, R_dt: np.inf, x_n: y, dt: step, dW: noise})


@pytest.mark.parametrize(("sde", "kind", "said", "unsaid"), STATEMENTS)
def test_a_step_says_only_what_applies_to_it(sde, kind, said, unsaid):
    step = step_of(sde)
    assert step.name == f"semi-discrete, {kind}"
    assert all(words in step.proved for words in said) and unsaid not in step.proved


def test_the_statement_comes_with_an_automatic_choice_and_with_the_same_freeze_by_hand():
    assert "Theorem E" in sd.derive(sd.models.cir()).proved
    by_hand = sd.SemiDiscrete("-x_n**2*x", "x")
    assert step_of(sd.SDE("-x**3", "x"), by_hand).proved == step_of(sd.SDE("-x**3", "x")).proved


@pytest.mark.parametrize(
    ("sde", "scheme"),
    [
        (CKLS, sd.SemiDiscrete("kappa*(theta - x_n)", "sigma*x**q")),  # also called "split, power"
        (sd.SDE("x - x**3", 1), sd.SemiDiscrete("x - x_n**3", 1)),  # also called "linear"
        (sd.models.cir(), sd.SemiDiscrete(truncation=sd.Truncation.power_law(1))),
        (sd.SDE(0, "(1 + t)*x"), sd.SemiDiscrete(0, "(1 + t)*x")),  # exact in law only
        (sd.SDE("exp(sin(t))*x", "x"), sd.SemiDiscrete("exp(sin(t))*x", "x")),  # by quadrature
        (sd.models.ait_sahalia(), sd.SemiDiscrete(truncation=sd.Truncation.power_law(1))),
        (sd.SDE("-x", 1, domain=(0, 1), walls="reflect"), "sd"),
        (sd.models.cir(), "lamperti"),
        (sd.models.cev(q=1.005), "sd"),
        (sd.SDE("0.05*x", "0.3*x**0.95"), "sd"),
        (sd.SDE("1 + sin(x)/2", "sqrt(x)"), "sd"),
        (sd.SDE("1 + t - x", "x"), "sd"),
    ],
)
def test_nothing_is_claimed_for_another_step(sde, scheme):
    assert step_of(sde, scheme).proved == ""


@pytest.mark.parametrize("truncation", [None, sd.Truncation.power_law(1)])
@pytest.mark.parametrize("freeze", [("-x_n**2*x", "x"), ("-x_n**3", "x_n")])
def test_any_freeze_that_is_solved_exactly_gets_theorem_a_with_its_hypotheses(freeze, truncation):
    proved = step_of(sd.SDE("-x**3", "x"), sd.SemiDiscrete(*freeze, truncation)).proved
    assert all(words in proved for words in ("Theorem A", "(H1)", "(H2)", "(H3)", "(H4)", "Four equations"))
    assert ("radius" in proved) == bool(truncation)


@pytest.mark.parametrize(
    ("sde", "c"),
    [
        (sd.SDE("x - x**3", "sqrt(1 + x**2)"), lambda y: 0),
        (sd.SDE("1 - x**3", "x**1.5"), lambda y: 0.75 * y**2),
        (sd.SDE("1 - x**3", "x + x**2"), lambda y: y * (1 + y) ** 2 / 2),
        (sd.SDE("1/x - x**3", "x"), lambda y: y / 2),
        (sd.SDE("1/x - x**3", "x**0.75"), lambda y: 0.375 * y**0.5),
        (sd.SDE("1/x - x**3", "sqrt(x)"), lambda y: 0),
        (sd.SDE("2*x*(1 - x) - x", "x*(1 - x)"), lambda y: y * (1 - y) * (1 - 2 * y) / 2),
    ],
)
def test_a_step_has_the_expansion_of_g4(sde, c):
    """Averaging over the sign of the noise removes the odd terms, so the rest must fall like h^4."""
    y = np.array([0.2, 0.5, 0.9])
    a, b = (evaluate(part, {x: y}) for part in (sde.drift, sde.diffusion))
    for h in (1e-2, 1e-3):
        up, down = (stepped(sde, y, h**2, sign * 2 * h) for sign in (1, -1))
        assert np.all(abs((up + down) / 2 - y - a * h**2 - c(y) * 3 * h**2) < 100 * h**4)
        assert np.all(abs((up - down) / 2 - b * 2 * h) < 100 * h**3)


@pytest.mark.parametrize(
    ("sde", "far"),
    [
        (sd.models.ait_sahalia(), [1e6, 1e9]),
        (sd.models.ait_sahalia(rho=0.95), [1e-80, 1e-120]),
        (sd.models.cev(sigma=1, q=0.95), [1e-80, 1e-120]),
        (sd.models.cev(sigma=1, q=1.5), [1e6, 1e9]),
    ],
)
def test_the_second_moment_of_two_exponential_steps_has_an_integrand_that_blows_up(sde, far):
    """The first step's density, times the second moment of a step from there, in logarithms."""
    step, y = 0.1, np.array(far)
    power = sde.params.get("rho") or sde.params["q"]
    spread, first_spread = (sde.params["sigma"] * start ** (power - 1) * step**0.5 for start in (y, 0.5))
    # The noise that cancels Itô's term leaves z, the value after the drift.
    z = stepped(sde, y, step, spread * step**0.5 / 2, FROZEN_BETA)
    density = stats.norm(np.log(stepped(sde, 0.5, step, 0.0, FROZEN_BETA)), first_spread).logpdf(np.log(y))
    assert np.all(z > y / 2)
    near, further = density + 2 * np.log(z) + spread**2
    assert 1000 < near < further


def test_the_singular_step_follows_bessels_drift_exactly():
    sde, y = sd.SDE("k/x - kappa*x", 1, {"k": 0.7, "kappa": 3}), np.geomspace(1e-3, 1e3, 13)
    exact = np.sqrt(y**2 * np.exp(-6 * 0.4) + 2 * 0.7 * 0.4 * special.exprel(-6 * 0.4))
    assert stepped(sde, y, 0.4, 0.0) == pytest.approx(exact, rel=1e-12)
