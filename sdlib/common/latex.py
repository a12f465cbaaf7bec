"""Text, numbers and tables, written for pdfLaTeX with only the package booktabs."""

import math
import re
from collections.abc import Iterable, Sequence

# We know of no library for this that has wheels. Other letters are left as they are: pdfLaTeX reads accented
# Latin ones, and LuaLaTeX any that its font has.
_SYMBOLS = "αβγδεζηθκλμνξπρστφχψωΓΔΘΛΣΦΩ∝∞≤≥≈\\|"
_NAMES = (
    "alpha beta gamma delta varepsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi chi psi "
    "omega Gamma Delta Theta Lambda Sigma Phi Omega propto infty leq geq approx backslash vert"
)
_ESCAPES = str.maketrans(
    {symbol: f"$\\{name}$" for symbol, name in zip(_SYMBOLS, _NAMES.split(), strict=True)}
    | {symbol: f"\\{symbol}" for symbol in "{}$&#_%"}
    | {symbol: f"\\{symbol}{{}}" for symbol in "~^`"}
    # In braces, these neither join in a dash nor pass for an argument of the row before.
    | {symbol: f"{{{symbol}}}" for symbol in "-[*"}
    | {"<": "$<$", ">": "$>$", "−": "$-$", "√": r"$\surd$"}
)


def text(value: object) -> str:
    """Escape text so that it shows as written."""
    return " ".join(str(value).split()).translate(_ESCAPES)


def number(written: str) -> str:
    """Set a number or an estimate, given as it prints, as mathematics. NaN becomes a dash."""
    if "nan" in written:
        return "--"
    written = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", written)
    written = written.replace("±", r"\pm").replace("inf", r"\infty")
    return re.sub(r"^[^(]*[^( ]", r"$\g<0>$", written)  # a remark in brackets stays text


def step(dt: float) -> str:
    """Write a step size, as a power of two if it is one."""
    return f"$2^{{{math.log2(dt):.0f}}}$" if math.log2(dt).is_integer() else number(f"{dt:g}")


def wide(cell: str) -> str:
    """Centre a cell over two columns."""
    return rf"\multicolumn{{2}}{{c}}{{{cell}}}"


def tabular(parts: Sequence[Sequence[Sequence[str]]], notes: Iterable[str]) -> str:
    """Join parts of a table, each a list of rows, with rules. The notes become comments."""
    rows = ("\n".join(" & ".join(row) + r" \\" for row in part) for part in parts)
    start = rf"\begin{{tabular}}{{{'l' * max(1, len(parts[0][-1]))}}}"
    comments = ("% " + " ".join(note.split()) for note in notes)
    lines = [start, r"\toprule", "\n\\midrule\n".join(rows), r"\bottomrule", r"\end{tabular}", *comments]
    return "\n".join(lines) + "\n"
