"""Notebook parameters, read as the person meant them."""

import ast
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from ..common import checks
from ..formulas.read import read

# Parameters that say where to run and write, and have no bearing on the results.
PLACES = ("out_dir", "scheduler")
INJECTED = "# Parameters\n"  # the heading of the cell that papermill puts right after the parameters
_TRUE = ("true", "yes", "on", "1")
_FALSE = ("false", "no", "off", "0")
_INFINITY = re.compile(r"([-+]?)(?:math\.inf|np\.inf|\.?inf|infinity|oo|∞)", re.IGNORECASE)
# As in [0,01], as in 0,5; 1, or in every item of a list whose items are set apart by a comma and a space.
_DECIMAL_COMMAS = re.compile(r"\d,0\d|\d,\d+\s*;|;\s*-?\d+,\d|^\W*(-?\d+,\d+\s*,\s+)+-?\d+,\d+\W*$")


def _number(name: str, value: Any) -> float:
    if not isinstance(value, str):
        return checks.real(name, value)
    if not value.strip():
        raise ValueError(f"{name} has no value; give a number, or leave the parameter out")
    if "," in value:
        raise ValueError(
            f"{name} = {checks.excerpt(value)} is ambiguous: the comma could mark decimals or thousands. "
            "Write one number with a decimal point and no comma, such as 1.5 or 1500"
        )
    if re.search(r"\d\s+[\d.]", value):
        raise ValueError(
            f"{name} = {checks.excerpt(value)} has a space between digits; write a number with no space in "
            "it, and put commas between the items of a list"
        )
    try:
        return checks.real(name, float(value))
    except ValueError:
        return float(read(name, value, ()))


def _integer(name: str, value: Any) -> int:
    if isinstance(value, str) and re.fullmatch(r"\s*[1-9]\d{0,2}\.\d{3}\s*", value):
        raise ValueError(
            f"{name} = {value!r} is ambiguous: the point could mark thousands. Write digits only"
        )
    if isinstance(value, float) and value in range(1, 1000):  # Python and papermill read 10.000 as 10.0
        raise ValueError(
            f"{name} = {value} is ambiguous: it may have been written as {value:.3f}, where the point could "
            "mark thousands. Write digits only"
        )
    if isinstance(value, str) and value.strip().isdecimal() and len(value) < 100:
        value = int(value)  # not by way of a float, since a seed needs every digit
    return checks.whole(name, value if isinstance(value, int) else _number(name, value), 0)


def _truth(name: str, value: Any) -> bool:
    if (key := str(value).strip().lower()) not in _TRUE + _FALSE:
        raise ValueError(f"{name} must be true or false, not {checks.excerpt(value)}")
    return key in _TRUE


def _text(name: str, value: Any) -> str:
    if isinstance(value, list | tuple | Mapping):
        raise TypeError(f"{name} must be text, not {checks.excerpt(value)}; put it in quotes")
    return "" if value is None else str(value).strip()


def _items(text: str) -> list[str]:
    text = text.strip()
    brackets = text[:1] + text[-1:]
    is_tuple = brackets == "()" and ("," in text or text == "()")  # and not a formula such as (1/2)*(1/3)
    if brackets in ("[]", "{}") or is_tuple:
        text = text[1:-1]
    return [item.strip().strip("'\"") for item in re.split("[,;]", text) if item.strip()]


def refuse_decimal_commas(name: str, written: str) -> None:
    """Refuse a list such as [0,3, 1,5], whose commas could mark decimals."""
    if _DECIMAL_COMMAS.search(written):
        raise ValueError(
            f"{name} = {checks.excerpt(written)} seems to have decimal commas; write [0.1, 0.01]"
        )


def _numbers(name: str, value: Any) -> list[float]:
    if isinstance(value, str):
        refuse_decimal_commas(name, value)
    if value is None or isinstance(value, str):
        value = _items(value or "")
    elif isinstance(value, Mapping) or not hasattr(value, "__iter__"):
        value = [value]
    return [_number_or_infinity(name, item) for item in value]


def _number_or_infinity(name: str, value: Any) -> float:
    if infinity := _INFINITY.fullmatch(str(value).strip()):
        return float(f"{infinity[1]}inf")
    return _number(name, value)


def _named_numbers(name: str, value: Any) -> dict[str, float]:
    pairs: list[Any]
    if isinstance(value, Mapping):
        pairs = list(value.items())
    else:
        pairs = [re.split("[=:]", item) for item in _items(_text(name, value))]
    if any(len(pair) != 2 for pair in pairs):
        raise ValueError(
            f"{name} must give names and numbers, as in 'k=2, m=0.04', not {checks.excerpt(value)}"
        )
    named = {str(key).strip(" '\""): _number(f"{name}[{str(key).strip()}]", number) for key, number in pairs}
    if len(named) < len(pairs):
        raise ValueError(f"{name} gives a name twice; keep one")
    return named


