"""Writes LLVM's language with Python's operators: `a * b` on two values emits one instruction.

Numba took 3 s over the first result, and would not vectorise Newton's iteration. Here vectors are explicit,
and a kernel compiles in a tenth of a second. There is no fast-math, so results do not depend on the width.
"""

import contextlib
import ctypes
import itertools
import struct
from collections.abc import Iterator, Sequence
from types import SimpleNamespace
from typing import Any

FLOAT = "double"
INT = "i64"
BOOL = "i1"
_FLOAT_TESTS = {"<": "olt", "<=": "ole", ">": "ogt", ">=": "oge", "==": "oeq", "!=": "une"}
_INT_TESTS = {"<": "slt", "<=": "sle", ">": "sgt", ">=": "sge", "==": "eq", "!=": "ne"}


class Function:
    """The LLVM function that is being written. Its two arguments are pointers to arrays of doubles.

    Operators add their instructions to `Function.current`. The kernel cache holds a lock while it compiles,
    so only one function is written at a time.
    """

    current: "Function"

    def __init__(self) -> None:
        self.declarations: dict[str, None] = {}
        self.stack: list[str] = []
        self.body: list[str] = []
        self.names = itertools.count()
        self.arguments = Memory("%first"), Memory("%second")
        Function.current = self

    def text(self) -> str:
        head = "define void @kernel(double* %first, double* %second) #0 {"
        wide = 'attributes #0 = { nounwind "prefer-vector-width"="512" "min-legal-vector-width"="512" }'
        return "\n".join([*self.declarations, head, *self.stack, *self.body, "ret void", "}", wide])


def _emit(instruction: str, place: list[str] | None = None) -> str:
    name = f"%v{next(Function.current.names)}"
    (Function.current.body if place is None else place).append(f"{name} = {instruction}")
    return name


def _type(kind: str, width: int) -> str:
    return kind if width == 1 else f"<{width} x {kind}>"


def _operator(on_floats: str, on_ints: str) -> tuple[Any, Any]:
    def apply(a: Any, b: Any) -> "Value":
        a, b = alike(a, b)
        return Value(_emit(f"{on_floats if a.kind == FLOAT else on_ints} {a}, {b.name}"), a.kind, a.width)

    return apply, lambda b, a: apply(a, b)


def _comparison(sign: str) -> Any:
    def apply(a: Any, b: Any) -> "Value":
        a, b = alike(a, b)
        test = f"fcmp {_FLOAT_TESTS[sign]}" if a.kind == FLOAT else f"icmp {_INT_TESTS[sign]}"
        return Value(_emit(f"{test} {a}, {b.name}"), BOOL, a.width)

    return apply


class Value:
    """A number or a vector of numbers. Python's own numbers, and single values, widen to match."""

    def __init__(self, name: str, kind: str, width: int = 1) -> None:
        self.name = name
        self.kind = kind
        self.width = width

    def __str__(self) -> str:
        return f"{_type(self.kind, self.width)} {self.name}"

    __add__, __radd__ = _operator("fadd", "add")
    __sub__, __rsub__ = _operator("fsub", "sub")
    __mul__, __rmul__ = _operator("fmul", "mul")
    __truediv__, __rtruediv__ = _operator("fdiv", "sdiv")
    __mod__, __rmod__ = _operator("frem", "srem")
    __and__, __rand__ = _operator("", "and")
    __or__, __ror__ = _operator("", "or")
    __xor__, __rxor__ = _operator("", "xor")
    __lshift__, __rlshift__ = _operator("", "shl")
    __rshift__, __rrshift__ = _operator("", "lshr")
    __lt__ = _comparison("<")
    __le__ = _comparison("<=")
    __gt__ = _comparison(">")
    __ge__ = _comparison(">=")
    __eq__ = _comparison("==")
    __ne__ = _comparison("!=")

    def __neg__(self) -> "Value":
        return Value(_emit(f"fneg {self}"), FLOAT, self.width)

    def __invert__(self) -> "Value":
        return self ^ True

    def __abs__(self) -> "Value":
        return intrinsic("fabs", self)

    def __bool__(self) -> bool:
        raise TypeError("a value is not known yet; use where() or when()")

    def reread(self, kind: str) -> "Value":
        """Reinterpret the bits as a float or as an integer."""
        return Value(_emit(f"bitcast {self} to {_type(kind, self.width)}"), kind, self.width)

    def any(self) -> "Value":
        mask = _emit(f"bitcast {self} to i{self.width}")
        return Value(_emit(f"icmp ne i{self.width} {mask}, 0"), BOOL)


def _literal(number: Any, kind: str) -> str:
    if kind == FLOAT:
        return "0x" + struct.pack(">d", number).hex()
    return str(bool(number)).lower() if kind == BOOL else str(ctypes.c_int64(number).value)


def widened(value: Any, width: int, kind: str = FLOAT) -> Value:
    """Turn a number, or a single value, into a vector with that value in every entry."""
    if not isinstance(value, Value):
        value = Value(_literal(value, kind), kind)
    if value.width == width:
        return value
    vector = _type(value.kind, width)
    first = _emit(f"insertelement {vector} undef, {value}, i32 0")
    spread = _emit(f"shufflevector {vector} {first}, {vector} undef, <{width} x i32> zeroinitializer")
    return Value(spread, value.kind, width)


