"""The two pages that gather the verdicts, and the table at the head of the first."""

import json
import re

import pytest
from support import ROOT

from sdlib.bundle import Outcome, Report, read_table

PAGE = (ROOT / "figures/claims.md").read_text(encoding="utf-8")
OURS = (ROOT / "figures/claims_our_questions.md").read_text(encoding="utf-8")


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
    [ROOT / "README.md", *sorted(ROOT.glob("figures/*.md")), *sorted(ROOT.glob("notebooks/*.ipynb"))],
    ids=lambda page: page.stem,
)
def test_each_anchor_names_one_heading(page):
    links = re.findall(r"\]\(([^)]+\.ipynb)#([^)]+)\)", page.read_text(encoding="utf-8"))
    assert [link for link in links if headings(page.parent / link[0]).count(link[1]) != 1] == []


def test_every_row_links_to_a_section():
    links = re.findall(r"\[Notebook \d+\]\((.*)\) \|", PAGE + OURS)
    assert len(links) > 100 and all(".ipynb#" in link for link in links)


def test_a_row_links_to_each_notebook_that_it_names():
    rows = re.findall(r"^\| .*", PAGE + OURS, re.MULTILINE)
    named = [(int(number), row) for row in rows for number in re.findall(r"notebook (\d+)", row)]
    assert named and [row for number, row in named if f"/notebooks/{number:02}_" not in row] == []


def test_the_papers_page_is_short():
    assert len([word for word in PAGE.split() if re.search(r"\w", word)]) <= 3000


def test_the_errata_are_the_papers_false_claims_in_its_order():
    errata = PAGE.split("\n## Errata\n")[1].split("\n## ")[0]
    wrong = r"^\| (?:fails|fatal|gap|erratum)[a-z, ]* \| \*\*(.*?)\.\*\*"
    places = re.findall(wrong, errata, re.MULTILINE)
    assert places == re.findall(wrong, PAGE, re.MULTILINE)
    in_order = ["(4)", "Lemma 3", "Theorem 2", "(25)", "(26)", "Figure 3"]
    assert [place for place in dict.fromkeys(places) if place in in_order] == in_order


@pytest.mark.parametrize("is_true", [True, False])
def test_a_correction_and_the_replacement_stand_only_beside_a_false_claim(tmp_path, is_true):
    report = Report("mine", {"out_dir": str(tmp_path)})
    report.claim("Theorem 2", "a claim", is_true, if_true="Yes.", if_false="No.", correction="mend it")
    report.finish()
    page = (tmp_path / "claims.md").read_text(encoding="utf-8")
    assert [text in page for text in ("## Errata", "mend it", "## A true replacement")] == [not is_true] * 3


def test_no_false_step_is_stated_as_ours():
    steps = re.findall(r"^\| (?:gap|fatal)[a-z, ]* \| \*\*.*?\*\* (.*)", PAGE, re.MULTILINE)
    assert steps and all(step.startswith("The paper uses") for step in steps)


def test_every_stored_claim_has_a_row_that_starts_with_its_verdict():
    stored = [row for path in (ROOT / "figures").glob("claims_*.csv") for row in read_table(path)[0].rows]
    for page in (PAGE, OURS):
        details = re.findall(r"^\| ([a-z, ]+) \| \*\*", page, re.MULTILINE)
        belong = (row for row in stored if (row["kind"] == "question") == (page is OURS))
        assert sorted(details) == sorted(row["verdict"] for row in belong)


def test_no_row_on_the_example_is_filed_under_theorem_2():
    section = "\n".join(re.findall(r"^.*\*\*Theorem 2\.\*\*.*", PAGE + OURS, re.MULTILINE))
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
