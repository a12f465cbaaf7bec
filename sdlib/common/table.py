"""A small table that shows as text, HTML, Markdown or LaTeX, with every cell kept as plain text."""

import html
import math
import numbers
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from . import checks, latex
from .statistics import Means

Entry = TypeVar("Entry")
_MOST_DIGITS = 10  # later digits can differ between machines
_NUMBER = re.compile(r"(?<![\w#])-?\d[\d.,]*(e[-+]?\d+)?( ± [\d.]+(e[-+]?\d+)?)?%?")
_NARROW = 4  # columns; a table with no more than these has room for all
# The columns of a run's diagnostics, and what happened to the paths that each one counts.
_EVENTS = {
    "truncated": "was truncated",
    "left domain": "left the domain",
    "non-finite": "became infinite or NaN",
    "too coarse": "went where the step is too coarse",
}


@dataclass(frozen=True)
class Estimate:
    """A Monte Carlo value with its standard error.

    Attributes
    ----------
    value, se : float
        The estimate and its standard error.
    fragile : bool, default False
        Whether a handful of extreme paths make up most of the estimate. Both the value and its standard
        error are then unreliable, and the estimate prints with the mark "(heavy tail)".

    Examples
    --------
    >>> import sdlib as sd
    >>> print(sd.Estimate.mean_of([1, 2, 3, 4]))
    2.5 ± 0.65
    """

    value: float
    se: float
    fragile: bool = False

    @classmethod
    def mean_of(cls, samples: Any) -> "Estimate":
        """Estimate a mean from `samples`, one value for each independent path.

        It is `fragile` if a handful of the samples make up most of the sum of their absolute values.
        """
        checks.require_storable("samples", samples)
        values = np.asarray(samples, float).ravel()
        means = Means()
        means.add(np.array([values, np.abs(values)]))
        return cls(float(means.mean[0]), float(means.se[0]), bool(means.fragile[1]))

    def __str__(self) -> str:
        if not math.isfinite(self.se):
            return f"{self.value:.3g}"
        return f"{to_accuracy(self.value, self.se)} ± {self.se:.2g}{' (heavy tail)' if self.fragile else ''}"


def to_accuracy(value: float, error: float) -> str:
    """Write a value down to the decimal place of its error's second digit."""
    digits = _MOST_DIGITS
    if error > 0 and 0 < abs(value) < math.inf:
        digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    return f"{value:.{min(max(digits, 2), _MOST_DIGITS)}g}"


