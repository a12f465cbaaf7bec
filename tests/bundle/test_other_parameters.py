"""The notebooks away from their defaults: less data, another model, and values that cannot work."""

import re

import numpy as np
import pytest
from notebook_runs import published, run, verdicts

LESS_DATA = [
    ("01", {"paths": 1, "dts": [1e-9]}),
    ("02", {"paths": 200, "dts": [1, 0.5]}),
    ("03", {"paths": 100}),
    ("04", {"paths": 1000, "dts": [0.01, 0.005, 0.002, 0.001]}),
    ("04", {"paths": 100, "horizons": [0.5]}),
    ("05", {"paths": 20, "dts": [0.01]}),
    ("06", {"paths": 500, "long_t1": 20, "dts": [0.1]}),
    ("06", {"paths": 600, "long_t1": 400}),
    ("08", {"paths": 100, "decades": [3, 4], "visible_dts": [0.01]}),
    ("09", {"paths": 1000}),
    ("09", {"paths": 20_000, "dts": [0.5, 0.3]}),
    ("10", {"paths": 100, "dts": [1, 0.5]}),
]


@pytest.mark.parametrize(("number", "changes"), LESS_DATA, ids=str)
def test_less_data_leaves_a_verdict_undecided_and_never_turns_it(number, changes):
    table = run(number, changes | {"seed": 1})["report"].finish()
    now, full = verdicts(table), published(number)
    assert [claim for claim in full if now[claim] not in (full[claim], "undecided")] == []
    assert not re.search(r"\bnan\b", repr(table))
    undecided = [row["our value"] for row in table.rows if row["verdict"] == "undecided"]
    assert all("a verdict needs" in value for value in undecided) and (undecided or number == "01")


@pytest.mark.parametrize(
    ("number", "changes"),
    [
        ("01", {"a": -1}),
        ("02", {"dts": [2, 0.1]}),
        ("02", {"powers": []}),
        ("03", {"coarse_dt": 0}),
        ("03", {"c": 0}),
        ("04", {"dts": [0.01, 0.003, 0.001 * 0.7]}),
        ("04", {"dts": []}),
        ("04", {"horizons": [-1]}),
        ("05", {"dts": [0.1, 0.1]}),
        ("05", {"eps2": 0}),
        ("06", {"noisy_b": 2}),
        ("06", {"paths": 0}),
        ("07", {"scheme": "euler", "power_radius": True}),
        ("07", {"truncate": True, "power_radius": True}),
        ("07", {"t1": -1}),
        ("08", {"decades": [5]}),
        ("08", {"visible_dts": [2]}),
        ("09", {"radius": 2.2, "x0": 3}),
        ("10", {"x0": 0}),
    ],
    ids=str,
)
def test_the_starting_cell_refuses_what_cannot_work_by_its_name(number, changes):
    with pytest.raises(ValueError, match=rf"^{next(iter(changes))}\b"):
        run(number, changes, cells=2)


def test_an_unstable_equation_is_not_called_stabilised():
    found = verdicts(run("06", {"noisy_c": 1})["report"].finish())
    about_it = [verdict for claim, verdict in found.items() if re.search("noise stabilises|Theorem C", claim)]
    assert about_it == ["undecided"] * 3


def test_a_short_horizon_does_not_support_the_refuted_rate():
    notebook = run("08", {"t1": 0.1, "paths": 2000})
    found = verdicts(notebook["report"].finish())
    assert "supported" not in [verdict for claim, verdict in found.items() if claim.startswith("Theorem 2")]
    assert np.all(np.array(notebook["bounds"]) > 0)


def test_weights_that_fail_their_check_decide_nothing():
    faults = {"log_weight += theta**2 * dt / 2 - theta * dW": "log_weight += -theta * dW"}
    notebook = run("08", {}, faults, until="half = sd.Truncation")
    assert notebook["agree"] is False
    assert {*notebook["ends_steep"].values(), notebook["repair_outruns_sd"]} == {None}


def own_sde(capsys, **changes):
    notebook = run("07", {"paths": 1000} | changes, until="no such text")
    return notebook, capsys.readouterr().out


def test_an_exact_step_has_no_order_to_report(capsys):
    _, printed = own_sde(capsys, drift="r*x", diffusion="s*x", t1=1)
    assert "No order was measured" in printed and "rounding" in printed and "nan" not in printed


def test_eulers_troubles_are_not_laid_on_the_readers_scheme(capsys):
    cir = {"drift": "k*(m - x)", "diffusion": "s*sqrt(x)", "params": "k=2, m=0.04, s=0.3"}
    notebook, printed = own_sde(capsys, **cir)
    assert notebook["strayed"] > 0 and "Euler" not in printed + str(notebook["doubts"])


def test_the_domain_that_is_shown_holds_the_start():
    assert "on (1, inf)" in repr(run("07", {"x0": 2, "drift": "x*(1 - x)"}, cells=2)["on_its_domain"])
