"""A convergence study as a LaTeX table, with marks and notes for what its reader must know."""

import math
from collections.abc import Mapping

import numpy as np

from ..common import latex
from .errors import Errors

# The text of the class `article` is 34.5 em wide, which is too little for three schemes side by side.
_SCHEMES_IN_A_BLOCK = 2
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
    notes = _Notes()
    pairs = [_columns(label, errors, notes) for label, errors in study.items()]
    steps = ["", r"$\Delta$", *map(latex.step, dts), "fitted order", "weak order"]
    parts = []
    for first in range(0, len(pairs), _SCHEMES_IN_A_BLOCK):
        rows = [*zip(steps, *pairs[first : first + _SCHEMES_IN_A_BLOCK], strict=True)]
        parts += [rows[:2], rows[2:-2], rows[-2:]]

    across = min(len(pairs), _SCHEMES_IN_A_BLOCK)
    columns = 1 + 2 * across
    width = _EM_FOR_THE_STEPS + _EM_FOR_A_SCHEME * across
    lines = [f"({number})~{text}" for text, number in notes.items()]
    lines += map(latex.text, last_notes)
    lines += [r"After $\pm$ is one standard error, unless it rounds to 0."]
    footer = rf"\multicolumn{{{columns}}}{{p{{{width}em}}}}{{\footnotesize " + "\n".join(lines) + "}"
    return latex.tabular(parts, [r"Needs \usepackage{booktabs}."], columns, [footer])


def _columns(label: str, errors: Errors, notes: _Notes) -> list[str]:
    """Write a scheme's two columns, row by row: its label, their heads, each level, and the fitted orders."""
    label = latex.text(label) if len(str(label)) <= _LONGEST_LABEL else _wrapped(latex.text(label))
    cells = [
        latex.wide(label),
        ("RMS error" if errors.p == 2 else f"$L^{{{errors.p:g}}}$ error") + " & order",
    ]
    local_orders = np.r_[math.nan, errors.local_slopes / 2]
    for i, level in enumerate(errors.diagnostics):
        marks = notes.marks(
            {
                "Paths were lost; left out of the fit.": not np.isfinite(errors.mse[i]),
                "Limited by the reference's own error; left out of the fit.": errors.limited[i],
                "A few paths carry this error, so it is uncertain.": errors.fragile[i],
                "Too few paths were truncated to show the error of truncation.": errors.few_truncated[i],
                "Some paths left the domain.": level.left_domain,
                "The step is too coarse for some or all paths.": level.too_coarse or level.on_boundary,
            }
        )
        order = math.nan if errors.limited[i] or errors.limited[i - 1] else local_orders[i]
        cells.append(f"{latex.number(f'{errors.error[i]:.2e}')}{marks} & {_order(order) if i else ''}")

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
    return rf"\parbox[b]{{{_EM_FOR_A_SCHEME - 1}em}}{{\centering {text}}}"


def _order(value: float, se: float = 0) -> str:
    return latex.number(f"{value:.2f} ± {se:.2f}" if se >= 0.005 else f"{value:.2f}")
