"""The step for the noise σx^q: its moments, its order, and what it does at the end of the domain."""

import numpy as np
import pytest
import sympy as sp
from scipy import special
from support import FROZEN_BETA, SIGMAS, assert_mean, doubts_allowed

import sdlib as sd
from sdlib import models


@doubts_allowed
def log_of_second_moment(sde, scheme, x0, dt, reach):
    """Integrate the square of the value after two steps, over normals up to `reach` in size."""
    normals = np.arange(-reach, reach + 0.1, 0.25)
    pairs = np.stack(np.meshgrid(normals, normals), axis=-1).reshape(-1, 2)
    with pytest.warns(sd.SimulationWarning, match="dW has a typical size"):
        y = sd.simulate(sde, scheme, x0=x0, t1=2 * dt, dt=dt, dW=pairs * dt**0.5).x[:, -1]
    with np.errstate(divide="ignore"):
        return special.logsumexp(2 * np.log(y) - (pairs**2).sum(axis=1) / 2) + np.log(0.25**2 / (2 * np.pi))


@pytest.mark.parametrize(
    ("sde", "dt"),
    [
        (models.ait_sahalia(), 0.5),
        (models.cev(1, 1, 1, q=1.5), 0.1),
        (sd.SDE("0.05*x", "2*x**0.91"), 1),
    ],
)
def test_the_second_moment_is_finite_where_that_of_a_frozen_beta_is_not(sde, dt):
    """A sample cannot see an infinite moment. A quadrature can, since it grows with its reach."""
    near, far = (log_of_second_moment(sde, "sd", 1, dt, reach) for reach in (15, 30))
    assert near == pytest.approx(far, abs=1e-9) and near < 5
    near, far = (log_of_second_moment(sde, FROZEN_BETA, 1, dt, reach) for reach in (15, 30))
    assert not far < near + 5


@pytest.mark.parametrize(
    ("sde", "x0", "reference"),
    [
        (models.ait_sahalia(), 1, "lamperti"),
        (models.ait_sahalia(rho=0.75), 1, "lamperti"),
        (models.cev(), 0.04, "lamperti"),
        (models.cev(1, 0.5, 0.5, q=0.95), 0.5, "lamperti"),
        (models.cev(1, 0.5, 0.5, q=1.00001), 0.5, "milstein"),
        (models.cev(1, 0.5, 0.3, q=1.5), 0.5, "lamperti"),
        (models.three_halves(), 1, "lamperti"),
        (sd.SDE("3 - x", "0.3*(1 + t)*(x - 2)**0.8"), 2.5, "milstein"),
        (sd.SDE("-x", "-0.3*(1 - x)**1.25"), 0, "milstein"),
        (sd.SDE("-1 - x**3 - 2*x", "0.2*x**2"), -0.5, "milstein"),
        (sd.SDE("1 - x", "s*(max(x, 0)/K)**q", {"s": 0.3, "K": 2, "q": 0.7}), 1, "milstein"),
        (sd.SDE("1 - x", "where(t < 0.5, 0.2*x**0.7, 0.3*x**0.7)"), 1, "milstein"),
    ],
)
def test_the_order_is_one(sde, x0, reference):
    size = {"x0": x0, "t1": 1, "dts": [2**-6, 2**-9], "paths": 1000, "seed": 0, "norm": "final", "p": 1}
    errors = sd.convergence(sde, "sd", reference=reference, reference_dt=2**-14, **size)["sd"]
    assert errors.step.name == "semi-discrete, split, power"
    assert abs(errors.order - 1) < 0.05 + 2 * errors.slope_se


@pytest.mark.slow
@pytest.mark.parametrize(("q", "x0"), [(0.75, 0.1), (0.6, 0.3)])
def test_the_share_that_zero_absorbs_converges_to_the_closed_form(q, x0):
    """The power 2 - 2q of the solution is a squared Bessel process, whose time to zero has a known law."""
    truth = special.gammaincc(1 / (2 - 2 * q), x0 ** (2 - 2 * q) / (2 * (1 - q) ** 2))
    size = {"x0": x0, "t1": 1, "paths": 200_000, "seed": 0, "save_at": [0.5, 1]}
    coarse, fine = (sd.simulate(sd.SDE(0, f"x**{q}"), "sd", dt=dt, **size).x == 0 for dt in (1 / 4, 2**-12))
    assert (
        abs(fine[:, 1].mean() - truth) < SIGMAS * np.sqrt(0.25 / 200_000) < abs(coarse[:, 1].mean() - truth)
    )
    assert fine[fine[:, 0], 1].all()


