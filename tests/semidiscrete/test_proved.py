"""What is proved for each step: `step.proved`, and that our steps are those of the proofs."""

import numpy as np
import pytest
import sympy as sp
from scipy import special, stats

import sdlib as sd
from sdlib.formulas.numeric import evaluate
from sdlib.formulas.symbols import dt, dW, x, x_n
from sdlib.semidiscrete.proved import PROVED

CKLS = sd.models.cev(2, 0.5, 0.5, q=0.75)
# An equation on which "sd" takes each kind of step, and the theorem that it must name.
KINDS = {
    "exponential": (sd.models.ginzburg_landau(), "Theorem A"),
    "split, exponential": (sd.models.cev(2, 0.5, 0.5, q=1), "Theorem G"),
    "split, square-root": (sd.models.cir(), "Theorem E"),
    "split, power": (CKLS, "Theorem G"),
    "split, two-sided square-root": (sd.models.wright_fisher(), "Theorem W"),
    "two-sided exponential": (sd.SDE("x*(1 - x)", "x*(1 - x)"), "Theorem G"),
    "split, two-sided exponential": (sd.SDE("2*x*(1 - x) - x", "x*(1 - x)"), "Theorem G"),
    "split, singular": (sd.models.ait_sahalia(), "infinite"),
    "linear": (sd.SDE("x - x**3", 1), "Theorem G"),
    "Euler's freeze": (sd.SDE(1, "2 + sin(x)"), "Theorem G"),
}


def step_of(sde, scheme="sd"):
    return sd.derive(sde, scheme, x0=0.5)


def stepped(sde, y, step, noise):
    values = {sp.Symbol(name, real=True): value for name, value in sde.params.items()}
    return evaluate(step_of(sde).formula, {**values, x_n: y, dt: step, dW: noise})


@pytest.mark.parametrize("kind", PROVED)
def test_each_kind_of_step_names_its_theorem(kind):
    sde, words = KINDS[kind]
    step = step_of(sde)
    assert step.name == f"semi-discrete, {kind}" and words in step.proved and "notebook 1" in step.proved


def test_the_sentence_comes_with_an_automatic_choice_and_with_the_same_freeze_by_hand():
    assert sd.derive(sd.models.cir()).proved == PROVED["split, square-root"]
    by_hand = sd.SemiDiscrete("(2 - 5*x_n)*x", "x*x_n**0.5")
    assert step_of(sd.SDE("2*x - 5*x**2", "x**1.5"), by_hand).proved == PROVED["exponential"]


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
        (sd.SDE("1 - x**3", "x**1.5"), lambda y: y**2 / 2),
        (sd.SDE("1/x - x**3", "x"), lambda y: y / 2),
        (sd.SDE("1/x - x**3", "x**0.75"), lambda y: 0),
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
def test_the_second_moment_of_two_steps_has_an_integrand_that_blows_up(sde, far):
    """The first step's density, times the second moment of a step from there, in logarithms."""
    step, y = 0.1, np.array(far)
    power = sde.params.get("rho") or sde.params["q"]
    spread, first_spread = (sde.params["sigma"] * start ** (power - 1) * step**0.5 for start in (y, 0.5))
    # The noise that cancels Itô's term leaves z, the value after the drift.
    z = stepped(sde, y, step, spread * step**0.5 / 2)
    density = stats.norm(np.log(stepped(sde, 0.5, step, 0.0)), first_spread).logpdf(np.log(y))
    assert np.all(z > y / 2)
    near, further = density + 2 * np.log(z) + spread**2
    assert 1000 < near < further


def test_the_singular_step_follows_bessels_drift_exactly():
    sde, y = sd.SDE("k/x - kappa*x", 1, {"k": 0.7, "kappa": 3}), np.geomspace(1e-3, 1e3, 13)
    exact = np.sqrt(y**2 * np.exp(-6 * 0.4) + 2 * 0.7 * 0.4 * special.exprel(-6 * 0.4))
    assert stepped(sde, y, 0.4, 0.0) == pytest.approx(exact, rel=1e-12)
