"""What the checks share: their answer, and the points at which they look."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from ...common.table import ResultsByName, Table
from ...equations.domain import describe
from ...equations.probe import Domain, samples
from ...equations.problem import Problem
from ...formulas.numeric import evaluate
from ...formulas.operations import number
from ...formulas.symbols import t, t_n, x, x_n

VARIABLES = (t_n, t, x_n, x)


@dataclass(frozen=True)
class Finding:
    """What was found about one hypothesis.

    Attributes
    ----------
    verdict : str
        "holds" if algebra shows it, "not refuted" if a search found no violation, "fails" or "undecided".
    method : str
        "symbolic" or "sampled"; empty if there was nothing to check.
    detail : str
        The reason.
    witness : dict or None
        A point at which it fails.
    """

    verdict: str
    method: str
    detail: str
    witness: dict[str, float] | None = None


@dataclass(frozen=True, repr=False, eq=False)
class Assumptions(ResultsByName[Finding]):
    """The result of `check_assumptions`.

    It maps "Assumption 1", "Assumption 2", "Assumption 3", "(6)" and "(7)" to a `Finding`.

    Attributes
    ----------
    entries : dict
        That mapping.
    region : tuple of float
        The interval of x that was checked.
    """

    region: Domain
    _notes: tuple[str, ...] = ()

    def table(self) -> Table:
        rows = [
            {"condition": name, "verdict": found.verdict, "shown": found.method, "why": found.detail}
            | {"witness": ", ".join(f"{key} = {value:.6g}" for key, value in (found.witness or {}).items())}
            for name, found in self.items()
        ]
        return Table(rows, [f"Checked for x and x_n in {describe(self.region)}.", *self._notes])


def with_scope(finding: Finding, problem: Problem, region: Domain) -> Finding:
    """Make a finding that is "not refuted" say which times and values were searched."""
    if finding.verdict != "not refuted":
        return finding
    scope = f"sampled t in [{problem.t0:g}, {problem.t1:g}] and x in {describe(region)}"
    return replace(finding, detail=f"no violation found for {scope}: {finding.detail}")


def with_values(expression: sp.Expr, values: Mapping[sp.Symbol, Any]) -> sp.Expr:
    """Put numbers in for the parameters: fractions, or floats where a power of a fraction would be slow."""
    numbers = {name: value for name, value in values.items() if isinstance(value, float)}
    return expression.xreplace(
        {name: number(value) if abs(value) <= 1000 else sp.Float(value) for name, value in numbers.items()}
    )


def witness(point: Mapping[sp.Symbol, float], **more: float) -> dict[str, float]:
    return {str(name): float(value) for name, value in (*point.items(), *more.items())}


class Scan:
    """Evaluates a freeze along lines through the region where the conditions are checked."""

    def __init__(self, problem: Problem, region: Domain, freeze: tuple[sp.Expr, ...]) -> None:
        self.problem = problem
        self.region = region
        self.freeze = dict(zip("fg", freeze, strict=False))

    def lines(
        self, formula: sp.Expr, decades: int
    ) -> Iterator[tuple[sp.Symbol, dict[sp.Symbol, np.ndarray]]]:
        """Yield each variable, with rows of points along which only that variable changes.

        The others are held at their two extremes, and at 60 random values.
        """
        lower, upper = self.region
        edges = [point for point in (lower, upper, 0.0) if lower <= point <= upper and np.isfinite(point)]
        space = np.union1d(samples(self.region, decades), edges)
        time = np.linspace(self.problem.t0, self.problem.t1, 65)
        axes = {t_n: time, t: time, x_n: space, x: space}
        random = np.random.default_rng(0)
        used = [variable for variable in VARIABLES if formula.has(variable)]
        for moving in used:
            fixed = {
                other: np.r_[axes[other][[0, -1]], random.choice(axes[other], 60)][:, None] for other in used
            }
            fixed[moving] = axes[moving][None]
            yield moving, dict(zip(used, np.broadcast_arrays(*fixed.values()), strict=True))

    def value(self, formula: sp.Expr, points: Mapping[sp.Symbol, Any], radius: float = np.inf) -> np.ndarray:
        clipped = {x_n: np.clip(points[x_n], -radius, radius)} if x_n in points else {}
        return evaluate(formula, {**self.problem.values, **points, **clipped})

    def steepest(
        self, formula: sp.Expr, moving: sp.Symbol, points: Any, radius: float = np.inf
    ) -> tuple[float, Any, float]:
        """Find the steepest pair of neighbours. Return their slope, one point, and the other's place."""
        values = self.value(formula, points, radius)
        with np.errstate(all="ignore"):
            rise = np.abs(np.diff(values)) - 1e-14 * np.abs(values[:, 1:])  # less what rounding could add
            quotients = np.nan_to_num(rise / np.diff(points[moving]), nan=0, posinf=1e308)
        row, column = np.unravel_index(quotients.argmax(), quotients.shape)
        first = {variable: float(grid[row, column]) for variable, grid in points.items()}
        return float(quotients[row, column]), first, float(points[moving][row, column + 1])
