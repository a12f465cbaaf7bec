"""The kinds of claim, the words of their verdicts, and the page `claims.md` that gathers them."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

from ..common import checks
from ..common.files import write_atomically
from ..common.table import as_markdown
from .results import read_table
from .shipped import changed_model

# For each kind of claim, the verdict if its test comes out false.
KINDS = {"result": "fails", "fatal step": "fatal", "step": "gap", "wording": "erratum", "question": "fails"}
BY_READING = "by reading"
SHOWN = ("where", "claim", "our value", "verdict")
# The sections of claims.md. A claim goes to the first that its `where` names.
RESULTS = (
    "Lemma 1", "Lemma 2", "Lemma 3", "Theorem 1", "Theorem 2", "Rate on the example", "Repair",
    "Figures 1 and 2", "Figure 3", "Positivity", "Stability", "Theorem A", "Theorem B", "Theorem E",
    "Theorem F", "Theorem G", "Theorem W",
)  # fmt: skip
_STATEMENTS = "The paper's other statements"
_QUESTIONS = "Other questions of our own"
_CHANGED = "With other parameters"

# The head and the row of each table. The verdict comes early and the text is one cell, to suit a phone.
_HEADLINES = (
    "| Result | Verdict | In one sentence |\n| --- | --- | --- |",
    "| {where} | **{phrase}** | {conclusion} {link} |",
)
_DETAILS = (
    "| Verdict | Claim, and what we found |\n| --- | --- |",
    "| {verdict} | **{where}{whose}.** {claim}.<br>*Found:* {our value}. {link} |",
)
_INTRODUCTION = """\
"The example" is the paper's equation dx = ax(b - x²) dt + cx dW. Our proofs have had no peer review.

## How to read this

We read the text of arXiv:2001.07483: Stamatiou and Halidias, *Convergence rates of the Semi-Discrete method
for stochastic differential equations*. We have not seen its figures, nor compared it with the journal's
version. Numbers in brackets are its equations. A general theorem rests on its written proof, to which its
row links. The notebooks compute every other verdict from what they found.

Each row states a claim, and its verdict is on that claim. A row marked *our question* tests a statement of
our own. The paper does not make it, so a "fails" or "not supported" there refutes nothing in the paper.

SD is the semi-discrete scheme, TSD its truncated form, and TEM truncated Euler. The functions f and g are
the freeze. Δ is the step and T the horizon. TSD clips the frozen value
to the radius R = μ⁻¹(h(Δ)), where h has the exponent ε. The paper has μ = C̄u³, with C̄ = max(a(b + 1), c);
μ ∝ u² is our variant.
The power radius is our own too, and grows like a power of 1/Δ. A slope is that of the mean-square error
against Δ on a log-log plot, which is twice the order, unless the row names another quantity.
Theorems A to G, Theorem W and Lemma 3′ are ours. Assumption 1
asks for locally bounded slopes of f and g, and Assumption 2 for slopes of at most h once they are truncated.
Assumption 3 is Khasminskii's bound on growth, for a power p.

- **holds** and **fails** come from a proof, algebra, direct evaluation or a counterexample.
- **supported** and **not supported** come from a finite experiment, which neither proves nor refutes an
  asymptotic bound. A value after ± is one standard error. "Few paths" marks an estimate that a handful of
  paths carry, and whose standard error may be too small.
- **undecided** means that the evidence at these settings allows both, or that a proof does not cover them.
- A **gap** is a step that does not follow as written; it does not make the theorem false. A **fatal** step
  cannot be mended. An **erratum** changes no result. One that we found **by reading** has no computed test.
"""


def verdict(kind: str, true: Any, simulated: bool) -> str:
    if kind not in KINDS:
        raise checks.unknown("kind", kind, KINDS)
    words = ("not supported", "supported") if simulated else (KINDS[kind], "holds")
    return "undecided" if true is None else words[bool(true)]


def notice(settings: Mapping[str, Any]) -> str:
    """Say which parameters of a notebook's model were changed; empty if none was."""
    if not (changed := changed_model(settings)):
        return ""
    return (
        f"Notebook {settings['notebook'][:2]} ran with other parameters: {_assignments(changed, digits=10)}. "
        "Its verdicts are about that case, and say nothing of the paper's own example and figures."
    )


def write_claims(folder: Path, earlier: Path | None = None) -> None:
    """Gather the claims of every notebook that has written to `folder`, or else to an `earlier` one."""
    tables = {path.name: path for place in (earlier, folder) if place for path in place.glob("claims_*.csv")}
    sections: dict[str, list[dict[str, Any]]] = {
        title: [] for title in (*RESULTS, _STATEMENTS, _QUESTIONS, _CHANGED)
    }
    notices = []
    settings = []
    for table, used in (read_table(tables[name]) for name in sorted(tables)):
        if changed := notice(used):
            notices.append(as_markdown(changed))
        notebook = used.pop("notebook")
        name = f"Notebook {as_markdown(notebook.split('_')[0])}"
        for row in table.rows:
            texts = defaultdict(str, {column: as_markdown(cell) for column, cell in row.items()})
            # JupyterLab does not decode an anchor, so a heading's usual punctuation must stay as it is.
            anchor = "#" + quote(row["anchor"], safe="'?:,") if row.get("anchor") else ""
            texts["link"] = f"[{name}](../notebooks/{quote(notebook)}.ipynb{anchor})"
            texts["phrase"] = texts["phrase"] or texts["verdict"]
            texts["whose"] = ", our question" if row.get("kind") == "question" else ""
            sections[_CHANGED if changed else _section(texts)].append(texts)
        settings.append(f"- {as_markdown(notebook)}: {as_markdown(_assignments(used))}.")
    if not settings:
        return
    headlines = [row for rows in sections.values() for row in rows if row["conclusion"]]
    # The head speaks of the paper, so it does not stand if any notebook asked another question.
    opening = notices or [_table(_HEADLINES, headlines)]
    parts = ["# The paper's claims, checked", *opening, _INTRODUCTION.strip()]
    parts += [f"## {title}\n\n{_table(_DETAILS, rows)}" for title, rows in sections.items() if rows]
    parts += ["## Settings", "\n".join(settings) + "\n"]
    write_atomically(folder / "claims.md", "\n\n".join(filter(None, parts)).encode())


def _section(row: Mapping[str, str]) -> str:
    others = _QUESTIONS if row["whose"] else _STATEMENTS
    return next((result for result in RESULTS if result in row["where"]), others)


def _table(layout: tuple[str, str], rows: list[dict[str, Any]]) -> str:
    head, line = layout
    return "\n".join([head, *map(line.format_map, rows)]) if rows else ""


def _assignments(values: Mapping[str, Any], digits: int = 6) -> str:
    def written(value: Any) -> str:
        if isinstance(value, list):
            return f"({', '.join(map(written, value))})"
        return f"{value:.{digits}g}" if isinstance(value, float) else str(value)

    return ", ".join(f"{name} = {written(value)}" for name, value in values.items())