READERS: dict[str, Callable[[str, Any], Any]] = {
    "float": _number,
    "int": _integer,
    "bool": _truth,
    "str": _text,
    "list[float]": _numbers,
    "dict": _named_numbers,
}


def interpret(given: Iterable[tuple[str, Any]], kinds: Mapping[str, str]) -> dict[str, Any]:
    """Match names in any letter case to those in `kinds`, and convert each value to its declared type."""
    by_lower_case = {name.lower(): name for name in kinds}
    values = {}
    for written, value in given:
        name = written if written in kinds else by_lower_case.get(written.strip().lower())
        if name is None:
            raise checks.unknown("parameter", written, kinds)
        if name in values:
            raise ValueError(f"the parameter {name!r} is given twice; keep one")
        values[name] = READERS[kinds[name]](name, value)
    return values


def declared(source: str) -> dict[str, tuple[str, Any]]:
    """Read the type and the default of each parameter from the text of a parameters cell."""
    return {name: (kind, _default(value)) for name, (kind, value) in _annotated(source).items()}


def _annotated(source: str) -> dict[str, tuple[str, ast.expr]]:
    return {
        ast.unparse(line.target): (ast.unparse(line.annotation), line.value)
        for line in _statements(source)
        if isinstance(line, ast.AnnAssign) and line.value is not None
    }


def _statements(source: str) -> list[ast.stmt]:
    try:
        return ast.parse(source).body
    except SyntaxError:  # a kernel's history holds such cells too
        return []


def _default(node: ast.expr) -> Any:
    return ast.unparse(node) if isinstance(node, ast.BinOp | ast.List) else ast.literal_eval(node)


def from_notebook(namespace: Mapping[str, Any], shipped: Collection[str] = ()) -> dict[str, Any]:
    """Read the parameters of a running notebook. Refuse an unknown one, of which papermill only warns.

    `shipped` names the parameters that the notebook came with. The others are a reader's own.
    """
    history = namespace.get("In", [])
    kinds, place = _parameters_cell(history, _annotations(namespace))
    kinds = {name: kind for name, kind in kinds.items() if kind in READERS and name in namespace}

    cells = [cell for cell in history[place + 1 : place + 2] if cell.startswith(INJECTED)]
    lines = [line for cell in cells for line in _statements(cell) if isinstance(line, ast.Assign)]
    injected = [ast.unparse(line.targets[0]) for line in lines]
    injected = [name for name in injected if not name.startswith("PAPERMILL_")]  # from --inject-paths
    if injected and _is_interactive(namespace):  # then the cell may be the reader's, with names of their own
        injected = [name for name in injected if name.lower() in kinds]

    values = {}
    for name, kind in kinds.items():
        try:
            values[name] = READERS[kind](name, namespace[name])
        except (ValueError, TypeError):
            # A reader's own value stays as it was typed. Papermill's text and floats must be readable.
            if name in shipped or (name in injected and isinstance(namespace[name], str | float)):
                raise
    injected = [name for name in injected if name in values or name not in kinds]
    return values | interpret(((name, namespace.get(name)) for name in injected), kinds)


def keeping_keys(typed: Any, value: Any) -> Any:
    """Give a dictionary its keys back. The settings keep them as text, which can be stored."""
    return dict(zip(typed, value.values(), strict=True)) if isinstance(typed, Mapping) else value


def sets_parameters(source: str, names: Iterable[str]) -> bool:
    """Tell whether a cell declares one of these parameters, or is the one that papermill injects."""
    return source.startswith(INJECTED) or not _annotated(source).keys().isdisjoint(names)


def _parameters_cell(history: list[str], anywhere: dict[str, str]) -> tuple[dict[str, str], int]:
    """Find the latest cell that declares all the `PLACES`, and give its types and its place in the history.

    A reader's own notebook may have none. Then give the types declared `anywhere`, and the last such place.
    """
    last = 0
    for place, cell in reversed([*enumerate(history)]):
        if kinds := {name: kind for name, (kind, _) in _annotated(cell).items()}:
            if kinds.keys() >= {*PLACES}:
                return kinds, place
            anywhere, last = kinds | anywhere, last or place
    return anywhere, last


def _annotations(namespace: Mapping[str, Any]) -> dict[str, str]:
    """Return each name's annotation as text, with or without `from __future__ import annotations`."""
    found = dict(namespace.get("__annotations__", {}))
    if "__annotate__" in namespace:  # Python 3.14; in a notebook it covers only the latest statement
        found |= namespace["__annotate__"](1)
    return {name: kind.__name__ if type(kind) is type else str(kind) for name, kind in found.items()}


def _is_interactive(namespace: Mapping[str, Any]) -> bool:
    """Tell JupyterLab, which can answer a prompt for input, from papermill and nbval, which cannot."""
    request = getattr(namespace["get_ipython"](), "parent_header", {})
    return request.get("content", {}).get("allow_stdin", False)
