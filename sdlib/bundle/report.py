"""A notebook's figures, tables and verdicts: shown in place, and written out if it was given a folder."""

import base64
import contextlib
import io
import warnings
from pathlib import Path
from typing import Any

from ..common.checks import SimulationWarning
from ..common.files import write_atomically
from ..common.statistics import Z95
from ..common.table import Table
from .claims import BY_READING, SHOWN, verdict, write_claims
from .parameters import from_notebook
from .results import write_table

# Parameters that say where to run and write, and have no bearing on the results.
PLACES = ("out_dir", "scheduler")
_NO_DATES = {"png": {"Software": None}, "pdf": {"CreationDate": None, "Creator": None, "Producer": None}}


def start(notebook: str, namespace: dict[str, Any]) -> "Report":
    """Check the parameters in a notebook's `globals()`, and replace each by the value that was meant."""
    values = from_notebook(namespace)
    namespace.update(values)
    _show_warnings_as_notes()
    return Report(notebook, values)


def quietly() -> contextlib.AbstractContextManager[Any]:
    """For runs whose troubles the notebook goes on to show."""
    return warnings.catch_warnings(action="ignore", category=SimulationWarning)


def _show_warnings_as_notes() -> None:
    """Python's own format would store the kernel's temporary file name in the notebook."""
    usual = getattr(warnings.showwarning, "usual", warnings.showwarning)

    def show(message: Any, category: Any, *place: Any, **more: Any) -> None:
        if issubclass(category, SimulationWarning):
            print("\n".join(f"Note: {line}." for line in str(message).splitlines()))
        else:
            usual(message, category, *place, **more)

    show.usual = usual  # type: ignore[attr-defined]
    warnings.showwarning = show
    warnings.simplefilter("always", SimulationWarning)


class Report:
    def __init__(self, notebook: str, values: dict[str, Any]) -> None:
        self.settings = {"notebook": notebook} | {name: values[name] for name in values if name not in PLACES}
        self.folder = Path(values["out_dir"]).expanduser() if values.get("out_dir") else None
        if self.folder:
            self.folder.mkdir(parents=True, exist_ok=True)
        self.executor = _connect(values["scheduler"]) if values.get("scheduler") else None
        self._claims: dict[tuple[str, str], dict[str, str]] = {}

    @staticmethod
    def render(figure: Any, kind: str = "png", dpi: int = 100) -> bytes:
        """The bytes of a figure, with a legend under it; the same on every run."""
        from ..plots import legend

        if not figure.legends:
            legend(figure)
        file = io.BytesIO()
        figure.savefig(file, format=kind, dpi=dpi, metadata=_NO_DATES[kind])
        return file.getvalue()

    def show(self, figure: Any, description: str) -> None:
        from IPython.display import display

        picture = base64.b64encode(self.render(figure)).decode()
        display({"image/png": picture, "text/plain": f"Figure: {description}"}, raw=True)

    def figure(self, name: str, figure: Any, numbers: Table) -> None:
        """Show a figure, and store it as PNG and PDF with the numbers behind it."""
        self.show(figure, name)
        if self.folder:
            for kind in _NO_DATES:
                write_atomically(self.folder / f"{name}.{kind}", self.render(figure, kind, dpi=150))
        self.table(name, numbers)

    def table(self, name: str, table: Table) -> Table:
        if self.folder:
            write_table(self.folder / f"{name}.csv", table, self.settings)
        return table

    def claim(
        self, where: str, claim: str, value: object, true: Any, *,
        simulated: bool = False, kind: str = "result", if_true: str = "", if_false: str = "",
    ) -> None:  # fmt: skip
        """Record a verdict. `true` is the outcome of a test on `value`, or None if it was inconclusive.

        `if_true` or `if_false` then joins the conclusion at the head of claims.md.
        """
        self._claims[where, claim] = {
            "where": where,
            "claim": claim,
            "our value": str(value),
            "verdict": verdict(kind, true, simulated),
            "kind": kind,
            "conclusion": "" if true is None else if_true if true else if_false,
        }

    def remark(self, where: str, step: str, objection: str) -> None:
        """Record a gap in a proof that was found by reading, and that no computation tests."""
        self.claim(where, step, objection, None, kind="step")
        self._claims[where, step]["verdict"] = BY_READING

    @staticmethod
    def within(value: float, se: float, low: float, high: float) -> bool | None:
        """Whether a 95% interval lies inside [low, high] or outside it; None if it straddles a bound."""
        if low <= value - Z95 * se and value + Z95 * se <= high:
            return True
        return False if value + Z95 * se < low or value - Z95 * se > high else None

    def finish(self) -> Table | None:
        """Store and return the verdicts."""
        if not self._claims:
            return None
        self.table(f"claims_{self.settings['notebook']}", Table(self._claims.values()))
        if self.folder:
            write_claims(self.folder)
        return Table({name: row[name] for name in SHOWN} for row in self._claims.values())


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError('scheduler needs Dask; run pip install ".[dask]" in the checkout') from None
    return Client(address, set_as_default=False)
