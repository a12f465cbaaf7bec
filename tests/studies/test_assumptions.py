import numpy as np
import pytest

import sdlib as sd


def test_the_papers_example(paper):
    found = sd.check_assumptions(paper.sde, paper.tsd)
    verdicts = {name: (finding.verdict, finding.method) for name, finding in found.items()}
    assert verdicts.pop("Assumption 2") == ("fails", "sampled")
    assert verdicts == dict.fromkeys(["Assumption 1", "Assumption 3", "(6)", "(7)"], ("holds", "symbolic"))

    witness = found["Assumption 2"].witness
    points = np.array([witness["x_n"], witness["other x_n"]])
    f = 0.1 * (1 - np.minimum(abs(points), paper.tsd.truncation.radius(witness["dt"])) ** 2) * witness["x"]
    assert abs(np.diff(f) / np.diff(points)) > 0.2 + np.sqrt(-np.log(witness["dt"]) / 3)


LOGARITHMIC = "2 + sqrt(-log(dt))"


@pytest.mark.parametrize(
    ("drift", "diffusion", "mu", "h", "name", "verdict"),
    [
        ("1 - x", "sqrt(x)", "u", LOGARITHMIC, "Assumption 1", "fails"),
        ("-sign(x)", "1", "u", LOGARITHMIC, "Assumption 1", "fails"),
        ("1 if t < 0.4 else 2", "1", "u", LOGARITHMIC, "Assumption 1", "fails"),
        ("-x", "x**1.5", "u", LOGARITHMIC, "Assumption 1", "fails"),  # g = sqrt(x_n) x
        ("-x", "log(2 + x**2)", "u", LOGARITHMIC, "Assumption 1", "not refuted"),
        ("-x", "x/2", "2*u", LOGARITHMIC, "Assumption 2", "holds"),
        ("-3*x", "x/2", "2*u", LOGARITHMIC, "Assumption 2", "fails"),
        ("x**3", "1", "u", LOGARITHMIC, "Assumption 3", "fails"),
        ("-x**3", "2*x**2", "u", LOGARITHMIC, "Assumption 3", "fails"),
        ("-x**3", "x**2", "u", LOGARITHMIC, "Assumption 3", "holds"),
        ("x*abs(x)", "1", "u", LOGARITHMIC, "Assumption 3", "fails"),
        ("sin(t*x) - x**3", "cos(x)", "u", LOGARITHMIC, "Assumption 3", "not refuted"),
        ("-x**3", "x", "u", LOGARITHMIC, "(6)", "fails"),
        ("-x**2", "x/10", "u/2", LOGARITHMIC, "(6)", "fails"),  # f = -x_n x
        ("sin(x)", "x", "u", LOGARITHMIC, "(6)", "not refuted"),
        ("-x", "x", "u", "dt**(-1/4)", "(7)", "fails"),
        ("-x", "x", "u", "dt**(-1/6)", "(7)", "holds"),
        ("-x", "x", "u", "3 - dt", "(7)", "fails"),
        ("-x", "x", "3*u", LOGARITHMIC, "(7)", "fails"),
    ],
)
def test_verdicts(drift, diffusion, mu, h, name, verdict):
    finding = sd.check_assumptions(
        sd.SDE(drift, diffusion), sd.SemiDiscrete(truncation=sd.Truncation(mu, h))
    )[name]
    assert finding.verdict == verdict
    assert bool(finding.witness) == (verdict == "fails")


def test_the_third_assumption_depends_on_the_power():
    assert sd.check_assumptions(sd.SDE("-x**3", "x**2"), p=4)["Assumption 3"].verdict == "fails"


def test_what_a_scheme_lacks_is_undecided(gl):
    assert sd.check_assumptions(gl, "sd")["(6)"].verdict == "undecided"
    assert sd.check_assumptions(sd.SDE("-tan(x)", "1"))["Assumption 1"].verdict == "undecided"
    assert sd.check_assumptions(gl, "tamed")["Assumption 1"].verdict == "undecided"


@pytest.mark.parametrize(
    ("drift", "diffusion", "witness"),
    [
        ("1/x**2", 1, {"x": 0}),
        ("1/(x - 3)", 1, {"x": 3}),
        (0, "1/(x + 2)", {"x": -2}),
        ("x/(t - 0.37)**2", 1, {"t": 0.37}),
        ("x/(1 - t)", 1, {"t": 1}),
        ("-x/(1 - t)", 1, None),  # these push inward, or have a limit
        ("-1/x**3", 1, None),
        ("sin(x)/x", 1, None),
        ("(63.4*x - 27)/(1 - exp(-0.154*(63.4*x - 27)))", 1, None),
    ],
)
def test_a_pole_that_pushes_outward_breaks_the_third_assumption(drift, diffusion, witness):
    found = sd.check_assumptions(sd.SDE(drift, diffusion))["Assumption 3"]
    assert found.verdict == ("fails" if witness else "not refuted")
    assert bool(found.witness) == bool(witness)
    for name, place in (witness | {"p": 2} if witness else {}).items():
        assert found.witness[name] == pytest.approx(place)


@pytest.mark.parametrize("p", [2.9, 3, 3.1])
@pytest.mark.parametrize(("drift", "passed"), [("-x**3", "holds"), ("sin(x) - x**3", "not refuted")])
def test_the_third_assumption_turns_where_its_leading_terms_cancel(drift, passed, p):
    """They are -x^4 + (p - 1) x^4 / 2."""
    verdict = passed if p <= 3 else "fails"
    assert sd.check_assumptions(sd.SDE(drift, "x**2"), p=p)["Assumption 3"].verdict == verdict


def test_without_a_radius_the_second_assumption_is_undecided():
    scheme = sd.SemiDiscrete("-x_n**2*x", "x", sd.Truncation("100 + u**3", LOGARITHMIC))
    found = sd.check_assumptions(sd.SDE("-x**3", "x"), scheme)["Assumption 2"]
    assert found.verdict == "undecided" and "no radius" in found.detail


def test_an_overflow_is_no_witness():
    scheme = sd.Euler(sd.Truncation("3*u", "1 + " + LOGARITHMIC))
    found = sd.check_assumptions(sd.SDE("log(1 + exp(x))", "1"), scheme)
    assert found["(6)"].verdict == found["Assumption 3"].verdict == "undecided"
    assert found["Assumption 2"].detail.startswith("no violation found for sampled t in [0, 1]")


@pytest.mark.parametrize(
    ("rate", "verdict"),
    [
        ("log(1 + x**2)", "fails"),
        ("(1 + x**2)**0.01", "fails"),
        ("1 - (1 + x**2)**-0.02", "undecided"),  # these two stay below 1
        ("1 - (1 + x**2)**-0.001", "not refuted"),
        ("log(log(3 + x**2))", "undecided"),  # this one does not, but a grid cannot tell
    ],
)
def test_a_rise_that_slows_down_is_no_witness(rate, verdict):
    assert sd.check_assumptions(sd.SDE(f"x*({rate})", 1))["Assumption 3"].verdict == verdict


@pytest.mark.parametrize(
    "drift",
    ["1/tanh(x) - 1/x - x", "(1 - cos(x))/x**2 - x", "x*(sqrt(1 + x**2) - abs(x))", "1e6*(abs(x - 3) - x)"],
)
def test_rounding_is_no_witness(drift):
    assert sd.check_assumptions(sd.SDE(drift, 1))["Assumption 3"].verdict != "fails"
