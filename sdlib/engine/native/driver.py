"""The loop that feeds one noise to every lane, compares lanes and saves rows."""

import ctypes
from typing import Any

from ..layout import NOISE, ROWS, TILE, WORST_ERROR, Call, LaneRecord, Stream
from .ir import INT, Memory, Value, least, loop, when, where

_WIDTH = 8


def drive(record: Memory, unused: Memory) -> None:
    """Carry out a `Call`."""
    call = record.fields(Call)
    with loop(0, call.paths, TILE) as offset:
        with loop(0, call.lane_count) as index:
            lane = _entry(call.lanes, LaneRecord, index)
            lane.update(LaneRecord, time=lane.fields(LaneRecord).start_time)
        with loop(0, call.steps, ROWS) as start:
            width = least(call.paths - offset, TILE)
            rows = least(call.steps - start, ROWS)
            record.update(Call, offset=offset, width=width, start=start, rows=rows)
            with loop(0, call.stream_count) as index:
                _advance_stream(record, _entry(call.streams, Stream, index))
            with loop(0, call.lane_count) as index:
                _advance_lane(record, _entry(call.lanes, LaneRecord, index))
            _save(record.fields(Call))


def _entry(array: Memory, record: Any, index: Value) -> Memory:
    """Return the address of a record in an array of records."""
    return array + index * (ctypes.sizeof(record) // 8)


def _copy(source: Memory, target: Memory, count: Value) -> None:
    in_vectors = count & -_WIDTH
    with loop(0, in_vectors, _WIDTH) as i:
        (target + i).store((source + i).load(_WIDTH))
    with loop(in_vectors, count) as i:
        (target + i).store((source + i).load())


def _advance_stream(call_record: Memory, record: Memory) -> None:
    """Fill a stream's buffer for the tile's rows, by drawing the noise or by copying the supplied noise."""
    call = call_record.fields(Call)
    stream = record.fields(Stream)
    latest = stream.state + (NOISE * call.pitch + call.offset)
    _copy(latest, stream.buffer + -TILE, call.width)
    with when(~stream.supplied.is_set()):
        stream.kernel.call(call_record, record)
    with when(stream.supplied.is_set()), loop(0, call.rows) as row:
        _copy(
            stream.supplied + ((call.start + row) * call.paths + call.offset),
            stream.buffer + row * TILE,
            call.width,
        )
    _copy(stream.buffer + (call.rows - 1) * TILE, latest, call.width)


def _advance_lane(call_record: Memory, record: Memory) -> None:
    """Take those of a lane's steps that end in the tile's rows, and compare it with its reference."""
    call = call_record.fields(Call)
    lane = record.fields(LaneRecord)
    before = call.done + call.start

    def first_due(stride: Value) -> Value:
        return stride - 1 - before % stride

    def step_from(row: Value) -> None:
        record.update(LaneRecord, first=row)
        lane.kernel.call(call_record, record)

    with when(first_due(lane.stride) < call.rows):
        step_from(first_due(lane.stride))
    with when(before + call.rows == call.total), when(call.total % lane.stride != 0):  # a shorter last step
        step_from(call.rows - 1)
    with (
        when(lane.reference.is_set()),
        loop(first_due(lane.compare_stride), call.rows, lane.compare_stride) as row,
    ):
        _compare(call, lane, row)


def _compare(call: Any, lane: Any, row: Value) -> None:
    """Update the lane's worst error. A NaN is skipped; the caller finds it in the lane's value."""
    with loop(0, call.width, _WIDTH) as i:
        ours, theirs = ((buffer + (row * TILE + i)).load(_WIDTH) for buffer in (lane.buffer, lane.reference))
        worst = lane.state + (WORST_ERROR * call.pitch + call.offset + i)
        error = abs(ours - theirs)
        worst.store(where(error > worst.load(_WIDTH), error, worst.load(_WIDTH)))


def _save(call: Any) -> None:
    with loop(0, call.rows) as row:
        column = (call.columns + (call.start + row)).load(kind=INT)
        with when(column >= 0):
            place = column * call.saved_pitch + call.offset
            _copy(call.brownian + row * TILE, call.saved_w + place, call.width)
            with when(call.lane_count > 0):
                _copy(call.lanes.fields(LaneRecord).buffer + row * TILE, call.saved_x + place, call.width)
