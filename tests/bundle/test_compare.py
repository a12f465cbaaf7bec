"""A full run says whether its tables agree with those that it replaces."""

import math

import pytest

import sdlib as sd
from sdlib.bundle.cli import main
from sdlib.bundle.compare import comparison
from sdlib.bundle.results import write_table

ROW = {"claim": "it holds", "error": 2e-30, "lost": math.nan, "far": math.inf, "verdict": "supported"}


def compared(tmp_path, rows, seed=0):
    for name, table, settings in (("old", [ROW], {"seed": 0}), ("new", rows, {"seed": seed})):
        (tmp_path / name).mkdir()
        write_table(tmp_path / name / "t.csv", sd.Table(table), settings)
    return comparison(tmp_path / "new", tmp_path / "old")


@pytest.mark.parametrize(
    ("rows", "seed", "expected"),
    [
        ([ROW | {"error": 2.00000002e-30}], 0, "agree with the earlier ones"),
        ([ROW | {"error": 2.001e-30}], 0, "t.csv: 'error' in row 1 was 2e-30 and is now 2.001e-30"),
        ([ROW | {"lost": 1.0}], 0, "'lost' in row 1"),
        ([ROW | {"error": 1, "verdict": "undecided"}], 0, "verdict on 'it holds' was 'supported' and is now"),
        ([ROW, ROW], 0, "rows or columns"),
        ([ROW], 1, "another value of seed"),
    ],
)
def test_rounding_is_forgiven_and_anything_else_is_named(tmp_path, rows, seed, expected):
    assert expected in compared(tmp_path, rows, seed)


def test_a_full_run_ends_with_the_comparison(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["reproduce", "07"]) == 0
    assert "no earlier tables" in capsys.readouterr().out.splitlines()[-1]
    (tmp_path / "figures/own_paths.csv").write_bytes(b"saved by a spreadsheet \xff")
    assert main(["reproduce", "07"]) == 0
    assert capsys.readouterr().out.splitlines()[-2:] == [
        "1 of 4 tables differ from the earlier ones:",
        "  own_paths.csv: the earlier one is missing or cannot be read",
    ]
