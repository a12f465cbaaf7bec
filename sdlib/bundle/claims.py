"""The kinds of claim, the words of their verdicts, and the page `claims.md` that gathers them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..common import checks
from ..common.files import write_atomically
from ..common.table import Table, as_markdown
from .paper import changed_model
from .results import read_table

# For each kind of claim: its section of claims.md, and the verdict if its test comes out false.
KINDS = {
    "result": ("The paper's results", "fails"),
    "fatal step": ("Gaps in the proof", "fatal"),
    "step": ("Gaps in the proof", "gap"),
    "wording": ("Errata", "erratum"),
    "question": ("Questions of our own", "fails"),
}
BY_READING = "by reading"
SHOWN = ("where", "claim", "our value", "verdict")
_UNSORTED = "Other claims"  # from tables that have no column for the kind
_CHANGED = "With other parameters"

_INTRODUCTION = """\
We read the text of arXiv:2001.07483: Stamatiou and Halidias, *Convergence rates of the Semi-Discrete method
for stochastic differential equations*. We have not seen its figures, nor compared it with the journal's
version. Numbers in brackets are its equations. The notebooks compute each verdict from the value beside it.

SD is the semi-discrete scheme, TSD its truncated form, and TEM truncated Euler. The example is the paper's
dx = ax(b - x²) dt + cx dW, with the freeze f, g. Δ is the step and T the horizon. TSD clips the frozen value
to the radius R = μ⁻¹(h(Δ)), where h has the exponent ε. The paper has μ ∝ u³; μ ∝ u² is our variant.
The power radius is our own too, and grows like a power of 1/Δ. A slope is that of the mean-square error
against Δ on a log-log plot, which is twice the order. Theorems A to D are ours, in notebooks 10 and 6.

- **holds** and **fails** come from a proof, algebra, direct evaluation or a counterexample.
- **supported** and **not supported** come from a finite experiment, which neither proves nor refutes an
  asymptotic bound. A value after ± is one standard error. "Few paths" marks an estimate that a handful of
  paths carry, and whose standard error may be too small.
- **undecided** means that the evidence at these settings allows both, or that a proof does not cover them.
- A **gap** is a step that does not follow as written; it does not make the theorem false. A **fatal** step
  cannot be mended. An **erratum** changes no result. What we found **by reading** has no computed test.
"""


def verdict(kind: str, true: Any, simulated: bool) -> str:
    if kind not in KINDS:
        raise checks.unknown("kind", kind, KINDS)
    words = ("not supported", "supported") if simulated else (KINDS[kind][1], "holds")
    return "undecided" if true is None else words[bool(true)]


def notice(settings: Mapping[str, Any]) -> str:
    """Say which parameters of a notebook's model were changed; empty if none was."""
    if not (changed := changed_model(settings)):
        return ""
    return (
        f"Notebook {settings['notebook'][:2]} ran with other parameters: {_assignments(changed, digits=10)}. "
        "Its verdicts are about that case, and say nothing of the paper's own example and figures."
    )


def write_claims(folder: Path) -> None:
    """Gather the claims of every notebook that has written to `folder`."""
    sections: dict[str, list[dict[str, Any]]] = {
        title: [] for title in (*(title for title, _ in KINDS.values()), _UNSORTED, _CHANGED)
    }
    notices = []
    conclusions = []
    settings = []
    for path in sorted(folder.glob("claims_*.csv")):
        table, used = read_table(path)
        if changed := notice(used):
            notices.append(as_markdown(changed))
        notebook = used.pop("notebook")
        for row in table.rows:
            shown = {name: row.get(name) for name in SHOWN} | {"notebook": notebook[:2]}
            sections[_CHANGED if changed else _section(row)].append(shown)
            conclusions.append(row.get("conclusion") or "")
        settings.append(f"- {as_markdown(notebook)}: {as_markdown(_assignments(used))}.")
    if not conclusions:
        return
    # The conclusions build on each other, so none stands if any notebook asked another question.
    opening = notices or [as_markdown(" ".join(conclusions))]
    parts = ["# The paper's claims, checked", *opening, "## How to read this", _INTRODUCTION.strip()]
    parts += [f"## {title}\n\n{Table(own).to_markdown()}" for title, own in sections.items() if own]
    parts += ["## Settings", "\n".join(settings) + "\n"]
    write_atomically(folder / "claims.md", "\n\n".join(filter(None, parts)).encode())


def _section(row: dict[str, Any]) -> str:
    kind = row.get("kind")
    if kind not in KINDS:
        return _UNSORTED
    is_sound = kind != "question" and row["verdict"] == "holds"  # so it is no gap or erratum
    return KINDS["result" if is_sound else kind][0]


def _assignments(values: Mapping[str, Any], digits: int = 6) -> str:
    def written(value: Any) -> str:
        if isinstance(value, list):
            return f"({', '.join(map(written, value))})"
        return f"{value:.{digits}g}" if isinstance(value, float) else str(value)

    return ", ".join(f"{name} = {written(value)}" for name, value in values.items())
