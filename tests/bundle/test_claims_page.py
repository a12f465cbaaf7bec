"""The page that gathers the verdicts, and the table at its head."""

import json
import re

import pytest
from support import ROOT

from sdlib.bundle import Outcome, Report, read_table

PAGE = (ROOT / "figures/claims.md").read_text(encoding="utf-8")


def head(page):
    lines = page.split("\n## ")[0].splitlines()
    return [line.strip("| ").split(" | ") for line in lines if line.startswith("|")][2:]


def test_the_page_opens_with_one_row_for_each_result():
    rows = head(PAGE)
    results = [
        "Lemma 1",
        "Lemma 2",
        "Lemma 3",
        "Theorem 1",
        "Theorem 2",
        "Figure 3",
        "Positivity",
        "Stability",
    ]
    assert [row[0].split(",")[0] for row in rows] == results
    assert [row[1].strip("*") for row in rows[:5]] == ["holds", "holds", "fails", "holds", "fails"]
    assert [rows[i][1].strip("*") for i in (5, 7)] == ["depends on T", "yes on the example, no in general"]
    assert "λ = ab - c²/2 &lt; 0" in rows[7][2]
    for _, _, sentence in rows:
        (link,) = re.findall(r"\]\((.*?)\)", sentence)
        assert ".ipynb#" in link and sentence.count(". ") == 1


def headings(notebook):
    cells = json.loads(notebook.read_bytes())["cells"]
    lines = (line for cell in cells if cell["cell_type"] == "markdown" for line in cell["source"])
    return [line.lstrip("#").strip().replace(" ", "-") for line in lines if re.match("#+ ", line)]


@pytest.mark.parametrize(
    "page",
    [ROOT / "README.md", ROOT / "figures/claims.md", *sorted(ROOT.glob("notebooks/*.ipynb"))],
    ids=lambda page: page.stem,
)
def test_each_anchor_names_one_heading(page):
    links = re.findall(r"\]\(([^)]+\.ipynb)#([^)]+)\)", page.read_text(encoding="utf-8"))
    assert [link for link in links if headings(page.parent / link[0]).count(link[1]) != 1] == []


def test_every_row_links_to_a_section():
    assert ".ipynb)" not in PAGE and PAGE.count(".ipynb#") > 100


def test_no_false_step_is_stated_as_ours():
    steps = re.findall(r"^\| (?:gap|fatal)[a-z, ]* \| \*\*.*?\*\* (.*)", PAGE, re.MULTILINE)
    assert steps and all(step.startswith("The paper uses") for step in steps)


def test_every_stored_claim_has_a_row_that_starts_with_its_verdict():
    stored = [row for path in (ROOT / "figures").glob("claims_*.csv") for row in read_table(path)[0].rows]
    details = re.findall(r"^\| ([a-z, ]+) \| \*\*", PAGE, re.MULTILINE)
    assert sorted(details) == sorted(row["verdict"] for row in stored)


def test_no_row_on_the_example_is_filed_under_theorem_2():
    section = PAGE.split("\n## Theorem 2\n")[1].split("\n## ")[0]
    assert "dx = x dW" in section and "the example" not in section.lower()


@pytest.mark.parametrize(
    ("answer", "verdict", "sentence"),
    [(True, "holds", "It stands."), (False, "fails", "It falls."), (None, "undecided", "needs more paths.")],
)
def test_the_head_follows_the_verdicts(tmp_path, answer, verdict, sentence):
    report = Report("mine", {"out_dir": str(tmp_path)})
    outcome = Outcome(answer, "a | b", "more paths")
    report.claim("Figure 3", "a detail", outcome)
    report.claim("Figure 3", "a claim", outcome, if_true="It stands.", if_false="It falls.")
    report.claim("Lemma 1", "an earlier one", True, if_true="So it is.")
    report.finish()
    first, second = head((tmp_path / "claims.md").read_text(encoding="utf-8"))
    assert first[0] == "Lemma 1" and second[:2] == ["Figure 3", f"**{verdict}**"] and sentence in second[2]
