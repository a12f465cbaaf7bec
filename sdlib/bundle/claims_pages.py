"""The two pages that gather the verdicts: one for the paper's claims, and one for questions of our own."""

import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

from ..common.files import write_atomically
from ..common.table import as_markdown
from .claims import KINDS, RESULTS, assignments, notice
from .results import read_table
from .shipped import paths_by_name

PAGES = ("claims.md", "claims_our_questions.md")
_ERRATA = "Errata"
_REST = "The paper's other claims"
_OTHERS = "Other topics"
_CHANGED = "With other parameters"
# The places at which the paper may need a correction, in the order of its pages.
_PLACES = (
    "(4)", "Lemma 1", "Lemma 2", "Lemma 3", "Theorem 2", "Assumption", "Section 4", "(25)", "(26)",
    "Figure 3", "Rate on the example",
)  # fmt: skip

# The head and the row of each table. The verdict comes early and the text is one cell, to suit a phone.
_HEADLINES = (
    "| Result | Verdict | In one sentence |\n| --- | --- | --- |",
    "| {where} | **{phrase}** | {conclusion} {link} |",
)
_DETAILS = (
    "| Verdict | Claim, and what we found |\n| --- | --- |",
    "| {verdict} | **{where}.** {claim}.<br>*Found:* {our value}.{correction} {link} |",
)
_INTRODUCTION = f"""\
"The example" is the paper's equation dx = ax(b - x²) dt + cx dW. Our proofs have had no peer review.
[A second page]({PAGES[1]}) has our own questions, and the run's settings.
The published numbers are the full run's; the notebooks store smaller runs.

## How to read this

We read the text of arXiv:2001.07483, by Stamatiou and Halidias. We have seen neither its figures nor the
journal's version. Numbers in brackets are its equations.
[Notebook 1](../notebooks/01_scheme_derivation.ipynb#The-assumptions) states its assumptions.

SD is the semi-discrete scheme, and the functions f and g say what it freezes. TSD is truncated SD, which
clips the frozen value to the radius R = μ⁻¹(h(Δ)). TEM is truncated Euler. Δ is the step, and T the horizon.
An error's slope is taken on a log-log plot against Δ; that of the mean-square error is twice the order.

- **holds** and **fails** come from a proof, algebra, direct evaluation or a counterexample.
- **supported** and **not supported** come from a simulation, which proves nothing about a limit. A ± gives
  one standard error. "Heavy tail" warns that a few extreme paths dominate, so the ± may be too small.
- **undecided** means that the evidence allows both answers.
- A **gap** is a step of a proof that does not follow as written. A **fatal** step cannot be mended. An
  **erratum** is a slip that changes no result. One that we found **by reading** has no computed test."""
_REPLACEMENT = """\
## A true replacement for Theorem 2

Here a and b are the coefficient functions of (2), and y^Δ is the scheme (11). Its *error* is
E sup |y^Δ − x|², with the supremum over t ≤ T.

**Under the printed hypotheses,** the error
[tends to 0](../notebooks/11_lemmas.ipynb#Proof-of-the-corollary), but possibly more slowly than any power
of Δ.

**For a rate,** replace Assumptions 2 and 3 as follows. Let f and g be continuous, with
f(r, r, x, x) = a(r, x) and g(r, r, x, x) = b(r, x). Let (2) and each step (10) have a unique strong solution.
Let there be constants K, k ≥ 0, θ > 1/2 and p > 2, with p ≥ 4k + 2
and x₀ in L^p, for which the following hold. They are for all real x and y, all 0 ≤ s ≤ r ≤ T, and φ = f as
well as φ = g. We write S = 1 + |x| + |y|.

1. (x − y)(a(r, x) − a(r, y)) + θ(b(r, x) − b(r, y))² ≤ K(x − y)².
2. |φ(s, r, x, y)| ≤ KS^(k+1), and |φ(r, r, x, y) − φ(r, r, y, y)| ≤ KS^k·|x − y|.
3. y·f(s, r, x, y) + ½(p − 1)·g(s, r, x, y)² ≤ K(1 + x² + y²).
4. |φ(s, r, x, y) − φ(r, r, x, y)| ≤ KS^(k+1)·√(r − s).

Then for every Δ ≤ 1 the error is at most C(Δ + R^(−(p−2k−2))), where R = μ⁻¹(h(Δ)) is the radius, and C
depends on neither Δ nor R. That is our
[Theorem A](../notebooks/10_proved_orders.ipynb#Proof-of-Theorem-A). Now keep μ(u) = C̄u^(1+γ), and take
h(Δ) = C̄Δ^(−1/6), which (7) allows. **If also p ≥ 2k + 8 + 6γ, the error is at most CΔ, which is order 1/2.**

On the example (22), with the paper's freeze, a positive constant a and a fixed start, this h gives
[order 1](../notebooks/10_proved_orders.ipynb#Proof-of-Theorem-B). To see that order at practical steps,
multiply h by max(1, |x₀|)³. Changing h but not the assumptions
[does not repair Theorem 2](../notebooks/08_theorem_2.ipynb#Part-5.-A-power-radius-alone-is-no-repair)."""
_QUESTIONS = f"""\
# Questions of our own

Each row tests a statement of our own. The paper does not make it, so a "fails" or a "not supported" here
refutes nothing in the paper. [The first page]({PAGES[0]}) has the paper's claims, and explains the verdicts
and the symbols.

The paper's radius comes from μ(u) = C̄u³, with C̄ = max(a(b + 1), c). Our *wider radius* comes from
μ(u) = C̄u². Our *power radius* grows like a power of 1/Δ. Theorems A to G, Theorem W and Lemma 3′ are ours."""

