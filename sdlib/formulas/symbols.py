"""The vocabulary of formulas."""

import math
from typing import Any

import numpy as np
import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p


def symbol(name: str) -> sp.Symbol:
    return sp.Symbol(name, real=True)


# t and x run; t_n and x_n are frozen at the start of a step; R_dt is the truncation radius.
t, x, t_n, x_n, dt, dW, R_dt = RESERVED = tuple(map(symbol, ("t", "x", "t_n", "x_n", "dt", "dW", "R_dt")))
FROZEN = {t: t_n, x: x_n}
THAWED = {t_n: t, x_n: x}
SWAPPED = {t: x, x: t}  # lets code that searches along x search along t
y = sp.Dummy("y", real=True)  # the unknown of an implicit step
# The mean over a step of W's distance above its chord: a normal of variance dt / 12, independent of dW.
H = sp.Dummy("H", real=True)
dV = sp.Dummy("dV", real=True)  # the increment of a second Brownian motion, for draws within a step
# The increments over the first half of a step, which a lane of stride 2 can read.
first_half = {noise: sp.Dummy(f"{noise.name}_1", real=True) for noise in (dW, dV)}
START, UNIFORM = sp.symbols("x_0 U", cls=sp.Dummy, real=True)  # a path's x0, and a uniform number of its own


def _exprel(z: Any) -> np.ndarray:
    return np.where(z == 0, 1.0, np.expm1(z) / np.where(z == 0, 1.0, z))


class exprel(sp.Function):
    """(e^z - 1) / z, without the hole at zero."""

    is_real = True
    _imp_ = staticmethod(_exprel)  # for lambdify

    @classmethod
    def eval(cls, z: sp.Expr) -> sp.Expr | None:
        return sp.S.One if z == 0 else None

    def _eval_evalf(self, precision: int) -> sp.Expr:
        return (expm1(self.args[0]) / self.args[0])._eval_evalf(precision)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        z = self.args[0]
        return sp.Piecewise((sp.S.Half, sp.Abs(z) < 1e-8), ((sp.exp(z) - self) / z, True))


def _damping(slope: Any, drift: Any, z: Any, lower: Any, upper: Any) -> np.ndarray:
    least = np.where(drift == 0, 0.0, np.abs(drift) / np.abs(np.where(drift < 0, lower, upper) - z))
    return np.where((-slope > least) & (-slope < np.inf), -slope, least)


class damping(sp.Function):
    """damping(slope, drift, z, lower, upper) is max(-slope, |drift| / d).

    Here d is the distance from z to the end toward which the drift points. A line through the drift that
    falls at this rate is zero before that end, so a path that follows it stays in the domain.
    """

    is_real = True
    _imp_ = staticmethod(_damping)

    @classmethod
    def eval(cls, *arguments: sp.Expr) -> sp.Expr | None:
        if all(argument.is_comparable for argument in arguments):
            with np.errstate(all="ignore"):
                return sp.Float(float(_damping(*np.array(arguments, float))))
        return None


class log_erfc(sp.Function):
    """log(erfc(z)), for z above -5/8."""

    is_real = True
    _imp_ = staticmethod(np.vectorize(lambda z: math.log(math.erfc(z)), otypes=[float]))

    @classmethod
    def eval(cls, z: sp.Expr) -> sp.Expr | None:
        return sp.log(sp.erfc(z)) if z.is_number else None


# Functions of one argument, with their NumPy counterparts.
ELEMENTARY: dict[Any, Any] = {
    sp.exp: np.exp, expm1: np.expm1, exprel: _exprel, sp.log: np.log, log1p: np.log1p,
    sp.sin: np.sin, sp.cos: np.cos, sp.tan: np.tan,
    sp.asin: np.arcsin, sp.acos: np.arccos, sp.atan: np.arctan,
    sp.sinh: np.sinh, sp.cosh: np.cosh, sp.tanh: np.tanh,
    sp.asinh: np.arcsinh, sp.acosh: np.arccosh, sp.atanh: np.arctanh,
    sp.erf: np.vectorize(math.erf, otypes=[float]), sp.erfc: np.vectorize(math.erfc, otypes=[float]),
    sp.Abs: np.abs, sp.sign: np.sign, sp.floor: np.floor, sp.ceiling: np.ceil,
}  # fmt: skip


class Root(sp.Function):
    """Root(residual, guess, lower, upper): the y between the bounds at which the residual is zero."""

    is_real = True

    def _latex(self, printer: Any) -> str:
        return rf"\left[y \;:\; {printer._print(self.args[0])} = 0\right]"


class Snap(sp.Function):
    """Snap(z, lower, upper) is z, except that a rounding error past a bound is taken back.

    It clips nothing: a z further out stays where it is, and is reported.
    """

    is_real = True