def test_an_end_absorbs_only_while_it_has_no_inflow():
    sde = sd.SDE("where(t < 0.5, 0, 1)", "x**0.75")
    x = sd.simulate(sde, "sd", x0=0, t1=1, dt=2**-8, paths=100, seed=0, save_at=[0.5, 1]).x
    assert (x[:, 0] == 0).all() and (x[:, 1] > 0).all()


@pytest.mark.parametrize("q", [0.6, 0.75, 0.9])
def test_the_noise_keeps_the_mean_to_second_order(q):
    step = sp.lambdify(sp.symbols("x_n dt dW", real=True), sd.SemiDiscrete().step(sd.SDE(0, f"x**{q}")))
    normals, weights = np.polynomial.hermite_e.hermegauss(40)
    coarse, fine = (
        np.average([step(1, dt, z * dt**0.5) for z in normals], weights=weights) - 1 for dt in (0.02, 0.01)
    )
    assert abs(fine) < abs(coarse) / 7


def test_the_step_tends_to_the_exponential_as_the_power_tends_to_one():
    size = {"x0": 1, "t1": 1, "dt": 0.01, "paths": 100, "seed": 0}
    below, exact, above = (sd.simulate(sd.SDE(0, f"x**{q}"), "sd", **size).x for q in (1 - 2e-6, 1, 1 + 2e-6))
    assert below == pytest.approx(exact, rel=1e-4) and (below + above) / 2 == pytest.approx(exact, rel=1e-7)


NEARLY_REACHED = [
    (models.cev(1.5, 0.04, 0.826, 0.51), 0.04, 0.04),
    (models.cev(1.5, 0.04, 1.07, 0.52), 0.04, 0.04),
    (sd.SDE("1.5*(-0.04 - x)", "1.2*(-x)**0.55"), -0.04, -0.04),
]


@pytest.mark.slow
@pytest.mark.parametrize(("sde", "x0", "mean"), NEARLY_REACHED)
def test_just_above_one_half_the_defaults_are_right(sde, x0, mean):
    size = {"x0": x0, "t1": 1, "seed": 0}
    run = sd.simulate(sde, dt=0.01, paths=40_000, save_at=[1], **size)
    found = sd.moments(sde, p=1, paths=40_000, save_at=[1], **size)
    assert abs(run.x.mean() - mean) < SIGMAS * run.x.std() / 200
    assert abs(found.value.item() - abs(mean)) < SIGMAS * found.se.item()
    assert abs(sd.expectation(sde, "x", tol=1e-3, **size).value - mean) < 3.3e-3


@pytest.mark.parametrize("scheme", ["sd", "lamperti", "splitting"])
def test_just_above_one_half_a_scheme_that_follows_the_noise_warns(scheme):
    with pytest.warns(sd.SimulationWarning) as caught:
        sd.simulate(NEARLY_REACHED[0][0], scheme, x0=0.04, t1=1, dt=0.01, paths=100, seed=0)
    advice = "only the scheme 'qe' is accurate, and may be far off; use 'qe'"
    assert any(advice in str(warning.message) for warning in caught)


def test_steep_noise_loses_the_mean_that_the_solution_loses():
    """For dx = x^2 dW, 1/x is a Bessel process of dimension 3, and x is a strict local martingale."""
    x = sd.simulate(sd.SDE(0, "x**2"), "sd", x0=1, t1=1, dt=0.001, paths=40_000, seed=0, save_at=[1]).x
    assert_mean(x, special.erf(0.5**0.5))


def test_a_blow_up_is_not_hidden():
    with pytest.warns(sd.SimulationWarning, match="blow up"):
        sd.simulate(sd.SDE("x**3", "0.1*x**1.5"), "sd", x0=1, t1=2, dt=0.001, paths=100, seed=0)


@pytest.mark.parametrize("noise", ["0.2*(x + x**2)", "0.2*(x**0.95 + x)"])
def test_auto_avoids_an_exponential_step_whose_beta_is_unbounded(noise):
    sde, size = sd.SDE("1 - x**5", noise), {"x0": 1, "t1": 1, "dt": 0.001}
    assert "exponential" in sd.derive(sde, "sd", **size).name
    assert not sd.derive(sde, **size).name.startswith("semi-discrete")


def test_the_papers_assumptions_are_checked_for_the_papers_kind_of_freeze():
    sde = sd.SDE("2*x - 5*x**2", "x**1.5")
    found = sd.check_assumptions(sde, "sd")
    by_hand = sd.check_assumptions(sde, sd.SemiDiscrete("(2 - 5*x_n)*x", "sqrt(x_n)*x"))
    assert dict(found) == dict(by_hand) and "power step" in str(found) and "power step" not in str(by_hand)
