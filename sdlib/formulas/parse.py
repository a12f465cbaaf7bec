"""Reads a formula as mathematics. Python's parser builds the tree, and nothing in it is ever executed."""

import ast
import re
from collections.abc import Collection, Mapping
from itertools import pairwise
from typing import Any

import sympy as sp

from ..common.checks import unknown
from .curves import ONE_VARIABLE, curve
from .operations import FUNCTIONS, INFINITY_REMEDY, OPERATORS, as_number, number, piecewise

MAX_LENGTH = 2000
MAX_NESTING = 40

_SPELLINGS = str.maketrans("−–—‐‑÷⋅×·", "-----/***") | str.maketrans(
    {"^": "**", "²": "**2", "³": "**3", "≤": "<=", "≥": ">="}
)
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9][0-9_]*\.?[0-9_]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)"
    r"|(?P<sign>\*\*|[<>=!]=|[-+*/%(),<>&|~])|(?P<other>\S)"
)
KEYWORDS = ("if", "else", "and", "or", "not", "True", "False")
_UFUNC_OF = {
    ast.Add: "add", ast.Sub: "subtract", ast.Mult: "multiply", ast.Div: "divide", ast.Pow: "power",
    ast.Mod: "remainder", ast.USub: "negative", ast.UAdd: "positive",
    ast.Lt: "less", ast.LtE: "less_equal", ast.Gt: "greater", ast.GtE: "greater_equal",
    ast.Eq: "equal", ast.NotEq: "not_equal",
    ast.And: "logical_and", ast.BitAnd: "logical_and", ast.Or: "logical_or", ast.BitOr: "logical_or",
    ast.Not: "logical_not", ast.Invert: "logical_not",
}  # fmt: skip


def parse(text: str, symbols: Mapping[str, sp.Expr], curves: Collection[str] = ()) -> Any:
    if len(text) > MAX_LENGTH:
        raise ValueError(f"it is longer than the limit of {MAX_LENGTH} characters")
    text = text.translate(_SPELLINGS)
    symbols = {"pi": sp.pi, "π": sp.pi, **symbols}
    names: list[str] = []
    tokens = []
    for match in _TOKEN.finditer(text):
        token = match.group()
        if match.lastgroup == "other":
            hint = "; write functions bare, as in exp(x)" if token == "." else ""
            raise ValueError(f"the character {token!r} has no meaning in a formula{hint}")
        if match.lastgroup == "name" and token not in KEYWORDS:
            names.append(token)
            token = f"_{len(names) - 1}"  # so that 'lambda' is a name like any other
        tokens.append(token)
    _refuse_implied_operators(text, symbols, curves)
    try:
        tree = ast.parse(" ".join(tokens), mode="eval")  # the spaces keep Python from warning of 1if or 2or
    except (SyntaxError, RecursionError, MemoryError) as error:
        is_deep = not isinstance(error, SyntaxError) or "nested" in error.msg
        cause = "nested too deeply" if is_deep else "incomplete, or lacks an operator"
        raise ValueError(f"it is {cause}; check the brackets, and write products with *, as in 2*x") from None
    return _Reader(names, symbols, curves).read(tree.body, 0)


def _refuse_implied_operators(text: str, symbols: Collection[str], curves: Collection[str]) -> None:
    """Refuse the short forms of handwriting, such as k(m - x), 2x and sin²(x), and show what to write."""
    if "x" in symbols and re.search(r"\bx\s*\(\s*t\s*\)", text):
        raise ValueError("write the state as x, without (t)")
    mended = text
    # From the right, so that a repair moves nothing that is still to be repaired.
    for left, right in reversed([*pairwise(_TOKEN.finditer(text))]):
        is_function = left[0].lower() in FUNCTIONS
        if right[0] == "(" and (is_function or left[0] in curves):
            continue
        if is_function and left[0] not in symbols:
            raise ValueError(f"a bracket must follow {left[0]}, as in {left[0]}(x) or {left[0]}(x)**2")
        ends_a_value = left.lastgroup == "number" or left[0] == ")" or left[0] in symbols
        starts_a_value = right[0] == "(" or (right.lastgroup == "name" and right[0] not in KEYWORDS)
        if ends_a_value and starts_a_value:
            mended = f"{mended[: left.end()]}*{mended[right.start() :]}"
    if mended != text:
        # By 1/2x some mean 1/(2*x), and the repair would give them another equation.
        is_unclear = "/" in text or "**" in text
        caution = ". A product in a divisor or an exponent needs its own brackets" if is_unclear else ""
        raise ValueError(f"it lacks an operator; if you mean a product, write {mended}{caution}")


