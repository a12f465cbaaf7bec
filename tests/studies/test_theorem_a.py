"""Theorem A's check, against answers worked out by hand. z is the frozen value, and y the running one."""

import math
import re

import numpy as np
import pytest
import sympy as sp

import sdlib as sd

INF = math.inf
LINE = (-INF, INF)


def check(drift, diffusion, scheme="sd", domain=None, **times):
    return sd.check_assumptions(sd.SDE(drift, diffusion, domain=domain), scheme, theorem="A", **times)


def three_halves(beta, sigma=1.0, scheme="sd"):
    sde = sd.SDE("2*x - beta*x**2", "sigma*x**1.5", {"beta": beta, "sigma": sigma})
    return sd.check_assumptions(sde, scheme, theorem="A")


def truncated(truncation):
    return sd.SemiDiscrete(truncation=truncation)


@pytest.mark.parametrize(
    ("drift", "diffusion", "scheme", "k", "p"),
    [
        ("0.1*x*(1 - x**2)", "0.2*x", "sd", 2, INF),  # y f + (p - 1) g^2 / 2 <= C y^2
        ("0", "x", "euler", 0, INF),
        ("-x", "1", "euler", 0, INF),
        ("sin(x)", "cos(3*x)", "euler", 0, INF),
        ("1/(1 + exp(-x))", "abs(x)", "euler", 0, INF),
        ("-10*x**3", "x**2", "sd", 2, 21),  # (p - 21) z^2 y^2 / 2
        ("2*x - 5*x**2", "x**1.5", "sd", 1, 11),  # (p - 11) z y^2 / 2
        ("-8*x**1.5", "x**1.25", "sd", 0.5, 17),  # (p - 17) sqrt(z) y^2 / 2
        ("-x**(4/3)", "x", "sd", 1 / 3, INF),
        ("x - x**3", "x**1.5", "sd", 2, INF),  # -z^2 outweighs any multiple of z
        ("x*(1 - x/1e12)", "x/1e6", "sd", 1, INF),
        ("x*(1 - x)*(0.3 + sin(t))", "x*(1 - x)/2", "sd", 0, INF),  # the domain is bounded
        ("x*sqrt(t)", "x", "sd", 0, INF),  # just meets H4
        ("-(4 - t)*x**2", "x**1.5", "sd", 1, 7),  # beta falls to 3
        ("x - x**3", "(1 + sqrt(abs(t - 0.5)))*x", "sd", 2, INF),
        ("-t*x**3", "x", sd.SemiDiscrete("-t*x_n**2*x", "x"), 2, INF),
    ],
)
def test_covered_equations(drift, diffusion, scheme, k, p):
    found = check(drift, diffusion, scheme)
    assert {finding.verdict for finding in (*found.values(), found.conclusion)} == {"holds"}
    assert (found.k, found.p) == pytest.approx((k, p), rel=1e-5)
    assert (
        found.conclusion.detail.startswith("No violation") and "If the hypotheses" in found.conclusion.detail
    )


@pytest.mark.parametrize(
    ("drift", "diffusion", "scheme", "failing"),
    [
        ("sin(x**2)", "1", "euler", {"H1"}),  # the slope 2 x cos(x^2) is unbounded
        ("-x*log(x)", "x", "sd", {"H1", "H2", "H3"}),  # the rate -log(z) is unbounded at 0
        ("1000*x - x*log(x)", "x", "sd", {"H1", "H2", "H3"}),
        ("sign(x - 3)", "1", "euler", {"H1", "H2"}),
        ("-sign(x - 3)", "1", "euler", {"H2"}),  # a jump downward pulls paths together
        ("-sign(x)*sqrt(abs(x))", "1", "euler", {"H2"}),
        ("-x", "sqrt(abs(x - 2))", "euler", {"H1", "H2"}),
        ("-x**3", "x**2", "sd", {"H3"}),  # k = 2 needs p = 10, and there is only p = 3
        ("-x**3", "2*x**2", "sd", {"H1", "H3"}),
        ("x**2", "x", "sd", {"H1", "H3"}),
        ("-5*x**2", "x**1.5", sd.SemiDiscrete("(9*(t - t_n) - 5)*x_n*x", "sqrt(x_n)*x"), {"H3"}),
        ("x*t**0.25", "x", "sd", {"H4"}),
        ("x*abs(t - 0.37)**0.25", "x", "sd", {"H4"}),
        ("x - x**3", "(0.2 + 0.1*t**0.3)*x", "sd", {"H4"}),  # beside a constant
        ("x*(1000 + t**0.45)", "x", "sd", {"H4"}),
        ("-x", "1 + abs(t - 0.5)**0.3", "euler", {"H4"}),  # at a time of the grid
        ("x*(5 + abs(t - 0.25)**0.4)", "x", "sd", {"H4"}),
        ("x*(5 + (1 - t)**0.3)", "x", "sd", {"H4"}),
        ("x*(1 if t < 0.37 else 1.001)", "x", "sd", {"H4"}),
        ("-x", "1", "sd", {"exact step"}),  # exact in law only
        ("1 - x", "x", "sd", {"exact step"}),  # split
        ("0", "t*x", sd.SemiDiscrete("0", "t*x"), {"exact step"}),
        ("2*x - 5*x**2", "x**1.5", "euler", {"domain"}),
    ],
)
def test_each_hypothesis_can_fail(drift, diffusion, scheme, failing):
    found = check(drift, diffusion, scheme)
    assert {name for name in found if found[name].verdict == "fails"} == failing
    assert all(found[name].witness for name in failing)
    assert found.conclusion.verdict == "fails" and "does not cover" in found.conclusion.detail
    assert all(name in " ".join(re.findall("It fails (.*?):", found.conclusion.detail)) for name in failing)


