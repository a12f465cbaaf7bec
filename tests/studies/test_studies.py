"""Uncertainty, warnings, refusals and display of the three studies."""

import io
import math

import numpy as np
import pytest
from support import SIGMAS, doubts_allowed

import sdlib as sd
from sdlib import plots

CIR = sd.models.cir()
SIZE = {"x0": 0.04, "t1": 1, "dt": 0.1, "paths": 2}


def test_moments_are_those_of_the_paths():
    sde, size = sd.SDE("-x", "1"), {"x0": 1, "t1": 1, "dt": 0.01, "paths": 10_001, "seed": 0}
    found, x = sd.moments(sde, p=[1, 2.5], **size), sd.simulate(sde, **size).x
    powers = np.abs(x) ** np.array([1, 2.5])[:, None, None]
    np.testing.assert_allclose(found.value, powers.mean(axis=1), rtol=1e-12)
    np.testing.assert_allclose(found.se, powers.std(axis=1, ddof=1) / np.sqrt(10_001), rtol=1e-10, atol=1e-17)
    np.testing.assert_allclose(found.mean, x.mean(axis=0), rtol=1e-12)


def test_the_orders_standard_error_matches_its_scatter_over_seeds(gl):
    size = {"x0": 2, "t1": 1, "dts": [0.1, 0.05, 0.025], "paths": 500}
    found = [sd.convergence(gl, "sd", seed=seed, **size)["sd"] for seed in range(300)]
    scatter, claimed = np.std([e.slope for e in found], ddof=1), np.mean([e.slope_se for e in found])
    assert scatter / claimed == pytest.approx(1, abs=SIGMAS / np.sqrt(2 * 299))
    as_if_independent = np.hypot(*(found[0].mse_se / found[0].mse)[[0, 2]]) / np.log(4)
    assert as_if_independent > 1.3 * scatter


def test_results_follow_the_order_of_dts_and_the_norm(gl):
    size = {"x0": 2, "t1": 1, "paths": 500, "seed": 0}
    down, up = (sd.convergence(gl, "euler", dts=dts, **size)["euler"] for dts in ([0.1, 0.01], [0.01, 0.1]))
    np.testing.assert_array_equal(down.mse, up.mse[::-1])
    assert down.local_slopes == pytest.approx([np.log10(down.mse[0] / down.mse[1])])
    assert np.all(sd.convergence(gl, "euler", dts=[0.1, 0.01], norm="final", **size)["euler"].mse < down.mse)


@doubts_allowed
def test_weak_error_of_euler_on_geometric_brownian_motion():
    sde = sd.models.geometric_brownian_motion(1, 0.2)
    errors = sd.convergence(sde, "euler", x0=1, t1=1, dts=[0.1, 0.01], paths=5000, seed=0)["euler"]
    expected = np.array([1.1**10, 1.01**100]) - math.e
    assert np.all(np.abs(errors.weak_error - expected) < SIGMAS * errors.weak_error_se)


def test_an_exact_scheme_has_no_order():
    with pytest.warns(sd.SimulationWarning, match="rounding only"):
        study = sd.convergence(
            sd.models.geometric_brownian_motion(), "sd", x0=1, t1=1, dts=[0.1, 0.01], paths=100
        )
    assert math.isnan(study["sd"].order)


def test_lost_paths_are_counted_and_never_dropped():
    sde, size = sd.models.cir(sigma=0.5), {"x0": 0.04, "t1": 1, "paths": 1000, "seed": 0}
    with pytest.warns(sd.SimulationWarning, match="left the domain(.|\n)*NaN") as caught:
        run = sd.simulate(sde, "euler", dt=0.1, **size)
    assert caught[0].filename == __file__
    assert run.diagnostics.left_domain == np.mean((run.x < 0).any(axis=1)) > 0
    assert run.diagnostics.non_finite == np.mean(np.isnan(run.x[:, -1])) > 0
    with pytest.warns(sd.SimulationWarning, match="NaN"):
        assert np.isnan(sd.moments(sde, "euler", dt=0.1, **size).value[:, -1]).all()
    with pytest.warns(sd.SimulationWarning, match="euler: .* NaN"):
        assert np.isnan(sd.convergence(sde, "euler", dts=[0.1, 0.05], **size)["euler"].mse).all()


def test_a_nan_cannot_heal():
    scheme = sd.OneStep("sqrt(-1 - x_n**2*dt*sign(1 - t_n)) if t_n < 0.5 else 1")
    with pytest.warns(sd.SimulationWarning, match="NaN"):
        assert np.isnan(sd.simulate(sd.SDE("0", "1"), scheme, x0=1, t1=1, dt=0.25, save_at=[1]).x).all()


def test_an_explosion_of_the_equation_itself_is_reported():
    with pytest.warns(sd.SimulationWarning, match="infinite or NaN"):
        sd.simulate(sd.SDE("x**2", "0.1"), x0=1, t1=3, dt=0.01, seed=0)


