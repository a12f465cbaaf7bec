"""The reference of a convergence study is the best that applies, and is itself measured."""

import re

import numpy as np
import pytest
import sympy as sp
from support import SIGMAS, doubts_allowed

import sdlib as sd

x = sp.Symbol("x", real=True)
LOCAL_VOLATILITY = sd.SDE("0.05*x", "x*(0.2 + 0.3/(1 + x**2))")
SIZE = {"x0": 1, "t1": 1, "paths": 2000, "seed": 0}
# Each has x = F(z), where dz = drift dt + noise dW. Listed are F'(z) in terms of x, F, z0, drift and noise.
SOLVABLE = {
    "sinh": (sp.sqrt(1 + x**2), np.sinh, 0.3, 0.2, 0.5),
    "arctan": (sp.cos(x) ** 2, np.arctan, -0.4, 0.3, 0.6),
    "arsinh": (1 / sp.cosh(x), np.arcsinh, 0.5, -0.2, 0.7),
    "gudermannian": (sp.cos(x), lambda z: np.arctan(np.sinh(z)), 0.5, 0.1, 0.8),
    "softplus": (1 - sp.exp(-x), lambda z: np.log1p(np.exp(z)), 0, 0.3, 0.5),
    "sigmoid": ((1 - x**2) ** sp.Rational(3, 2), lambda z: z / np.sqrt(1 + z**2), 0.2, 0.1, 0.4),
    "cubic": (1 / (1 + x**2), lambda z: 2 * np.sinh(np.arcsinh(1.5 * z) / 3), 1, -0.3, 0.6),
}


def errors_in_numpy(a, b, F, z0, drift, noise, steps, paths=40_000):
    """Euler's and Milstein's distances from the closed form at t = 1."""
    a, b, slope = (sp.lambdify(x, part) for part in (a, b, sp.diff(b, x)))
    dt = 1 / steps
    euler = milstein = np.full(paths, F(z0))
    W = 0
    for dw in np.random.default_rng(1).normal(0, dt**0.5, (steps, paths)):
        euler = euler + a(euler) * dt + b(euler) * dw
        milstein = milstein + a(milstein) * dt + b(milstein) * (dw + slope(milstein) * (dw**2 - dt) / 2)
        W = W + dw
    true = F(z0 + drift + noise * W)
    return {"euler": abs(euler - true), "milstein": abs(milstein - true)}


def solvable(name):
    shape, F, z0, drift, noise = SOLVABLE[name]
    a, b = drift * shape + noise**2 * shape * sp.diff(shape, x) / 2, noise * shape
    return sd.SDE(a, b), float(F(z0)), lambda steps: errors_in_numpy(a, b, F, z0, drift, noise, steps)


@pytest.mark.slow
@pytest.mark.parametrize("name", SOLVABLE)
def test_errors_are_those_against_closed_form_paths(name):
    sde, x0, in_numpy = solvable(name)
    with pytest.raises(ValueError, match="'splitting' needs"):
        sd.derive(sde, "splitting", x0=x0)
    size = {"x0": x0, "t1": 1, "dts": [1 / 16, 1 / 128], "paths": 20_000, "norm": "final", "seed": 0}
    study = sd.convergence(sde, ["euler", "milstein"], **size)
    assert study.warnings == []
    for level, steps in enumerate((16, 128)):
        for scheme, errors in in_numpy(steps).items():
            assert study[scheme].mse[level] == pytest.approx(np.mean(errors**2), rel=0.25)


@pytest.mark.parametrize("p", [1, 1.5, 3])
def test_other_norms_are_those_of_plain_numpy(p):
    sde, x0, in_numpy = solvable("arsinh")
    errors = sd.convergence(sde, "euler", x0=x0, t1=1, dts=[1 / 16], norm="final", p=p, seed=0)["euler"]
    assert errors.error**2 == pytest.approx(errors.mse)
    # The sample in NumPy is four times as large, and so adds a quarter to the variance.
    assert (
        abs(errors.mse - np.mean(in_numpy(16)["euler"] ** p) ** (2 / p)) < SIGMAS * 1.25**0.5 * errors.mse_se
    )


