"""Assumptions 1 and 2: how steep the freeze may be."""

import itertools

import numpy as np
import sympy as sp

from ...formulas.algebra import derivative, try_sympy
from ...steps.truncation import Truncation
from .scan import VARIABLES, Finding, Scan, with_values, witness

_STEPS = (1e-3, 1e-6, 1e-9, 1e-12, 1.0)
_LIPSCHITZ_FUNCTIONS = (
    sp.Add, sp.Mul, sp.Abs, sp.Min, sp.Max, sp.exp, sp.sin, sp.cos, sp.atan, sp.sinh, sp.cosh, sp.tanh,
    sp.erf,
)  # fmt: skip


def _is_lipschitz_form(node: sp.Expr) -> bool:
    """Tell whether an expression is built only from locally Lipschitz functions."""
    if node.is_number or node.is_Symbol:
        return True
    if node.is_Pow:
        smooth = (node.exp.is_Integer and node.exp > 0) or node.base.is_positive
        return bool(smooth) and all(map(_is_lipschitz_form, node.args))
    return node.func in _LIPSCHITZ_FUNCTIONS and all(map(_is_lipschitz_form, node.args))


def locally_lipschitz(scan: Scan) -> Finding:
    """Check Assumption 1: on each bounded set, f and g have bounded slopes in all four variables."""
    parts = (with_values(part, scan.problem.values) for part in scan.freeze.values())
    if all(try_sympy(_is_lipschitz_form, part) for part in parts):
        return Finding("holds", "symbolic", "f and g are built from locally Lipschitz functions")
    for name, formula in scan.freeze.items():
        for moving, points in scan.lines(formula, 1):
            slopes = []
            for _ in range(7):  # zoom in on the steepest place; a finite slope settles
                slope, first, second = scan.steepest(formula, moving, points)
                slopes.append(slope)
                points = {variable: np.full((1, 17), value) for variable, value in first.items()}
                points[moving] = np.linspace(first[moving], second, 17)[None]
            if slopes[-1] > 1e300 or slopes[-1] > 1.05 * slopes[-2] > 1.05**2 * slopes[-3] > 0:
                detail = f"the slope of {name} in {moving} grows without bound near the witness"
                return Finding("fails", "sampled", detail, witness(first, **{f"other {moving}": second}))
    return Finding("not refuted", "sampled", "the slopes of f and g stay bounded where they are steepest")


def lipschitz_once_truncated(scan: Scan, truncation: Truncation, h_finding: Finding) -> Finding:
    """Check Assumption 2: with x_n truncated, no slope of f or g exceeds h(dt)."""
    parts = scan.freeze.values()
    plain = parts if all(map(_is_lipschitz_form, parts)) else ()
    slopes = [
        with_values(derivative(part, name), scan.problem.values) for part in plain for name in VARIABLES
    ]
    linear = slopes and all(slope.is_number for slope in slopes)
    if linear and max(map(abs, slopes)) <= truncation.h_at(1) and h_finding.verdict == "holds":
        return Finding("holds", "symbolic", "f and g are linear, with slopes of at most h(1)")
    found = Finding("not refuted", "sampled", "no slope of the truncated f or g exceeds h(dt)")
    for decades, step in itertools.product((2, 6), _STEPS):
        try:
            radius = truncation.radius(step)
            bound = float(truncation.h_at(step))
        except ValueError as no_radius:
            found = Finding("undecided", "sampled", str(no_radius))
            continue
        for name, formula in scan.freeze.items():
            for moving, points in scan.lines(formula, decades):
                slope, first, second = scan.steepest(formula, moving, points, radius)
                if slope > bound * (1 + 1e-6):
                    detail = f"the truncated {name} has slope {slope:.3g} in {moving}, "
                    detail += f"above h(dt) = {bound:.3g}"
                    place = witness(first, **{f"other {moving}": second}, dt=step)
                    return Finding("fails", "sampled", detail, place)
    return found