def alike(*operands: Any, width: int = 1) -> list[Value]:
    """Bring operands to one kind and one width."""
    values = [operand for operand in operands if isinstance(operand, Value)]
    kind = values[0].kind if values else FLOAT if isinstance(operands[0], float) else INT
    width = max([width, *(value.width for value in values)])
    return [widened(operand, width, kind) for operand in operands]


def intrinsic(name: str, *operands: Any) -> Value:
    """Call one of LLVM's functions of floats, such as sqrt, fma or floor."""
    values = alike(*operands)
    width = values[0].width
    result = _type(FLOAT, values[0].width)
    suffix = f"v{width}f64" if width > 1 else "f64"
    function = f"{result} @llvm.{name}.{suffix}"
    Function.current.declarations[f"declare {function}({', '.join([result] * len(values))})"] = None
    return Value(_emit(f"call {function}({', '.join(map(str, values))})"), FLOAT, width)


def where(condition: Value, a: Any, b: Any) -> Value:
    a, b = alike(a, b, width=condition.width)
    return Value(_emit(f"select {condition}, {a}, {b}"), a.kind, a.width)


def least(a: Value, b: Any) -> Value:
    return where(a < b, a, b)


class Memory:
    """An address, counted in words of eight bytes."""

    def __init__(self, name: str) -> None:
        self.name = name

    @classmethod
    def scratch(cls, words: int) -> "Memory":
        return cls(_emit(f"alloca double, i64 {words}, align 64", Function.current.stack))

    @classmethod
    def table(cls, numbers: Sequence[float]) -> "Memory":
        name = f"@table{next(Function.current.names)}"
        array = f"[{len(numbers)} x double]"
        entries = ", ".join(f"double {_literal(number, FLOAT)}" for number in numbers)
        Function.current.declarations[f"{name} = private constant {array} [{entries}]"] = None
        return cls(_emit(f"bitcast {array}* {name} to double*"))

    def __add__(self, words: Any) -> "Memory":
        return Memory(_emit(f"getelementptr double, double* {self.name}, {widened(words, 1, INT)}"))

    def _as(self, type_name: str) -> str:
        return f"{type_name}* {_emit(f'bitcast double* {self.name} to {type_name}*')}"

    def load(self, width: int = 1, kind: str = FLOAT) -> Value:
        return Value(
            _emit(f"load {_type(kind, width)}, {self._as(_type(kind, width))}, align 8"), kind, width
        )

    def store(self, value: Value) -> None:
        Function.current.body.append(f"store {value}, {self._as(_type(value.kind, value.width))}, align 8")

    def is_set(self) -> Value:
        return Value(_emit(f"icmp ne double* {self.name}, null"), BOOL)

    def call(self, first: "Memory", second: "Memory") -> None:
        """Run the kernel at this address."""
        kernel = _emit(f"bitcast double* {self.name} to void (double*, double*)*")
        Function.current.body.append(f"call void {kernel}(double* {first.name}, double* {second.name})")

    def fields(self, record: Any) -> Any:
        """Load the fields of the record at this address. `record` is one of the structures in `layout`."""
        read = {
            ctypes.c_int64: lambda place: place.load(kind=INT),
            ctypes.c_double: lambda place: place.load(),
            ctypes.c_void_p: lambda place: Memory(_emit(f"inttoptr {place.load(kind=INT)} to double*")),
        }
        return SimpleNamespace(
            **{name: read[kind](self + i) for i, (name, kind) in enumerate(record._fields_)}
        )

    def update(self, record: Any, **values: Value) -> None:
        for name, value in values.items():
            (self + getattr(record, name).offset // 8).store(value)


class Variable:
    """A value that changes in a loop or a branch."""

    def __init__(self, first: Value) -> None:
        self.kind = first.kind
        self.width = first.width
        self.type = _type(first.kind, first.width)
        self.place = _emit(f"alloca {self.type}", Function.current.stack)
        self.set(first)

    def set(self, value: Any) -> None:
        Function.current.body.append(
            f"store {widened(value, self.width, self.kind)}, {self.type}* {self.place}"
        )

    def get(self) -> Value:
        return Value(_emit(f"load {self.type}, {self.type}* {self.place}"), self.kind, self.width)


def _labels(count: int) -> list[str]:
    return [f"b{next(Function.current.names)}" for _ in range(count)]


@contextlib.contextmanager
def when(condition: Value) -> Iterator[None]:
    """Emit the block so that it runs only if the condition is true."""
    then, after = _labels(2)
    Function.current.body += [f"br {condition}, label %{then}, label %{after}", f"{then}:"]
    yield
    Function.current.body += [f"br label %{after}", f"{after}:"]


@contextlib.contextmanager
def repeat(again: Variable) -> Iterator[None]:
    """Run the block for as long as `again` is true."""
    (top,) = _labels(1)
    Function.current.body += [f"br label %{top}", f"{top}:"]
    with when(again.get()):
        yield
        Function.current.body += [f"br label %{top}", f"{_labels(1)[0]}:"]


@contextlib.contextmanager
def loop(start: Any, stop: Any, step: Any = 1) -> Iterator[Value]:
    """Emit the block as the body of a loop, whose index runs like Python's `range`."""
    index = Variable(widened(start, 1, INT))
    again = Variable(index.get() < stop)
    with repeat(again):
        yield (now := index.get())
        index.set(now + step)
        again.set(index.get() < stop)
