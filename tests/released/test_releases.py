"""Programs written against a release keep working, and what it stored still opens.

Each release has one record, named by its commit. Each part of a record has one check here.
"""

import csv
import functools
import json
from pathlib import Path

import numpy as np
import pytest
import record
from notebook_runs import run_cells, verdicts
from seeded_runs import accuracy_of

from sdlib.bundle import read_table
from sdlib.bundle.claims import write_claims
from sdlib.common.table import as_markdown

RELEASES = {path.stem: json.loads(path.read_bytes()) for path in sorted(Path(__file__).parent.glob("*.json"))}
# Means that a release had wrong, and that must therefore stay only to their tolerance.
CORRECTED = {
    # It understated the bias of the first two, and let a step's integral of x**2 be negative in the third.
    "c38186e": {"Asian mean sd", "lookback mean splitting", "in time mean splitting"},
    # It understated the bias at a wall.
    "1980a6e": {f"reflected mean {how}" for how in ("sd random", "sd sobol", "auto None")},
}
SMALLER = {"02": {"dts": [0.01, 0.001], "powers": [2]}, "04": {"dts": [1e-3, 1e-4], "horizons": [0.02]}}


@functools.cache
def today(part):
    return getattr(record, part)()


def written(release, folder, name):
    """Put a table that the release stored into the folder, and give its path."""
    (folder / name).write_bytes("".join(RELEASES[release]["stored"][name]).encode())
    return folder / name


def meaning_of(cell):
    """What a cell of format 1 stands for, by the manual's description."""
    try:
        return pytest.approx(float(cell), rel=0, abs=0, nan_ok=True)
    except ValueError:
        return {"true": True, "false": False, "": None}.get(cell, cell.removeprefix("'"))


def calls_still_bind(released, release, folder):
    for name, arguments in released.items():
        # An argument that was required may have gained a default.
        required = {tuple(old.split()[:2]): old for old in arguments if "_empty" in old}
        kept = [required.get(tuple(new.split()[:2]), new) for new in today("interface")[name]]
        positional = [argument for argument in arguments if "POSITIONAL" in argument]
        assert kept[: len(positional)] == positional and {*arguments} <= {*kept}, name
        assert not [new for new in {*kept} - {*arguments} if "_empty" in new], name


def results_keep_their_attributes(released, release, folder):
    for result, names in released.items():
        assert {*names} - {*today("attributes")[result]} == set(), result


def the_command_keeps_its_flags(released, release, folder):
    for command, flags in released.items():
        assert {*flags} <= {*today("flags")[command]}, command


def seeded_runs_keep_their_numbers(released, release, folder):
    for name, values in released.items():
        now = today("seeded_results")[name]
        if name in CORRECTED.get(release, ()):
            mean, se = now
            assert abs(mean - values[0]) <= accuracy_of(name) and se <= accuracy_of(name), name
        else:
            np.testing.assert_allclose(
                now, values, rtol=1e-10 if release == "084cc1b" else 1e-9, err_msg=name
            )


def notebooks_keep_their_parameters(released, release, folder):
    for name, kinds in released.items():
        assert kinds.items() <= today("notebooks")[name].items(), name


def tables_keep_their_columns(released, release, folder):
    """`figures` holds what a full run writes, and `.ci/check-install` checks that a run leaves none out."""
    for name, columns in released.items():
        assert [column for column in today("tables")[name] if column in columns] == columns, name


def stored_tables_open_whole(released, release, folder):
    claims = []
    for name, lines in released.items():
        table, settings = read_table(written(release, folder, name))
        pairs = csv.reader(line[2:] for line in lines[1:] if line.startswith("# "))
        assert settings == {setting: json.loads(value) for setting, value in pairs}
        cells = csv.DictReader(line for line in lines if not line.startswith("# "))
        for row, texts in zip(table.rows, cells, strict=True):
            assert [*row.items()] == [(column, meaning_of(text)) for column, text in texts.items()]
        claims += table.rows if name.startswith("claims") else []

    write_claims(folder)
    page = (folder / "claims.md").read_text(encoding="utf-8")
    assert claims and "Other claims" not in page
    assert all(f"| {row['verdict']} |" in page and as_markdown(row["our value"]) in page for row in claims)
    assert page.count(", our question.**") == sum(row.get("kind") == "question" for row in claims)
    on_theorem_2 = page.partition("\n## Theorem 2\n")[2].split("\n## ")[0]
    assert all(f"| {row['verdict']} |" in on_theorem_2 for row in claims if "Theorem 2" in row["where"])


def notebooks_reach_their_verdicts(released, release, folder):
    for number, sources in released.items():
        report = run_cells(sources, SMALLER[number])["report"]
        stored, _ = read_table(written(release, folder, f"claims_{report.settings['notebook']}.csv"))
        assert verdicts(report.finish()) == verdicts(stored)


CHECKS = {
    "interface": calls_still_bind,
    "attributes": results_keep_their_attributes,
    "flags": the_command_keeps_its_flags,
    "seeded_results": seeded_runs_keep_their_numbers,
    "notebooks": notebooks_keep_their_parameters,
    "tables": tables_keep_their_columns,
    "stored": stored_tables_open_whole,
    "notebook_code": notebooks_reach_their_verdicts,
}
SLOW = ("seeded_results", "notebook_code")


@pytest.mark.parametrize(
    ("release", "part"),
    [
        pytest.param(release, part, marks=[pytest.mark.slow] if part in SLOW else [])
        for release in RELEASES
        for part in RELEASES[release]
    ],
)
def test_a_promise_is_kept(release, part, tmp_path):
    CHECKS[part](RELEASES[release][part], release, tmp_path)
