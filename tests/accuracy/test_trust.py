"""The default scheme is right, or says that it is not."""

import math

import numpy as np
import pytest
from backward import backward_mean
from support import SIGMAS, assert_mean, doubts_allowed

import sdlib as sd
from sdlib.accuracy.step_check import check_of

SIS = sd.SDE("x*(0.5*(100 - x) - 45)", "0.001*x*(100 - x)")


def ends(sde, scheme="auto", *, t1, paths=10_000, **size):
    return sd.simulate(sde, scheme, t1=t1, paths=paths, seed=0, save_at=[t1], **size).x[:, 0]


@pytest.mark.parametrize(
    ("drift", "diffusion", "x0", "t1", "dt", "statistic", "truth"),
    [
        (SIS.drift, SIS.diffusion, 10, 2, 0.01, np.positive, 9.99),
        ("100*(0.04 - x)", "0.5*x", 0.04, 1, 0.01, np.positive, 0.04),
        ("0", "20 + 0.002*(x - 100)**2", 100, 1, 0.01, lambda x: abs(x - 100), 16.07),
        ("-tan(x)/2", "1", 0, 10, 0.01, np.square, math.pi**2 / 4 - 2),
        ("0", "x**2", 1, 1, 0.001, lambda x: x**-2, 4),
        ("x - 0.1", "0.1*sqrt(x)", 10, 1, 0.001, np.positive, 0.1 + 9.9 * math.e),
        ("cot(x)", "1", 0.5, 2, 0.01, np.cos, math.cos(0.5) * math.exp(-3)),
        ("0", "where(x > 0, 2, 1)", 0, 1, 0.0002, lambda x: x > 0, 1 / 3),
        ("-x**(2/3)", "0.1*x", 1, 5, 0.005, np.positive, 0),
        (lambda x, t: 0.03 * x, lambda x, t: 0.2 * x, 100, 1, 0.01, np.positive, 103.045),
    ],
)
def test_known_means_without_a_warning(drift, diffusion, x0, t1, dt, statistic, truth):
    assert_mean(statistic(ends(sd.SDE(drift, diffusion), x0=x0, t1=t1, dt=dt)), truth, bias=0.01 * truth)


def test_steep_noise_loses_no_path():
    assert sd.simulate(sd.SDE("0", "x**2"), x0=1, t1=1, dt=0.001, paths=10_000, seed=0).x.min() > 0.1
    with pytest.warns(sd.SimulationWarning, match=r"paths went above [\d.]+, where the step is too coarse"):
        run = sd.simulate(
            sd.SDE("0", "x**2"), sd.SemiDiscrete(0, "x_n*x"), x0=1, t1=1, dt=0.001, paths=10_000, seed=0
        )
    assert 0 < run.diagnostics.too_coarse < 0.05


@pytest.mark.parametrize(
    ("drift", "diffusion", "rest"),
    [
        ("x*(0.5*(100 - x) - 45)", "s*x*(100 - x)", 10),
        ("1000*(2 - x)", "s*x", 2),
        ("5000 - 5000*x**2/(1 + x**2)*2", "s*x", 1),
        ("300*(0.7 - x)", "s*x*(1 - x)", 0.7),
        ("80*(sqrt(x) - x)", "s*x", 1),
        ("-400*(x + 3)", "s*(x + 1)", -3),
    ],
)
@doubts_allowed
def test_a_rest_point_stays_one_however_large_the_terms_that_cancel(drift, diffusion, rest):
    run = sd.simulate(sd.SDE(drift, diffusion, {"s": 1e-30}), "sd", x0=rest, t1=1, dt=0.1, seed=0)
    assert "split" in run.step.name
    np.testing.assert_allclose(run.x, rest, rtol=1e-12)


@doubts_allowed
@pytest.mark.parametrize("scheme", ["sd", sd.SemiDiscrete("k*(m - x)", "x/2")])
@pytest.mark.parametrize(("k", "m"), [(100, 0.04), (1, 3), (-1, -2)])
def test_a_linear_drift_has_its_exact_mean_at_any_step(scheme, k, m):
    found = ends(sd.SDE("k*(m - x)", "x/2", {"k": k, "m": m}), scheme, x0=1, t1=1, dt=0.5, paths=200_000)
    assert_mean(found, m + (1 - m) * math.exp(-k))


