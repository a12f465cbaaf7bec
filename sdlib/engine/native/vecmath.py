"""Branch-free elementary functions.

One call to libm stops LLVM from vectorising a loop, which makes the paper's step several times slower.
The coefficients are Chebyshev fits (mpmath.chebyfit) of the function and interval named above each.
"""

import math

from numba import uint64
from numpy import floor

from .intrinsics import bits_of, float_of, fma, inline, polynomial, where

# fmt: off
# (e^r - 1 - r) / r^2 for |r| <= ln(2) / 2
_EXP = (0.5000000000000001, 0.16666666666666669, 0.041666666666623824, 0.008333333333330039,
        0.0013888888917367081, 0.00019841269863171557, 2.4801521057868204e-05, 2.7557268276905696e-06,
        2.7620201591031547e-07, 2.5100472505694996e-08)
# (2 atanh(s) / s - 2) / s^2 in s^2, for |s| <= 0.1716
_LOG = (0.666666666666667, 0.3999999999989889, 0.28571428626253836, 0.22222211089379496,
        0.1818289243253687, 0.15331611722055008, 0.14617807153417325)
# (sin(r) / r - 1) / r^2 and (cos(r) - 1) / r^2 in r^2, for |r| <= 1.01 pi / 4
_SIN = (-0.16666666666666666, 0.0083333333333307, -0.00019841269836385435, 2.7557315910939e-06,
        -2.5051092308431318e-08, 1.5915309183057952e-10)
_COS = (-0.5, 0.04166666666666663, -0.0013888888888879927, 2.4801587293040553e-05,
        -2.755731534181856e-07, 2.0875851505773207e-09, -1.1365942454032322e-11)
# (asin(r) / r - 1) / r^2 in r^2, for r^2 <= 1/2
_ASIN = (0.16666666666666669, 0.07499999999998412, 0.04464285714665563, 0.030381944084994415,
         0.0223721770065477, 0.017352221539201188, 0.013975730180211136, 0.01139924601483468,
         0.011310924828955462, -0.0032941927380090922, 0.07377343868679113, -0.2809947932275328,
         0.952265420570822, -2.3535297860232123, 4.3847119392409954, -5.883233416999023, 5.436384462318588,
         -3.0948547605199717, 0.8387674099544927)
# fmt: on

# Constants as sums of doubles.
_LN2 = (0.6931471805599453, 2.3190468138462996e-17)
_HALF_PI = (1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33)

_ROUNDER = 1.5 * 2.0**52  # adding it rounds to an integer, left in the low bits
_SMALLEST_NORMAL = 2.0**-1022
NEAR_ZERO = 0.12  # just under (ln(2) / 2)^2, where exp starts to reduce its argument
LARGEST_ANGLE = 2.0**45  # doubles are 0.008 radians apart here; beyond it sin and cos give NaN


@inline
def _expm1_near_zero(r: float) -> float:
    return fma(polynomial(r, _EXP), r * r, r)


@inline
def exp_near_zero(x: float) -> float:
    """The same bits as exp(x) for half the work, provided x * x < NEAR_ZERO."""
    return _expm1_near_zero(x) + 1.0


@inline
def _exp_of_sum(x: float, correction: float) -> float:
    x = where(x > 710.0, 710.0, x)
    x = where(x < -746.0, -746.0, x)
    rounded = fma(x, 1 / _LN2[0], _ROUNDER + 2046)
    k = rounded - (_ROUNDER + 2046)
    reduced = _expm1_near_zero(fma(k, -_LN2[1], fma(k, -_LN2[0], x)) + correction)
    # 2^k in two factors, so that overflow and subnormal results round as they should.
    biased = bits_of(rounded)
    half = biased >> uint64(1)
    first = float_of(half << uint64(52))
    return fma(reduced, first, first) * float_of((biased - half) << uint64(52))


@inline
def exp(x: float) -> float:
    return _exp_of_sum(x, -0.0)


