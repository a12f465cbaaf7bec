"""Prints expressions as lines of code, one operation each.

Each subexpression is computed once, in the outermost loop where it is known. Parameters and constants
become entries of `numbers`, so the code holds no name or value of the user's.
"""

import functools
import re
from typing import Any

import sympy as sp

from ..formulas.algebra import derivative
from ..formulas.symbols import ELEMENTARY, SNAP_SLACK, Root, Snap, dt, dW, t_n, x_n, y

PER_RUN, PER_STEP, PER_PATH, PER_ITERATION = range(4)
Value = tuple[str, int]  # a variable, and the loop in which it changes

_VECTORISED = {"exp", "log", "sin", "cos", "power"}
_LONGEST_PRODUCT = 16


def indent(lines: list[str], depth: int) -> str:
    return "\n".join("    " * depth + line for text in lines for line in text.splitlines())


def inputs(lines: list[str], also: str) -> str:
    """The variables that `lines` use but do not set, as arguments; never none."""
    used = {"dt", *re.findall(rf"\b(?:v\d+|{also})\b", " ".join(lines))}
    return ", ".join(sorted(used - {line.split()[0] for line in lines}))


class Printer:
    def __init__(self) -> None:
        self.lines: list[list[str]] = [[], [], [], []]
        self.numbers: list[Any] = []
        self.equation = ""
        self.variables: dict[str, str] = {}
        self.known: dict[Any, Value] = {
            t_n: ("t_n", PER_STEP), dt: ("dt", PER_STEP), x_n: ("x_n", PER_PATH), dW: ("dW", PER_PATH),
            y: ("y", PER_ITERATION), sp.true: ("True", PER_RUN), sp.false: ("False", PER_RUN),
            sp.S.Zero: ("0.0", PER_RUN), sp.S.One: ("1.0", PER_RUN), sp.S.NegativeOne: ("-1.0", PER_RUN),
        }  # fmt: skip

    def line(self, code: str, level: int) -> Value:
        if code not in self.variables:
            self.variables[code] = f"v{len(self.variables)}"
            self.lines[level].append(f"{self.variables[code]} = {code}")
        return self.variables[code], level

    def apply(self, template: str, *operands: Value) -> Value:
        return self.line(
            template.format(*(name for name, _ in operands)), max(level for _, level in operands)
        )

    def fold(self, template: str, operands: list[Value]) -> Value:
        """Slowly changing operands first, so that their part moves out of the inner loop."""
        return functools.reduce(functools.partial(self.apply, template), sorted(operands, key=lambda v: v[1]))

    def call(self, name: str, *operands: Value) -> Value:
        in_inner_loop = max(level for _, level in operands) >= PER_PATH
        name = f"vector_{name}" if in_inner_loop and name in _VECTORISED else name
        return self.apply(f"{name}({', '.join('{}' for _ in operands)})", *operands)

    def value(self, node: Any) -> Value:
        if node not in self.known:
            self.known[node] = self._compute(node)
        return self.known[node]

    def _compute(self, node: Any) -> Value:
        if not node.args:
            self.numbers.append(node if node.is_Symbol else float(node if node.is_extended_real else "nan"))
            return self.line(f"numbers[{len(self.numbers) - 1}]", PER_RUN)
        if node.is_Add:
            return self._sum(node)
        if node.is_Mul or (node.is_Pow and node.exp.is_Rational and node.exp < 0):
            return self._product(node)
        if node.is_Pow:
            return self._power(*node.args)
        if isinstance(node, sp.asin) and node.args[0].is_Pow and node.args[0].exp == sp.S.Half:
            return self.call("asin_sqrt", self.value(node.args[0].base))
        if isinstance(node, Root):
            return self._root(*node.args)
        if isinstance(node, sp.Piecewise):
            result: Value = ("nan", PER_RUN)
            for piece, when in reversed(node.args):
                chosen = self.value(piece)
                result = chosen if when is sp.true else self.call("where", self.value(when), chosen, result)
            return result
        operands = [self.value(argument) for argument in node.args]
        if isinstance(node, Snap):
            sizes = [sp.Abs(bound) for bound in node.args[1:] if not bound.is_infinite]
            return self.call("snap", *operands, self.value(SNAP_SLACK * (1 + sum(sizes))))
        if node.func in ELEMENTARY:
            return self.call(node.func.__name__.lower(), *operands)
        if node.is_Relational:
            return self.apply(f"{{}} {node.rel_op} {{}}", *operands)
        if isinstance(node, sp.Min | sp.Max) and sorted(level for _, level in operands) == [
            PER_RUN,
            PER_PATH,
        ]:
            # Against a constant, one instruction does it and still passes a path's NaN on.
            beats = "{0} < {1}" if isinstance(node, sp.Min) else "{0} > {1}"
            return self.fold(f"where({beats}, {{0}}, {{1}})", operands)
        folded = {sp.Min: "minimum({}, {})", sp.Max: "maximum({}, {})", sp.And: "{} & {}", sp.Or: "{} | {}"}
        if node.func in folded:
            return self.fold(folded[node.func], operands)
        if isinstance(node, sp.Not | sp.ITE):
            return self.apply("~{}" if isinstance(node, sp.Not) else "({0} & {1}) | (~{0} & {2})", *operands)
        raise ValueError(f"the step holds the function {node.func.__name__}, which is not supported")

    def _factors(self, node: sp.Expr) -> tuple[list[Value], list[Value]]:
        """Numerator and denominator. Only a divisor that differs between paths is left as a division."""
        above, below = [], []
        for factor in sp.Mul.make_args(node):
            if factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
                divisor = self._power(factor.base, -factor.exp)
                if divisor[1] >= PER_PATH:
                    below.append(divisor)
                else:
                    above.append(self.apply("1.0 / {}", divisor))
            elif factor.is_Pow and factor.exp == 2:
                above += [self.value(factor.base)] * 2
            else:
                above.append(self.value(factor))
        return sorted(above or [self.known[sp.S.One]], key=lambda value: value[1]), below

    def _product(self, node: sp.Expr) -> Value:
        above, below = self._factors(node)
        numerator = self.fold("{} * {}", above)
        return self.apply("{} / {}", numerator, self.fold("{} * {}", below)) if below else numerator

    def _sum(self, node: sp.Add) -> Value:
        """Fuses products itself; left to LLVM, vector and scalar loops might fuse different ones."""
        terms = []
        for term in node.args:
            above, below = self._factors(term)
            terms.append([self.value(term)] if below else above)
        terms.sort(key=lambda factors: (factors[-1][1], len(factors)))
        total = self.fold("{} * {}", terms[0])
        for *rest, last in terms[1:]:
            if rest and last[1] >= PER_PATH:
                total = self.call("fma", self.fold("{} * {}", rest), last, total)
            else:
                total = self.apply("{} + {}", total, self.fold("{} * {}", [*rest, last]))
        return total

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Value:
        value = self.value(base)
        if not (exponent.is_Rational and exponent.q <= 2 and exponent <= _LONGEST_PRODUCT):
            return self.call("power", value, self.value(exponent))
        root = [self.call("sqrt", value)] if exponent.q == 2 else []
        return self.fold("{} * {}", [value] * int(exponent) + root)

    def _root(self, residual: sp.Expr, *guess_and_bounds: sp.Expr) -> Value:
        returned = f"return {self.value(residual)[0]}, {self.value(derivative(residual, y))[0]}"
        lines = [*self.lines[PER_ITERATION], returned]
        known = inputs(lines, "t_n|dt|x_n|dW")
        self.equation = f"@inline\ndef equation(y, {known}):\n{indent(lines, 1)}\n"
        operands = ", ".join(self.value(part)[0] for part in guess_and_bounds)
        return self.line(f"find_root(equation, ({known},), {operands})", PER_PATH)
