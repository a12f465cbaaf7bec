"""The kernel that advances a tile of paths by one program."""

import operator
from collections.abc import Callable
from typing import Any

from ..layout import AREA, BROWNIAN, CARRIED, HIGHEST, LOWEST, ROWS, TILE, VALUE, Call, LaneRecord
from ..program import PER_ITERATION, PER_PATH, PER_RUN, PER_STEP, Program
from . import vecmath
from .curves import look_up
from .ir import BOOL, FLOAT, INT, Memory, Value, Variable, least, loop, where, widened
from .roots import find_root

_OPERATIONS: dict[str, Callable[..., Value]] = {
    **{name: getattr(operator, name) for name in ("add", "mul", "truediv", "abs", "and_", "or_", "invert")},
    **{name: getattr(operator, name) for name in ("lt", "le", "gt", "ge", "eq", "ne")},
    "where": where,
    "below": least,
    "above": lambda limit, x: where(limit > x, limit, x),
}


class _Values(dict[int, Value]):
    """The value of each line of a program, by its place."""

    def __init__(self, program: Program, numbers: Memory) -> None:
        self.program = program
        self.numbers = numbers

    def compute(self, level: int, inputs: dict[Any, Value], first: int = 0, stop: int | None = None) -> None:
        """Emit the code for the lines of one level, from `first` up to `stop`."""
        lines = [*enumerate(self.program.lines)][first:stop]
        # The lines inside a branch are left to `_branch`; see `_Printer._case`.
        in_a_branch = {
            i for end, line in lines if line.operation == "branch" for i in range(line.detail, end)
        }
        for index, (name, operands, own_level, detail) in lines:
            if own_level != level or (level == PER_PATH and index in in_a_branch):
                continue
            if name == "input":
                self[index] = inputs[detail]
            elif name == "number":
                self[index] = (self.numbers + detail).load()
            elif name == "constant":
                self[index] = widened(detail, 1, BOOL if isinstance(detail, bool) else FLOAT)
            elif name == "curve":
                self[index] = look_up(self.numbers + self[operands[0]].reread(INT), self[operands[1]])
            elif name == "branch":
                self[index] = self._branch(inputs, detail, index, *operands)
            elif name == "root":
                self[index] = self._root(inputs["x_n"].width, *operands)
            else:
                operation = _OPERATIONS.get(name) or getattr(vecmath, name)
                self[index] = operation(*(self[operand] for operand in operands))

    def _branch(
        self, inputs: dict[Any, Value], first: int, stop: int, condition: int, usual: int, rare: int
    ) -> Value:
        """Emit the lines from `first` to `stop` so that they run only if some path has the condition."""

        def rare_case() -> Value:
            self.compute(PER_PATH, inputs, first, stop)
            return self[rare]

        return vecmath.unless(self[condition], widened(self[usual], self[condition].width), rare_case)

    def _root(self, width: int, residual: int, slope: int, *guess_and_bounds: int) -> Value:
        def equation(y: Value) -> tuple[Value, Value]:
            self.compute(PER_ITERATION, {"y": y})
            return widened(self[residual], width), widened(self[slope], width)

        return find_root(equation, *(widened(self[index], width) for index in guess_and_bounds))


def step(call_record: Memory, lane_record: Memory, program: Program, width: int) -> None:
    """Write the kernel for a program. It takes `width` paths at a time through all the rows of a tile."""
    call = call_record.fields(Call)
    lane = lane_record.fields(LaneRecord)
    values = _Values(program, lane.numbers)
    values.compute(PER_RUN, {})
    by_row, steps = _per_step(call, lane, lane_record, values)
    rows = [VALUE, LOWEST, HIGHEST, *range(CARRIED, program.rows)]

    with loop(0, call.width, width) as i:
        places = {row: lane.state + (row * call.pitch + call.offset + i) for row in rows}
        state = {row: Variable(place.load(width)) for row, place in places.items()}
        with loop(lane.first, call.rows, lane.stride) as row:
            for index, place in by_row.items():
                stored = (place + row).load()
                values[index] = stored != 0 if values[index].kind == BOOL else stored
            inputs: dict[Any, Value] = {k: state[CARRIED + k].get() for k in range(len(program.updates))}
            inputs["x_n"] = state[VALUE].get()
            last = {name: state[k] for k, name in enumerate(program.streams, CARRIED + len(program.updates))}
            inputs |= _noise(call, last, row * TILE + i, (steps + row).load())
            values.compute(PER_PATH, inputs)
            x = widened(values[program.result], width)
            (lane.buffer + (row * TILE + i)).store(x)
            state[VALUE].set(x)
            state[LOWEST].set(least(x, state[LOWEST].get()))
            state[HIGHEST].set(where(x > state[HIGHEST].get(), x, state[HIGHEST].get()))
            for k, update in enumerate(program.updates):
                state[CARRIED + k].set(values[update])
        for index, place in places.items():
            place.store(state[index].get())


def _per_step(call: Any, lane: Any, record: Memory, values: _Values) -> tuple[dict[int, Memory], Memory]:
    """Compute the lines that depend on time alone, for all rows at once. Return them, and each row's dt."""
    starts = Memory.scratch(ROWS)
    steps = Memory.scratch(ROWS)
    time = Variable(lane.time)
    for place in (starts, steps):
        place.store(widened(0.0, ROWS))
    with loop(lane.first, call.rows, lane.stride) as row:
        end = (call.times + (call.start + row + 1)).load()
        (starts + row).store(time.get())
        (steps + row).store(end - time.get())
        time.set(end)
    record.update(LaneRecord, time=time.get())
    values.compute(PER_STEP, {"t_n": starts.load(ROWS), "dt": steps.load(ROWS)})
    by_row = {index: Memory.scratch(ROWS) for index in values.program.passed_on(PER_STEP)}
    for index, place in by_row.items():
        place.store(where(values[index], 1.0, 0.0) if values[index].kind == BOOL else values[index])
    return by_row, steps


def _noise(call: Any, last: dict[str, Variable], place: Value, dt: Value) -> dict[str, Value]:
    """Return each stream's change over the step, and H. Move `last` on to the end of the step."""
    before = {name: variable.get() for name, variable in last.items()}
    inputs = {}
    for name, variable in last.items():
        variable.set((getattr(call, name) + place).load(variable.width))
        inputs[name] = variable.get() - before[name]
        inputs[f"half {name}"] = (getattr(call, name) + (place - TILE)).load(variable.width) - before[name]
    if AREA in last:
        inputs[AREA] = inputs[AREA] * (1 / dt) - (before[BROWNIAN] + last[BROWNIAN].get()) / 2
    return inputs