def test_the_default_reference_is_right():
    study = sd.convergence(SIS, x0=10, t1=0.48, dts=[0.02, 0.01, 0.005], paths=2000, seed=0)
    assert study["auto"].order == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("drift", "diffusion", "x0", "domain"),
    [
        ("-tan(x)", "1", 100, (31.5 * math.pi, 32.5 * math.pi)),
        ("coth(x - 1)", "1", 2, (1, math.inf)),
        ("-sec(x)*sin(x)", "1", 0, (-math.pi / 2, math.pi / 2)),
        ("1/(exp(x) - 2)", "0.5", 1, (math.log(2), math.inf)),
        ("1/(x**2 - 2*x + 1)", "1", 2, (1, math.inf)),
        ("sin(x)/(1 - cos(x))", "1", 7, (2 * math.pi, 4 * math.pi)),
        ("-atanh(x)*(1 - x**2)", "1 - x**2", 0, (-1, 1)),
        ("-2*x/(1e-30 - x**2)", "1", 0, (-1e-15, 1e-15)),
        ("sin(x)/x", "1", 0, (-math.inf, math.inf)),
        ("(x - 25)/(1 - exp(25 - x))", "1", 25, (-math.inf, math.inf)),
    ],
)
def test_domains_end_at_poles_and_not_at_holes(drift, diffusion, x0, domain):
    assert sd.derive(sd.SDE(drift, diffusion), "euler", x0=x0).domain == pytest.approx(
        domain, rel=1e-9, abs=0
    )


@pytest.mark.parametrize("drift", ["100*x*(1 - x)/tanh(100*x)", "(1 - x)*x/(exp(x) - 1)"])
def test_a_removable_quotient_at_an_end(drift):
    found = ends(sd.SDE(drift, "sqrt(x*(1 - x))"), x0=0, t1=1e-4, dt=1e-6)
    assert_mean(found, 1e-4, bias=1e-6)  # the drift tends to 1


@pytest.mark.parametrize(
    ("sde", "x0"),
    [
        (sd.SDE("-x*(1 - (x/L)**2)", "L - x**2/L", {"L": 1}), 0.2),
        (sd.SDE("-x*(1 - (x/L)**2)", "L - x**2/L", {"L": 3e9}), 1e9),
        (sd.SDE("-0.01*sin(x)*cos(x)**3", "0.1*cos(x)**2"), 1),
    ],
)
def test_sd_accepts_its_own_freeze(sde, x0):
    size = {"x0": x0, "t1": 1, "dt": 1e-4, "paths": 200}
    np.testing.assert_allclose(ends(sde, "sd", **size), ends(sde, "milstein", **size), atol=0.03 * x0)


def test_paths_that_leave_where_the_equation_is_defined_are_counted():
    with pytest.warns(sd.SimulationWarning, match=r"100 of 100 paths left \(0, inf\), as true solutions can"):
        run = sd.simulate(sd.SDE("-1", "0.1*sqrt(x)"), x0=0.5, t1=1, dt=0.01, paths=100, seed=0)
    assert run.diagnostics.left_domain == 1 and len(run.warnings) == 1


def test_a_true_blow_up_is_not_blamed_on_the_step():
    with pytest.warns(sd.SimulationWarning, match="own solutions blow up"):
        run = sd.simulate(sd.SDE("x*(1 - x)", 0.2), x0=0.1, t1=10, dt=0.01, paths=4000, seed=0, save_at=[10])
    assert "smaller dt" not in "".join(run.warnings)
    assert_mean(~np.isfinite(run.x), 0.28, bias=0.01)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("x_n*exp(a*(b - x_n**2)*dt + c*dW)", "drift"),
        ("x_n + a*x_n*(b - x_n**2)*dt + 1.1*c*x_n*dW", "diffusion"),
        ("x_n + c*x_n*dW", "drift"),
    ],
)
def test_an_inconsistent_formula_is_found_out(gl, formula, cause):
    with pytest.warns(sd.SimulationWarning, match=f"does not solve this equation.* has the {cause}"):
        sd.simulate(gl, sd.OneStep(formula), x0=2, t1=1, dt=1e-3)


@pytest.mark.parametrize("noise", ["dW", "sign(dW)*sqrt(dt)", "dW/(1 + sqrt(dt)*x_n**2/9)"])
def test_a_consistent_formula_is_not(gl, noise):
    scheme = sd.OneStep(f"x_n + a*x_n*(b - x_n**2)*dt + c*x_n*{noise}")
    assert sd.simulate(gl, scheme, x0=2, t1=1, dt=1e-3).warnings == []


@pytest.mark.parametrize("dt", [0.1, 1e-3, 1e-5])
def test_the_papers_experiment_gets_no_warning(paper, dt):
    for scheme in (paper.tsd, paper.tem, sd.bundle.example(mu_power=2).tsd, "sd", "exact"):
        assert sd.moments(paper.sde, scheme, x0=2, t1=1, dt=dt, paths=1000, seed=0).warnings == []


def test_a_warning_about_a_truncated_run_says_what_it_ignores():
    sde, tsd, _ = sd.bundle.example(a=5, b=4)
    size = {"x0": 0.1, "t1": 1, "dt": 0.1, "paths": 10, "seed": 0}
    with pytest.warns(sd.SimulationWarning, match="too coarse.*does not measure the error of truncation"):
        sd.simulate(sde, tsd, **size)
    with pytest.warns(sd.SimulationWarning, match="too coarse") as caught:
        sd.simulate(sde, "sd", **size)
    assert "truncation" not in str(caught[0].message)


