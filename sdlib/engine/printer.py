"""Turns a step's formula into a program.

Each subexpression is computed once, in the outermost loop where it is known. Parameters and constants
become numbers that are passed in, so the program holds no name or value of the user's.
"""

import functools
import math
from typing import Any

import sympy as sp

from ..formulas.algebra import derivative
from ..formulas.curves import curve
from ..formulas.symbols import (
    ELEMENTARY,
    START,
    UNIFORM,
    H,
    Root,
    Snap,
    damping,
    dt,
    dV,
    dW,
    first_half,
    log_erfc,
    t_n,
    x_n,
    y,
)
from .layout import AREA, BROWNIAN, SPARE
from .program import PER_ITERATION, PER_PATH, PER_RUN, PER_STEP, Line, Program

Definitions = tuple[tuple[sp.Symbol, sp.Expr], ...]

_INPUTS = {
    t_n: ("t_n", PER_STEP), dt: ("dt", PER_STEP), x_n: ("x_n", PER_PATH), y: ("y", PER_ITERATION),
    dW: (BROWNIAN, PER_PATH), H: (AREA, PER_PATH), dV: (SPARE, PER_PATH),
    first_half[dW]: (f"half {BROWNIAN}", PER_PATH), first_half[dV]: (f"half {SPARE}", PER_PATH),
}  # fmt: skip
_CONSTANTS = {
    sp.true: True, sp.false: False, sp.S.Zero: 0.0, sp.S.One: 1.0, sp.S.NegativeOne: -1.0,
    sp.oo: math.inf, -sp.oo: -math.inf, sp.nan: math.nan,
}  # fmt: skip
_COMPARISONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}
_FOLDED = {sp.Min: "minimum", sp.Max: "maximum", sp.And: "and_", sp.Or: "or_"}
_COSTLY = ("truediv", "curve", "exp", "log", "erfc", "power", "sin", "cos", "tan")
_LONGEST_PRODUCT = 16  # a higher power goes by exp and log, which then costs about the same


@functools.lru_cache(maxsize=256)
def program_of(
    formula: sp.Expr, stages: Definitions = (), memory: Definitions = ()
) -> tuple[Program, tuple[Any, ...]]:
    """Print a step as a program. Also list what its numbers stand for.

    Each entry of that list is a float, a parameter, or the pair of a curve and the order of its derivative.
    """
    printer = _Printer()
    used = sp.Tuple(formula, *stages, *memory).free_symbols
    constants = {role: name for role, name in (("start", START), ("uniform", UNIFORM)) if name in used}
    presets = tuple((role, len(memory) + row) for row, role in enumerate(constants))
    memory += tuple((name, name) for name in constants.values())
    for row, (name, _) in enumerate(memory):
        printer.known[name] = printer.add(Line("input", (), PER_PATH, row))
    for name, definition in stages:
        printer.known[name] = printer.value(definition)
    result = printer.value(formula)
    if not _passes_nan_on(formula):
        start = printer.value(x_n)
        result = printer.apply("where", printer.apply("ne", start, start), start, result)
    updates = tuple(printer.value(update) for _, update in memory)
    return Program(tuple(printer.lines), result, updates, presets), tuple(printer.numbers)


def _passes_nan_on(node: sp.Basic) -> bool:
    """Tell whether the formula is sure to be NaN when x_n is, so that a lost path needs no test."""
    if node.is_Pow:
        return node.exp.is_number and _passes_nan_on(node.base)
    plain = node.is_Add or node.is_Mul or node.func in (sp.exp, sp.log, sp.sin, sp.asin, Snap)
    return node == x_n or (plain and any(map(_passes_nan_on, node.args)))


