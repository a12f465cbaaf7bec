"""Writes the kernel that a description names, and optimises it."""

import functools
from typing import Any

import llvmlite.binding as llvm

from ..layout import AREA, BROWNIAN, SPARE
from . import driver, noise, step
from .ir import Function

_WRITERS: dict[str, Any] = {
    "seed": noise.seed,
    "drive": driver.drive,
    "step": step.step,
    BROWNIAN: noise.noise,
    SPARE: noise.noise,
    AREA: functools.partial(noise.noise, area=True),
}


def object_code(machine: Any, name: str, *details: Any) -> bytes:
    function = Function()
    _WRITERS[name](*function.arguments, *details)
    return optimised(machine, function.text())


def optimised(machine: Any, text: str) -> bytes:
    module = llvm.parse_assembly(text)
    module.triple = machine.triple
    module.data_layout = str(machine.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=1)
    options.loop_vectorization = options.slp_vectorization = options.loop_unrolling = False
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))
