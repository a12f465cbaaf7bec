"""Every computed verdict turns under a changed parameter or a planted fault."""

import ast
import functools
import re
import warnings

import numpy as np
import pytest
from notebook_runs import SMALL, cells_of, published, run, value_of, verdicts
from scipy.linalg import solve_banded
from support import ROOT, SIGMAS

import sdlib as sd
from sdlib.bundle import example, read_table

NO_ITO_TERM = 'sd.OneStep("(sqrt(x_n + kappa*(theta - x_n)*dt) + sigma*dW/2)**2")'
NO_PULL = 'sd.OneStep("sin(asin(sqrt(x_n)) + sigma*dW/2)**2") if name != "Bessel" else "sd"'
# The notebook, changed parameters, planted faults as {text: replacement}, and words of the claims that turn.
TURNS = [
    (
        "01",
        {"mu_power": 1},
        {
            "printed_24 = x_n *": "printed_24 = 2 * x_n *",
            "clipped = sp.Max(-R, sp.Min(x_n, R))": "clipped = sp.Min(x_n, R)",
            '"C*u**k"': '"C*u**k/100"',
            '"C + sqrt(log(dt**(-eps1)))"': '"dt**(-1/4)"',
            "c_bar(a=0.1,": "c_bar(a=0.2,",
            ".subs(clipped, sp.Min(x_n, R))": ".subs(R, 2 * R)",
            "tem_radius * np.sign(inside))": "tem_radius) * np.sign(inside)",
        },
        [
            "(24)",
            "(10)",
            "(4)",
            "(26) The printed",
            "for positive",
            "satisfies (6)",
            "(7)",
            "(9)",
            "C̄ + 1",
            "0.1526",
        ],
    ),
    ("01", {"a": 0, "c": 0.2}, {}, ["(8) defines, for negative", "satisfies Assumption 2"]),
    (
        "01",
        {},
        {"sd.check_assumptions(gl, tsd, t1=t1)": "sd.check_assumptions(sd.SDE('x**3', 'sqrt(abs(x))'), tem)"},
        ["satisfies Assumption 1", "satisfies Assumption 3"],
    ),
    (
        "02",
        {},
        {
            'sd.moments(gl, "exact",': "sd.moments(gl, sd.OneStep('x_n*(1 + dt/10)'),",
            "sd.simulate(gl, tsd, t1=dt": "sd.simulate(gl, sd.OneStep('x_n*exp(c*dW/dt**0.25)'), t1=dt",
            "sd.moments(gl, tsd, t1=t1": "sd.moments(gl, sd.OneStep('x_n*exp(dt + c*dW)'), t1=t1",
            "a=1, b=1, c=2)": "a=0.1, b=1, c=0.2)",
        },
        ["Lemma 1", "Lemma 2", "Lemma 3", "Plain Euler"],
    ),
    (
        "03",
        {},
        {
            "paper.tsd.step(paper.sde)": "paper.tem.step(paper.sde)",
            "follows(paper.tem,": 'follows(sd.OneStep("x_n"),',
            "minimal.tem_step(start": "minimal.tsd_step(start",
            "sign_changes(noise, step) for": "sign_changes(c + noisy_c - noise, step) for",
        },
        ["TEM can change", "TSD keeps", "one path in a thousand", "follow the solution"],
    ),
    (
        "04",
        {"x0": 4.0},
        {'"SD": "sd"': '"SD": sd.OneStep("x_n")'},
        [
            "close to 1, with the wider",
            "SD converges",
            "a wider radius (ours), TSD's sampled",
            "own error",
            "On some horizon",
        ],
    ),
    (
        "04",
        {"x0": 0.5},
        {'"TEM": tem,': '"TEM": sd.OneStep("x_n"),'},
        ["TEM's error has", "close to 1, with the paper's", "the paper's radius, TSD's sampled"],
    ),
    (
        "05",
        {},
        {
            '"SD": "sd"': '"SD": "euler"',
            '"tamed": "tamed"': '"tamed": "qe"',
            '"balanced": "balanced"': '"balanced": "qe"',
            '"implicit": "implicit"': '"implicit": "qe"',
            "sd.OneStep(x_n + Z / sp.Max(1, dt * abs(Z)))": '"qe"',
        },
        ["SD keeps", "tamed", "balanced", "implicit"],
    ),
    (
        "06",
        {"x0": 0.01},
        {'{"SD": "sd", "TSD": tsd,': '{"SD": "euler", "TSD": tem,', ' - c**2/2", "c"': ' - c**2", "c"'},
        ["Lyapunov", "Theorem C"],
    ),
    (
        "06",
        {"dts": [0.1]},
        {
            "sd.SemiDiscrete(truncation=cuts[name])": '"sd"',
            'sd.SemiDiscrete("x_n", "2*x_n", slow)': 'sd.SemiDiscrete("x", "2*x", slow)',
        },
        ["has a hump", "underflow", "assumptions are enough"],
    ),
    (
        "08",
        {"eps1": 0.3, "counter_eps": 0.4, "radius_power": 0.01},
        {
            "q = sp.Rational(1, 6) -": "q = 0 -",
            "396 * fraction(t1) - 1": "fraction(t1) / 396 - 1",
            "h**2 - 3 * eps * L": "h**2",
            "stays_bounded(2 * eps * L)": "stays_bounded(-2 * eps * L)",
            "is_enough(14 + 2 * gamma)": "is_enough(14 + 13 * gamma)",
            "is_enough(14 + 12 * gamma)": "is_enough(14 + 2 * gamma)",
            "np.exp(2 * t1 - 2 * W)": "np.exp(2 * t1 - 2 * W) / 2",
            "log_weight += theta**2 * dt / 2 - theta * dW": "pass",
            "*sin(2*pi*(x - t**2/2))": "*sin(-2*pi*(x - t**2/2))",
        },
        [
            "Proof of",
            "14 + 2γ",
            "range (0, 1/3)",
            "theorem's assumptions",
            "proved lower bound",
            "Importance",
            "TSD, power radius, has a slope",
            "comes from some",
            "enough for a rate",
        ],
    ),
    (
        "08",
        {"radius_power": 1.0},
        {
            "bundle.example(a, b, c, eps1, mu_power=3).tsd.truncation": "sd.Truncation.power_law(x0, 0.08)",
            "bundle.example(a, b, c, eps1, mu_power=2).tsd.truncation": "sd.Truncation.power_law(x0, 0.08)",
            "R = (h / fraction(c_bar))": "R = sp.exp(L)",
            "schemes = {WIDER: tsd,": 'schemes = {WIDER: "sd",',
            "C*s**3*dt**(-1/6)": "C*s**3*dt**(-1/5)",
        },
        [
            "positive order",
            "rare paths included",
            "three harder cases",
            "Δ^(-1/6) meets",
            "half the power",
            "steps for TSD, power radius",
        ],
    ),
    (
        "08",
        {},
        {'"x_n*exp(dW - dt/2)"': '"x_n*exp(dW)"', "C*s**3*dt**(-1/6)": "C*s**3*dt**(-1/20)"},
        ["steps for SD", "faster than SD's own", "below SD's own"],
    ),
    ("10", {"radius_power": 0.001, "x0": 1.0, "a": 1.0, "c": 1.0}, {}, ["steps for TSD"]),
    (
        "10",
        {},
        {
            "2 + 1 / rho": "2 + 1 / rho**3",
            "(0 * y, z,": "(z**2 * y, z * y,",
            "A * (B - z**2)": "A * (B + z**2)",
        },
        ["fast enough"],
    ),
    (
        "10",
        {},
        {
            "y, C * y, LINE": "y, z * y, LINE",
            "(0 * y, z,": "(0 * y, z**2,",
            "(-10 * z**2 * y,": "(-4 * z**2 * y,",
            "(2 - 5 * z) * y": "(2 - 2 * z) * y",
            'reference="milstein"': 'reference=sd.OneStep("x_n")',
            '"SD": "sd"': '"SD": "euler"',
            "2 * a * M *": "a * M / 2 *",
        },
        ["hypotheses of our", "steps for SD", "have strong order 1"],
    ),
    (
        "11",
        {},
        {
            '"exp(abs(x_n)**3) * min': '"exp(2*abs(x_n)**3) * min',  # steeper than mu allows
            "strength = np.exp(np.abs(z) ** 3)": "strength = dt * np.exp(np.abs(z) ** 3)",
            "sp.Max(y - z, 0), 1)": "z, 1)",  # a drift that ignores the running value
            'sd.simulate(noisy, "lamperti"': 'sd.simulate(noisy, sd.OneStep("x_n + dW")',
            '{"SD": freeze}': '{"SD": sd.OneStep("x_n*exp(x_n*dW - 2*x_n**2*dt)")}',  # no Itô term
            "moves.extend(2 - size[leaves])": "moves.extend((2 - size[leaves]) / 2)",
        },
        ["In a trial", "isometry", "p-th moment is bounded", "simulated second moment", "Mao's lemma"],
    ),
    (
        "12",
        {},
        {'"sd"': NO_ITO_TERM},
        ["Theorem E", "Theorem F"],
    ),
    (
        "09",
        {},
        {
            "upper=radius,": "upper=1.1 * radius,",
            "(axis=1) > radius": "(axis=1) > radius * np.exp(-0.5826 * c * np.sqrt(dt))",
            "- phi(z0) * t1)": "- 0.5 * phi(z0) * t1)",
            "F(a, b, abs(c))": "F(0, b, abs(c))",
            "x + (2 * x - x**3) * dt + 2 * x * dW": "x",
            "np.exp(-(x**2) * dt + 2 * dW)": "(1 + (2 - x * x) * dt + 2 * dW)",
        },
        ["passing a level", "No step", "Multilevel"],
    ),
]


