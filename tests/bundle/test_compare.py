"""A full run says whether its tables agree with the published ones."""

import io
import math
import shutil
import sys

import pytest
import yaml
from support import ROOT

import sdlib as sd
from sdlib.bundle import compare
from sdlib.bundle.cli import main
from sdlib.bundle.results import write_table
from sdlib.bundle.shipped import select

ROW = {
    "claim": "it holds", "error": 2e-30, "zero": 0.0, "mean": 300.0, "mean: se": 1e-14,
    "lost": math.nan, "far": math.inf, "verdict": "supported",
}  # fmt: skip


@pytest.fixture
def published(tmp_path, monkeypatch):
    folder = shutil.copytree(compare.PUBLISHED, tmp_path / "published")
    monkeypatch.setattr(compare, "PUBLISHED", folder)
    monkeypatch.chdir(tmp_path)
    return folder


@pytest.mark.parametrize(
    ("rows", "seed", "expected"),
    [
        ([ROW | {"error": 2.00000002e-30, "zero": 1.7e-20, "mean: se": 3e-14}], 0, ""),
        ([ROW | {"mean: se": 0.0}], 0, ""),
        ([ROW | {"error": 2.001e-30}], 0, "'error' in row 1 was 2e-30 and is now 2.001e-30"),
        ([ROW | {"error": 0.0}], 0, "'error' in row 1 was 2e-30 and is now 0"),
        ([ROW | {"zero": 1e-9}], 0, "'zero' in row 1"),
        ([ROW | {"mean: se": 1e-9}], 0, "'mean: se' in row 1"),
        ([ROW | {"lost": 1.0}], 0, "'lost' in row 1"),
        ([ROW | {"far": 1.0}], 0, "'far' in row 1"),
        ([ROW | {"error": 1, "verdict": "undecided"}], 0, "verdict on 'it holds' was 'supported' and is now"),
        ([ROW, ROW], 0, "rows or columns"),
        ([ROW], 1, "another value of seed"),
    ],
)
def test_rounding_is_forgiven_and_anything_else_is_named(tmp_path, published, rows, seed, expected):
    write_table(published / "t.csv", sd.Table([ROW]), {"notebook": "mine", "seed": 0})
    write_table(tmp_path / "t.csv", sd.Table(rows), {"notebook": "mine", "seed": seed})
    found = compare.differences(tmp_path, ["mine"])["t.csv"]
    assert expected in found and bool(found) == bool(expected)


def test_a_users_own_files_among_the_published_tables_are_passed_over(published):
    (published / "mine.csv").write_text("a,b\n1,2\n")
    (published / "sheet.csv").write_bytes("a;b".encode("utf-16"))
    found = compare.differences(ROOT / "figures", [notebook.name for notebook in select([])])
    assert len(found) > 50 and not any(found.values())


@pytest.mark.slow
def test_a_check_that_agrees_leaves_the_figures_alone(tmp_path, published, capsys):
    assert main(["reproduce", "07", "--check"]) == 0
    assert capsys.readouterr().out.splitlines()[-1].startswith("All 6 tables")
    assert (tmp_path / "runs/check/figures/own_paths.csv").exists() and not (tmp_path / "figures").exists()


@pytest.mark.slow
def test_a_difference_is_named_on_every_run_and_fails_a_check(published, capsys):
    (published / "own_paths.csv").rename(published / "own_other.csv")
    for flags, status in (([], 0), (["--check"], 1)):
        assert main(["reproduce", "07", *flags]) == status
        assert capsys.readouterr().out.splitlines()[-3:] == [
            "2 of 7 tables differ from the published ones:",
            "  own_other.csv: the run did not write it",
            "  own_paths.csv: it has not been published",
        ]


def test_the_version_is_the_same_everywhere(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    cited = yaml.safe_load((ROOT / "CITATION.cff").read_bytes())["version"]
    assert capsys.readouterr().out == f"sdlib {sd.__version__}\n" == f"sdlib {cited}\n"


def test_a_difference_is_printed_in_a_code_page_that_lacks_its_letters(monkeypatch):
    piped = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", piped)
    monkeypatch.setattr("sdlib.bundle.cli.reproduce", lambda *_: print("μ differs"))
    assert main(["reproduce"]) == 0 and rb"\u03bc differs" in piped.buffer.getvalue()
