"""Text, numbers and tables, written for pdfLaTeX with only the package booktabs."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

from pylatexenc.latexencode import get_builtin_uni2latex_dict

# The mathematical commands of pylatexenc that the class `article` defines. It does not say which those are.
_DEFINED = """
acute aleph alpha amalg angle approx asymp beta bigcap bigcirc bigcup bigtriangledown bigtriangleup
bigvee bigwedge bowtie bullet cap cdot cdots chi circ cong coprod cup dashv ddot ddots Delta delta
diamond dot doteq Downarrow ell ensuremath epsilon equiv eta exists forall frown gamma Gamma geq gg hbar
hookleftarrow hookrightarrow in infty int iota kappa kern Lambda lambda langle lceil Leftarrow
leftharpoondown leftharpoonup Leftrightarrow leftrightarrow leq lfloor ll lmoustache longleftarrow
Longleftarrow longleftrightarrow Longleftrightarrow longmapsto Longrightarrow longrightarrow mapsto
mathbf mathbin mathchar mathit mathsf mathtt mid mp mu nabla nearrow neq ni not notin nu nwarrow odot
oint Omega omega ominus oplus oslash otimes parallel partial perp Phi phi Pi pi pm prec preceq prod
propto psi Psi rangle rceil rfloor rho Rightarrow rightharpoondown rightharpoonup rightleftharpoons
rmoustache searrow Sigma sigma sim simeq smile sqcap sqcup sqrt sqsubseteq sqsupseteq stackrel star
subset subseteq succ succeq sum supset supseteq swarrow tau theta Theta times top triangleleft
triangleright Uparrow Updownarrow updownarrow uplus upsilon Upsilon varepsilon varphi varpi varrho
varsigma vartheta vdash vdots vee Vert wedge wp wr xi Xi zeta
"""
_ACCENTS = {"\u0302": "hat", "\u0303": "tilde", "\u0304": "bar"}  # the combining marks
_LATIN_LETTERS = {*range(0xC0, 0x250)} - {*map(ord, "×÷")}  # those beyond ASCII


def _needs_no_package(replacement: str) -> bool:
    commands = set(re.findall(r"\\([a-zA-Z]+)", replacement))
    return not commands or ("ensuremath" in commands and commands.issubset(_DEFINED.split()))


# Any other character stays as it is. pdfLaTeX reads the usual letters and signs of text by itself, and
# LuaLaTeX any that its font has. Accented Latin letters stay too, since pylatexenc has wrong accents for
# some: it turns ű into ú, and ħ into an h with a macron.
_ESCAPES = {
    code: f"{{{replacement}}}" if replacement[-1:].isalpha() else replacement
    for code, replacement in get_builtin_uni2latex_dict().items()
    if code < 128 or (code not in _LATIN_LETTERS and _needs_no_package(replacement))
} | str.maketrans(
    {"|": r"\textbar{}", "`": r"\`{}", "′": r"\ensuremath{'}", "ᾱ": r"\ensuremath{\bar\alpha}"}
    | {"ħ": r"\ensuremath{\hbar}", "Ŀ": "L·", "ŀ": "l·"}
    # In braces, these neither join in a dash nor pass for an argument of the row before.
    | {symbol: f"{{{symbol}}}" for symbol in "-[*"}
)


def text(value: object) -> str:
    """Escape text so that it shows as written."""

    def escaped(match: re.Match[str]) -> str:
        character = match[1].translate(_ESCAPES)
        return f"$\\{_ACCENTS[match[2]]}{{{character}}}$" if match[2] else character

    composed = unicodedata.normalize("NFC", " ".join(str(value).split()))
    return re.sub(f"(.)([{''.join(_ACCENTS)}]?)", escaped, composed)


def number(written: str) -> str:
    """Set a number or an estimate, given as it prints, as mathematics. A missing value becomes a dash."""
    if not re.match(r"-?(\d|inf)", written):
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


def tabular(
    parts: Sequence[Sequence[Sequence[str]]],
    comments: Iterable[str],
    columns: int,
    footer: Iterable[str] = (),
) -> str:
    """Join parts of a table, each a list of rows, with rules. The `footer` follows the last rule."""
    rows = ("\n".join(" & ".join(row) + r" \\" for row in part) for part in parts)
    lines = [
        rf"\begin{{tabular}}{{{'l' * max(1, columns)}}}",
        r"\toprule",
        "\n\\midrule\n".join(rows),
        r"\bottomrule",
        *(row + r" \\" for row in footer),
        r"\end{tabular}",
        *("% " + " ".join(comment.split()) for comment in comments),
    ]
    return "\n".join(lines) + "\n"