# Each check behind a proof: the notebook, the proof's outcome, and a fault in the scheme or in the bound.
CHECKS = [
    ("02", "lemma_1", {"np.maximum(x0**2, level)": "np.minimum(x0**2, level)"}),
    (
        "02",
        "lemma_3",
        {"sd.moments(gl, tsd, t1=t1": "sd.moments(gl, sd.OneStep('x_n*exp(dt + c*dW)'), t1=t1"},
    ),
    ("04", "sd_converges", {'"SD": "sd"': '"SD": sd.OneStep("x_n*exp(a*(b - x_n**2)*dt + c*dW)")'}),
    ("06", "theorem_c", {'"TSD": tsd,': '"TSD": sd.OneStep("x_n*exp((a*(b - x_n**2) - c**2)*dt + c*dW)"),'}),
    ("06", "theorem_d", {"F(cuts[name].radius(dt)) > 0": "F(cuts[name].radius(dt)) > 1"}),
    ("06", "assumptions_suffice", {'("x_n", "2*x_n", slow)': '("x", "2*x", slow)'}),
    ("08", "theorem_2", {'"1 + sqrt(-eps*log(dt))"': '"dt**(-1/6)"'}),
    ("08", "has_an_order", {"fraction(c_bar) + sp.sqrt(eps * L)": "fraction(c_bar) * sp.exp(L / 6)"}),
    ("08", "has_a_rate", {'wavy, "euler"': 'wavy, sd.OneStep("x_n + t_n*dt + dt**2/2")'}),
    ("09", "has_a_mean", {"sp.exp(2 * c * Z))": "Z)"}),
    ("10", "theorem_b", {"2 * a * M *": "a * M / 2 *"}),
    ("10", "theorem_b", {"a, b, c, R)[:, n]": "a, 1.5 * b, c, R)[:, n]"}),
    ("11", "lemma_3", {"(p + 1) * sp.log(2 * R + 1)": "4 * p * sp.log(2 * R + 1)"}),  # a lighter tail
    ("11", "lemma_3", {'"exp(abs(x_n)**3) * min': '"exp(2*abs(x_n)**3) * min'}),  # steeper than mu allows
    ("08", "has_a_rate", {'"12*u**2", "12*dt': '"u**2/12", "1*dt'}),
    ("12", "theorem_e", {'"sd"': NO_ITO_TERM}),
    ("12", "theorem_f", {'"sd"': NO_ITO_TERM}),
    ("13", "theorem_g", {'{name: "sd"}': '{name: "euler"}'}),
    ("13", "theorem_w", {'sd.simulate(sde, "sd",': f"sd.simulate(sde, {NO_PULL},"}),
]


