"""A convergence study as LaTeX tables, with marks and notes for what their reader must know."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..common import latex
from .errors import Errors

# The text of the class `article` is 34.5 em wide, which is too little for three schemes side by side.
_SCHEMES_IN_A_TABLE = 2
_EM_FOR_THE_STEPS = 4
_EM_FOR_A_SCHEME = 11
_LONGEST_LABEL = 16  # characters that are sure to fit over a scheme's columns; a longer label may wrap


class _Notes(dict[str, int]):
    """Numbers the notes by their text, as they come."""

    def marks(self, notes: Mapping[str, object]) -> str:
        """Give the mark of those notes whose value is true."""
        numbers = sorted(self.setdefault(text, len(self) + 1) for text in notes if notes[text])
        # Without the space and the brackets, a mark could be read as a part of an exponent.
        return rf"\,\textsuperscript{{({','.join(map(str, numbers))})}}" if numbers else ""


def typeset(study: Mapping[str, Errors], dts: np.ndarray, last_notes: list[str]) -> str:
    """Write one table for each pair of schemes, with its own notes, since no page breaks inside a table."""
    schemes = list(study.items())
    starts = range(0, len(schemes), _SCHEMES_IN_A_TABLE)
    tables = (_table(dict(schemes[i : i + _SCHEMES_IN_A_TABLE]), dts, last_notes) for i in starts)
    return "\n\\bigskip\n".join(tables)


def _table(schemes: Mapping[str, Errors], dts: np.ndarray, last_notes: list[str]) -> str:
    notes = _Notes()
    doubts = [_doubts(errors) for errors in schemes.values()]
    everywhere = [text for text in doubts[0] if all(all(each[text]) for each in doubts)]
    pairs = [_columns(label, errors, notes, everywhere) for label, errors in schemes.items()]
    steps = ["", r"$\Delta$", *map(latex.step, dts), "fitted order", "weak order"]
    rows = [*zip(steps, *pairs, strict=True)]

    columns = 1 + 2 * len(schemes)
    width = _EM_FOR_THE_STEPS + _EM_FOR_A_SCHEME * len(schemes)
    lines = [f"In every row: {text}" for text in everywhere]
    lines += [f"({number})~{text}" for text, number in notes.items()]
    lines += map(latex.text, last_notes)
    lines += [r"After $\pm$ is one standard error, unless it rounds to 0."]
    footer = rf"\multicolumn{{{columns}}}{{p{{{width}em}}}}{{\footnotesize " + "\n".join(lines) + "}"
    comment = r"Needs \usepackage{booktabs}. If you use floats, give each tabular its own."
    return latex.tabular([rows[:2], rows[2:-2], rows[-2:]], [comment], columns, [footer])


def _doubts(errors: Errors) -> dict[str, Any]:
    """Give each note on an error, and for each level whether the note holds there."""
    return {
        "Paths were lost; left out of the fit.": ~np.isfinite(errors.mse),
        "Limited by the reference's own error; left out of the fit.": errors.limited,
        "Extreme paths dominate this error, so it is uncertain.": errors.fragile,
        "Too few paths were truncated to show the error of truncation.": errors.few_truncated,
        "Some paths left the domain.": [level.left_domain for level in errors.diagnostics],
        "The step is too coarse for some or all paths.": [
            level.too_coarse or level.on_boundary for level in errors.diagnostics
        ],
    }


def _columns(label: str, errors: Errors, notes: _Notes, everywhere: list[str]) -> list[str]:
    """Write a scheme's two columns, row by row: its label, their heads, each level, and the fitted orders.

    A note that holds at every level is marked once, in the head. The notes in `everywhere` get no mark.
    """
    doubts = {text: holds for text, holds in _doubts(errors).items() if text not in everywhere}
    label = latex.text(label) if len(str(label)) <= _LONGEST_LABEL else _wrapped(latex.text(label))
    head = "RMS error" if errors.p == 2 else f"$L^{{{errors.p:g}}}$ error"
    cells = [
        latex.wide(label),
        head + notes.marks({text: all(holds) for text, holds in doubts.items()}) + " & order",
    ]
    local_orders = np.r_[math.nan, errors.local_slopes / 2]
    for i, error in enumerate(errors.error):
        marks = notes.marks({text: holds[i] and not all(holds) for text, holds in doubts.items()})
        order = math.nan if errors.limited[i] or errors.limited[i - 1] else local_orders[i]
        cells.append(f"{latex.number(f'{error:.2e}')}{marks} & {_order(order) if i else ''}")

    clear = errors._trusted()
    strong = {"The curve is bent, so no single order fits it; read the local orders.": errors._is_bent}
    if math.isnan(clear.slope):
        strong = {errors._why_no_order(with_steps=False).capitalize() + ".": True}
    unclear = errors._weak_doubts != ""
    weak_order, weak_se = errors._at(~unclear)._weak_fit()
    left_out = ", ".join(map(latex.step, errors.dts[unclear]))
    weak = {rf"Without $\Delta$ = {left_out}, where the weak error is unclear.": bool(left_out)}
    if math.isnan(weak_order):
        weak = {errors._why_no_weak_order(with_steps=False).capitalize() + ".": True}
    return [
        *cells,
        latex.wide(_order(clear.order, clear.slope_se / 2) + notes.marks(strong)),
        latex.wide(_order(weak_order, weak_se) + notes.marks(weak)),
    ]


def _wrapped(text: str) -> str:
    text = text.replace(r"\_", r"\_\allowbreak{}")  # a name from a program has no spaces to break at
    return rf"\parbox[b]{{{_EM_FOR_A_SCHEME - 1}em}}{{\centering {text}}}"


def _order(value: float, se: float = 0) -> str:
    return latex.number(f"{value:.2f} ± {se:.2f}" if se >= 0.005 else f"{value:.2f}")