@inline
def _log_parts(x: float) -> tuple[float, float]:
    """(k, r) with log(x) = k log(2) + r."""
    tiny = x < _SMALLEST_NORMAL
    bits = bits_of(where(tiny, x * 2.0**54, x))
    biased = (bits + (bits_of(1.0) - bits_of(math.sqrt(0.5)))) >> uint64(52)
    k = float_of(biased | bits_of(2.0**52)) - (2.0**52 + 1023)
    f = float_of(bits - (biased << uint64(52)) + bits_of(1.0)) - 1.0
    s = f / (2.0 + f)
    r = fma(s, fma(s * s, polynomial(s * s, _LOG), -f), f)
    special = where(x == 0, -math.inf, where(x < 0, math.nan, x))
    return where(tiny, k - 54, k), where((x > 0) & (x < math.inf), r, special)


@inline
def log(x: float) -> float:
    k, r = _log_parts(x)
    return fma(k, _LN2[0], fma(k, _LN2[1], r))


@inline
def power(x: float, y: float) -> float:
    """x**y to within 2 + |y| ulp; y log|x| is carried in two doubles, or exp would magnify its rounding."""
    k, r = _log_parts(abs(x))
    high = fma(k, _LN2[0], r)
    low = fma(k, _LN2[1], fma(k, _LN2[0], -high) + r)
    product = y * high
    size = _exp_of_sum(product, where(abs(product) < 746, fma(y, low, fma(y, high, -product)), 0.0))
    size = where((y == 0) | (abs(x) == 1) & (abs(y) == math.inf) | (x == 1), 1.0, size)
    whole = floor(y) == y
    signed = where(whole & (floor(y / 2) != y / 2), math.copysign(size, x), size)
    return where((x < 0) & (x > -math.inf) & ~whole, math.nan, signed)


@inline
def _sin_plus_quarter_turns(x: float, turns: int) -> float:
    rounded = fma(x, 1 / _HALF_PI[0], _ROUNDER)
    k = rounded - _ROUNDER
    r = fma(k, -_HALF_PI[2], fma(k, -_HALF_PI[1], fma(k, -_HALF_PI[0], x)))
    z = r * r
    sine, cosine = fma(r * z, polynomial(z, _SIN), r), fma(z, polynomial(z, _COS), 1.0)
    quadrant = bits_of(rounded) + uint64(turns)
    value = where((quadrant & uint64(1)) != 0, cosine, sine)
    return where(abs(x) <= LARGEST_ANGLE, where((quadrant & uint64(2)) != 0, -value, value), math.nan)


@inline
def sin(x: float) -> float:
    return where(x == 0, x, _sin_plus_quarter_turns(x, 0))


@inline
def cos(x: float) -> float:
    return _sin_plus_quarter_turns(x, 1)


@inline
def asin_sqrt(x: float) -> float:
    """asin(sqrt(x)) with one square root, the slowest operation here; asin alone would need a second."""
    large = x > 0.5
    z = where(large, 1.0 - x, x)
    r = math.sqrt(z)
    angle = fma(r * z, polynomial(z, _ASIN), r)
    return where(large, (_HALF_PI[0] - angle) + _HALF_PI[1], math.copysign(angle, r))


# Like NumPy's, these two pass a NaN on.
@inline
def minimum(a: float, b: float) -> float:
    return where((a < b) | (a != a), a, b)


@inline
def maximum(a: float, b: float) -> float:
    return where((a > b) | (a != a), a, b)


@inline
def snap(x: float, lower: float, upper: float, slack: float) -> float:
    x = where((x < lower) & (x > lower - slack), lower, x)
    return where((x > upper) & (x < upper + slack), upper, x)


@inline
def exprel(x: float) -> float:
    """(e^x - 1) / x; the polynomial of `exp` is that quotient near zero."""
    return where(
        x * x < NEAR_ZERO, fma(polynomial(x, _EXP), x, 1.0), where(x == math.inf, x, (exp(x) - 1) / x)
    )
