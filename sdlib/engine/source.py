"""Assembles the source of the kernel that advances a tile of paths by one step formula."""

import functools
import re
from dataclasses import dataclass
from typing import Any

import sympy as sp

from ..formulas.symbols import Snap, x_n
from .layout import MEMORY_ROWS, SCRATCH_ROWS
from .printer import PER_PATH, PER_RUN, PER_STEP, Printer, indent, inputs

Definitions = tuple[tuple[sp.Symbol, sp.Expr], ...]

_LONG_CALL = re.compile(r"= (vector_\w+|asin_sqrt|exprel|erfc|find_root)\(")

# A function of its own, so that its pointers are known not to overlap.
_ROW = """\
@inline
def {name}({arguments}):
    vectorise_fully()
    largest = bits_of(0.0)
{loops}
    return largest < bits_of(NEAR_ZERO)
"""
_LOOP = """\
for i in range(width):
    x_n, dW = last_x[i], new_w[i] - last_w[i]
{lines}"""

# Of the step's input, which is right even when the output is to be redone.
_EXTREMES = [
    "state[LOWEST + i] = where(x_n < state[LOWEST + i], x_n, state[LOWEST + i])",
    "state[HIGHEST + i] = where(x_n > state[HIGHEST + i], x_n, state[HIGHEST + i])",
]

# Exponents are small unless the step is coarse. Guess so, and redo the row if one was not.
_QUICK_EXP = r"exp_near_zero(\1); largest = max(largest, bits_of(\1 * \1))"
_QUICK_THEN_FULL = """\
near_zero = near_zero and quick_row({arguments})
if not near_zero:
    full_row({arguments})"""

_KERNEL = """\
{helpers}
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
    if len(memory) > MEMORY_ROWS:
        raise ValueError(f"a step can carry at most {MEMORY_ROWS} values in its memory, not {len(memory)}")
    printer = Printer()
    for row, (name, _) in enumerate(memory):
        printer.known[name] = printer.line(f"state[MEMORY + {row} * TILE + i]", PER_PATH)
    for name, definition in stages:
        printer.known[name] = printer.value(definition)
    result = printer.value(formula)[0]
    remembered = [printer.value(update)[0] for _, update in memory]

    lines = printer.lines[PER_PATH] + _EXTREMES
    lines += [f"state[MEMORY + {row} * TILE + i] = {value}" for row, value in enumerate(remembered)]
    lines += [f"new_x[i] = {result if _passes_nan_on(formula) else f'where(x_n != x_n, x_n, {result})'}"]
    loops = indent(_loops(lines), 1)
    arguments = f"state, last_x, last_w, new_x, new_w, width, {inputs(lines, 't_n|dt')}"
    helpers = [printer.equation, _ROW.format(name="full_row", arguments=arguments, loops=loops)]
    call = f"full_row({arguments})"
    if "vector_exp" in loops and not (stages or memory or printer.equation):
        quick = re.sub(r"vector_exp\((\w+)\)", _QUICK_EXP, loops)
        helpers.append(_ROW.format(name="quick_row", arguments=arguments, loops=quick))
        call = _QUICK_THEN_FULL.format(arguments=arguments)
    text = _KERNEL.format(
        helpers="\n".join(helpers),
        per_run=indent(printer.lines[PER_RUN], 1),
        per_step=indent(printer.lines[PER_STEP], 2),
        per_path=indent([call], 2),
    )
    return Source(text, tuple(printer.numbers))


def _loops(lines: list[str]) -> list[str]:
    """One loop over the paths for each long call, since a processor overlaps only short iterations.

    Each loop repeats all the cheap lines before it, and LLVM drops those that it does not need.
    """
    lines, loops = [*lines], []
    calls = [index for index, line in enumerate(lines) if _LONG_CALL.search(line)]
    for row, index in enumerate(calls[:-1][:SCRATCH_ROWS]):
        variable, place = lines[index].split()[0], f"state[SCRATCH + {row} * TILE + i]"
        loops.append([*lines[: index + 1], f"{place} = {variable}"])
        lines[index] = f"{variable} = {place}"
    return [_LOOP.format(lines=indent(loop, 1)) for loop in (*loops, lines)]


def _passes_nan_on(node: sp.Basic) -> bool:
    """Whether a lost path is sure to stay NaN without a test in the loop."""
    if node.is_Pow:
        return node.exp.is_number and _passes_nan_on(node.base)
    plain = node.is_Add or node.is_Mul or node.func in (sp.exp, sp.log, sp.sin, sp.asin, Snap)
    return node == x_n or (plain and any(map(_passes_nan_on, node.args)))