def as_text(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return f"{float(value):.3g}"
    return "" if value is None else str(value)


def listed(values: Iterable[float]) -> str:
    return ", ".join(f"{value:g}" for value in values)


def _as_html(value: Any) -> str:
    text = _NUMBER.sub(r'<span style="white-space:nowrap">\g<0></span>', html.escape(as_text(value)))
    return text.replace("$", "<span>$</span>")  # MathJax does not pair dollar signs across elements


def _is_zero(value: Any) -> bool:
    return isinstance(value, float) and value == 0


def _notes_on_zeros(columns: list[str]) -> Iterator[str]:
    """Say in words what these columns of zeros would have shown."""
    if events := [_EVENTS[name] for name in columns if name in _EVENTS]:
        yield f"No path {', '.join(events[:-2] + [', or '.join(events[-2:])])}."
    if others := [str(name) for name in columns if name not in _EVENTS]:
        yield f"Columns not shown, because they are 0 in every row: {', '.join(others)}."


def as_markdown(value: Any) -> str:
    text = html.escape(" ".join(as_text(value).split()), quote=False)
    return re.sub(r"([\\`*_$|\[\]~])", r"\\\1", text)


def _as_latex(value: Any) -> str:
    is_number = isinstance(value, Estimate | numbers.Real) and not isinstance(value, bool)
    return (latex.number if is_number else latex.text)(as_text(value))


class Table:
    """A small table that shows as text, HTML, Markdown or LaTeX.

    Parameters
    ----------
    rows : iterable of dict
        Each maps the names of columns to values, which may be of the class `Estimate`.
    notes : iterable of str, optional
        Lines to show underneath. A wide table hides its columns of zeros, and says so there.

    Examples
    --------
    >>> import sdlib as sd
    >>> sd.Table([{"dt": 0.1, "error": sd.Estimate(0.25, 0.01)}])
    dt   error
    0.1  0.25 ± 0.01
    """

    def __init__(self, rows: Iterable[Mapping[str, Any]], notes: Iterable[str] = ()) -> None:
        self.rows = [dict(row) for row in rows]
        self.notes = list(notes)
        self.columns = list(dict.fromkeys(name for row in self.rows for name in row))

    def _cells(self, convert: Any) -> list[list[str]]:
        body = [[convert(row.get(name)) for name in self.columns] for row in self.rows]
        return [[convert(name) for name in self.columns], *body]

    def _for_display(self) -> "Table":
        """Replace the columns of zeros by a note, if the table is wide."""
        zeros = [name for name in self.columns[1:] if all(_is_zero(row.get(name)) for row in self.rows)]
        if not zeros or len(self.columns) <= _NARROW:
            return self
        rows = ({name: row.get(name) for name in self.columns if name not in zeros} for row in self.rows)
        return Table(rows, [*_notes_on_zeros(zeros), *self.notes])

    def __repr__(self) -> str:
        shown = self._for_display()
        lines = shown._cells(as_text)
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join(["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines] + shown.notes)

    def _repr_html_(self) -> str:
        shown = self._for_display()
        header, *body = shown._cells(_as_html)

        def line(tag: str, cells: list[str]) -> str:
            inner = "".join(f'<{tag} style="text-align:left">{cell}</{tag}>' for cell in cells)
            return f"<tr>{inner}</tr>"

        rows = "\n".join(line("td", cells) for cells in body)
        notes = "".join(f"<p>{_as_html(note)}</p>" for note in shown.notes)
        return f"<table><thead>{line('th', header)}</thead><tbody>\n{rows}\n</tbody></table>{notes}"

    def flattened(self) -> "Table":
        """Spread each estimate over three columns: its value, its standard error, and its flag `fragile`."""
        rows: list[dict[str, Any]] = [{} for _ in self.rows]
        for flat, row in zip(rows, self.rows, strict=True):
            for name, value in row.items():
                if isinstance(value, Estimate):
                    flat |= {name: value.value, f"{name}: se": value.se, f"{name}: few paths": value.fragile}
                else:
                    flat[name] = value
        return Table(rows, self.notes)

    def to_pandas(self) -> Any:
        """Give a DataFrame of the flattened table. It needs pandas."""
        flat = self.flattened()
        columns = {}
        for name in flat.columns:
            # A NaN among flags would make the column one of objects.
            missing = False if name.endswith(": few paths") else np.nan
            columns[name] = [missing if row.get(name) is None else row[name] for row in flat.rows]
        return data_frame(columns)

    def to_markdown(self) -> str:
        """Give the rows as Markdown, with every cell escaped as plain text."""
        header, *body = self._cells(as_markdown)
        return "\n".join(f"| {' | '.join(cells)} |" for cells in (header, ["---"] * len(header), *body))

    def to_latex(self) -> str:
        """Give the rows as a booktabs table, with all text escaped. The notes follow as comments."""
        header, *body = self._cells(_as_latex)
        return latex.tabular([[header], body], self.notes, len(header))


def data_frame(data: Any) -> Any:
    try:
        import pandas
    except ImportError:
        raise ImportError(
            "to_pandas needs pandas, which sdlib does not install; run pip install pandas"
        ) from None
    return pandas.DataFrame(data)


class ShownAsTable:
    """A result that displays as its `table()`."""

    def table(self) -> Table:
        """Give the `Table` that the result shows as."""
        raise NotImplementedError

    def to_pandas(self) -> Any:
        return self.table().to_pandas()

    def _shown(self) -> Table:
        return self.table()

    def _heading(self) -> list[str]:
        """Give the lines to show above the table: the answer, if the table holds only its details."""
        return []

    def __repr__(self) -> str:
        return "\n".join([*self._heading(), repr(self._shown())])

    def _repr_html_(self) -> str:
        return "".join(f"<p>{_as_html(line)}</p>" for line in self._heading()) + self._shown()._repr_html_()


@dataclass(frozen=True, repr=False, eq=False)
class ResultsByName(ShownAsTable, Mapping[str, Entry]):
    """A result that is also a read-only dictionary of its parts."""

    entries: dict[str, Entry]

    def __getitem__(self, name: str) -> Entry:
        return self.entries[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.entries)

    def __len__(self) -> int:
        return len(self.entries)