def unknown_symbol(name: str, symbols: Mapping[str, sp.Expr]) -> ValueError:
    remedy = " Give a parameter's value in params."
    if "x" in symbols and name.lower() in ("dt", "dw", "db", "dw_t"):
        remedy = f" Leave out {name}: for dx = a dt + b dW, give just a and b."
    elif name.lower() in ("inf", "infinity", "oo"):
        remedy = f" Values must be finite. {INFINITY_REMEDY}"
    elif name.lower() in ("x0", "x_0", "t0", "t1"):
        remedy = (
            f" {name} is an argument of the run, not a symbol; write its value, or give it in params too."
        )
    elif "x" in symbols:
        remedy += f" If {name} is the state, write x."
    return unknown("symbol", name, symbols, remedy)


class _Reader:
    def __init__(self, names: list[str], symbols: Mapping[str, sp.Expr], curves: Collection[str]) -> None:
        self.curves = curves
        self.names = {f"_{index}": name for index, name in enumerate(names)}
        self.symbols = symbols

    def is_eulers_number(self, key: str) -> bool:
        """Tell whether a name is e. Only the base of a power is asked, so elsewhere e must be a parameter."""
        return self.names[key] in ("e", "E") and self.names[key] not in self.symbols

    def read(self, node: ast.expr, depth: int) -> Any:
        if depth > MAX_NESTING:
            raise ValueError(f"it is nested deeper than the limit of {MAX_NESTING}")

        def inner(child: ast.expr) -> Any:
            return self.read(child, depth + 1)

        match node:
            case ast.Constant(value=bool() as value):
                return sp.true if value else sp.false
            case ast.Constant(value=int() | float() as value):
                return number(value)
            case ast.Name(id=key):
                if self.names[key] not in self.symbols:
                    raise unknown_symbol(self.names[key], self.symbols)
                return self.symbols[self.names[key]]
            case ast.BinOp(ast.Name(id=key), ast.Pow(), right) if self.is_eulers_number(key):
                return FUNCTIONS["exp"](inner(right))
            case ast.BinOp():
                chain: list[ast.BinOp] = []  # walk a long sum in a loop, so that it does not count as nested
                while isinstance(node, ast.BinOp) and not (chain and isinstance(node.op, ast.Pow)):
                    chain.append(node)
                    node = node.left
                total = inner(node)
                for link in reversed(chain):
                    total = _operator(link.op)(total, inner(link.right))
                return total
            case ast.UnaryOp(op, operand):
                return _operator(op)(inner(operand))
            case ast.BoolOp(connective, values):
                return _operator(connective)(*map(inner, values))
            case ast.Compare(left, comparisons, rights):
                sides = [inner(side) for side in (left, *rights)]
                return sp.And(*(_operator(op)(*sides[i : i + 2]) for i, op in enumerate(comparisons)))
            case ast.IfExp(test, body, otherwise):
                return piecewise((inner(body), inner(test)), (inner(otherwise), sp.true))
            case ast.Call(ast.Name(id=key), arguments, []) if self.names[key] in self.curves:
                if len(arguments) != 1:
                    raise ValueError(f"{self.names[key]} gets {len(arguments)} values, but {ONE_VARIABLE}")
                return curve(self.symbols[self.names[key]], as_number(inner(arguments[0])), 0)
            case ast.Call(ast.Name(id=key), arguments, []) if self.names[key].lower() == "piecewise":
                pairs = [
                    pair.elts for pair in arguments if isinstance(pair, ast.Tuple) and len(pair.elts) == 2
                ]
                complete = len(pairs) == len(arguments)
                return piecewise(*((inner(value), inner(when)) for value, when in pairs if complete))
            case ast.Call(ast.Name(id=key), arguments, []):
                name = self.names[key]
                if name.lower() not in FUNCTIONS:
                    raise unknown("function", name, [*FUNCTIONS, "Piecewise"])
                return FUNCTIONS[name.lower()](*map(inner, arguments))
        raise ValueError("it is not a single expression; write products with *, and decimals with a point")


def _operator(op: ast.AST) -> Any:
    return OPERATORS[_UFUNC_OF[type(op)]]