@doubts_allowed
@pytest.mark.parametrize("p", [1, 7, 400])
@pytest.mark.parametrize("unit", [1e-60, 1e60])
def test_a_norm_is_right_on_the_same_paths_at_any_power_and_in_any_unit(p, unit):
    sde = sd.models.geometric_brownian_motion(0.1, 0.3)
    size = {"x0": unit, "t1": 1, "paths": 50_000, "seed": 0}  # several blocks
    run = sd.simulate(sde, "euler", dt=1 / 32, **size)
    distances = abs(run.x - unit * np.exp(0.055 * run.t + 0.3 * run.w)).max(axis=1)
    expected = distances.max() * np.mean((distances / distances.max()) ** p) ** (1 / p)
    found = sd.convergence(sde, "euler", dts=[1 / 32], p=p, **size)["euler"]
    assert found.error[0] / expected == pytest.approx(1, rel=1e-9)


def test_the_standard_error_of_an_order_in_the_mean_matches_its_scatter(gl):
    size = {"x0": 2, "t1": 1, "dts": [0.1, 0.025], "paths": 500, "p": 1}
    found = [sd.convergence(gl, "sd", seed=seed, **size)["sd"] for seed in range(300)]
    scatter, claimed = np.std([e.slope for e in found], ddof=1), np.mean([e.slope_se for e in found])
    assert scatter / claimed == pytest.approx(1, abs=SIGMAS / np.sqrt(2 * 299))


@pytest.mark.slow
@doubts_allowed
@pytest.mark.parametrize(
    ("sde", "dts", "name", "dt"),
    [
        (LOCAL_VOLATILITY, [0.02, 0.01], "Lamperti backward Euler", 0.001),
        (LOCAL_VOLATILITY, [0.0125, 0.01], "Lamperti backward Euler", 0.0005),  # a tenth is no common grid
        (sd.SDE("-x", "1 + sin(x + t)/2"), [0.02, 0.01], "Milstein", 0.001),
        (sd.SDE("0.1 - x", "sqrt(x + x**2)"), [0.02, 0.01], "quadratic-exponential", 0.0005),
    ],
)
def test_the_default(sde, dts, name, dt):
    study = sd.convergence(sde, dts=dts, **SIZE)
    halvings = np.log2(dt / study.reference_dt)
    assert study.reference.name == name and halvings == pytest.approx(abs(round(halvings)))


@pytest.mark.parametrize(
    ("sde", "x0", "scheme", "reference", "order"),
    [
        (sd.models.logistic(), 0.5, "splitting", "splitting", 1.5),  # its solution holds a quadrature
        (sd.models.geometric_brownian_motion(), 1, "milstein", "exact solution", 1),
        (sd.SDE("0.03*x", "0.6*x**0.75"), 100, "milstein", "Milstein", 1),  # no path nears the end
    ],
)
def test_the_default_has_the_highest_order_at_hand(sde, x0, scheme, reference, order):
    study = sd.convergence(sde, scheme, dts=[1 / 16, 1 / 256], norm="final", **SIZE | {"x0": x0})
    assert study.reference.name == reference and abs(study[scheme].order - order) < 0.08


@doubts_allowed
def test_only_a_reference_that_is_left_to_the_study_is_refined():
    sde = sd.SDE("0.18*x + cos(3*t)*sqrt(1 + x**2)", "0.6*sqrt(1 + x**2)")
    size = SIZE | {"x0": 0.5, "dts": [1 / 16, 1 / 32], "paths": 500}
    default, named = (sd.convergence(sde, "milstein", reference=r, **size) for r in (None, "lamperti"))
    assert default.reference_dt < named.reference_dt == 1 / 320
    first, second = (
        study["milstein"].reference_error / study["milstein"].error[1] for study in (default, named)
    )
    assert first < 0.03 < second


@pytest.mark.slow
@doubts_allowed
def test_a_default_that_loses_a_rare_path_gives_way():
    sde = sd.SDE("x*(1 - x)", "x*(1 + sin(x + t)/2)")
    starts = np.r_[np.ones(3000), 1e4]
    size = {"x0": starts, "t1": 1, "dts": [0.02, 0.01], "seed": 0}
    assert not np.isfinite(sd.convergence(sde, "sd", reference="milstein", **size)["sd"].mse).any()
    assert np.isfinite(sd.convergence(sde, "sd", **size)["sd"].mse).all()