def test_underflow_onto_the_boundary_is_reported():
    with pytest.warns(sd.SimulationWarning, match="landed on an end"):
        sd.simulate(sd.models.geometric_brownian_motion(-100), x0=1, t1=10, dt=0.1, seed=0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"dt": 0}, "dt must be a positive"),
        ({"dt": -0.1}, "dt must be a positive"),
        ({"dt": math.nan}, "dt must be a finite"),
        ({"dt": "0.1"}, "dt must be a number"),
        ({"t1": 0}, "t1 = 0 must be later than t0"),
        ({"t0": 2}, r"later than t0 = 2.*drift -a\(-t, x\)"),
        ({"x0": -1}, r"x0 = -1 is not in the domain \(0, inf\)"),
        ({"x0": math.inf}, "x0 must be finite"),
        ({"x0": [1, 2, 3]}, "x0 has 3 values for 2 paths"),
        ({"x0": "2"}, "x0 must hold real numbers"),
        ({"paths": 0}, "paths must be a whole number of at least 1"),
        ({"paths": 2.5}, "paths must be a whole"),
        ({"paths": True}, "paths must be a number"),
        ({"seed": -1}, "seed must be"),
        ({"threads": 0}, "threads must be"),
        ({"dW": np.zeros((2, 9))}, r"dW has shape \(2, 9\).*\(2, 10\)"),
        ({"dW": np.full((2, 10), np.nan)}, "dW must be finite"),
        ({"save_at": [0.5, 2]}, "save_at must lie between"),
        ({"save_at": [0.5, 0.2]}, "save_at must be increasing"),
        ({"scheme": "eular"}, "unknown scheme 'eular'. Did you mean 'euler'"),
        ({"scheme": sd.Euler}, "scheme must be"),
        ({"scheme": "exact"}, "no exact solution"),
        ({"executor": "local"}, "executor must be"),
        ({"scheme": sd.Euler(sd.Truncation("u", "1/dt")), "dt": 2, "t1": 4}, "dt = 2 is above 1"),
        ({"paths": 10**6, "dt": 1e-6}, "above the limit.*save_at"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sd.simulate(CIR, **SIZE | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"dts": [0.1, 0.1 / math.pi]}, "share no grid"),
        ({"reference_dt": 0.03}, "share no grid"),
        ({"dts": [0.1, -0.1]}, "dts must be a positive"),
        ({"dts": [0.1, 0.1]}, "dts must differ"),
        ({"dts": []}, "dts must be"),
        ({"p": 0.5}, "p must be at least 1"),
        ({"p": math.inf}, "p must be a finite"),
        ({"norm": "max"}, "unknown norm"),
        ({"reference_dt": "equal"}, "reference_dt must be"),
        ({"schemes": {}}, "schemes is empty"),
    ],
)
def test_bad_convergence_arguments(change, message):
    with pytest.raises(ValueError, match=message):
        sd.convergence(CIR, **{"x0": 0.04, "t1": 1, "dts": [0.1, 0.05]} | change)


@pytest.mark.parametrize("mu", ["1/u", "3", "u*sin(u)", "(u - 5)**2"])
def test_mu_must_increase(mu):
    with pytest.raises(ValueError, match="mu must be strictly increasing"):
        sd.Truncation(mu, "1/dt")


@doubts_allowed
def test_labels_stay_text_in_tables_and_plots(gl):
    labels = ["<b>$\\bad{$|", "_hidden"]
    study = sd.convergence(gl, dict.fromkeys(labels, "sd"), x0=2, t1=1, dts=[0.1, 0.05], paths=50, seed=0)
    assert labels[0] in repr(study) and "<b>" not in study._repr_html_()
    assert r"&lt;b&gt;\$\\bad{\$\|" in study.table().to_markdown()
    figure, ax = plots.panels()
    plots.convergence(study, ax)
    plots.legend(figure)
    figure.savefig(io.BytesIO())
    assert len(figure.legends[0].get_texts()) == 2


def test_plots_draw_the_results_numbers(gl):
    run = sd.simulate(gl, x0=2, t1=1, dt=0.1, paths=3, seed=0)
    np.testing.assert_array_equal([line.get_ydata() for line in plots.paths(run).lines], run.x)
    found = sd.moments(gl, x0=2, t1=1, dt=0.1, p=2, paths=100, seed=0)
    np.testing.assert_allclose(plots.moments(found).lines[0].get_ydata() ** 2, found.value[0])


def test_a_bar_is_two_standard_errors_long_also_on_a_log_axis():
    figure, ax = plots.panels()
    ax.set_yscale("log")
    plots.estimates(ax, [1, 2], [sd.Estimate(3, 0.5), sd.Estimate(1, 0.49)], label="mine")
    plots.legend(figure)
    ends = [bar[:, 1] for bar in ax.collections[0].get_segments()]
    np.testing.assert_allclose(ends, [[2, 4], [0.02, 1.98]])
    assert "two standard errors" in figure.legends[0].get_title().get_text()


