"""Prints a step formula as the source of a kernel.

Each subexpression is computed once, in the outermost loop where it is known. Parameters and constants
become entries of `numbers`, so the source holds no name or value of the user's.
"""

import functools
import re
from dataclasses import dataclass
from typing import Any

import sympy as sp

from ..formulas.algebra import derivative
from ..formulas.symbols import ELEMENTARY, SNAP_SLACK, Root, Snap, dt, dW, t_n, x_n, y

PER_RUN, PER_STEP, PER_PATH, PER_ITERATION = range(4)
Value = tuple[str, int]  # a variable, and the loop in which it changes
Definitions = tuple[tuple[sp.Symbol, sp.Expr], ...]

_VECTORISED = {"exp", "log", "sin", "cos", "asin", "power"}
_LONGEST_PRODUCT = 16

# Extremes are taken of the step's input, which is right even while the quick loop guesses.
_PATH_LOOP = """\
for i in range(width):
    x_n, dW = last_x[i], new_w[i] - last_w[i]
    state[LOWEST + i] = where(x_n < state[LOWEST + i], x_n, state[LOWEST + i])
    state[HIGHEST + i] = where(x_n > state[HIGHEST + i], x_n, state[HIGHEST + i])
{lines}"""

# Exponents are small unless the step is coarse. Guess so, and redo the row if one was not.
_QUICK_THEN_FULL = """\
if near_zero:
    largest = bits_of(0.0)
{quick}
    near_zero = largest < bits_of(NEAR_ZERO)
if not near_zero:
{full}"""

_KERNEL = """\
{equation}
def kernel(state, numbers, w, times, out, first, stride, rows, width):
    if first >= rows:
        return
    vectorise_fully()
{per_run}
    last_x, last_w, t_n = shift(state, VALUE), shift(state, LAST_W), state[LAST_TIME]
    row, near_zero = first, True
    while row < rows:
        new_x, new_w, dt = shift(out, row * TILE), shift(w, row * TILE), times[row + 1] - t_n
{per_step}
{per_path}
        last_x, last_w, t_n = new_x, new_w, times[row + 1]
        row += stride
    copy_row(last_x, shift(state, VALUE), width)
    copy_row(last_w, shift(state, LAST_W), width)
    state[LAST_TIME] = t_n
"""


@dataclass(frozen=True)
class Source:
    text: str
    numbers: tuple[Any, ...]  # for each entry, a float or the symbol whose value goes there


@functools.lru_cache(maxsize=256)
def kernel_source(formula: sp.Expr, stages: Definitions = (), memory: Definitions = ()) -> Source:
    printer = _Printer()
    for row, (name, _) in enumerate(memory):
        printer.known[name] = printer.line(f"state[MEMORY + {row} * TILE + i]", PER_PATH)
    for name, definition in stages:
        printer.known[name] = printer.value(definition)
    result = printer.value(formula)[0]
    remembered = [printer.value(update)[0] for _, update in memory]

    lines = [*printer.lines[PER_PATH]]
    lines += [f"state[MEMORY + {row} * TILE + i] = {value}" for row, value in enumerate(remembered)]
    lines += [f"new_x[i] = {result if _passes_nan_on(formula) else f'where(x_n != x_n, x_n, {result})'}"]
    loop = _PATH_LOOP.format(lines=_indent(lines, 1))
    if "vector_exp" in loop and not (stages or memory or printer.equation):
        quick = re.sub(
            r"vector_exp\((\w+)\)", r"exp_near_zero(\1); largest = max(largest, bits_of(\1 * \1))", loop
        )
        loop = _QUICK_THEN_FULL.format(quick=_indent([quick], 1), full=_indent([loop], 1))
    text = _KERNEL.format(
        equation=printer.equation,
        per_run=_indent(printer.lines[PER_RUN], 1),
        per_step=_indent(printer.lines[PER_STEP], 2),
        per_path=_indent([loop], 2),
    )
    return Source(text, tuple(printer.numbers))


def _indent(lines: list[str], depth: int) -> str:
    return "\n".join("    " * depth + line for text in lines for line in text.splitlines())


def _passes_nan_on(node: sp.Basic) -> bool:
    """Whether a lost path is sure to stay NaN without a test in the loop."""
    if node.is_Pow:
        return node.exp.is_number and _passes_nan_on(node.base)
    plain = node.is_Add or node.is_Mul or node.func in (sp.exp, sp.log, sp.sin, sp.asin, Snap)
    return node == x_n or (plain and any(map(_passes_nan_on, node.args)))


class _Printer:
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
        body = _indent([*self.lines[PER_ITERATION], returned], 1)
        inner = {line.split()[0] for line in self.lines[PER_ITERATION]}
        known = ", ".join(sorted({"dt", *re.findall(r"\b(?:v\d+|t_n|x_n|dW)\b", body)} - inner))
        self.equation = f"@inline\ndef equation(y, {known}):\n{body}\n"
        operands = ", ".join(self.value(part)[0] for part in guess_and_bounds)
        return self.line(f"find_root(equation, ({known},), {operands})", PER_PATH)