def test_a_warning_says_how_far_off_and_its_advice_works():
    sde, size = sd.models.geometric_brownian_motion(2, 0.1), {"x0": 1, "t1": 1, "paths": 100, "seed": 0}
    with pytest.warns(
        sd.SimulationWarning, match="roughly 20%.*would pass the check; or leave dt out"
    ):  # 1.2^10 is 16% below e^2
        run = sd.simulate(sde, "euler", dt=0.1, **size)
    assert run.diagnostics.too_coarse == 1
    advised = float(run.warnings[0].split("dt = ")[2].split()[0])
    assert sd.simulate(sde, "euler", dt=advised, **size).warnings == []


@doubts_allowed
def test_the_verdict_is_the_same_for_any_seed_and_any_workers():
    verdicts = set()
    for seed, threads in ((0, 1), (1, 2), (None, 3)):
        check_of.cache_clear()
        verdicts.add(*sd.simulate(SIS, "implicit", x0=90, t1=1, dt=0.1, seed=seed, threads=threads).warnings)
    assert len(verdicts) == 1


def random_equation(seed):
    """Formulas in x, a start, and a grid that holds nearly all paths up to t = 1."""
    random = np.random.default_rng(seed)
    p, q, r = (round(float(value), 2) for value in 10 ** random.uniform(-0.7, 1.5, 3))
    s, start = (round(float(value), 2) for value in random.uniform(0.2, [1.5, 0.9]))
    line, half_line = np.linspace(-12, 12, 4001), np.geomspace(1e-18, 1e3, 8001)
    interval = np.sin(np.linspace(0, np.pi / 2, 4001)) ** 2
    families = [
        (
            [f"{p}*x - {q}*x**3 + {r}/9", f"-{p}*x/(1 + {q}*x**2)", f"{p} - {q}*x - x**5"],
            ["1", "1 + x**2/(1 + x**2)", "sqrt(1 + x**2)"],
            line,
        ),
        (
            [f"x*({p} - {q}*x)", f"{p} - {q}*x**2", f"{p}/(1 + {r}*x) - {q}*x", f"{p}/x - {q}*x"],
            ["x", "sqrt(x)", "x/(1 + x)"],
            half_line,
        ),
        (
            [f"x*({p}*(1 - x) - {q})", f"{p}*(1 - x) - {q}*x", f"{p}*x*(1 - x)*(x - 0.4)"],
            ["x*(1 - x)", "sqrt(x*(1 - x))"],
            interval,
        ),
    ]
    drifts, noises, grid = families[seed % 3]
    return str(random.choice(drifts)), f"{s}*({random.choice(noises)})", start, grid


@pytest.mark.slow
@doubts_allowed
@pytest.mark.parametrize("seed", range(24))
def test_random_equations_are_right_or_warned_of(seed):
    drift, diffusion, x0, grid = random_equation(seed)
    a, b = (lambda x, text=text: eval(text, {"x": x, "sqrt": np.sqrt}) + 0 * x for text in (drift, diffusion))
    mean, square = (backward_mean(a, b, lambda x, p=p: x**p, x0, 1, grid, 200) for p in (1, 2))
    spread = math.sqrt(max(square - mean**2, 0))
    for dt in (0.05, 0.001):
        run = sd.simulate(sd.SDE(drift, diffusion), x0=x0, t1=1, dt=dt, paths=4000, seed=0, save_at=[1])
        if not run.warnings:
            assert (
                abs(run.x.mean() - mean) < 0.08 * max(abs(mean), spread) + SIGMAS * spread / 4000**0.5 + 1e-9
            )
            assert_mean((run.x - mean) ** 2, spread**2, bias=0.3 * spread**2 + 1e-4 * mean**2 + 1e-9)
    assert abs(run.x.mean() - mean) < 0.1 * max(abs(mean), spread, 1e-8)  # at the fine step, warned or not


@pytest.mark.slow
@doubts_allowed
@pytest.mark.parametrize("seed", range(100, 112))
def test_the_default_does_not_depend_on_units(seed):
    drift, diffusion, x0, _ = random_equation(seed)
    drift, diffusion = (text.replace("x", "(x/L)") for text in (drift, diffusion))
    runs = {}
    for L, T in ((1, 1), (1e4, 1), (1e-4, 1), (1, 1e4), (1, 1e-4)):
        sde = sd.SDE(f"L/T*({drift})", f"L/sqrt(T)*({diffusion})", {"L": L, "T": T})
        runs[L, T] = run = sd.simulate(sde, x0=x0 * L, t1=T, dt=T / 100, paths=20, seed=0)
        assert (run.step.name, len(run.warnings)) == (runs[1, 1].step.name, len(runs[1, 1].warnings))
        np.testing.assert_allclose(run.x / L, runs[1, 1].x, rtol=1e-5, atol=1e-7)