Row = dict[str, str]


def write_claims(folder: Path, earlier: Path | None = None) -> None:
    """Gather the claims of every notebook that has written to `folder`, or else to an `earlier` one."""
    tables = {path.name: path for place in (earlier, folder) if place for path in place.glob("claims_*.csv")}
    rows: list[Row] = []
    notices = []
    settings = []
    for table, used in (read_table(tables[name]) for name in sorted(tables)):
        if changed := notice(used):
            notices.append(as_markdown(changed))
        notebook = used.pop("notebook")
        rows += [_in_markdown(row, notebook, bool(changed)) for row in table.rows]
        settings.append(f"- {as_markdown(notebook)}: {as_markdown(assignments(used))}.")
    if not settings:
        return
    headlines = sorted((row for row in rows if row["conclusion"]), key=lambda row: _rank(row, RESULTS))
    # The head speaks of the paper, so it does not stand if any notebook asked another question.
    papers = ["# The paper's claims, checked", *(notices or [_table(_HEADLINES, headlines)]), _INTRODUCTION]
    errata, *others = _sections([row for row in rows if row["kind"] != "question"])
    is_refuted = any((row["where"], row["verdict"]) == ("Theorem 2", "fails") for row in headlines)
    papers += [errata, _REPLACEMENT * is_refuted, *others]
    ours = [_QUESTIONS, *notices, *_sections([row for row in rows if row["kind"] == "question"])]
    ours += ["## Settings", "\n".join(settings)]
    for name, parts in zip(PAGES, (papers, ours), strict=True):
        write_atomically(folder / name, ("\n\n".join(filter(None, parts)) + "\n").encode())


def _in_markdown(stored: Mapping[str, Any], notebook: str, is_changed: bool) -> Row:
    row = defaultdict(str, {column: as_markdown(cell) for column, cell in stored.items()})
    # JupyterLab does not decode an anchor, so a heading's usual punctuation must stay as it is.
    anchor = "#" + quote(stored["anchor"], safe="'?:,") if stored.get("anchor") else ""
    number = as_markdown(notebook.split("_")[0].removeprefix("0"))
    row["link"] = f"[Notebook {number}](../notebooks/{quote(notebook)}.ipynb{anchor})"
    for other in paths_by_name().keys() - {notebook}:  # the proof may stand in another notebook than the test
        mention = rf"\bnotebook {int(other[:2])}\b"
        row["our value"] = re.sub(mention, rf"[\g<0>](../notebooks/{other}.ipynb)", row["our value"])
    row["phrase"] = row["phrase"] or row["verdict"]
    row["correction"] = row["correction"] and f"<br>*Correction:* {row['correction']}."
    if is_changed:
        row["section"] = _CHANGED
    elif row["kind"] == "question":
        row["section"] = (*RESULTS, _OTHERS)[_rank(row, RESULTS)]
    else:
        row["section"] = _ERRATA if row["verdict"].split(",")[0] in KINDS.values() else _REST
    return row


def _rank(row: Row, places: tuple[str, ...]) -> int:
    """Find the first of the places that a row names. A row that names none comes after them all."""
    return next((i for i, place in enumerate(places) if place in row["where"]), len(places))


def _sections(rows: list[Row]) -> list[str]:
    """Write every section, the errata first. One that has no rows is empty."""
    sections = []
    for title in (_ERRATA, _REST, *RESULTS, _OTHERS, _CHANGED):
        chosen = [row for row in rows if row["section"] == title]
        chosen.sort(key=lambda row: _rank(row, _PLACES if title == _ERRATA else RESULTS))
        sections.append(f"## {title}\n\n{_table(_DETAILS, chosen)}" if chosen else "")
    return sections


def _table(layout: tuple[str, str], rows: list[Row]) -> str:
    head, line = layout
    return "\n".join([head, *map(line.format_map, rows)]) if rows else ""
