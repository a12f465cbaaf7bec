"""The few LLVM operations that Numba does not expose."""

import functools
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.extending import intrinsic

from ..layout import NOISE_SIGNATURE, STEP_SIGNATURE

# No fast-math: vector and scalar loops then round alike, so a path does not depend on its neighbours.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "forceinline": True, "_nrt": False}
inline: Callable[..., Any] = njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)

_ARGUMENT_TYPES = {
    "d": types.CPointer(types.float64),
    "l": types.CPointer(types.int64),
    "u": types.CPointer(types.uint64),
    "n": types.int64,
}


def signature_of(letters: str) -> Any:
    return types.void(*(_ARGUMENT_TYPES[letter] for letter in letters))


def _operation(result: Any, arguments: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """Numba's (signature, code generator) pair for `emit(builder, *values)`."""
    return result(*arguments), lambda context, builder, signature, values: emit(builder, *values)


@intrinsic
def fma(context: Any, a: Any, b: Any, c: Any) -> Any:
    return _operation(types.float64, (types.float64,) * 3, lambda builder, *abc: builder.fma(*abc))


@intrinsic
def polynomial(context: Any, z: Any, coefficients: Any) -> Any:
    """Unrolled, lowest degree first. Terms go in pairs, which halves the chain of dependent operations."""

    def emit(builder: Any, z: Any, packed: Any) -> Any:
        c = [builder.extract_value(packed, index) for index in range(len(coefficients))]
        pairs = [builder.fma(c[i + 1], z, c[i]) if i + 1 < len(c) else c[i] for i in range(0, len(c), 2)]
        square = builder.fmul(z, z)
        return functools.reduce(lambda total, pair: builder.fma(total, square, pair), reversed(pairs))

    return _operation(types.float64, (types.float64, coefficients), emit)


@intrinsic
def bits_of(context: Any, value: Any) -> Any:
    return _operation(types.uint64, (types.float64,), lambda builder, v: builder.bitcast(v, ir.IntType(64)))


@intrinsic
def float_of(context: Any, bits: Any) -> Any:
    return _operation(types.float64, (types.uint64,), lambda builder, v: builder.bitcast(v, ir.DoubleType()))


@intrinsic
def lowest_set_bit(context: Any, bits: Any) -> Any:
    return _operation(types.int64, (types.uint64,), lambda builder, v: builder.cttz(v, ir.IntType(1)(1)))


@intrinsic
def where(context: Any, condition: Any, a: Any, b: Any) -> Any:
    """Choose without branching."""
    arguments = (types.boolean, types.float64, types.float64)
    return _operation(types.float64, arguments, lambda builder, *values: builder.select(*values))


@intrinsic
def shift(context: Any, pointer: Any, count: Any) -> Any:
    return _operation(pointer, (pointer, types.int64), lambda builder, p, n: builder.gep(p, [n]))


def _caller(letters: str) -> Any:
    @intrinsic
    def call(context: Any, address: Any, arguments: Any) -> Any:
        def emit(builder: Any, address: Any, packed: Any) -> None:
            values = [builder.extract_value(packed, index) for index in range(len(letters))]
            function = ir.FunctionType(ir.VoidType(), [value.type for value in values])
            builder.call(builder.inttoptr(address, function.as_pointer()), values)

        return _operation(types.void, (types.int64, types.Tuple(signature_of(letters).args)), emit)

    return call


call_step = _caller(STEP_SIGNATURE)
call_noise = _caller(NOISE_SIGNATURE)


@intrinsic
def vectorise_fully(context: Any) -> Any:
    """Promise that the caller's pointers do not overlap, and let LLVM use 512-bit vectors."""

    def emit(builder: Any) -> None:
        for argument in builder.function.args:
            if argument.type.is_pointer:
                argument.add_attribute("noalias")
        # llvmlite's own `add` takes only the attributes on its list.
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')

    return _operation(types.void, (), emit)


@inline
def copy_row(source: Any, target: Any, width: int) -> None:
    target[0] = source[0]
    if width > 1:  # the loop becomes a call to memcpy, which would slow a single path
        for i in range(width):
            target[i] = source[i]