def test_a_bar_that_reaches_zero_ends_in_an_arrow_on_a_log_axis():
    figure, ax = plots.panels()
    ax.set_yscale("log")
    plots.estimates(ax, [1, 2], [sd.Estimate(3, 0.5), sd.Estimate(1, 0.6)])
    plots.legend(figure)
    assert ax.collections[0].get_segments()[1][0, 1] > ax.get_ylim()[0] > 0.1
    assert [text.get_text() for text in figure.legends[0].texts] == ["the bar goes on to zero"]


@doubts_allowed
def test_a_guide_lies_under_the_curve_of_its_slope(gl):
    study = sd.convergence(gl, ["sd", "euler"], x0=2, t1=1, dts=[0.002, 0.0002], paths=500, seed=0)
    heights = {text.get_text(): text.xy[1] for text in plots.convergence(study, plots.panels()[1]).texts}
    assert heights["slope 2"] < study["sd"].mse[0] < heights["slope 1"] < study["euler"].mse[0]


@doubts_allowed
@pytest.mark.parametrize("dt", [0.25, 0.1, 0.01])
def test_a_study_of_one_step_gets_an_axis_around_it(gl, dt):
    study = sd.convergence(gl, "sd", x0=2, t1=1, dts=[dt], paths=50, seed=0)
    left, right = plots.convergence(study, plots.panels()[1]).get_xlim()
    assert left < 0.99 * dt and right > 1.01 * dt


@pytest.mark.parametrize(
    ("value", "se", "text"),
    [
        (100.40081, 0.0032, "100.4008 ± 0.0032"),
        (-0.123456, 0.02, "-0.123 ± 0.02"),
        (1234567.0, 25.0, "1234567 ± 25"),
        (1.23456e-9, 2e-12, "1.2346e-09 ± 2e-12"),
        (0.001234, 0.5, "0.0012 ± 0.5"),
        (0.1 + 0.2, 0, "0.3 ± 0"),
        (100.4008, 0, "100.4008 ± 0"),
        (0, 0.1, "0 ± 0.1"),
        (np.inf, np.nan, "inf"),
    ],
)
def test_an_estimate_takes_its_digits_from_its_error(value, se, text):
    assert str(sd.Estimate(value, se)) == text


def test_the_interval_for_the_order_is_as_wide_as_the_scatter_over_seeds(gl):
    size = {"x0": 2, "t1": 1, "dts": [0.1, 0.05, 0.025], "paths": 500}
    studies = [sd.convergence(gl, ["euler"], seed=seed, **size)["euler"] for seed in range(200)]
    half_width = np.mean([np.diff(study.order_ci) / 2 for study in studies])
    scatter = np.std([study.order for study in studies], ddof=1)
    assert half_width / scatter == pytest.approx(1.96, rel=SIGMAS / np.sqrt(2 * 200))
    assert "sampling error only" in studies[0].summary()


def test_a_study_does_not_repeat_a_label_that_is_the_name_of_its_scheme():
    schemes = {"Euler": "euler", "mine": "euler"}
    study = sd.convergence(sd.models.logistic(), schemes, x0=0.5, t1=1, dts=[0.02, 0.01], paths=500, seed=0)
    assert [note.split(":")[0] for note in study.table().notes[:2]] == ["Euler", "mine (Euler)"]


def test_a_table_says_in_words_what_happened_to_no_path():
    row = {"dt": 0.1, "truncated": 0.0, "left domain": 0.0, "non-finite": 0.0, "too coarse": 0.5}
    assert repr(sd.Table([row])).endswith(
        "No path was truncated, left the domain, or became infinite or NaN."
    )
    assert repr(sd.Table([row | {"truncated": 0.1, "non-finite": 0.1}])).endswith("No path left the domain.")


def test_an_expectation_and_a_first_passage_show_their_answer_first():
    size = {"x0": 0, "t1": 1, "seed": 0}
    mean = sd.expectation(sd.SDE(0, 1), "x**2", tol=0.1, **size)
    hit = sd.first_passage(sd.SDE(0, 1), upper=1, paths=100, **size)
    for result, opening in ((mean, "Mean of the payoff: "), (hit, "Probability of reaching a barrier")):
        assert repr(result).startswith(opening) and repr(result).count(opening) == 1
        assert result._repr_html_().startswith(f"<p>{opening}")
    assert mean.table().notes[0] == repr(mean).splitlines()[0]


def test_a_wide_table_names_its_columns_of_zeros_and_keeps_them():
    table = sd.Table({"t": 0.0, "a": 0.0, "b": 0.5 * i, "c": False, "d": 0.0} for i in range(2))
    note = "Columns not shown, because they are 0 in every row: a, d."
    assert repr(table).splitlines() == ["t  b    c", "0  0    no", "0  0.5  no", note]
    assert ">a<" not in table._repr_html_() and table.flattened().columns == [*"tabcd"]
