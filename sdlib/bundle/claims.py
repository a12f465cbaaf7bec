"""The kinds of claim, and the words of their verdicts."""

from collections.abc import Mapping
from typing import Any

from ..common import checks
from .shipped import changed_model

# For each kind of claim, the verdict if its test comes out false.
KINDS = {"result": "fails", "fatal step": "fatal", "step": "gap", "wording": "erratum", "question": "fails"}
BY_READING = "by reading"
SHOWN = ("where", "claim", "our value", "verdict")
# The sections of the pages of verdicts. A claim goes to the first that its `where` names.
RESULTS = (
    "Lemma 1", "Lemma 2", "Lemma 3", "Theorem 1", "Theorem 2", "Rate on the example", "Repair",
    "Figures 1 and 2", "Figure 3", "Positivity", "Stability", "Theorem A", "Theorem B", "Theorem E",
    "Theorem F", "Theorem G", "Theorem W",
)  # fmt: skip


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
        f"Notebook {settings['notebook'][:2]} ran with other parameters: {assignments(changed, digits=10)}. "
        "Its verdicts are about that case, and say nothing of the paper's own example and figures."
    )


def assignments(values: Mapping[str, Any], digits: int = 6) -> str:
    def written(value: Any) -> str:
        if isinstance(value, list):
            return f"({', '.join(map(written, value))})"
        return f"{value:.{digits}g}" if isinstance(value, float) else str(value)

    return ", ".join(f"{name} = {written(value)}" for name, value in values.items())
