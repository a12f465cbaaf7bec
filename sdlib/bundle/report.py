"""A notebook's figures, tables and verdicts: shown in place, and written out if it was given a folder."""

import base64
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..common import checks
from ..common.files import write_atomically
from ..common.table import Table
from .claims import BY_READING, RESULTS, SHOWN, notice, verdict
from .claims_pages import write_claims
from .outcomes import Boolean, fact, holds_outcomes
from .parameters import PLACES
from .pictures import render
from .requirements import Requirements
from .results import write_table

_CLIENTS: dict[str, Any] = {}  # by the scheduler's address, so that rerunning a cell opens no further client


class Report:
    """A notebook's figures, tables and verdicts: shown in place, and stored if it has a folder.

    Parameters
    ----------
    notebook : str
        The notebook's name.
    values : dict
        Its parameters. `out_dir` names the folder, and `scheduler` a Dask scheduler, whose client is then the
        attribute `executor`.

    Attributes
    ----------
    require
        Refuses a parameter that cannot work, with a `ValueError` that names it. Its methods are
        ``that(name, is_met, rule)``, ``positive(*names)``, ``steps(name, longest, nested=False)``,
        ``schemes(name, sde, own=(), **run)`` and, for the paper's equation, ``example(may_blow_up=False)``.

    Examples
    --------
    >>> from sdlib import bundle
    >>> report = bundle.Report("mine", {})
    >>> report.claim("(1)", "2 + 2 = 4", 2 + 2 == 4)
    >>> report.finish().rows[0]["verdict"]
    'holds'
    """

    def __init__(self, notebook: str, values: dict[str, Any]) -> None:
        self.settings: dict[str, Any] = {"notebook": notebook}
        self.settings |= {name: values[name] for name in values if name not in PLACES}
        self.folder = Path(values["out_dir"]).expanduser() if values.get("out_dir") else None
        if self.folder:
            self.folder.mkdir(parents=True, exist_ok=True)
        self.executor = _connect(values["scheduler"]) if values.get("scheduler") else None
        self.require = Requirements(values)
        self._claims: dict[tuple[str, str], dict[str, str]] = {}

    render = staticmethod(render)

    def show(self, figure: Any, description: str) -> None:
        """Show a `figure` without storing it. Its `description` stands in where there are no pictures."""
        from IPython.display import display

        picture = base64.b64encode(self.render(figure)).decode()
        display({"image/png": picture, "text/plain": f"Figure: {description}"}, raw=True)

    def figure(self, name: str, figure: Any, numbers: Table) -> None:
        """Show a `figure`, and store it under `name` as PNG and PDF, with the table of its `numbers`."""
        self.show(figure, name)
        if self.folder:
            for kind in ("png", "pdf"):
                write_atomically(self.folder / f"{name}.{kind}", self.render(figure, kind, dpi=150))
        self.table(name, numbers)

    def table(self, name: str, table: Table) -> Table:
        """Store a `table` under `name`, with the settings, and return it."""
        if self.folder:
            write_table(self.folder / f"{name}.csv", table, self.settings)
        return table

    def claim(
        self, where: str, claim: str, value: object, *,
        simulated: bool = False, kind: str = "result", if_true: str = "", if_false: str = "",
        about: str = "", phrase: str = "", section: str = "", correction: str = "",
    ) -> None:  # fmt: skip
        """Record a verdict.

        Parameters
        ----------
        where, claim : str
            The place in the paper, and what it says.
        value : Outcome, Finding or bool
            The outcome of its test. To say in your own words what was found, give ``fact(value, words)``.
        simulated : bool, default False
            Whether it rests on an experiment, which can only support a claim. An `Outcome` knows that itself.
        kind : str, default "result"
            Decides the word for a false claim: "result", a "step" or a "fatal step" of a proof, "wording", or
            our own "question".
        if_true, if_false : str, optional
            With either, the claim gets a row in the table at the head of claims.md. This is its sentence.
        about : str, optional
            What the numbers that were found are numbers of. It goes before them.
        phrase : str, optional
            Stands for a true claim's verdict at the head of claims.md, such as "depends on T".
        section : str, optional
            The heading in the notebook to which the claim's link leads.
        correction : str, optional
            What the paper should say instead. If the claim is false, this stands with it among the errata.
        """
        if not (isinstance(value, Boolean | None) or holds_outcomes(value)):  # a number would count as yes
            raise TypeError(f"{checks.excerpt(value)} is no outcome of a test; give an outcome or a bool")
        outcome = fact(value)
        if about:
            outcome = replace(outcome, found=f"{about}: {outcome.found}")
        undecided = f"{claim}? {outcome}." if if_true or if_false else ""
        conclusion = {True: if_true, False: if_false, None: undecided}[outcome.answer]
        self._claims[where, claim] = {
            "where": where,
            "claim": claim,
            "our value": re.sub(r"\bnan\b%?", "(none)", outcome.evidence),
            "verdict": verdict(kind, outcome.answer, simulated or outcome.simulated),
            "kind": kind,
            "conclusion": "" if notice(self.settings) else conclusion,
            "phrase": phrase if outcome.answer else "",
            "anchor": section.replace(" ", "-"),  # as JupyterLab names a heading
            "correction": correction if outcome.answer is False else "",
        }

    def remark(
        self, where: str, step: str, objection: str, *,
        kind: str = "step", section: str = "", correction: str = "",
    ) -> None:  # fmt: skip
        """Record an `objection` to a `step` of a proof, at `where`, that no computation tests.

        Its verdict is "gap, by reading", or with the `kind` "wording", "erratum, by reading". If `where`
        is a whole result, such as "Lemma 3", no step is at fault, and the verdict is only "by reading". For
        `section` and `correction`, see `claim`.
        """
        self.claim(where, step, fact(False, objection), kind=kind, section=section, correction=correction)
        row = self._claims[where, step]
        row["verdict"] = (
            BY_READING if kind == "step" and where in RESULTS else f"{row['verdict']}, {BY_READING}"
        )

    def finish(self) -> Table | None:
        """Store and return the verdicts. If the model is not the notebook's own, first print what differs."""
        if not self._claims:
            return None
        if changed := notice(self.settings):
            print(changed)
        self.table(f"claims_{self.settings['notebook']}", Table(self._claims.values()))
        if self.folder:
            write_claims(self.folder)
        return Table({name: row[name] for name in SHOWN} for row in self._claims.values())


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError('scheduler needs Dask; run pip install ".[dask]" in the checkout') from None
    if address not in _CLIENTS or _CLIENTS[address].status != "running":
        _CLIENTS[address] = Client(address, set_as_default=False)
    return _CLIENTS[address]