@pytest.mark.parametrize(("paths", "norm", "p"), [(30, "final", 2), (2000, "sup", 2), (2000, "final", 1)])
def test_a_named_reference_that_is_too_coarse_is_warned_of(paths, norm, p):
    size = SIZE | {"dts": [0.01, 0.001], "paths": paths, "norm": norm, "p": p}
    with pytest.warns(sd.SimulationWarning, match="dt = 0.01, 0.001 is limited.*reference='lamperti'"):
        study = sd.convergence(LOCAL_VOLATILITY, ["milstein", "euler"], reference="euler", **size)
    errors = study["milstein"]
    assert np.isnan(errors.order) and errors.summary().startswith("no order")
    assert not study["euler"].limited.any()


@doubts_allowed
def test_the_reference_is_blamed_for_its_bend_and_the_advised_step_would_do():
    size = SIZE | {"dts": 2.0 ** -np.arange(1, 6), "reference": "euler", "norm": "final"}
    errors = sd.convergence(LOCAL_VOLATILITY, "milstein", reference_dt=2**-12, **size)["milstein"]
    (caveat,) = errors.caveats()
    assert "0.03125, the reference's own error" in caveat and not errors.limited[:2].any()
    clear = ~errors.limited
    assert errors.order == pytest.approx(
        np.polyfit(np.log(errors.dts[clear]), np.log(errors.error[clear]), 1)[0]
    )
    assert f"order {errors.order:.2f}" in errors.summary()
    advised = float(re.search(r"reference_dt = (\S+)", errors.summary())[1])
    assert not sd.convergence(LOCAL_VOLATILITY, "milstein", reference_dt=advised, **size)[
        "milstein"
    ].limited.any()


def test_the_references_own_error_is_about_its_distance_from_the_closed_form():
    sde, x0, in_numpy = solvable("arsinh")
    size = {"x0": x0, "t1": 1, "dts": [1 / 4], "norm": "final", "seed": 0}
    with pytest.warns(sd.SimulationWarning, match="limited"):
        errors = sd.convergence(sde, "lamperti", reference="euler", reference_dt=1 / 128, **size)["lamperti"]
    assert errors.reference_error**2 == pytest.approx(np.mean(in_numpy(128)["euler"] ** 2), rel=0.1)


def test_an_exact_scheme_gets_no_order_from_its_references_error():
    with pytest.warns(sd.SimulationWarning, match="may be exact"):
        study = sd.convergence(
            sd.SDE("-(1 + x)*(1 - x**2)", "1 - x**2"), "sd", x0=0.5, t1=3, dts=[0.05, 0.01]
        )
    assert study["sd"].summary().startswith("no order")


def test_a_distance_step_for_step_is_not_limited():
    study = sd.convergence(
        LOCAL_VOLATILITY, "milstein", dts=[0.01], reference="euler", reference_dt="same", **SIZE
    )
    assert study["milstein"].reference_error == 0 and not study["milstein"].limited.any()


def test_the_references_weak_error_only_leaves_a_level_out_of_the_weak_order():
    # This step has Euler's strong error, and a mean of order 2. The reference's mean is of order 1.
    sde = sd.models.geometric_brownian_motion(1, 0.5)
    scheme = sd.OneStep("x_n*(1 + dt + dt**2/2 + dW/2)")
    size = {"x0": 1, "t1": 1, "dts": [1 / 16, 1 / 32], "norm": "final", "seed": 0, "paths": 400_000}
    study = sd.convergence(sde, {"it": scheme}, reference="milstein", reference_dt=1 / 256, **size)
    errors = study["it"]
    assert errors.weak_limited.all() and "reference's own error" in errors.weak_summary()
    assert np.isnan(errors.weak_order) and errors.caveats() == [] and not errors.limited.any()


def test_steps_that_share_no_grid_are_refused_with_some_that_do():
    with pytest.raises(ValueError, match="share no grid") as refusal:
        sd.convergence(LOCAL_VOLATILITY, dts=np.geomspace(0.1, 0.005, 10), **SIZE)
    offered = [float(dt) for dt in re.search(r"dts = \[(.*)\]", str(refusal.value))[1].split(",")]
    assert len(offered) > 5 and (max(offered), min(offered)) == (0.1, 0.005)
    assert np.isfinite(sd.convergence(LOCAL_VOLATILITY, dts=offered, **SIZE)["auto"].order)