@pytest.mark.slow
@pytest.mark.parametrize(("number", "name", "faults"), CHECKS, ids=[f"{c[0]} {c[1]}" for c in CHECKS])
def test_a_fault_in_the_scheme_or_the_bound_withholds_a_proofs_verdict(number, name, faults):
    changes = {"long_t1": 200, "paths": 200} if name == "theorem_d" else {}  # time for a path to escape
    outcome = value_of(name, number, changes, faults)
    assert (outcome.answer, outcome.needs) == (None, "a run that agrees with the proof")


def test_a_check_that_overflows_withholds_the_verdict():
    faults = {'sd.moments(gl, "exact",': "sd.moments(gl, sd.OneStep('x_n*exp(1000*dt)'),"}
    outcome = value_of("lemma_1", "02", {"paths": 50}, faults)
    assert outcome.answer is None and "overflows" in outcome.found


def test_a_check_on_too_few_paths_leaves_the_proof_and_gives_no_number():
    outcome = run("12", {"paths": 50})["theorem_f"]
    assert outcome.answer and outcome.found.endswith("κΔ ≤ 1; not checked at this size")


@functools.cache
def without_faults(number):
    return verdicts(run(number, {})["report"].finish())


@pytest.mark.slow
@pytest.mark.parametrize(("number", "changes", "faults", "words"), TURNS, ids=[turn[0] for turn in TURNS])
def test_verdicts_turn(number, changes, faults, words):
    now = verdicts(run(number, changes, faults)["report"].finish())
    claims = [claim for claim in published(number) if any(word in claim for word in words)]
    # The small run must reach the published verdict by itself, or a lack of data would pass for a turn.
    assert claims and [c for c in claims if without_faults(number)[c] != published(number)[c]] == []
    assert [claim for claim in claims if now[claim] == published(number)[claim]] == []


