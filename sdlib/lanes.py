"""The way from a step to the engine."""

import math
from typing import Any

from .engine.job import Lane
from .engine.printer import program_of
from .formulas.symbols import R_dt
from .sde import SDE
from .step import Step


def radius_of(step: Step, dt: float | None) -> float:
    return step.truncation.radius(dt) if step.truncation and dt else math.inf


def lane_of(sde: SDE, step: Step, dt: float | None, **placing: Any) -> Lane:
    """`dt` sets the truncation radius, and None lifts it."""
    program, entries = program_of(step.expression, step.stages, step.memory)
    values = {**sde.values, R_dt: radius_of(step, dt)}
    return Lane(
        program, tuple(entry if isinstance(entry, float) else values[entry] for entry in entries), **placing
    )
