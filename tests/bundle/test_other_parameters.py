"""The notebooks away from their defaults: less data, another model, and values that cannot work."""

import re

import numpy as np
import pytest
from notebook_runs import cells_of, published, run, run_cells, verdicts

from sdlib import bundle
from sdlib.bundle.shipped import select

NOT_EMPTY = (
    "dts",
    "exact_dts",
    "visible_dts",
    "powers",
    "decades",
    "tolerances",
    "hump_starts",
    "dimensions",
)
POSITIVE = (*NOT_EMPTY, "dt", "t1", "long_t1", "paths", "repeats", "eps1", "eps2", "mu_power", "radius_power")
LESS_DATA = [
    ("01", {"paths": 1, "dts": [1e-9]}),
    ("02", {"paths": 200, "dts": [1, 0.5]}),
    ("03", {"paths": 50}),
    ("04", {"paths": 1000, "dts": [0.01, 0.005, 0.002, 0.001]}),
    ("04", {"paths": 100, "horizons": [0.5]}),
    ("05", {"paths": 20, "dts": [0.01]}),
    ("06", {"paths": 500, "long_t1": 20, "dts": [0.1]}),
    ("06", {"paths": 600, "long_t1": 400}),
    ("08", {"paths": 100, "decades": [3, 4], "visible_dts": [0.01]}),
    ("09", {"paths": 1000}),
    ("09", {"paths": 300, "dts": [0.5, 0.3]}),
    ("10", {"paths": 100, "dts": [1, 0.5]}),
    ("11", {"paths": 50, "dts": [1, 0.1]}),
    ("12", {"paths": 3, "dts": [0.5, 0.25], "dimensions": [1, 2.5]}),
    ("13", {"paths": 3, "dts": [0.5, 0.25]}),
]


@pytest.mark.slow
@pytest.mark.parametrize(("number", "changes"), LESS_DATA, ids=str)
def test_less_data_leaves_a_verdict_undecided_and_never_turns_it(number, changes):
    table = run(number, changes | {"seed": 1})["report"].finish()
    now, full = verdicts(table), published(number)
    assert [claim for claim in full if now[claim] not in (full[claim], "undecided")] == []
    assert not re.search(r"\bnan\b", repr(table))
    undecided = [row["our value"] for row in table.rows if row["verdict"] == "undecided"]
    assert all("a verdict needs" in value for value in undecided)
    assert undecided or number in ("01", "12", "13")  # these have only algebra and proofs


@pytest.mark.parametrize(
    ("number", "changes"),
    [
        ("00", {"figure_dts": [0.01]}),
        ("00", {"short_t1": 0}),
        ("01", {"x0": 0}),
        ("02", {"a": -1}),
        ("02", {"dts": [2, 0.1]}),
        ("02", {"powers": []}),
        ("03", {"coarse_dt": 0}),
        ("03", {"c": 0}),
        ("04", {"dts": [0.01, 0.003, 0.001 * 0.7]}),
        ("04", {"dts": []}),
        ("04", {"exact_dts": [1e-3, 3e-4]}),
        ("04", {"horizons": [-1]}),
        ("04", {"short_t1": 0}),
        ("05", {"dts": [0.1, 0.1]}),
        ("05", {"eps2": 0}),
        ("06", {"hump_starts": []}),
        ("06", {"paths": 0}),
        ("07", {"scheme": "euler", "power_radius": True}),
        ("07", {"truncate": True, "power_radius": True}),
        ("07", {"scheme": "euler", "step_formula": "x_n"}),
        ("07", {"t1": -1}),
        ("07", {"p": 1}),
        ("07", {"reference_dt": -1}),
        ("07", {"error_power": 0.5}),
        ("07", {"rivals": "Euler, Milstien"}),
        ("07", {"rivals": "exact"}),
        ("07", {"reference": "exact solution"}),
        ("07", {"reference": "euler, milstein"}),
        ("08", {"decades": [5]}),
        ("08", {"visible_dts": [2]}),
        ("09", {"radius": 2.2, "x0": 3}),
        ("10", {"x0": 0}),
        ("11", {"h_scale": 10}),
        ("11", {"gamma": 0}),
        ("11", {"dts": [2, 1]}),
        ("12", {"x0": -0.1}),
        ("12", {"theta": 0}),
        ("12", {"dimensions": [0.9, 2]}),
        ("12", {"dimensions": []}),
        ("12", {"dts": [0.25], "kappa": 5}),
        ("13", {"start": 1}),
        *((n.name[:2], {name: 0}) for n in select([]) for name in n.kinds if name in POSITIVE),
        *((n.name[:2], {name: []}) for n in select([]) for name in n.kinds if name in NOT_EMPTY),
        ("13", {"dts": [1, 0.5]}),
    ],
    ids=str,
)
def test_the_starting_cell_refuses_what_cannot_work_by_its_name(number, changes):
    with pytest.raises(ValueError, match=rf"^{next(iter(changes))}\b"):
        run(number, changes, cells=3 if number == "07" else 2)  # its third cell chooses the scheme


