"""Orders that can be published: their caveats, their refits, and the weak order."""

import numpy as np
import pytest
from scipy import stats
from support import FROZEN_BETA, SIGMAS, doubts_allowed

import sdlib as sd

pytestmark = doubts_allowed
THREE_HALVES = sd.SDE("2*x - 5*x**2", "x**1.5")
PAPERS_FREEZE = {"sd": sd.SemiDiscrete("(2 - 5*x_n)*x", "sqrt(x_n)*x")}
STEPS = 2.0 ** -np.arange(4, 10)


def slope_of(dts, errors):
    return np.polyfit(np.log(dts), np.log(np.abs(errors)), 1)[0]


@pytest.mark.slow
def test_a_bend_is_reported_on_the_three_halves_model_and_never_on_the_example(gl):
    for seed in range(30):
        size = {"t1": 1, "dts": STEPS, "seed": seed, "reference_dt": 2**-10}
        (caveat,) = sd.convergence(THREE_HALVES, PAPERS_FREEZE, x0=1, **size)["sd"].caveats()
        assert "local slopes" in caveat and "two finest steps" in caveat
        assert (
            sd.convergence(gl, "sd", x0=2, **size | {"reference": "exact", "reference_dt": 2**-12})[
                "sd"
            ].caveats()
            == []
        )


def test_the_finest_steps_are_found_in_any_order():
    errors = sd.convergence(THREE_HALVES, PAPERS_FREEZE, x0=1, t1=1, dts=STEPS[::-1], seed=0)["sd"]
    assert f"error's slope {slope_of(STEPS[-2:], errors.mse[1::-1]):.2f}" in errors.caveats()[0]


def test_a_refit_is_what_a_study_of_those_steps_gives():
    size = {"x0": 1, "t1": 1, "paths": 1000, "seed": 0, "reference_dt": 2**-11, "payoff": "x**2"}
    refit = sd.convergence(THREE_HALVES, ["sd", "lamperti"], dts=STEPS[:5], **size).between(2**-7, 0.04)
    direct = sd.convergence(THREE_HALVES, ["sd", "lamperti"], dts=STEPS[1:4], **size)
    np.testing.assert_array_equal(refit.dts, direct.dts)
    for name in direct:
        for part in ("mse", "order", "order_ci", "local_slopes_se", "weak_order_ci"):
            np.testing.assert_allclose(getattr(refit[name], part), getattr(direct[name], part), rtol=1e-9)
    with pytest.raises(ValueError, match="needs two step sizes"):
        refit.between(0.04, 2**-7)


def test_a_level_that_lost_paths_is_named_and_left_out():
    cubic = sd.SDE("-x**3", 0.1)
    errors = sd.convergence(cubic, "euler", x0=4, t1=4, dts=[0.25, 0.01, 0.005], seed=0, payoff="x > 0")[
        "euler"
    ]
    assert np.isnan(errors.order) and "dt = 0.25, where paths were lost" in errors.summary()
    assert f"order {slope_of(errors.dts[1:], errors.mse[1:]) / 2:.2f}" in errors.summary()
    assert not np.isfinite(errors.weak_error[0])  # although x > 0 has a value at NaN


def test_the_weak_orders_interval_covers_the_closed_form_at_its_stated_rate():
    dts, seeds = np.array([0.2, 0.1, 0.05]), 300
    exact = ((1 + dts) ** 2 + 0.25 * dts) ** (1 / dts) - np.exp(2.25)  # of Euler's mean square
    sde = sd.models.geometric_brownian_motion(1, 0.5)
    size = {"x0": 1, "t1": 1, "dts": dts, "paths": 4000, "payoff": "x**2"}
    found = [sd.convergence(sde, "euler", seed=seed, **size)["euler"] for seed in range(seeds)]
    assert np.all(abs(found[0].weak_error - exact) < SIGMAS * found[0].weak_error_se)
    covered = sum(low < slope_of(dts, exact) < high for low, high in (e.weak_order_ci for e in found))
    assert stats.binomtest(covered, seeds, 0.95).pvalue > 1e-5


def test_the_splitting_has_weak_order_two_with_mild_noise():
    sde = sd.SDE("2*x - 5*x**2", "0.5*x**1.5")
    errors = sd.convergence(sde, "splitting", x0=1, t1=1, dts=STEPS[:3], payoff="x**2", seed=0)["splitting"]
    low, high = errors.weak_order_ci
    assert abs(errors.weak_order - 2) < 0.1 + (high - low)  # 0.1 for the next term in dt


