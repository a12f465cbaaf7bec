"""Reads from a formula where it switches and where it may have a narrow feature, along t or along x.

No grid is fine enough to find every pulse. But a pulse is made of parts that are easy to find: it sits
where a condition changes, at a knot of a curve, or where the argument of a function is zero or turns round.
So we go through the formula from the inside out, and add those places to the grid as we find them.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from ..formulas.algebra import cached, derivative
from ..formulas.curves import curve, data_of
from ..formulas.numeric import evaluate, narrow_brackets

_SWITCHING = (sp.Rel, sp.Abs, sp.sign, sp.Min, sp.Max, sp.floor, sp.ceiling, curve)
_PERIODIC = (sp.sin, sp.cos, sp.tan)
# Both are arbitrary. A scan is refined until no part changes by this share of its range between neighbours.
_LARGEST_CHANGE = 0.1
_LARGEST_SCAN = 2**18


class Landmarks(NamedTuple):
    points: np.ndarray  # the grid that was given, with both sides of every landmark
    switches: np.ndarray  # where the formula may have a kink or a jump
    complete: bool  # False if there were too many to list


class _Trigger(NamedTuple):
    """A formula may change quickly where `argument` passes zero or, with a `node`, one of that node's levels.

    The levels are a curve's knots, the integers for floor and ceiling, and quarter turns for a periodic
    function.
    """

    argument: sp.Expr
    node: sp.Expr | None
    is_switch: bool


class Axis:
    """Formulas as functions of one variable, with the other symbols held at `values`."""

    def __init__(self, variable: sp.Symbol, values: Mapping[sp.Symbol, Any]) -> None:
        self.variable = variable
        self.values = values

    def __call__(self, formula: sp.Expr, points: np.ndarray) -> np.ndarray:
        return evaluate(formula, {**self.values, self.variable: points})

    def landmarks(self, formula: sp.Basic, points: np.ndarray, most: int) -> Landmarks:
        """Find a formula's landmarks between the increasing `points`, up to `most` for each of its parts."""
        switches = [np.zeros(0)]
        complete = True
        for trigger in triggers(formula, self.variable):
            left, right, all_found = self._crossings(trigger, points, most)
            points = np.union1d(points, np.r_[left, right]) if left.size else points
            complete &= all_found
            if trigger.is_switch:
                switches.append(right)
        return Landmarks(points, np.unique(np.concatenate(switches)), complete)

    def refined(self, formula: sp.Basic, points: np.ndarray, resolution: float) -> np.ndarray:
        """Halve the gaps between `points` until no part of the formula changes much between neighbours."""
        for part in parts(formula, self.variable):
            if isinstance(part, curve) and part.args[1] == self.variable:
                continue  # its knots are in the scan already
            while len(points) < _LARGEST_SCAN and np.isfinite(heights := self(part, points)).all():
                steep = np.abs(np.diff(heights)) > _LARGEST_CHANGE * variation(heights)
                cells = np.flatnonzero(steep & (np.diff(points) > resolution))
                if not cells.size:
                    break
                points = np.insert(points, cells + 1, points[cells] / 2 + points[cells + 1] / 2)
        return points

    def _crossings(
        self, trigger: _Trigger, points: np.ndarray, most: int
    ) -> tuple[np.ndarray, np.ndarray, bool]:
        """Bracket each crossing of a level. Return the left and right ends, and whether all were found."""

        def count(places: np.ndarray) -> np.ndarray:
            return self._levels_below(trigger.node, self(trigger.argument, places))

        counts = count(points)
        with np.errstate(invalid="ignore"):
            passed = np.abs(np.diff(counts))
        cells = np.flatnonzero(passed > 0)
        # If there are too many crossings, leave out the cells that hold the most.
        cells = cells[np.argsort(passed[cells], kind="stable")]
        taken = cells[np.cumsum(passed[cells]) <= most]
        repeats = passed[taken].astype(int)
        cell = taken.repeat(repeats)  # one bracket for each level that is passed in a cell
        nth = np.arange(len(cell)) - (np.cumsum(repeats) - repeats).repeat(repeats)
        left, right = narrow_brackets(
            lambda middle: np.abs(count(middle) - counts[cell]) > nth, points[cell], points[cell + 1]
        )
        return left, right, len(taken) == len(cells)

    def _levels_below(self, node: sp.Expr | None, z: np.ndarray) -> np.ndarray:
        """Count the node's levels below z, up to a constant. The count is NaN where z is."""
        if node is None:
            return np.heaviside(z, 1)
        if isinstance(node, curve):
            return data_of(node.args[0], self.values).knots_below(z)
        return np.floor(z / (math.pi / 2) if isinstance(node, _PERIODIC) else z)


def variation(heights: np.ndarray) -> float:
    """Return the range of some values, but no less than their rounding error could make it."""
    return float(max(heights.max() / 2 - heights.min() / 2, 1e-9 * np.abs(heights).max()) * 2)


@cached
def parts(formula: sp.Basic, variable: sp.Symbol) -> list[sp.Expr]:
    """List the subexpressions that depend on the variable and are numbers, the inner ones first."""
    return [node for node in _nodes(formula, variable) if isinstance(node, sp.Expr)]


@cached
def triggers(formula: sp.Basic, variable: sp.Symbol) -> list[_Trigger]:
    """List a formula's triggers. Sums and products of positive powers have none."""
    found = (trigger for node in _nodes(formula, variable) for trigger in _triggers_of(node, variable))
    return [trigger for trigger in dict.fromkeys(found) if trigger.argument.has(variable)]


def _nodes(formula: sp.Basic, variable: sp.Symbol) -> list[sp.Basic]:
    return [
        node for node in dict.fromkeys(sp.postorder_traversal(formula)) if node.args and node.has(variable)
    ]


def _triggers_of(node: sp.Basic, variable: sp.Symbol) -> Iterator[_Trigger]:
    if isinstance(node, sp.Rel | sp.Min | sp.Max):
        arguments = [first - second for first, second in itertools.combinations(node.args, 2)]
    elif isinstance(node, sp.Pow):
        plain = node.exp.is_positive or node.base == variable and node.exp.is_Symbol
        arguments = [] if plain and not node.exp.has(variable) else node.args
    elif isinstance(node, sp.Function) and not isinstance(node, sp.Piecewise):
        arguments = node.args
    else:
        return
    has_levels = isinstance(node, (*_PERIODIC, sp.floor, sp.ceiling, curve))
    for argument in arguments:
        # An argument can touch a level without crossing it, but only at a turning point.
        if not argument.has(*_SWITCHING):
            yield _Trigger(derivative(argument, variable), None, False)
        yield _Trigger(argument, node if has_levels else None, isinstance(node, _SWITCHING))