def test_square_root_noise_and_walls_are_not_covered():
    assert sd.check_assumptions(sd.models.cir(), theorem="A").conclusion.verdict == "fails"
    walled = sd.SDE("-x", 1, domain=(0.5, INF), walls="reflect")
    assert sd.check_assumptions(walled, "euler", theorem="A")["domain"].witness == {"x": 0.5}


@pytest.mark.parametrize("domain", [None, (0, INF)])
def test_eulers_freeze_is_checked_on_the_line_which_it_visits(domain, paper):
    for scheme in ("euler", paper.tem, sd.SemiDiscrete("x_n*(1 - x_n**2)/10", "x_n/5")):
        found = check("x*(1 - x**2)/10", "x/5", scheme, domain)
        assert (found.region, found.conclusion.verdict) == (LINE, "fails")
        z, y = (found["H3"].witness[name] for name in ("x_n", "x"))
        assert y * z * (1 - z**2) / 10 > 1e10 * (1 + z**2 + y**2)


@pytest.mark.parametrize("sigma", [1e-3, 1, 30])
@pytest.mark.parametrize(("share", "verdict"), [(0.999, "fails"), (1, "holds"), (1.001, "holds")])
def test_both_sides_of_the_three_halves_models_thresholds(sigma, share, verdict):
    found = three_halves(share * 2.5 * sigma**2, sigma)
    assert found.conclusion.verdict == verdict and found.p == pytest.approx(1 + 5 * share)
    found = three_halves(share * 4.5 * sigma**2, sigma, truncated(sd.Truncation.power_law(1)))
    assert found.conclusion.verdict == found["radius"].verdict == verdict
    assert "order 1/2 or more" in found.conclusion.detail  # without the truncation
    assert found.conclusion.detail.startswith("No violation" if verdict == "holds" else "Theorem A does not")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mu", "h", "verdict"),
    [
        ("u**3", "dt**(-1/2)", "holds"),
        ("5*u**3 + u", "dt**(-1/2)", "holds"),
        ("u", "dt**(-1/6)*(1 - log(dt))", "holds"),
        ("u", "dt**(-1/6)/(1 - log(dt))", "fails"),
        ("u**3", "dt**(-1/6)", "fails"),
        ("exp(u)", "exp(dt**(-1/2))", "holds"),
        ("exp(u)", "exp(dt**(-1/7))", "fails"),
        ("exp(u)", "3*dt**(-5)", "fails"),
        ("log(1 + u)", "1 - log(dt)/5", "holds"),
        ("log(1 + u)", "1 - log(dt)/7", "fails"),
        ("u", "(1 - log(dt))**50", "fails"),
    ],
)
def test_the_radius_must_grow_like_a_sixth_power_at_the_threshold(mu, h, verdict):
    assert three_halves(4.5, scheme=truncated(sd.Truncation(mu, h)))["radius"].verdict == verdict


def test_on_the_example_any_power_will_do_but_not_the_papers_radius(paper):
    assert sd.check_assumptions(paper.sde, paper.tsd, theorem="A").conclusion.verdict == "fails"
    slow = truncated(sd.Truncation.power_law(2, 1e-3))
    assert sd.check_assumptions(paper.sde, slow, theorem="A").conclusion.verdict == "holds"


@pytest.mark.parametrize(("x0", "verdict"), [(1, "fails"), (6, "holds")])
def test_clipping_must_keep_the_domain(x0, verdict):
    found = check("-(x - 5)**3", "x - 5", truncated(sd.Truncation.power_law(x0)), (5, INF))
    assert found.conclusion.verdict == verdict


def test_a_step_that_only_claims_a_freeze_is_found_out():
    x_n, dt, dW = sp.symbols("x_n dt dW", real=True)
    x = sp.Symbol("x", real=True)
    for formula, freeze, verdict in [
        (x_n * sp.exp(dW - dt / 2), (sp.S.Zero, x), "holds"),
        (x_n * sp.exp(dW), (sp.S.Zero, x), "fails"),
        (x_n * (1 + dW), (sp.S.Zero, x), "fails"),
        (x_n * sp.exp(dW), (x / 2, x), "fails"),  # solves another equation
    ]:
        assert check(0, "x", sd.Step("mine", formula, freeze=freeze))["exact step"].verdict == verdict