@pytest.mark.slow
def test_an_unstable_equation_is_not_called_stabilised():
    found = verdicts(run("06", {"noisy_c": 1})["report"].finish())
    about_it = [verdict for claim, verdict in found.items() if re.search("SD under strong|Theorem C", claim)]
    assert about_it == ["undecided"] * 3


@pytest.mark.slow
def test_a_short_horizon_does_not_support_the_refuted_rate():
    found = verdicts(run("08", {"t1": 0.1, "paths": 2000})["report"].finish())
    assert [
        verdict for claim, verdict in found.items() if "Δ^(1-ε)" in claim and verdict == "supported"
    ] == []


@pytest.mark.slow
def test_weights_that_fail_their_check_decide_nothing():
    faults = {"log_weight += theta**2 * dt / 2 - theta * dW": "log_weight += -theta * dW"}
    notebook = run("08", {}, faults, until="half = sd.Truncation")
    assert notebook["agree"].answer is False
    for outcome in (*notebook["ends_steep"].values(), notebook["outruns_sd"]):
        assert (outcome.answer, outcome.needs) == (None, "weights that pass their check")


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", [{"c": 5}, {"c": 3, "x0": 0.3, "t1": 0.2}, {"a": 4, "b": -1, "x0": -3}, {"c": 0}], ids=str
)
def test_no_seed_refutes_the_true_lemma_2(model):
    changes = model | {"paths": 2000, "powers": [2, 3, 8], "dts": [0.5, 0.01, 0.001, 1e-4]}
    skip_lemma_1 = {"t1=20 * t1": "t1=t1 / 100"}
    answers = [
        run("02", changes | {"seed": seed}, skip_lemma_1, until="dt = min(1, t1 / 4)")["lemma_2"].answer
        for seed in range(10)
    ]
    assert False not in answers


def test_a_moment_beyond_any_float_is_written_out():
    exact = run("02", {"a": 1, "c": 1, "x0": 5, "paths": 100}, until="harsh =")["rows"][-1]["exact"]
    assert exact.endswith(f"e+{int(38 * (np.log10(5) + 37 / 2 * np.log10(np.e)))}")


def test_a_bound_settles_what_a_sample_could_not():
    changes = {"c": 0.5, "x0": 1, "t1": 5, "paths": 200}
    assert run("03", changes)["common"][0.5].answer is False


def test_paths_that_blow_up_can_still_be_followed():
    found = verdicts(run("03", {"a": -0.1, "x0": 0.5, "paths": 200})["report"].finish())
    assert [verdict for claim, verdict in found.items() if "TSD keeps" in claim] == ["holds"]


@pytest.mark.slow
def test_no_step_that_was_given_is_dropped():
    found = verdicts(run("04", {"dts": [0.01, 0.001, 0.0001]})["report"].finish())
    assert found == published("04")


def test_an_undecided_horizon_asks_for_what_is_really_missing():
    outcome = run("04", {"paths": 1000, "x0": 0.5, "dts": [0.01, 0.001]})["comes_out_somewhere"]
    assert "span a factor of ten" in outcome.needs and "10 times as many paths" in outcome.needs
    assert "horizon" not in outcome.needs


def test_a_stored_slope_names_the_steps_that_it_fits():
    notebook = run("04", {"c": 0.1, "t1": 0.1, "paths": 500, "dts": [0.05, 1e-3, 1e-4]})
    row, errors = notebook["slopes"][0], notebook["figure3"][0.1]["TSD, the paper's radius"]
    assert [*notebook["figure3"]] == [0.1]  # the short horizon is shorter than a step
    assert (row["T"], row["steps fitted"]) == (0.1, "0.001, 0.0001")
    assert row["slope"].value == pytest.approx(np.log10(errors.mse[1] / errors.mse[2]))


def test_an_exact_scheme_has_no_share_in_the_distance():
    errors = run("04", {"a": 0, "paths": 500})["errors"]
    assert errors["TSD, a wider radius (ours)"][1e-4].value < 1e-15 * errors["TEM"][1e-4].value


