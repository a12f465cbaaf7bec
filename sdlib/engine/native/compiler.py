"""Turns a kernel's source into object code that needs nothing of Numba to run."""

import math
from typing import Any

import numpy as np
from numba import cfunc

from .. import layout
from . import driver, intrinsics, noise, roots, vecmath

_FROM_LIBM = "sqrt exp expm1 log log1p sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc"
_OWN = "minimum maximum snap exprel asin_sqrt exp_near_zero NEAR_ZERO"
_INTRINSICS = "inline shift vectorise_fully where fma bits_of copy_row"
_NAMES: dict[str, Any] = {
    **{name: getattr(math, name) for name in (*_FROM_LIBM.split(), "inf", "nan")},
    **{f"vector_{name}": getattr(vecmath, name) for name in ("exp", "log", "sin", "cos", "power")},
    **{name: getattr(vecmath, name) for name in _OWN.split()},
    **{name: value for name, value in vars(layout).items() if name.isupper()},
    **{name: getattr(intrinsics, name) for name in _INTRINSICS.split()},
    "power": math.pow,
    "floor": np.floor,
    "ceiling": np.ceil,
    "sign": np.sign,
    "find_root": roots.find_root,
    "seed": noise.seed,
    "brownian": noise.brownian,
    "drive": driver.drive,
}


def optimised_ir(source: str, letters: str) -> tuple[str, str]:
    """LLVM IR of the function that `source` calls `kernel`, and its symbol.

    The source is the engine's own: it is printed from an expression tree and holds no name a user chose.
    """
    names = {**_NAMES, "__name__": __name__}
    exec(source, names)
    compiled = cfunc(intrinsics.signature_of(letters), **intrinsics.OPTIONS)(names["kernel"])
    return compiled.inspect_llvm(), compiled.native_name
