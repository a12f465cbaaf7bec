"""Each hand-written function against NumPy, in units of the last place."""

import math

import numpy as np
import pytest
from scipy import special

from sdlib.engine import cache
from sdlib.engine.native import compiler, ir, vecmath

random = np.random.default_rng(0)
SPECIAL = np.array([0.0, -0.0, 1, -1, 0.5, 2, -2, 3, -3, np.inf, -np.inf, np.nan, 5e-324, -5e-324, 2.2e-308])
EVERY_SIZE = 10.0 ** random.uniform(-323, 308, 200_000)


def apply(function, *arrays, width=8):
    data = np.array([np.pad(array, (0, width)) for array in arrays])
    machine, kernel = cache.target_machine(), ir.Function()
    place = kernel.arguments[0]
    with ir.loop(0, len(arrays[0]), width) as i:
        (place + i).store(
            function(*((place + (i + k * data.shape[1])).load(width) for k in range(len(data))))
        )
    linked = cache.link(compiler.optimised(machine, kernel.text()))
    linked.call(data.ctypes.data, None)
    return data[0, :-width]


def assert_within_ulps(ours, theirs, ulps):
    plain = np.isfinite(theirs) & (theirs != 0)
    np.testing.assert_array_equal(ours[~plain], theirs[~plain])
    np.testing.assert_array_equal(np.signbit(ours[theirs == 0]), np.signbit(theirs[theirs == 0]))
    errors = np.abs(ours[plain] - theirs[plain]) / np.spacing(np.abs(theirs[plain]))
    assert np.all(errors <= np.broadcast_to(ulps, plain.shape)[plain])


def angles():
    sizes = EVERY_SIZE[EVERY_SIZE <= vecmath.LARGEST_ANGLE]
    return np.r_[random.uniform(-50, 50, 200_000), sizes, -sizes, np.arange(100_000) * np.pi / 2]


def precise_asin_sqrt(x):
    return np.arctan2(np.sqrt(x), np.sqrt(1 - x))


@pytest.mark.parametrize(
    ("ours", "theirs", "points", "ulps"),
    [
        (vecmath.exp, np.exp, np.r_[random.uniform(-760, 720, 400_000), EVERY_SIZE, -EVERY_SIZE], 2),
        (vecmath.log, np.log, np.r_[EVERY_SIZE, random.uniform(0.5, 2, 200_000), 1 + EVERY_SIZE], 2),
        (vecmath.sin, np.sin, angles(), 3),
        (vecmath.cos, np.cos, angles(), 3),
        (vecmath.asin_sqrt, precise_asin_sqrt, np.r_[random.random(200_000), EVERY_SIZE, 1 - EVERY_SIZE], 3),
        (
            vecmath.exprel,
            special.exprel,
            np.r_[random.uniform(-3, 3, 200_000), random.uniform(-900, 709, 9999)],
            5,
        ),
    ],
    ids=["exp", "log", "sin", "cos", "asin_sqrt", "exprel"],
)
def test_accuracy(ours, theirs, points, ulps):
    points = np.r_[points, SPECIAL]
    with np.errstate(all="ignore"):
        assert_within_ulps(apply(ours, points), theirs(points), ulps)


def test_power():
    special_x, special_y = (grid.ravel() for grid in np.meshgrid(SPECIAL, SPECIAL))
    x = np.r_[EVERY_SIZE, random.uniform(-3, 3, 200_000), special_x]
    y = np.r_[random.uniform(-3, 3, 200_000), random.uniform(-20, 20, 200_000).round(1), special_y]
    with np.errstate(all="ignore"):
        assert_within_ulps(apply(vecmath.power, x, y), np.power(x, y), 2 + np.abs(np.nan_to_num(y)))


OTHERS = "expm1 log1p tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc"


@pytest.mark.parametrize("name", OTHERS.split())
def test_the_other_functions_against_libm(name):
    points = np.r_[random.uniform(-30, 30, 50_000), random.uniform(-1, 1, 50_000), 710, SPECIAL]
    sizes = EVERY_SIZE[EVERY_SIZE < vecmath.LARGEST_ANGLE] if name == "tan" else EVERY_SIZE
    points = np.r_[points, sizes[:20_000], -sizes[:20_000], 1 - sizes[:20_000], 1 + sizes[:20_000]]
    theirs = np.vectorize(getattr(math, name)) if name.startswith("erf") else getattr(np, name)
    with np.errstate(all="ignore"):
        expected = theirs(points)
        normal = ~(np.abs(expected) < 1e-307) | (points == 0)
        assert_within_ulps(apply(getattr(vecmath, name), points)[normal], expected[normal], 8)


@pytest.mark.parametrize("function", [vecmath.exp, vecmath.exprel, vecmath.erf])
def test_a_value_does_not_depend_on_its_neighbours(function):
    x = random.uniform(-1.2, 1.2, 200_000)
    np.testing.assert_array_equal(apply(function, x, width=1), apply(function, x, width=32))


@pytest.mark.parametrize("exponent", [-8, -2.5, -0.5, 0, 0.5, 1, 1.5, 3, 7.5, 1.4, 9])
def test_a_power_that_all_paths_share(exponent):
    x = np.r_[random.uniform(-3, 3, 5000), 0.0, np.inf]
    ours = apply(lambda z: vecmath.power(z, ir.widened(float(exponent), 1)), x)
    with np.errstate(all="ignore"):
        assert_within_ulps(ours, np.power(x, float(exponent)), 2 + abs(exponent))


def test_the_logarithm_of_erfc():
    x = random.uniform(-0.625, 8, 100_000)
    np.testing.assert_allclose(apply(vecmath.log_erfc, x), np.log(special.erfc(x)), rtol=2e-15, atol=2e-15)


def test_an_angle_with_no_digits_left_is_nan():
    assert np.isnan(apply(vecmath.sin, np.array([2 * vecmath.LARGEST_ANGLE, -1e300]))).all()
