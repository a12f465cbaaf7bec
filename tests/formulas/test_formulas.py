"""Equations as people write them, and text that must never run."""

import contextlib
import math

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import interpolate, special, stats
from support import output_of, posix_only, start_python

import sdlib as sd
from sdlib.engine.printer import program_of
from sdlib.formulas.numeric import evaluate
from sdlib.formulas.read import read
from sdlib.formulas.symbols import t, x

X, T, K = sp.Symbol("x", positive=True), sp.Symbol("t"), sp.Symbol("k")


def value(formula, at=1.5, time=0.5, **params):
    values = {sp.Symbol(name, real=True): number for name, number in params.items()}
    return float(evaluate(read("it", formula, (t, x), params), {t: time, x: at, **values}))


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("1 + 2*x^2", 5.5),
        ("-x**2", -2.25),
        ("2^-1^2", 0.5),
        ("x² − 1", 1.25),
        ("1e-1*x + .5", 0.65),
        ("e^x", math.exp(1.5)),
        ("2*E**t", 2 * math.exp(0.5)),
        ("Sqrt(x)*ln(2)", 1.5**0.5 * math.log(2)),
        ("3 if t < 1 else 4", 3),
        ("Piecewise((3, t > 1), (x, (x > 1) & (t < 1)), (5, True))", 1.5),
        ("where(x > 2, 1, pi)", math.pi),
        ("x +\n 1", 2.5),
        ("+".join(["x"] * 500), 750),
        (2, 2),
        (np.float32(0.5), 0.5),
        (X**2 * sp.cos(T) + 0.25, 2.25 * math.cos(0.5) + 0.25),
        (sp.Heaviside(T - 1) + X, 1.5),
        (lambda t, x: np.exp(-t) * abs(x) ** 0.5 / 2, math.exp(-0.5) * 1.5**0.5 / 2),
        (lambda t, x: np.where((x > 1) & (t < 1), np.maximum(x, 2), 0), 2),
        (lambda t, x: 0.3, 0.3),
        (lambda x, t: x - t, 1),
        (lambda y, time, k=2: k * y - time, 2.5),
        (lambda x, _: x, 1.5),
        (lambda S, t: S - t, 1),
        (lambda u, v: v - u, 1),
        (lambda x, k=2: k * x, 3),
        (lambda v: v, 1.5),
        (lambda t: t, 0.5),
        (np.sin, math.sin(1.5)),
        (lambda t, x: np.select([x < 1, x < 2], [0, x], default=7), 1.5),
        (lambda x: np.polyval([2, 0, 1], x), 5.5),
        (lambda x: np.polyval(np.array([2.0, 1.0]), x), 4),
        ("x – 1", 0.5),
        ("x > 1", 1),
        ("2*(t > 0.5) - (x > 1)", -1),
        ("where(t < 1, x > 1, 7)", 1),
        (lambda x: x > 2, 0),
        (special.expit, 1 / (1 + math.exp(-1.5))),
        (lambda x: special.ndtr(x - 1), stats.norm.cdf(0.5)),
        ("coth(x) + cot(x) + sec(x)", 1 / math.tanh(1.5) + 1 / math.tan(1.5) + 1 / math.cos(1.5)),
        ("tan(x + pi/2)", -1 / math.tan(1.5)),
        (lambda t, x: np.float64(2) * np.clip(x, 0, 1) + (t < 1) * np.square(x), 4.25),
    ],
)
def test_ways_to_write_a_formula(formula, expected):
    assert value(formula) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    "name", ["lambda", "gamma", "beta", "E", "S", "N", "I", "σ", "s", "r", "y", "pi", "exp", "i", "numbers"]
)
def test_parameters_may_have_any_name(name):
    run = sd.simulate(sd.SDE(f"-{name}*x", "0", {name: 2}), "euler", x0=1, t1=0.1, dt=0.1)
    assert run.x[0, -1] == pytest.approx(0.8)