@pytest.mark.parametrize("path", sorted((ROOT / "figures").glob("claims_*.csv")), ids=lambda path: path.stem)
def test_no_computed_verdict_lacks_a_way_to_turn(path):
    number = path.stem.split("_")[1]
    words = [word for turn in TURNS if turn[0] == number for word in turn[3]]
    table = read_table(path)[0]
    computed = verdicts(sd.Table(row for row in table.rows if "proved in notebook" not in row["our value"]))
    assert [claim for claim in computed if not any(word in claim for word in words)] == []


@pytest.mark.parametrize("number", SMALL)
def test_no_check_behind_a_proof_lacks_a_planted_fault(number):
    tree = ast.parse("\n".join("".join(cell["source"]) for cell in cells_of(number)))
    assigned = (node for node in tree.body if isinstance(node, ast.Assign))
    checked = {node.targets[0].id for node in assigned if "check=" in ast.unparse(node)}
    assert checked == {name for notebook, name, _ in CHECKS if notebook == number}


@pytest.mark.parametrize("number", SMALL)
def test_a_verdicts_test_is_in_view_and_its_wording_is_not(number):
    calls = {False: set(), True: set()}
    for cell in cells_of(number):
        nodes = ast.walk(ast.parse("".join(cell["source"])))
        is_folded = bool(cell["metadata"].get("jupyter"))
        calls[is_folded] |= {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    tests = {
        "between",
        "at_least",
        "at_most",
        "provided",
        "negated",
        "proved",
        "shown_by",
        "for_every",
        "for_some",
    }
    assert "claim" in calls[True] - calls[False] and tests & calls[False] and not tests & calls[True]


@pytest.mark.parametrize("number", [*SMALL, "07"])
def test_no_cell_is_long_or_handles_the_third_outcome_by_hand(number):
    for cell in cells_of(number):
        shown = [output.get("text") or output["data"].get("text/plain", "") for output in cell["outputs"]]
        assert len(cell["source"]) <= 40 and not re.search(
            r"else None|is (not )?None", "".join(cell["source"])
        )
        assert not re.search(r"\bNone\b", "".join(map("".join, shown)))


@pytest.mark.slow
def test_a_stable_scheme_whose_paths_escape_refutes_theorem_d():
    faults = {"F(cuts[name].radius(dt)) > 0": "False"}
    assert run("06", {"long_t1": 200, "paths": 200}, faults)["as_it_says"].answer is False


def test_lemma_2_asks_more_of_a_higher_power():
    """A move of the size Δ^0.35 has the slope 1.4 for p = 4: above 0.9, and below nine tenths of p/2."""
    faults = {"sd.simulate(gl, tsd, t1=dt": "sd.simulate(gl, sd.OneStep('x_n*exp(c*dW/dt**0.15)'), t1=dt"}
    assert run("02", {"powers": [4]}, faults, until="dt = min(1, t1 / 4)")["lemma_2"].answer is False


def test_the_papers_constant_is_not_blamed_for_a_readers_parameters():
    rows = run("01", {"a": 1.0})["report"].finish().rows
    assert [row["verdict"] for row in rows if "0.1526" in row["claim"]] == ["holds"]


@pytest.mark.parametrize("place", range(6), ids=["a", "b", "c", "eps1", "eps2", "mu_power"])
def test_notebook_1_notices_a_default_of_the_example_that_is_off_by_one_percent(place, monkeypatch):
    defaults = [*example.__defaults__]
    defaults[place] *= 1.01
    monkeypatch.setattr(example, "__defaults__", tuple(defaults))
    assert False in [outcome.answer for outcome in value_of("agrees", "01", {}).values()]


def passage_times(radius, steps):
    """The chance of having passed the radius at each step, by the backward equation in ln x."""
    z = np.linspace(np.log(0.5), np.log(radius), 3000)
    drift, h, dt = 0.1 * (1 - np.exp(2 * z)) - 0.02, z[1] - z[0], 1 / (10 * steps)
    down, up = dt * (0.02 / h**2 - drift / (2 * h)), dt * (0.02 / h**2 + drift / (2 * h))
    down[[0, -1]] = up[[0, -1]] = 0

    def implicit(share, u):
        bands = [np.roll(-share * up, 1), 1 + share * (down + up), np.roll(-share * down, -1)]
        return solve_banded((1, 1), bands, u)

    u, chances = (z == z[-1]) * 1.0, [0.0]
    for step in range(10 * steps):  # Crank-Nicolson, after implicit steps that smooth the jump
        u = implicit(1, u) if step < 40 else 2 * implicit(0.5, u) - u
        chances.append(np.interp(np.log(2), z, u))
    return np.array(chances[::10])


@pytest.mark.slow
@pytest.mark.parametrize("radius", [3.2856, 4.59])  # of dt = 1e-5 and 1e-21, under u^2
def test_importance_sampling_against_a_route_with_no_weights(radius):
    """The law of the time at which the radius is passed, times the error that builds up from there."""
    notebook = run("08", {}, {"5 * paths": "100"}, until="gl = sd.models")
    found = notebook["truncation_error"](radius)
    size = {"x0": radius, "t1": 1, "dt": 1 / 400, "paths": 20_000, "seed": 1}
    clipped = sd.SemiDiscrete(truncation=sd.Truncation("u", radius))
    with warnings.catch_warnings(action="ignore"):
        tsd, plain = (
            sd.simulate(sd.models.ginzburg_landau(), scheme, **size).x for scheme in (clipped, "sd")
        )
    squares = np.maximum.accumulate(tsd - plain, axis=1)[:, ::-1] ** 2
    expected = sd.Estimate.mean_of(
        (squares[:, 1:] + squares[:, :-1]) / 2 @ np.diff(passage_times(radius, 400))
    )
    assert abs(found.value - expected.value) < SIGMAS * np.hypot(found.se, expected.se)


def test_the_paths_of_the_propositions_proof_make_the_error_that_it_says():
    """Brownian paths at the edges of its tube, through the exact solution and through TSD."""
    a, b, c, x0, radius, steps = 0.1, 1, 0.2, 2, 5, 2000
    eta = 1 / (2000 * a)
    tau = eta / radius**2
    t = np.linspace(0, 2 * tau, steps + 1)
    psi = np.interp(t, [0, tau], np.log([x0, 8 * radius]))
    offsets = np.array([np.minimum(1, t / t[1]) * side for side in (-1, 0, 1)] + [np.sin(40 * t / tau)])
    dW = np.diff((psi + offsets - np.log(x0) - (a * b - c**2 / 2) * t) / c)
    clipped = sd.SemiDiscrete(truncation=sd.Truncation("u", radius))
    with warnings.catch_warnings(action="ignore"):
        x, y = (
            sd.simulate(sd.models.ginzburg_landau(a, b, c), scheme, x0=x0, t1=t[-1], dt=t[1], dW=dW).x
            for scheme in ("exact", clipped)
        )
    assert x[:, steps // 2 :].min() >= 2 * radius
    assert np.abs(y - x).max(axis=1).min() >= 2 * radius * -np.expm1(-3 * a * eta / 2)


@pytest.mark.parametrize(("power", "answer"), [(0.5, True), (0.35, False)])
@pytest.mark.parametrize("p", [1, 4])
def test_lemma_2_asks_each_moment_for_its_own_slope(p, power, answer):
    """A step that moves by dt**power has the slope p times that power, and the lemma needs p/2."""
    fault = {"sd.simulate(gl, tsd, t1=dt": f"sd.simulate(gl, sd.OneStep('x_n + dt**{power}'), t1=dt"}
    assert run("02", {"powers": [p], "paths": 200}, fault, cells=7)["lemma_2"].answer is answer