@pytest.mark.parametrize(
    ("drift", "scheme"),
    [("-x", "milstein"), ("-x", "splitting"), ("-x", sd.OneStep("x_n")), ("-x**15", "sd")],
)
def test_what_cannot_be_checked_is_no_pass(drift, scheme):
    found = check(drift, "x", scheme)
    assert found.conclusion.verdict == "undecided" and np.isnan(found.k)
    assert (
        found.conclusion.detail.startswith("We could not check")
        and "not cover" not in found.conclusion.detail
    )


def test_without_the_argument_the_papers_hypotheses_are_checked(gl):
    assert [*sd.check_assumptions(gl)] == ["Assumption 1", "Assumption 2", "Assumption 3", "(6)", "(7)"]
    with pytest.raises(ValueError, match="theorem must be 'A'"):
        sd.check_assumptions(gl, theorem="B")


@pytest.mark.parametrize(
    ("rate", "beta", "p"),
    [
        ("-log(2 + x_n**2)", "sqrt(log(2 + x_n**2))", 3),
        ("-4*log(2 + x_n**2)", "sqrt(log(2 + x_n**2))", 9),
        ("where(x_n > 0, -20*x_n**2, 4*x_n)", "where(x_n > 0, x_n, sqrt(abs(x_n)))", 9),  # 41 on the right
        ("where(x_n > 0, -x_n**4, -3*log(1 + x_n**2))", "where(x_n > 0, x_n, sqrt(log(1 + x_n**2)))", 7),
    ],
)
def test_the_largest_p_is_that_of_the_slowest_growth(rate, beta, p):
    f, g = f"({rate})*x", f"({beta})*x"
    sde = sd.SDE(f.replace("x_n", "x"), g.replace("x_n", "x"), domain=LINE)
    found = sd.check_assumptions(sde, sd.SemiDiscrete(f, g, sd.Truncation.power_law(1, 0.1)), theorem="A")
    assert found.p == pytest.approx(p, rel=0.01) and found.conclusion.verdict == "fails"


@pytest.mark.parametrize("drift", ["x**2 - 4.5*x**3", "x*sqrt(1 + x**2) - 4.5*x*sqrt(1 + x**4)"])
def test_where_the_leading_terms_of_h3_cancel_a_lower_one_is_not_lost(drift):
    """With k = 2 the theorem needs p = 10, which leaves a term like z y^2."""
    assert check(drift, "x**2")["H3"].verdict == "undecided"


@pytest.mark.parametrize(
    ("drift", "diffusion", "scheme"),
    [
        ("-x + log(1 + exp(x))/2", "1", "euler"),
        ("-x", "log(cosh(x))", "euler"),
        ("1/tanh(x) - 1/x - x", "1", "euler"),
        ("(1 - cos(x))/x**2 - x", "1", "euler"),
        ("1 - sqrt(1 + x**2)", "x", "sd"),
        ("x*(sqrt(1 + x**2) - abs(x))", "x", "sd"),
        ("x*(1 - exp(-x))/x**2*x", "x", "sd"),
        ("1e6*x*(1 - x)", "1e3*x*(1 - x)", "sd"),
        ("1e6*(x - x**2)*(x - 0.3)", "x*(1 - x)", "sd"),
        ("1e6*(abs(x - 3) - x)", "1", "euler"),
        ("1e6*sin(x) - 1e6*x", "1", "euler"),
    ],
)
def test_overflow_and_rounding_are_no_witness(drift, diffusion, scheme):
    """Each pair meets the hypotheses."""
    assert check(drift, diffusion, scheme).conclusion.verdict != "fails"


def test_a_step_that_does_not_state_its_domain_is_not_said_to_leave_it():
    positive = sd.OneStep("x_n*exp((2 - 5.5*x_n)*dt + sqrt(x_n)*dW)")
    assert three_halves(5, scheme=positive).conclusion.verdict == "undecided"


def test_a_sampled_pass_says_what_was_sampled():
    found = check("x*(1 - x)*sin(t)", "x*(1 - x)", t0=2, t1=7)
    for finding in (*found.values(), found.conclusion):
        assert "o violation" in finding.detail and "t in [2, 7] and x in (0, 1)" in finding.detail


def test_curves_in_time_and_in_x_are_checked():
    random = np.random.default_rng(0)
    curves = {"m": (np.linspace(0, 1, 53), random.uniform(1, 2, 53))}
    curves["vol"] = (np.linspace(0, 4, 21), random.uniform(0.2, 0.3, 21))
    found = sd.check_assumptions(sd.SDE("m(t) - x", "vol(x)", curves), "euler", theorem="A")
    assert found.conclusion.verdict == "holds"


@pytest.mark.parametrize(
    ("noise", "verdict"), [("1.2*x**2", "holds"), ("1.25*x**2", "fails"), ("sqrt(2)*x**2", "fails")]
)
def test_h1_weighs_the_noise_by_a_half(noise, verdict):
    """With the drift -x^3 and the noise s x^2, a' + b'^2 / 2 is (2 s^2 - 3) x^2, which turns at s = 1.22."""
    assert check("-x**3", noise)["H1"].verdict == verdict
