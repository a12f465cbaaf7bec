"""The value of a piecewise polynomial. Its table is data, so a new curve compiles nothing."""

from ..layout import CurveTable
from .ir import FLOAT, INT, Memory, Value, Variable, loop, repeat, where, widened
from .vecmath import floor, fma


def look_up(table: Memory, z: Value) -> Value:
    """Evaluate a curve at each entry of z: a binary search for its piece, and then Horner's rule."""
    head = table.fields(CurveTable)
    starts = table + len(CurveTable._fields_)
    z = where(head.period > 0, z - head.period * floor((z - starts.load()) / head.period), z)
    values = Memory.scratch(z.width)
    pieces = Memory.scratch(z.width)
    values.store(z)
    pieces.store(widened(0, z.width, INT))
    stride = Variable(head.slots >> 1)
    with repeat(more := Variable(stride.get() > 0)):
        with loop(0, z.width) as i:
            piece = (pieces + i).load(kind=INT)
            further = piece + stride.get()
            (pieces + i).store(where((starts + further).load() <= (values + i).load(), further, piece))
        stride.set(stride.get() >> 1)
        more.set(stride.get() > 0)
    with loop(0, z.width) as i:
        piece = (pieces + i).load(kind=INT)
        total = Variable(widened(0.0, 1, FLOAT))
        local = (values + i).load() - (starts + piece).load()
        with loop(0, head.powers) as power:
            total.set(fma(total.get(), local, (starts + (head.slots + piece * head.powers + power)).load()))
        (values + i).store(total.get())
    return values.load(z.width)
