"""Algebra always ends, and leaves the process as it found it."""

import subprocess
import sys

import mpmath
import numpy as np
import pytest
import sympy as sp

import sdlib as sd
from sdlib.formulas import algebra
from sdlib.formulas.symbols import x


@pytest.mark.parametrize(
    "drift",
    [
        "1 - exp(x/0.02585)",
        "1 - 2**(x/0.02585)",
        "1 - exp(x/7)*exp(x/11)*exp(x/13)*exp(x/17)",
        lambda x: 1 - np.exp(0.987654 * x),
        1 - sp.exp(x * sp.Rational(20000, 517)),
    ],
)
def test_a_long_fraction_in_an_exponent_needs_no_more_algebra(drift):
    assert "limit on symbolic work" not in sd.derive(sd.SDE(drift, 1), "sd").reason


@pytest.mark.slow
@pytest.mark.parametrize(
    ("drift", "diffusion"),
    [
        ("-x + 1e3*exp(-1e6*(x - 0.5)**2)", "1"),
        ("-x + exp(-((x - 3)/0.001)**2)", "1"),
        ("-x + 2**(-1e5*(x + 1)**2)", "1"),
        ("0.5 - x", "sqrt(x*(1 - x))*(1 + exp(-1e6*(x - 0.5)**2))"),
    ],
)
def test_a_narrow_bump_away_from_zero_is_not_multiplied_out(drift, diffusion):
    program = "import sys, sdlib as sd; print(sd.derive(sd.SDE(*sys.argv[1:]), 'sd').reason)"
    reason = subprocess.check_output(
        [sys.executable, "-c", program, drift, diffusion], text=True, timeout=120
    )
    assert "solves" in reason and "limit on symbolic work" not in reason


def test_work_on_a_polynomial_of_huge_degree_counts_as_much():
    with pytest.raises(algebra.WorkLimitReached):
        algebra.within_limit(sp.factor, 1 - sp.exp(x * sp.Rational(20000, 517)))


def test_a_task_that_is_cut_short_leaves_the_precision_alone():
    def task():
        mpmath.mp.prec = 300
        sp.expand((x + 1) ** 50)

    before = mpmath.mp.prec
    with pytest.raises(algebra.WorkLimitReached):
        algebra.within_limit(task, tasks=1e-6)
    assert mpmath.mp.prec == before


def test_a_tracer_sees_the_users_function_and_stays_balanced():
    program = """
import sys, sdlib as sd
depth, seen = 0, set()
def tracer(frame, event, argument):
    global depth
    depth += {"call": 1, "return": -1}.get(event, 0)
    seen.add(frame.f_code.co_name)
    return tracer
def my_drift(x):
    return -x
sys.settrace(tracer)
sd.derive(sd.SDE(my_drift, "1"))
sys.settrace(None)
print(depth, "my_drift" in seen)
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == ["0", "True"]


def test_algebra_outside_a_derivation_has_a_limit_too(monkeypatch):
    monkeypatch.setattr(algebra, "CALLS_PER_TASK", 100)
    with pytest.raises(ValueError, match="limit on symbolic work"):
        algebra.derivative(sp.sin(sp.exp(x**5 + 17 * x)) ** 7, x)
