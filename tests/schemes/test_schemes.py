"""Each scheme's formula, order and limit, and the domains that it claims to keep."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from support import SIGMAS, assert_mean, assert_moments, atoms_allowed, doubts_allowed, increments, loop

import sdlib as sd

models = sd.models
DT = 0.05


def a(t, x):
    return x * (np.cos(t) - x**2)


@pytest.mark.parametrize(
    ("scheme", "step"),
    [
        ("milstein", lambda t, x, dw: x + a(t, x) * DT + x / 2 * dw + x / 8 * (dw**2 - DT)),
        ("tamed", lambda t, x, dw: x + a(t, x) * DT / (1 + DT * abs(a(t, x))) + x / 2 * dw),
        (sd.Tamed(2), lambda t, x, dw: x + (a(t, x) * DT + x / 2 * dw) / (1 + DT**0.5 * x**2)),
        (
            "balanced",
            lambda t, x, dw: x + (a(t, x) * DT + x / 2 * dw) / (1 + abs(a(t, x)) * DT + abs(x / 2 * dw)),
        ),
        (
            "implicit",
            np.vectorize(
                lambda t, x, dw: brentq(lambda y: y - a(t + DT, y) * DT - x - x / 2 * dw, -9, 9, xtol=1e-15)
            ),
        ),
        (
            "lamperti",
            np.vectorize(
                lambda t, x, dw: brentq(
                    lambda y: np.log(y / x) - (a(t + DT, y) / y - 1 / 8) * DT - dw / 2, 1e-9, 9, xtol=1e-15
                )
            ),
        ),
    ],
    ids=["milstein", "tamed", "tamed-both", "balanced", "implicit", "lamperti"],
)
@doubts_allowed
def test_steps_equal_plain_numpy(scheme, step):
    dW = increments(10, 20, DT)
    run = sd.simulate(sd.SDE(a, "x/2"), scheme, x0=1.5, t0=1, t1=2, dt=DT, dW=dW)
    np.testing.assert_allclose(run.x, loop(step, 1.5, dW, DT, t0=1), rtol=1e-11)


@doubts_allowed
@pytest.mark.parametrize(
    ("diffusion", "in_numpy", "ends"),
    [
        ("sqrt(x)", np.sqrt, (0, np.inf)),
        ("sqrt(1 - x)", lambda x: np.sqrt(1 - x), (-np.inf, 1)),
        ("2*sqrt(x*(1 - x))", lambda x: 2 * np.sqrt(x * (1 - x)), (0, 1)),
    ],
)
def test_full_truncation_takes_the_coefficients_at_the_nearest_point_of_the_domain(diffusion, in_numpy, ends):
    def step(t, x, dw):
        return x + (0.5 - x.clip(*ends)) * DT + in_numpy(x.clip(*ends)) * dw

    dW = increments(300, 40, DT)
    run = sd.simulate(sd.SDE("0.5 - x", diffusion), "full-truncation", x0=0.4, t1=2, dt=DT, dW=dW)
    assert run.diagnostics.left_domain > 0
    np.testing.assert_allclose(run.x, loop(step, 0.4, dW, DT), atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "order"),
    [
        ("sd", 1),
        ("euler", 0.5),
        ("milstein", 1),
        ("tamed", 0.5),
        (sd.Tamed(2), 0.5),
        ("balanced", 0.5),
        ("implicit", 0.5),
        ("lamperti", 1),
        ("adaptive", 0.5),
    ],
)
def test_order_and_limit_against_an_exact_solution(scheme, order):
    sde = models.ginzburg_landau(a=1, b=1, c=0.5)
    errors = sd.convergence(sde, {"it": scheme}, x0=1, t1=0.5, dts=[2e-4, 2e-5], paths=1000, seed=0)["it"]
    assert abs(errors.order - order) < SIGMAS * errors.slope_se / 2 + 0.03  # for the next term in dt
    assert errors.mse[-1] < (2e-5) ** (2 * order)


@doubts_allowed
@pytest.mark.parametrize(
    ("sde", "x0", "order"),
    [
        (models.cir(sigma=0.2), 0.04, 1),
        (models.cev(), 0.04, 0.5),
        (models.cev(q=1), 0.04, 1),
        (models.ait_sahalia(), 1, 0.5),
        (sd.SDE("1 - x**2", "x/2"), 0.5, 1),
        (models.wright_fisher(sigma=0.4), 0.3, 1),
        (models.three_halves(), 1, 0.5),
        (sd.SDE("x*(1 - x)*(0.3 + sin(t))", "0.5*x*(1 - x)", domain=(0, 1)), 0.3, 1),
        (sd.SDE("x - x**3", "1"), 1, 1),
    ],
)
def test_found_freezes_converge_to_an_unrelated_scheme(sde, x0, order):
    size = {"x0": x0, "t1": 1, "dts": [1e-2, 1e-3], "paths": 1000, "seed": 0}
    errors = sd.convergence(sde, "sd", reference="milstein", reference_dt=2e-5, **size)["sd"]
    assert errors.order > order - SIGMAS * errors.slope_se / 2 - 0.03
    assert errors.mse[-1] < 1e-3 * x0**2


@pytest.mark.parametrize(
    ("sde", "x0", "scheme"),
    [
        (models.geometric_brownian_motion(), 1, "exact"),
        (models.geometric_brownian_motion(), 1, "euler"),
        (models.ornstein_uhlenbeck(theta=2), 1, "exact"),
        (models.ornstein_uhlenbeck(kappa=0), 1, "auto"),
        (models.ornstein_uhlenbeck(theta=2), 1, "euler"),
        (models.cir(), 0.1, "sd"),
        (models.cir(), 0.1, "lamperti"),
        (models.cir(sigma=1), 0.1, "auto"),
        (models.wright_fisher(), 0.9, "sd"),
        (models.wright_fisher(), 0.9, "lamperti"),
        (models.wright_fisher(0.1, 0.3, 1), 0.9, "auto"),
        (models.wright_fisher(0, 0.3, 2), 0.2, "auto"),
    ],
)
@atoms_allowed
def test_models_have_their_analytic_moments(sde, x0, scheme):
    ends = sd.simulate(sde, scheme, x0=x0, t1=1, dt=2e-3, paths=30_000, seed=0, save_at=[1]).x[:, 0]
    assert_moments(ends, *sde.exact_moments(x0, 1), relative_bias=2 * 2e-3)  # rate times step


@atoms_allowed
def test_qe_has_cirs_moments_after_one_long_step():
    for sde in (models.cir(), models.cir(sigma=2)):
        ends = sd.simulate(sde, "qe", x0=0.1, t1=3, dt=3, paths=400_000, seed=0).x[:, -1]
        assert_moments(ends, *sde.exact_moments(0.1, 3))


@doubts_allowed
def test_qes_two_point_law_has_the_moments_of_genetic_drift():
    ends = sd.simulate(sd.SDE("0", "sqrt(x*(1 - x))"), "qe", x0=0.7, t1=1, dt=1, paths=200_000, seed=0).x[
        :, -1
    ]
    assert len(set(ends)) == 2
    assert_moments(ends, 0.7, 0.21 * (1 - np.exp(-1)))


def test_cev_has_its_mean():
    sde = models.cev(sigma=0.8)
    ends = sd.simulate(sde, x0=0.2, t1=1, dt=1e-3, paths=30_000, seed=0, save_at=[1]).x
    assert_mean(ends, 0.04 + 0.16 * np.exp(-2), bias=1e-4)
    assert sde.exact_moments(0.2, 1) == (pytest.approx(0.04 + 0.16 * np.exp(-2)), None)


def test_the_reciprocal_of_three_halves_is_cir():
    ends = sd.simulate(
        models.three_halves(2, 1, 0.5), x0=2, t1=1, dt=1e-3, paths=30_000, seed=0, save_at=[1]
    ).x
    assert_moments(1 / ends, *models.cir(2, 2.25 / 2, 0.5).exact_moments(0.5, 1), relative_bias=2e-3)


@pytest.mark.parametrize(
    ("sde", "first", "second"),
    [
        (models.logistic(K=2), "exact", "milstein"),
        (models.ait_sahalia(), "lamperti", "milstein"),
        (models.ait_sahalia(), "splitting", "milstein"),
        (models.ornstein_uhlenbeck(theta=1), "exact", "euler"),
    ],
)
def test_unrelated_schemes_agree_path_by_path(sde, first, second):
    one, other = (
        sd.simulate(sde, name, x0=0.8, t1=1, dt=1e-4, paths=100, seed=0).x for name in (first, second)
    )
    np.testing.assert_allclose(one, other, atol=2e-3)  # both have order 1


def test_adaptive_steps_survive_a_start_that_euler_does_not():
    sde, size = models.ginzburg_landau(1, 1, 0.1), {"x0": 12, "t1": 1, "dt": 0.05, "paths": 100, "seed": 0}
    with pytest.warns(sd.SimulationWarning, match="100 of 100 paths became infinite"):
        sd.simulate(sde, "euler", **size)
    ends = sd.simulate(sde, sd.Adaptive(100), **size).x[:, -1]
    assert_mean(ends, sd.simulate(sde, "exact", **size | {"dt": 1e-4}).x[:, -1].mean(), bias=0.05)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*too coarse:sdlib.SimulationWarning")
@pytest.mark.parametrize(
    ("drift", "diffusion", "x0", "dt", "picked"),
    [
        ("x - x^3", "0.1*x", 1, 0.01, "semi-discrete, exponential"),
        ("x - x^3", "1", 1, 0.01, "semi-discrete, linear"),
        ("-x^5", "x^2 + 1", 1, 0.01, "semi-discrete, linear"),
        ("-x", "1 + x^2", 0, 0.1, "Lamperti"),
        ("sin(x)", "1", 0, 0.1, "Euler"),
        ("-tanh(x)", "1 + exp(9*x)/(1 + exp(9*x))", 0, 0.1, "Euler"),
        ("-1000*x", "1", 1, 0.1, "semi-discrete, linear"),
        ("x*(1000 - x^2)", "x", 1, 1, "Lamperti"),
        ("1/x", "1", 1, 0.1, "singular"),
        ("-tan(x)", "1 + t*x/9", 0, 0.1, "drift-implicit"),
        ("3*(1 - x)", "sqrt(x)", 1, 1, "quadratic-exponential"),
        ("1 - x^3", "3*sqrt(x)", 1, 0.001, "quadratic-exponential"),
        ("x*(1 - x)*(0.3 + sin(t))", "0.5*x*(1 - x)", 0.3, 0.1, "two-sided exponential"),
    ],
)
def test_auto_keeps_the_domain_and_says_why(drift, diffusion, x0, dt, picked):
    t1 = 0.3 if "t*x" in diffusion else 5
    sde = sd.SDE(drift, diffusion)
    step = sd.derive(sde, x0=x0, t1=t1, dt=dt)
    assert picked in step.name and "since" in step.reason
    run = sd.simulate(sde, x0=x0, t1=t1, dt=dt, paths=2000, seed=0)
    assert (
        np.all(np.abs(run.x) < 1e3)
        and run.step.domain[0] <= run.x.min()
        and run.x.max() <= run.step.domain[1]
    )


def test_a_changed_scheme_is_derived_again(gl):
    scheme = sd.OneStep("x_n + dt")
    first = scheme.step(gl)
    scheme.formula = "x_n + 2*dt"
    assert str(scheme.step(gl) - first) == "dt"


def test_a_scheme_may_hold_values_that_cannot_be_hashed(gl):
    scheme = sd.OneStep("x_n + dt")
    scheme.weights = ([1, 2], [3])
    assert str(scheme.step(gl)) == "dt + x_n"


rates, shares = st.floats(0.01, 5), st.floats(0, 1)
steps = st.floats(-3, 0.5).map(lambda exponent: 10**exponent)
FAMILIES = {
    "cir": st.tuples(st.builds(models.cir, rates, rates, rates), st.floats(0, 10)),
    "cev": st.tuples(st.builds(models.cev, rates, rates, rates, st.floats(0.5, 1.5)), st.floats(0, 10)),
    "wright-fisher": st.tuples(st.builds(models.wright_fisher, rates, shares, rates), shares),
    "logistic": st.tuples(st.builds(models.logistic, rates, rates, rates), rates),
    "three-halves": st.tuples(st.builds(models.three_halves, rates, rates, rates), rates),
    "ait-sahalia": st.tuples(st.builds(models.ait_sahalia, rates, rates, rates, rates, rates), rates),
    "shifted": st.tuples(
        st.builds(
            lambda k, s, top: sd.SDE(
                "k*(0.4 - x)", "s*sqrt((x + 0.1)*(top - x))", {"k": k, "s": s, "top": top}
            ),
            rates,
            rates,
            st.floats(0.5, 3),
        ),
        st.floats(-0.1, 0.5),
    ),
}


@pytest.mark.slow
@doubts_allowed
@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=10)
@given(data=st.data(), dt=steps)
def test_a_scheme_that_claims_a_domain_keeps_it(family, data, dt):
    sde, x0 = data.draw(FAMILIES[family])
    for scheme in ("auto", "sd", "splitting", "lamperti", "qe", "implicit"):
        try:
            run = sd.simulate(sde, scheme, x0=x0, t1=30 * dt, dt=dt, paths=200, seed=0)
        except ValueError:
            assert scheme != "auto"
            continue
        if run.step.keeps_domain:
            lower, upper = run.step.domain
            assert np.all((lower - 1e-15 * abs(lower) <= run.x) & (run.x <= upper + 1e-14 * abs(upper)))
            assert np.isfinite(run.x).all() and run.diagnostics.left_domain == 0


def test_a_scheme_may_hand_an_equation_of_its_own_to_another():
    class Slower(sd.Scheme):
        def build(self, sde, setting):
            return sd.SemiDiscrete().build(sd.SDE(sde.drift / 2, sde.diffusion), setting)

    assert Slower().step(sd.SDE("-2*x**3", "x")) == sd.SemiDiscrete().step(sd.SDE("-x**3", "x"))


@pytest.mark.parametrize(
    ("drift", "diffusion", "x0"),
    [
        ("x - x^3", "0.3*x", -1),
        ("x - x^3", "-0.3*x", 1),
        ("x - x^3", "0.3*cos(3*t)*x", 1),
        ("0.5 - x", "-0.3*sqrt(x*(1 - x))", 0.4),
    ],
)
def test_qe_follows_the_noise_whatever_its_sign(drift, diffusion, x0):
    size = {"x0": x0, "t1": 1, "dt": 0.001, "paths": 50, "seed": 0}
    qe, euler = (sd.simulate(sd.SDE(drift, diffusion), scheme, **size).x for scheme in ("qe", "euler"))
    np.testing.assert_allclose(qe, euler, atol=0.03)


def test_an_integral_that_cannot_be_evaluated_only_rules_out_lamperti():
    smile, size = sd.SDE("0.02*x", "x*(0.2 + 0.3*log(x/100)**2)"), {"x0": 100, "t1": 0.25, "dt": 0.001}
    assert_mean(sd.simulate(smile, paths=10_000, seed=0, **size).x[:, -1], 100 * np.exp(0.005))
    with pytest.raises(ValueError, match="needs the integral of"):
        sd.simulate(smile, "lamperti", **size)
