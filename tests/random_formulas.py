"""Random equations from the whole grammar, as text that both sdlib and plain NumPy can read."""

import numpy as np

KNOTS = np.array([-3, -0.5, 0.2, 0.2, 0.45, 0.7, 4])
HEIGHTS = np.array([0.4, 1.2, 0.3, 0.9, 1.5, 0.6, 1.1])
PARAMS = {"k": 1.7, "c": (KNOTS, HEIGHTS)}
_NUMPY = {name: getattr(np, name) for name in ("exp", "sin", "cos", "tanh", "sqrt", "log", "sign", "floor")}
_NUMPY |= {"where": np.where, "min": np.minimum, "max": np.maximum, "abs": np.abs, "k": PARAMS["k"]}
_NUMPY["c"] = lambda z: np.interp(z, KNOTS, HEIGHTS)


def in_numpy(text, t, x):
    with np.errstate(all="ignore"):
        return eval(text, _NUMPY | {"t": np.float64(t), "x": x}) + 0 * x


def _number(random):
    digits = random.choice([1, 1, 2, 5])
    return f"{max(round(10 ** random.uniform(-1, 0.5), digits), 0.1)}"


def _term(random, depth):
    """Finite for every t and x of moderate size."""
    if depth == 0:
        return str(random.choice(["x", "x", "x", "t", "k", _number(random), f"(x - {_number(random)})"]))
    a, b, n = _term(random, depth - 1), _term(random, random.integers(depth)), _number(random)
    level = str(random.choice(["0", "0", n, f"-{n}"]))
    forms = [
        f"({a} + {b})", f"({a} - {b})", f"{a}*{b}", f"{n}*{a}", f"-{a}", f"({a})**2", f"({a})**3",
        f"{a}/(1 + ({b})**2)", f"abs({a})", f"abs({a})**{n}", f"sign({a})", f"min({a}, {level})",
        f"max({a}, {level})", f"max({a}, {b})", f"where(x > {level}, {a}, {b})", f"where(t < 0.4, {a}, {b})",
        f"where((x > {level}) & (x < {level} + 0.05), {a}, {b})", f"{a}*(x < {level})", f"c({a})",
        f"exp(-abs({a})/{n})", f"exp(-x/{n})", f"tanh({a})", f"sin({n}*{a})", f"log(1 + ({a})**2)",
        f"floor({a})",
    ]  # fmt: skip
    return str(random.choice(forms))


def random_equation(seed):
    """A drift, a diffusion, keywords for `SDE`, a start, and states in the domain on every scale."""
    random = np.random.default_rng(seed)
    f, g, n = _term(random, random.integers(1, 4)), _term(random, random.integers(0, 3)), _number(random)
    size = str(random.choice([n, f"({n} + abs({g}))", f"where(x > 0.6, {n}, 0.5)", f"({n} + t)"]))
    distances = 10 ** random.uniform(-2, 0.5, 24)
    line, inside = distances * random.choice([-1, 1], 24), random.uniform(0.01, 0.99, 24)
    kinds = [
        (f, size, {}, 1, line),
        (f, size, {}, -1, line),
        (f"{f} - x", g, {"domain": (-np.inf, np.inf)}, 1, line),
        (f"x*{f}", f"x*{size}", {}, 1, distances),
        (f"x*{f}", f"x*{size}", {}, -1, -distances),
        (f"3 + x*{f}", f"sqrt(x)*{size}", {}, 1, distances),
        (f"1 + x*{f}", f"x*{size}", {}, 1, distances),
        (f"{n}/x + {f}", "x**1.5", {}, 1, distances),
        (f"x*(1 - x)*{f}", f"x*(1 - x)*{size}", {"domain": (0, 1)}, 0.5, inside),
        (f"2 - 4*x + x*(1 - x)*{f}", f"sqrt(x*(1 - x))*{size}", {}, 0.5, inside),
        (f, size, {"domain": (-5, 5), "walls": "reflect"}, 1, line),
    ]
    return kinds[random.integers(len(kinds))]