def test_text_sympy_and_functions_are_one_equation():
    assert sd.SDE("k*(1 - x^2)", "0.3*x", {"k": 2}) == sd.SDE(K * (1 - X**2), lambda t, x: 0.3 * x, {K: 2})


def test_no_name_or_value_of_the_users_reaches_generated_code():
    source = program_of(sd.Euler().step(sd.SDE("own_name*x + 0.123", "1", {"own_name": 4.567})))[0].text
    assert not any(text in source for text in ("own_name", "123", "567"))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("kapa*x", "unknown symbol 'kapa'. Did you mean 'kappa'"),
        ("kappa*S", "If S is the state, write x"),
        ("kappa*x*dt", "Leave out dt"),
        ("e*x", "unknown symbol 'e'"),
        ("sqr(x)", "unknown function 'sqr'. Did you mean 'sqrt'"),
        ("kappa(1 - x)", r"write kappa\*"),
        ("x 2", r"products with \*"),
        ("sin²(x)", r"a bracket must follow sin, as in .*sin\(x\)\*\*2"),
        ("-kappa*x(t)", r"state as x, without \(t\)"),
        ("1/2x", r"write 1/2\*x. A product in a divisor"),
        ("e^2x", r"write e\*\*2\*x. A product in a divisor or an exponent"),
        ("2 sqrt x", "a bracket must follow sqrt"),
        ("0,5*x", "decimals with a point"),
        ("", "incomplete"),
        ("x < 1 and 2", "a number stands where a condition"),
        ("max(x)", "two or more values.*highest"),
        ("min(x)", "two or more values.*lowest"),
        ("x - x0", "argument of the run"),
        ("where(t < 1, 2, inf)", "switch a barrier off"),
        ("x.real", "'.'"),
        ("np.exp(x)", "functions bare"),
        ("__import__(x)", "unknown function"),
        ("import os", "incomplete"),
        ("open('f')", "no meaning"),
        ("[x][0]", "no meaning"),
        ("lambda: 1", "no meaning"),
        ("exp(x, 2)", "2 arguments"),
        ("1/0", "divides by zero"),
        ("sqrt(-1)", "not a real number"),
        ("1e999", "not finite"),
        ("x+" * 1000 + "x", "limit of 2000"),
        ("sin(" * 50 + "x" + ")" * 50, "limit of 40"),
        ("x**1001", "limit of 1000"),
        ("(x**100)**100", "limit of 1000"),
        (sp.gamma(X), "gamma is not supported"),
        (K * X, "unknown symbol 'k'"),
    ],
)
def test_refusals_name_the_cause(formula, message):
    with pytest.raises(ValueError, match=f"(?s)cannot read drift.*{message}"):
        sd.SDE(formula, "1", {"kappa": 1})


@pytest.mark.parametrize(
    "product",
    [
        "k*(m - x)",
        "x*(1 - x)",
        "2*x + (1 - x)*x - 3*exp(x)*level(t)",
        "pi*(1 - x) + π*(m)",
        "2*(m - x) + 1e-3*(x)",
        "(1 + x)*(1 - x)",
        "exp(-t)*(m - k*(x + 1))",
        "k*(level(t) - x) + sign(x) if (t < 1) else (m)",
    ],
)
@pytest.mark.parametrize("gap", ["", " "])
def test_a_product_without_its_sign_is_written_out(product, gap):
    params = {"k": 1, "m": 2, "sign": 3, "level": ([0, 1], [1, 2])}
    with pytest.raises(ValueError) as refusal:
        sd.SDE(product.replace("*", gap), "1", params)
    assert str(refusal.value).endswith(f"if you mean a product, write {product}")
    sd.SDE(product, "1", params)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda t, x: math.exp(x), "NumPy's functions"),
        (lambda t, x: x if x > 0 else 0, "numpy.where"),
        (lambda a, b, c: a, r"\(t, x\)"),
        (lambda x, y: x, "one variable twice"),
        (lambda t, x: np.cumsum(x), "cumsum"),
        (None, "give a string"),
        (lambda x: np.ones(x.shape), "one path and one time"),
        (lambda x: np.ones(len(x)), "one path and one time"),
        (lambda x: interpolate.CubicSpline([0, 1, 2], [0, 1, 0])(x), "spline in params"),
        (lambda x: stats.norm.cdf(x), "scipy.special.ndtr"),
    ],
)
def test_functions_that_cannot_be_traced(function, message):
    with pytest.raises(TypeError, match=message):
        sd.SDE("0", function)