class _Printer:
    """Builds the lines of a program. Its methods return the place of the line that holds their result."""

    def __init__(self) -> None:
        self.lines: list[Line] = []
        self.numbers: list[Any] = []
        self.known: dict[Any, int] = {}  # the line of each subexpression
        self.places: dict[str, int] = {}  # the place of each line, so that none is added twice

    def add(self, line: Line) -> int:
        if (key := repr(line)) not in self.places:  # by its text, since True == 1.0
            self.places[key] = len(self.lines)
            self.lines.append(line)
        return self.places[key]

    def level(self, place: int) -> int:
        return self.lines[place].level

    def apply(self, operation: str, *operands: int) -> int:
        return self.add(Line(operation, operands, max(map(self.level, operands))))

    def fold(self, operation: str, operands: list[int]) -> int:
        """Combine operands, the slowly changing ones first so that their part leaves the inner loop."""
        return functools.reduce(functools.partial(self.apply, operation), sorted(operands, key=self.level))

    def value(self, node: Any) -> int:
        if node not in self.known:
            self.known[node] = self._compute(node) if node.args else self._leaf(node)
        return self.known[node]

    def _leaf(self, node: Any) -> int:
        if node in _INPUTS:
            name, level = _INPUTS[node]
            return self.add(Line("input", (), level, name))
        if node in _CONSTANTS:
            return self.add(Line("constant", (), PER_RUN, _CONSTANTS[node]))
        self.numbers.append(node if node.is_Symbol else float(node if node.is_extended_real else "nan"))
        return self.add(Line("number", (), PER_RUN, len(self.numbers) - 1))

    def _compute(self, node: Any) -> int:
        if node.is_Add:
            return self._sum(node)
        if node.is_Mul or (node.is_Pow and node.exp.is_Rational and node.exp < 0):
            return self._product(node)
        if node.is_Pow:
            return self._power(*node.args)
        if isinstance(node, sp.asin) and node.args[0].is_Pow and node.args[0].exp == sp.S.Half:
            return self.apply("asin_sqrt", self.value(node.args[0].base))
        if isinstance(node, curve):
            self.numbers.append((node.args[0], int(node.args[2])))
            table = self.add(Line("number", (), PER_RUN, len(self.numbers) - 1))
            return self.apply("curve", table, self.value(node.args[1]))
        if isinstance(node, Root):
            parts = (node.args[0], derivative(node.args[0], y), *node.args[1:])
            return self.add(Line("root", tuple(map(self.value, parts)), PER_PATH))
        if isinstance(node, sp.Piecewise):
            result = self.value(sp.nan)
            for piece, when in reversed(node.args):
                result = self.value(piece) if when is sp.true else self._case(self.value(when), piece, result)
            return result
        return self._call(node, [self.value(argument) for argument in node.args])

    def _case(self, condition: int, piece: sp.Expr, otherwise: int) -> int:
        """Print "piece if condition, else otherwise". A costly piece becomes a branch that can be skipped.

        A branch is the lines of the piece, followed by a "branch" line whose detail is the first of them:

            7  exp(x)                      computed only if some path in the vector has the condition
            8  mul(7, 3)
            9  branch(condition, otherwise, 8), with the detail 7
        """
        first = len(self.lines)
        chosen = self.value(piece)
        skippable = {place for place in range(first, len(self.lines)) if self.level(place) == PER_PATH}
        is_costly = any(self.lines[place].operation in _COSTLY for place in skippable)
        varies_by_path = self.level(condition) == PER_PATH
        inside_newton = PER_ITERATION in (self.level(chosen), self.level(otherwise))
        if inside_newton or not (is_costly and varies_by_path):
            return self.apply("where", condition, chosen, otherwise)
        self._forget(skippable)
        return self.add(Line("branch", (condition, otherwise, chosen), PER_PATH, first))

    def _forget(self, places: set[int]) -> None:
        """Keep later lines from reusing these ones, which have no value when their branch is skipped."""
        self.known = {node: place for node, place in self.known.items() if place not in places}
        self.places = {key: place for key, place in self.places.items() if place not in places}

    def _call(self, node: Any, operands: list[int]) -> int:
        if isinstance(node, Snap):
            return self.apply("snap", *operands, self.value(x_n))
        if node.func in ELEMENTARY or node.func in (damping, log_erfc):
            return self.apply(node.func.__name__.lower(), *operands)
        if node.is_Relational:
            return self.apply(_COMPARISONS[node.rel_op], *operands)
        if isinstance(node, sp.Min | sp.Max) and sorted(map(self.level, operands)) == [PER_RUN, PER_PATH]:
            # With a constant bound, one instruction takes the minimum and still keeps a path's NaN.
            return self.fold("below" if isinstance(node, sp.Min) else "above", operands)
        if node.func in _FOLDED:
            return self.fold(_FOLDED[node.func], operands)
        if isinstance(node, sp.Not | sp.ITE):
            return self.apply("invert" if isinstance(node, sp.Not) else "where", *operands)
        raise ValueError(f"the step holds the function {node.func.__name__}, which is not supported")

    def _factors(self, node: sp.Expr) -> tuple[list[int], list[int]]:
        """Split a product into the factors of its numerator and of its denominator.

        Division is slow, so a divisor that all paths share is inverted once and goes into the numerator.
        """
        above = []
        below = []
        one = self.value(sp.S.One)
        for factor in sp.Mul.make_args(node):
            if factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
                divisor = self._power(factor.base, -factor.exp)
                if self.level(divisor) >= PER_PATH:
                    below.append(divisor)
                else:
                    above.append(self.apply("truediv", one, divisor))
            elif factor.is_Pow and factor.exp == 2:
                above += [self.value(factor.base)] * 2
            else:
                above.append(self.value(factor))
        return sorted(above or [one], key=self.level), below

    def _product(self, node: sp.Expr) -> int:
        above, below = self._factors(node)
        numerator = self.fold("mul", above)
        return self.apply("truediv", numerator, self.fold("mul", below)) if below else numerator

    def _sum(self, node: sp.Add) -> int:
        """Print a sum with explicit fused multiply-adds, so that all processors round it alike."""
        terms = []
        for term in node.args:
            above, below = self._factors(term)
            terms.append([self.value(term)] if below else above)
        terms.sort(key=lambda factors: (self.level(factors[-1]), len(factors)))
        total = self.fold("mul", terms[0])
        for *rest, last in terms[1:]:
            if rest and self.level(last) >= PER_PATH:
                total = self.apply("fma", self.fold("mul", rest), last, total)
            else:
                total = self.apply("add", total, self.fold("mul", [*rest, last]))
        return total

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> int:
        value = self.value(base)
        if not (exponent.is_Rational and exponent.q <= 2 and exponent <= _LONGEST_PRODUCT):
            return self.apply("power", value, self.value(exponent))
        root = [self.apply("sqrt", value)] if exponent.q == 2 else []
        return self.fold("mul", [value] * int(exponent) + root)
