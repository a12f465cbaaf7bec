"""A step as plain data: a list of operations, which any process can compile."""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

from .layout import BROWNIAN, CARRIED, STREAMS

# How often a line's value changes, and so in which loop it is computed.
PER_RUN, PER_STEP, PER_PATH, PER_ITERATION = range(4)
_DRAWING_THE_NOISE = 16  # it takes about as long as so many lines
_ITERATIONS = 16  # and so does each line of an implicit equation


class Line(NamedTuple):
    operation: str
    operands: tuple[int, ...]  # earlier lines
    level: int
    detail: Any = None  # which input, number or constant; for a "branch", its first line


@dataclass(frozen=True, eq=False)
class Program:
    """A step's lines. `result` is the line of the next value, and `updates` those of the carried values."""

    lines: tuple[Line, ...]
    result: int
    updates: tuple[int, ...]
    # The carried values that begin as the path's "start", or as its "uniform" number. The rest begin at 0.
    presets: tuple[tuple[str, int], ...] = ()

    @functools.cached_property
    def text(self) -> str:
        return repr(([*map(tuple, self.lines)], self.result, self.updates, self.presets))

    @functools.cached_property
    def streams(self) -> tuple[str, ...]:
        inputs = {line.detail for line in self.lines if line.operation == "input"}
        inputs |= {name for name in STREAMS if f"half {name}" in inputs}
        return tuple(name for name in STREAMS if name in inputs or name == BROWNIAN)

    @functools.cached_property
    def rows(self) -> int:
        """How many rows the state of a lane with this program has."""
        return CARRIED + len(self.updates) + len(self.streams)

    @functools.cached_property
    def operations(self) -> int:
        """A rough measure of what one step of one path costs."""
        levels = [line.level for line in self.lines]
        return _DRAWING_THE_NOISE + levels.count(PER_PATH) + _ITERATIONS * levels.count(PER_ITERATION)

    def passed_on(self, level: int) -> list[int]:
        """List the lines of this level that an inner loop reads."""
        read = {index for line in self.lines if line.level > level for index in line.operands}
        return [
            index for index in sorted({*read, self.result, *self.updates}) if self.lines[index].level == level
        ]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Program) and self.text == other.text

    def __hash__(self) -> int:
        return hash(self.text)

    def __repr__(self) -> str:
        return self.text