@posix_only
def test_oversized_requests_are_refused_under_a_cap_on_memory_and_time():
    program = """
import resource, sys, sdlib as sd
if sys.platform == "linux":  # macOS refuses this limit
    resource.setrlimit(resource.RLIMIT_AS, (2 * 2**30,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
def refused(call):
    try:
        call()
    except ValueError:
        return True
    return False
formulas = ["9**9**9**9", "((9**999)**999)**999", "(((1.001*x)**999)**999)**999", "exp(exp(exp(exp(9))))",
            "exp(1e12*log(9))", "(" * 900 + "x" + ")" * 900, "-" * 1900 + "x", "9" * 1900]
print([text for text in formulas if not refused(lambda: sd.SDE(text, "1"))])
sd.SDE("-(12*abs(x))**0.99999999 + 2**(-x**2 - 1e30)", "1")
gl = sd.models.ginzburg_landau()
print(refused(lambda: sd.simulate(gl, x0=1, t1=1, dt=1e-6, paths=10**6)),
      refused(lambda: sd.simulate(gl, x0=1, t1=1, dt=1, paths=10**11, save_at=[1])),
      refused(lambda: sd.simulate(gl, x0=1, t1=1, dt=1e-300)))
import numpy as np
for huge in (range(10**11), range(10**30), range(3 * 10**9), np.broadcast_to(1.0, 10**11)):
    assert refused(lambda: sd.simulate(gl, x0=huge, t1=1, dt=0.1))
    assert refused(lambda: sd.simulate(gl, x0=1, t1=1, dt=0.1, dW=[huge]))
    assert refused(lambda: sd.Estimate.mean_of(huge))
assert refused(lambda: sd.SDE("f(t)", 1, {"f": (range(10**11), range(10**11))}))
assert refused(lambda: sd.Adaptive(substeps=10**13))
"""
    assert output_of(start_python(program, OPENBLAS_NUM_THREADS="1")) == "[]\nTrue True True"


PIECES = [*"x t k 0 1 9 .5 1e300 + - * / ** ^ % ( ) ( ) , < == & ~ . ' = ; if else not and True".split(), " "]  # noqa: SIM905
PIECES += ["exp(", "log(", "sqrt(", "max(", "abs(", "where(", "Piecewise((", "eval(", "__class__", "lambda"]


@pytest.mark.slow
@settings(max_examples=3000)
@given(st.text(max_size=30) | st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_gives_a_formula_or_a_value_error(text):
    with contextlib.suppress(ValueError):
        assert {name.name for name in read("it", text, (t, x), {"k": 1}).free_symbols} <= {"t", "x", "k"}


def combine(parts):
    def binary(first, sign, second):
        result = {"+": np.add, "-": np.subtract, "*": np.multiply}[sign](first[1], second[1])
        return f"({first[0]} {sign} {second[0]})", result

    functions = st.sampled_from(["sin", "tanh", "abs", "arctan"])
    unary = st.builds(lambda name, part: (f"{name}({part[0]})", getattr(np, name)(part[1])), functions, parts)
    return (
        st.builds(binary, parts, st.sampled_from("+-*"), parts)
        | unary
        | parts.map(lambda p: (f"({p[0]})^2", p[1] ** 2))
    )


@settings(max_examples=300)
@given(
    st.recursive(st.sampled_from([("x", 1.5), ("t", 0.5), ("2", 2.0), ("0.1", 0.1)]), combine, max_leaves=6)
)
def test_random_formulas_have_numpys_value(pair):
    assert value(pair[0]) == pytest.approx(pair[1], rel=1e-9, abs=1e-9)