@pytest.mark.slow
def test_a_small_sample_shows_stability_under_strong_noise():
    notebook = run("06", {"noisy_c": 3, "x0": 3, "a": 0.5, "paths": 400, "dts": [0.4, 0.1]})
    assert [outcome.answer for outcome in (*notebook["kept"].values(), notebook["theorem_d"])] == [True] * 5


@pytest.mark.parametrize(
    "model",
    [
        {"x0": 0, "kappa": 0.01, "t1": 3},  # the bound is then little more than omega
        {"kappa": 16, "theta": 300, "x0": 1e-3, "t1": 0.3},  # the steps do not divide the horizon
        {"kappa": 1, "theta": 1e-6, "x0": 5},
    ],
    ids=str,
)
def test_no_path_breaks_the_bound_of_theorem_e(model):
    changes = model | {"dts": [2**-4, 2**-6], "dimensions": [1, 1.1, 2, 30], "paths": 100}
    for seed in (1, 2):
        assert run("12", changes | {"seed": seed}, until="# Draws how near")["theorem_e"].answer is True


def test_theorem_f_is_not_checked_from_a_start_that_it_does_not_cover():
    outcome = run("12", {"x0": 0})["theorem_f"]
    assert outcome.answer and "x₀ > 0" in outcome.found and "slope" not in outcome.found


def test_no_order_is_printed_from_steps_that_the_text_leaves_out():
    shown = repr(run("12", {"x0": 1, "dts": [0.5, 0.125, 0.03125]})["table"])
    assert "±" not in shown and "span a factor of ten" in shown


def test_a_slow_radius_is_not_laid_on_the_hypotheses_of_theorem_a():
    found = run("10", {"radius_power": 0.1}, cells=4)["covered"]["the 3/2 model"]
    assert (found["hypotheses"].answer, found["radius"].answer) == (True, False)


@pytest.mark.parametrize(
    ("beta", "sd_is_covered", "tsd_is_covered"),
    [(2.49, False, False), (2.5, True, False), (4.49, True, False), (4.5, True, True)],
)
def test_the_algebra_of_theorem_a_turns_at_the_thresholds_of_the_three_halves_model(
    beta, sd_is_covered, tsd_is_covered
):
    found = run("10", {}, {"(2 - 5 * z) * y": f"(2 - sp.S('{beta}') * z) * y"}, cells=4)["covered"][
        "the 3/2 model"
    ]
    assert (bool(found["hypotheses"].answer), found["radius"].answer) == (sd_is_covered, tsd_is_covered)


def test_the_algebra_of_theorem_a_finds_noise_that_is_too_steep_for_h1():
    notebook = run("10", {}, cells=4)
    y, z, line = (notebook[name] for name in ("y", "z", "LINE"))
    assert [notebook["meets_h1"](-4 * z**2 * y, k * z * y, line) for k in (1, 2)] == [True, False]
    with pytest.raises(ValueError, match="not a function of z alone"):
        notebook["meets_h3"]((1 - z**2) * y**3, 0 * y, line, 18)  # it fails at z = 0


def test_the_sliders_make_tem_cross_zero_where_the_text_says():
    on_one_noise = run("03", {}, cells=3)["on_one_noise"]
    with bundle.quietly():
        runs, _ = on_one_noise(bundle.example(c=3), x0=2, t1=1, dt=0.1, seed=2, count=1)
    assert runs["TEM"].x.min() < 0 < runs["TSD"].x.min()


def test_an_endless_domain_can_be_typed_as_the_comment_says():
    first, second = ("".join(cell["source"]) for cell in cells_of("07")[:2])
    typed = first.replace("domain: list[float] = []", "domain: list[float] = [0, inf]")
    notebook = run_cells([typed, second], {"drift": "-x", "diffusion": "x"})
    assert notebook["on_its_domain"].domain == (0, np.inf)


def test_the_domain_that_is_shown_holds_the_start():
    assert "on (1, inf)" in repr(run("07", {"x0": 2, "drift": "x*(1 - x)"}, cells=2)["on_its_domain"])


@pytest.mark.slow
@pytest.mark.parametrize("model", [{"start": 0.001, "t1": 0.3}, {"start": 0.99, "t1": 4}], ids=str)
def test_no_path_breaks_the_bound_of_theorem_w(model):
    changes = model | {"dts": [2**-4], "paths": 100, "seed": 1}
    assert run("13", changes, until="\ntheorem_w\n")["theorem_w"].answer is True