@pytest.mark.parametrize(
    ("scheme", "payoff", "dts", "reason"),
    [
        ("euler", "x", [0.1, 0.05], "within three standard errors"),  # it keeps the mean
        ("sd", "x**2", [0.1, 0.05], "within rounding"),
        ("euler", "1 + 1e-15*x**2", [0.1, 0.05], "within rounding"),
        (sd.OneStep("x_n*exp(dW/2 - dt/8 + dt**2*(dt - 0.07))"), "x", [0.1, 0.05], "changes its sign"),
        ("euler", "log(x - 1)", [0.1, 0.05], "not finite"),
        (sd.OneStep("x_n*exp(dW/2 - dt/8 + dt**2)"), "x", [0.1], "only one step size"),
    ],
)
def test_a_weak_order_that_cannot_be_told(scheme, payoff, dts, reason):
    sde = sd.models.geometric_brownian_motion(0, 0.5)
    study = sd.convergence(sde, {"it": scheme}, x0=1, t1=1, dts=dts, payoff=payoff, seed=0)
    assert np.isnan([study["it"].weak_order, *study["it"].weak_order_ci]).all()
    assert "cannot tell" in repr(study) and reason in study["it"].weak_summary()


def test_a_step_has_constants_of_its_own():
    def theta_method(x_n, dt, dW, theta):
        return (x_n * (1 - (1 - theta) * dt) + dW) / (1 + theta * dt)

    size = {"x0": 1, "t1": 0.1, "dt": 0.1, "dW": [[0.2]]}
    for formula in (theta_method, "(x_n*(1 - (1 - theta)*k*dt) + dW)/(1 + theta*k*dt)"):
        for theta in (0.25, 1):
            run = sd.simulate(
                sd.SDE("-k*x", 1, {"k": 1}), sd.OneStep(formula, params={"theta": theta}), **size
            )
            assert run.x[0, -1] == pytest.approx(theta_method(1, 0.1, 0.2, theta))
    with pytest.raises(ValueError, match="the equation has a 'theta' too"):
        sd.derive(sd.models.cir(), sd.OneStep("x_n + theta*dW", {"theta": 1}))


def test_the_weak_summary_fits_the_levels_that_can_tell_and_names_the_others():
    sde = sd.models.geometric_brownian_motion(0.2, 0.5)
    errors = sd.convergence(sde, "euler", x0=1, t1=1, dts=[0.5, 0.25, 2**-12], paths=50_000, seed=0)["euler"]
    assert np.isnan(errors.weak_order)
    assert errors.weak_summary().startswith(f"weak order {slope_of([0.5, 0.25], errors.weak_error[:2]):.2f}")
    assert "leaves out dt = 0.000244141, where the error is within three" in errors.weak_summary()


def test_each_scheme_gets_one_report_which_its_display_does_not_repeat():
    size = {"x0": 0.04, "t1": 1, "dts": [0.1, 0.05, 0.025], "paths": 1000, "seed": 0}
    study = sd.convergence(sd.models.cir(sigma=0.38), ["euler", "tamed"], **size)
    assert [report.split(":")[0] for report in study.warnings] == ["euler", "tamed"]
    report = study.warnings[0]
    left = round(1000 * study["euler"].diagnostics[0].left_domain)
    assert f"at dt = 0.1 (and likewise at 0.05, 0.025), {left} of 1,000 paths left" in report
    assert report.count("paths left") == report.count(". ") == 1
    assert report not in repr(study) and "`warnings`" in repr(study) and report in repr(study.table())


@pytest.mark.slow
def test_where_a_few_paths_carry_the_square_the_mean_is_offered_and_helps():
    sde = sd.models.ait_sahalia(1, 1, 1, 1, 1, 2, 1.5)
    size = {"x0": 1, "t1": 1, "dts": STEPS[1:4], "paths": 20_000, "seed": 0}
    assert "more paths, or p=1" in sd.convergence(sde, {"sd": FROZEN_BETA}, **size).warnings[0]
    squared, in_the_mean = (sd.convergence(sde, {"sd": FROZEN_BETA}, p=p, **size)["sd"] for p in (2, 1))
    assert in_the_mean.slope_se < squared.slope_se
    assert abs(in_the_mean.slope - 1) < 0.1 + SIGMAS * in_the_mean.slope_se


def test_none_sets_no_bound_on_a_refit(gl):
    study = sd.convergence(gl, "sd", x0=2, t1=1, dts=[0.1, 0.05, 0.025], paths=100, seed=0)
    assert [*study.between(None, 0.05).dts] == [0.05, 0.025] and [*study.between(0.05, None).dts] == [
        0.1,
        0.05,
    ]
