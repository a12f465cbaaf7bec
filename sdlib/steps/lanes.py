"""The way from a step to the engine."""

import functools
import math

import numpy as np

from ..engine.job import Lane
from ..engine.layout import CurveTable
from ..engine.printer import program_of
from ..equations.sde import SDE
from ..formulas.curves import Curve, data_of
from ..formulas.symbols import R_dt
from .step import Step


def radius_of(step: Step, dt: float | None) -> float:
    """Return the step's truncation radius at this dt, which is infinite if it has none."""
    return step.truncation.radius(dt) if step.truncation and dt else math.inf


def lane_of(sde: SDE, step: Step, dt: float | None, stride: int = 1) -> Lane:
    """Print a step, and bind the equation's values to it. `dt` sets the truncation radius; None sets none."""
    program, entries = program_of(step.expression, step.stages, step.memory)
    values = {**sde.values, R_dt: radius_of(step, dt)}
    numbers = np.empty(len(entries))
    for place, entry in enumerate(entries):
        if isinstance(entry, tuple):  # a curve: append its table, and store the table's index here
            name, order = entry
            numbers.view(np.int64)[place] = len(numbers)
            numbers = np.concatenate([numbers, _table(data_of(name, values), order)])
        elif isinstance(entry, float) or entry in values:
            numbers[place] = entry if isinstance(entry, float) else values[entry]
        else:
            raise ValueError(
                f"the step's symbol {entry} has no value; use t_n, x_n, dt, dW and the parameters, each made "
                f"with real=True, as in sympy.Symbol('{entry}', real=True)"
            )
    return Lane(program, numbers, stride)


@functools.lru_cache(maxsize=32)
def _table(curve: Curve, order: int) -> np.ndarray:
    """Lay out a curve, or its derivative of this order, as `layout.CurveTable` describes."""
    if order:
        return _table(curve.derivative, order - 1)
    pieces, powers = curve.coefficients.shape
    slots = 2 ** (pieces - 1).bit_length()
    head = np.frombuffer(CurveTable(slots, powers, curve.period), float)
    return np.concatenate([head, curve.starts, np.full(slots - pieces, np.nan), curve.coefficients.ravel()])
