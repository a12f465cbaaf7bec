"""Elementary functions of vectors.

One call to libm takes a vector apart, which makes the paper's step several times slower. The coefficients
are Chebyshev fits (mpmath.chebyfit) of the function and interval named above each.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

from .ir import FLOAT, INT, Value, Variable, intrinsic, repeat, when, where, widened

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
# erf(r) / r in r^2, for |r| <= 1
_ERF = (1.1283791670955126, -0.37612638903183543, 0.11283791670945006, -0.02686617064323777,
        0.0052239776071164225, -0.0008548325975389692, 0.00012055294904839707, -1.492473690741966e-05,
        1.6447424703317362e-06, -1.6208483801871705e-07, 1.3720064546777686e-08, -7.795898827002142e-10)
# (1 + 2r) erfc(r) exp(r^2) in (r - 4) / (r + 4), for 0 <= r <= 28
_ERFC = (1.2329951186255526, -0.13962111684056255, 0.015379652102606133, 0.06809705425470212,
         -0.10103906603558063, 0.09373283499798463, -0.06633036582729279, 0.03716751554242076,
         -0.016197733895959854, 0.005031969952329153, -0.0007577743061693371, -0.00019925669640425623,
         0.00015062567141369432, -2.4398609353512906e-05, -1.1232086023404734e-05, 5.706827475068264e-06,
         3.0994402010831546e-07, -8.187662562915786e-07, 5.883230632914435e-08, 1.0181247475149971e-07,
         -9.456271524915692e-09, -8.906208663934622e-09)
# log(erfc(r)) in (r - 9/8) / (7/4), for -5/8 <= r <= 23/8
_LOG_ERFC = (-2.1927287838929175, -4.99032885033924, -2.6269810931586934, -0.19745963949828976,
             0.08304670940949012, -0.029444727687524274, 0.0071780446620092935, 0.00020379096316984035,
             -0.0015604770483797796, 0.0011062184393954239, -0.00047942414872196107, 0.0001055178487095088,
             3.526698025937286e-05, -5.414773258852868e-05, 3.389746546526207e-05, -1.2986053480487854e-05,
             1.4524513651411878e-06, 2.28901116690907e-06, -2.146665252946248e-06, 1.1064035920776873e-06,
             -4.3172948472795446e-07, 7.175127767403008e-08, 1.548441905319666e-07, -1.6455832215347185e-07,
             4.07588117555951e-08, 2.1710346059186674e-08, -1.279259370742583e-08, 1.4967122896307401e-09)
# fmt: on

# Each constant is the sum of its doubles, which keeps more digits than one double can.
_LN2 = (0.6931471805599453, 2.3190468138462996e-17)
_HALF_PI = (1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33)

ONE_BITS = 1023 << 52
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_ROUNDER = 1.5 * 2.0**52  # adding it rounds to an integer, left in the low bits
_SMALLEST_NORMAL = 2.0**-1022
_NEAR_ZERO = 0.12  # just under (ln(2) / 2)^2, where exp starts to reduce its argument
_LONGEST_PRODUCT = 8
_HUGE = 1e150  # its square is still finite
LARGEST_ANGLE = 2.0**45  # doubles are 0.008 radians apart here; beyond it sin and cos give NaN
SNAP_SLACK = 1e-13

fma, sqrt, floor, ceiling, copysign = (
    functools.partial(intrinsic, name) for name in ("fma", "sqrt", "floor", "ceil", "copysign")
)


def _polynomial(z: Value, c: Sequence[float]) -> Value:
    """Evaluate a polynomial with coefficients from degree 0 up. Pairing terms halves the dependent steps."""
    pairs: list[Any] = [fma(c[i + 1], z, c[i]) if i + 1 < len(c) else c[i] for i in range(0, len(c), 2)]
    square = z * z
    return functools.reduce(lambda total, pair: fma(total, square, pair), reversed(pairs))


def unless(rare: Value, usual: Value, otherwise: Callable[[], Any]) -> Value:
    """Compute where(rare, otherwise(), usual), but skip `otherwise` for a vector with no rare entry."""
    result = Variable(usual)
    with when(rare.any()):
        result.set(where(rare, otherwise(), usual))
    return result.get()


def _expm1_near_zero(r: Value) -> Value:
    return fma(_polynomial(r, _EXP), r * r, r)


def _exp_of_sum(x: Value, correction: Any = -0.0) -> Value:
    """Compute exp(x + correction), where the correction is below the rounding of x."""
    x = where(x > 710.0, 710.0, x)
    x = where(x < -746.0, -746.0, x)
    rounded = fma(x, 1 / _LN2[0], _ROUNDER + 2046)
    k = rounded - (_ROUNDER + 2046)
    reduced = _expm1_near_zero(fma(k, -_LN2[1], fma(k, -_LN2[0], x)) + correction)
    # 2^k in two factors, so that overflow and subnormal results round as they should.
    biased = rounded.reread(INT)
    half = biased >> 1
    first = (half << 52).reread(FLOAT)
    return fma(reduced, first, first) * ((biased - half) << 52).reread(FLOAT)


def exp(x: Value) -> Value:
    """Compute exp. Its argument is small unless a step is coarse, and then needs no reduction."""
    return unless(x * x >= _NEAR_ZERO, _expm1_near_zero(x) + 1.0, lambda: _exp_of_sum(x))


def expm1(x: Value) -> Value:
    return where(x * x < _NEAR_ZERO, copysign(_expm1_near_zero(x), x), _exp_of_sum(x) - 1)


def exprel(x: Value) -> Value:
    """Compute (e^x - 1) / x. Near zero the polynomial of `exp` gives that quotient directly."""
    small = fma(_polynomial(x, _EXP), x, 1.0)
    return unless(x * x >= _NEAR_ZERO, small, lambda: where(x == math.inf, x, (_exp_of_sum(x) - 1) / x))


def _log_parts(x: Value) -> tuple[Value, Value]:
    """Return (k, r) with log(x) = k log(2) + r."""
    tiny = x < _SMALLEST_NORMAL
    bits = where(tiny, x * 2.0**54, x).reread(INT)
    biased = (bits + (ONE_BITS - _ROOT_HALF_BITS)) >> 52
    k = (biased | (1023 + 52) << 52).reread(FLOAT) - (2.0**52 + 1023)
    f = (bits - (biased << 52) + ONE_BITS).reread(FLOAT) - 1.0
    s = f / (2.0 + f)
    r = fma(s, fma(s * s, _polynomial(s * s, _LOG), -f), f)
    special = where(x == 0, -math.inf, where(x < 0, math.nan, x))
    return where(tiny, k - 54, k), where((x > 0) & (x < math.inf), r, special)


def log(x: Value) -> Value:
    k, r = _log_parts(x)
    return fma(k, _LN2[0], fma(k, _LN2[1], r))


def log1p(x: Value) -> Value:
    u = 1 + x
    return where(u == 1, x, log(u) + where((u > 0) & (u < math.inf), (x - (u - 1)) / u, 0.0))


def power(x: Value, y: Value) -> Value:
    """Compute x**y, by products if all paths share an exponent that is a small multiple of 1/2."""
    if y.width > 1:
        return _power(x, y)
    result = Variable(widened(1.0, x.width))
    left = Variable(abs(y))
    simple = (floor(2 * y) == 2 * y) & (abs(y) <= _LONGEST_PRODUCT)
    with when(~simple):
        result.set(_power(x, y))
    with when(simple & (floor(y) != y)):
        result.set(sqrt(x))
    with repeat(more := Variable(simple & (abs(y) >= 1))):
        result.set(result.get() * x)
        left.set(left.get() - 1)
        more.set(left.get() >= 1)
    with when(simple & (y < 0)):
        result.set(1 / result.get())
    return result.get()


def _power(x: Value, y: Value) -> Value:
    """Compute x**y to within 2 + |y| ulp. Two doubles hold y log|x|, as exp magnifies its rounding."""
    k, r = _log_parts(abs(x))
    high = fma(k, _LN2[0], r)
    low = fma(k, _LN2[1], fma(k, _LN2[0], -high) + r)
    product = y * high
    size = _exp_of_sum(product, where(abs(product) < 746, fma(y, low, fma(y, high, -product)), 0.0))
    size = where((y == 0) | (abs(x) == 1) & (abs(y) == math.inf) | (x == 1), 1.0, size)
    whole = floor(y) == y
    signed = where(whole & (floor(y / 2) != y / 2), copysign(size, x), size)
    return where((x < 0) & (x > -math.inf) & ~whole, math.nan, signed)


def _sin_plus_quarter_turns(x: Value, turns: int) -> Value:
    rounded = fma(x, 1 / _HALF_PI[0], _ROUNDER)
    k = rounded - _ROUNDER
    r = fma(k, -_HALF_PI[2], fma(k, -_HALF_PI[1], fma(k, -_HALF_PI[0], x)))
    z = r * r
    sine = fma(r * z, _polynomial(z, _SIN), r)
    cosine = fma(z, _polynomial(z, _COS), 1.0)
    quadrant = rounded.reread(INT) + turns
    value = where((quadrant & 1) != 0, cosine, sine)
    return where(abs(x) <= LARGEST_ANGLE, where((quadrant & 2) != 0, -value, value), math.nan)


def sin(x: Value) -> Value:
    return where(x == 0, x, _sin_plus_quarter_turns(x, 0))


def cos(x: Value) -> Value:
    return _sin_plus_quarter_turns(x, 1)


def tan(x: Value) -> Value:
    return sin(x) / cos(x)


def _angle(sine: Value, square: Value, complement: Value) -> Value:
    """Return the angle with this sine, whose `square` is at most 1/2; with `complement`, pi/2 less that."""
    angle = fma(sine * square, _polynomial(square, _ASIN), sine)
    return where(complement, (_HALF_PI[0] - angle) + _HALF_PI[1], copysign(angle, sine))


def asin_sqrt(x: Value) -> Value:
    """Compute asin(sqrt(x)) with a single square root, which is slow; `asin` would need a second."""
    z = where(x > 0.5, 1.0 - x, x)
    return _angle(sqrt(z), z, x > 0.5)


def asin(x: Value) -> Value:
    large = x * x > 0.5
    rest = (1 - x) * (1 + x)
    return copysign(_angle(where(large, sqrt(rest), abs(x)), where(large, rest, x * x), large), x)


def acos(x: Value) -> Value:
    return 2 * _angle(sqrt((1 - abs(x)) / 2), (1 - abs(x)) / 2, x < 0)


def atan(x: Value) -> Value:
    r = where(abs(x) > 1, 1 / abs(x), abs(x))
    sine = r / sqrt(fma(r, r, 1.0))
    return copysign(_angle(sine, sine * sine, abs(x) > 1), x)


def sinh(x: Value) -> Value:
    grown = expm1(abs(x))
    return copysign(where(abs(x) < 20, (grown + grown / (grown + 1)) / 2, cosh(x)), x)


def cosh(x: Value) -> Value:
    half = _exp_of_sum(abs(x) / 2)  # since exp overflows before cosh does
    return fma(half / 2, half, 0.5 / (half * half))


def tanh(x: Value) -> Value:
    shrunk = expm1(-2 * abs(x))
    return copysign(shrunk / (shrunk + 2), x)


def asinh(x: Value) -> Value:
    size = abs(x)
    huge = abs(x) > _HUGE
    above_one = where(huge, size, size + x * x / (1 + sqrt(fma(x, x, 1.0))))
    return copysign(log1p(above_one) + where(huge, _LN2[0], 0.0), x)


def acosh(x: Value) -> Value:
    above_one = where(x > _HUGE, x, (x - 1) + sqrt((x - 1) * (x + 1)))
    return where(x < 1, math.nan, log1p(above_one) + where(x > _HUGE, _LN2[0], 0.0))


def atanh(x: Value) -> Value:
    return copysign(log1p(2 * abs(x) / (1 - abs(x))) / 2, x)


def erfc(x: Value) -> Value:
    r = where(abs(x) > 28, 28.0, abs(x))
    shared = 1 / ((r + 4) * fma(2.0, r, 1.0))  # one division serves two quotients
    scaled = _polynomial(fma(2 * r * fma(2.0, r, 1.0), shared, -1.0), _ERFC) * ((r + 4) * shared)
    tail = scaled * _exp_of_sum(-(r * r), fma(-r, r, r * r))
    return where(x == 0, 1.0, where(x < 0, 2 - tail, tail))


def log_erfc(x: Value) -> Value:
    """Compute log(erfc(x)) for x above -5/8, to about 1e-15, in a third of the time of the two calls."""
    return unless(x > 23 / 8, _polynomial((x - 9 / 8) * (4 / 7), _LOG_ERFC), lambda: log(erfc(x)))


def erf(x: Value) -> Value:
    return unless(abs(x) > 1, x * _polynomial(x * x, _ERF), lambda: copysign(1 - erfc(abs(x)), x))


def sign(x: Value) -> Value:
    return where(x > 0, 1.0, where(x < 0, -1.0, x))


# Like NumPy's, these two return NaN if either argument is NaN.
def minimum(a: Value, b: Value) -> Value:
    return where((a < b) | (a != a), a, b)


def maximum(a: Value, b: Value) -> Value:
    return where((a > b) | (a != a), a, b)


def damping(slope: Value, drift: Value, z: Value, lower: Value, upper: Value) -> Value:
    """Compute max(-slope, |drift| / the distance from z to the end toward which the drift points)."""
    ahead = where(drift < 0, lower, upper) - z
    usual = where((slope < 0) & (slope > -math.inf), -slope, 0.0)
    return unless(abs(drift) > usual * abs(ahead), widened(usual, ahead.width), lambda: abs(drift / ahead))


def snap(x: Value, lower: Value, upper: Value, start: Value) -> Value:
    """Move x back onto a bound that it passed only by rounding. It was computed from `start`."""

    def within_rounding() -> Value:
        bound = where(x < lower, lower, upper)
        return where(abs(x - bound) < SNAP_SLACK * (1 + abs(bound) + abs(start)), bound, x)

    return unless((x < lower) | (x > upper), x, within_rounding)
