"""The results of a convergence study: each scheme's errors, and the orders fitted to them."""

import math
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from ..common import latex
from ..common.statistics import FEW_PATHS, Z95, log_slope
from ..common.table import Estimate, ResultsByName, ShownAsTable, Table, listed
from ..steps.step import Step
from .diagnostics import Diagnostics, warning_notes

_ROUNDING = 1e-25  # a squared error this small, relative to the square of what it is an error of, is rounding
_BEND = 0.2  # a local slope that is further from the fitted one changes the order's first decimal


@dataclass(frozen=True, repr=False, eq=False)
class Errors(ShownAsTable):
    """One scheme's errors in a convergence study. Arrays follow `dts`.

    Attributes
    ----------
    dts : ndarray
        The step sizes.
    mse, mse_se : ndarray
        The mean-square error, and its standard error.
    fragile : ndarray
        Whether a few paths carry it.
    weak_error, weak_error_se : ndarray
        The mean of the payoff at `t1` less the reference's, and its standard error.
    step : Step
        The scheme that ran, with its formula and why it was chosen.
    diagnostics : list of Diagnostics
        One for each step size.
    few_truncated : ndarray
        Whether under 100 paths passed the truncation radius, too few to show the error that truncation makes.
    paths : int
        How many were run.
    mse_covariance, weak_covariance : ndarray
        Of the estimates at any two steps, which share their noise.
    sizes : pair of float
        The mean squares of the reference's largest value and of its payoff. They tell an error from rounding.
    """

    dts: np.ndarray
    mse: np.ndarray
    mse_se: np.ndarray
    fragile: np.ndarray
    weak_error: np.ndarray
    weak_error_se: np.ndarray
    step: Step
    diagnostics: list[Diagnostics]
    few_truncated: np.ndarray
    paths: int
    mse_covariance: np.ndarray
    weak_covariance: np.ndarray
    sizes: tuple[float, float]

    @property
    def slope(self) -> float:
        """The least-squares slope of log `mse` on log `dts`. NaN if an error is rounding or not finite."""
        return self._fit()[0]

    @property
    def slope_se(self) -> float:
        """Its standard error, which allows for the noise that the levels share."""
        return self._fit()[1]

    @property
    def local_slopes(self) -> np.ndarray:
        """The slopes between neighbouring levels. They differ where the error is no power law."""
        return self._local_fits()[0]

    @property
    def local_slopes_se(self) -> np.ndarray:
        """Their standard errors."""
        return self._local_fits()[1]

    @property
    def order(self) -> float:
        """The strong order: half the slope."""
        return self.slope / 2

    @property
    def order_ci(self) -> tuple[float, float]:
        """Its 95% interval, for sampling error alone. It does not cover a bend; `caveats` tells of that."""
        return _interval(self.order, self.slope_se / 2)

    @property
    def weak_order(self) -> float:
        """The slope of the weak error's size. NaN if the study cannot tell; `weak_summary` says why."""
        return self._weak_fit()[0]

    @property
    def weak_order_ci(self) -> tuple[float, float]:
        """Its 95% interval, for sampling error alone."""
        return _interval(*self._weak_fit())

    def between(self, finest: float, coarsest: float) -> "Errors":
        """Keep only the steps from `finest` to `coarsest`, and fit the orders to those, with no new run."""
        kept = (self.dts >= finest * (1 - 1e-9)) & (self.dts <= coarsest * (1 + 1e-9))
        if kept.sum() < 2:
            raise ValueError(
                f"an order takes two steps, but fewer of {listed(self.dts)} lie from finest = {finest:g} "
                f"up to coarsest = {coarsest:g}"
            )
        return self._at(kept)

    def summary(self) -> str:
        """Give the slope and the order in words. If a level lost paths, name it, and fit the others."""
        others = self._finite()
        found = f"slope {others.slope:.2f}, order {_in_words(others.order, others.order_ci)}"
        if math.isnan(others.slope):
            found = "no order, which takes two steps with a finite error above rounding"
        if lost := listed(self.dts[~np.isfinite(self.mse)]):
            found += f"; that leaves out dt = {lost}, where paths were lost"
        return found

    def weak_summary(self) -> str:
        """Give the weak order in words, or say why the study cannot tell it."""
        if doubt := self._weak_doubt():
            return f"cannot tell the weak order, as {doubt}"
        return f"weak order {_in_words(self.weak_order, self.weak_order_ci)}"

    def caveats(self) -> list[str]:
        """List the reasons why the fitted order may not be the scheme's."""
        found = []
        if self.few_truncated.any():
            found.append(
                f"At dt = {listed(self.dts[self.few_truncated])}, fewer than {FEW_PATHS} paths were "
                "truncated: too few to show the error that truncation makes, so the true error and slope may "
                "be worse."
            )
        others = self._finite()
        slopes, ses = others._local_fits()
        if np.any(abs(slopes - others.slope) > np.maximum(_BEND, 3 * ses)):
            finest = others.between(*np.sort(others.dts)[:2])
            found.append(
                f"The error is no power of the step: its local slopes range from {slopes.min():.2f} to "
                f"{slopes.max():.2f}. The two finest steps give {finest.summary()}."
            )
        return found

    def table(self) -> Table:
        slopes = [None, *map(Estimate, self.local_slopes, self.local_slopes_se)]
        rows = [
            {
                "dt": self.dts[i],
                "mean-square error": Estimate(self.mse[i], self.mse_se[i], self.fragile[i]),
                "local slope": slopes[i],
                "weak error": Estimate(self.weak_error[i], self.weak_error_se[i]),
            }
            | self.diagnostics[i].columns()
            | ({"few truncated": self.few_truncated[i]} if self.step.truncation else {})
            for i in range(len(self.dts))
        ]
        return Table(rows, [self.summary(), self.weak_summary(), *self.caveats()])

    @property
    def _is_rounding(self) -> bool:
        return bool(np.isfinite(self.sizes[0]) and np.all(self.mse <= _ROUNDING * self.sizes[0]))

    def _at(self, kept: np.ndarray) -> "Errors":
        """Keep the levels that a mask picks, along every axis of every array."""
        arrays = {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        parts: Any = {name: array[np.ix_(*[kept] * array.ndim)] for name, array in arrays.items()}
        return replace(self, **parts, diagnostics=list(compress(self.diagnostics, kept)))

    def _finite(self) -> "Errors":
        return self._at(np.isfinite(self.mse))

    def _fit(self, part: slice = slice(None)) -> tuple[float, float]:
        mse = self.mse * (math.nan if self._is_rounding else 1)
        return log_slope(self.dts[part], mse[part], self.mse_covariance[part, part])

    def _local_fits(self) -> np.ndarray:
        return np.reshape([self._fit(slice(i, i + 2)) for i in range(len(self.dts) - 1)], (-1, 2)).T

    def _weak_fit(self) -> tuple[float, float]:
        sizes = abs(self.weak_error) * (math.nan if self._weak_doubt() else 1)
        return log_slope(self.dts, sizes, self.weak_covariance)

    def _weak_doubt(self) -> str:
        """Say why no power of the step can be fitted to the weak errors; empty if one can."""
        errors = self.weak_error
        doubts = {
            "the error is not finite": ~np.isfinite(errors + self.weak_error_se),
            "the error is within rounding": (abs(errors) <= (_ROUNDING * self.sizes[1]) ** 0.5)
            | self._is_rounding,
            "the error is within three standard errors of 0": abs(errors) <= 3 * self.weak_error_se,
            "the error changes its sign": np.sign(errors) != np.sign(errors[0]),
            "there is only the one step": np.full(len(errors), len(errors) == 1),
        }
        return next((f"{why} at dt = {listed(self.dts[at])}" for why, at in doubts.items() if at.any()), "")


@dataclass(frozen=True, repr=False, eq=False)
class Convergence(ResultsByName[Errors]):
    """The result of `convergence`: a mapping from each scheme's label to its `Errors`.

    Attributes
    ----------
    entries : dict
        That mapping.
    dts : ndarray
        The step sizes.
    norm : str
        "sup" or "final".
    reference : Step
        What the schemes were compared with.
    reference_dt : float or "same"
        Its step.
    paths : int
        How many were run.
    seed : int
        The seed that repeats this result.
    warnings : list of str
        The reasons to doubt the result; empty if there is none.
    """

    dts: np.ndarray
    norm: str
    reference: Step
    reference_dt: float | str
    paths: int
    seed: int
    warnings: list[str]

    def table(self) -> Table:
        rows = [{"scheme": label} | row for label, errors in self.items() for row in errors.table().rows]
        where = "the same step" if self.reference_dt == "same" else f"dt = {self.reference_dt:g}"
        settings = f"Against {self.reference.name} at {where}; "
        settings += f"{self.norm} norm, {self.paths:,} paths, seed {self.seed}."
        orders = [
            " ".join(
                [
                    f"{label} ({errors.step.name}): {errors.summary()}; {errors.weak_summary()}.",
                    *errors.caveats(),
                ]
            )
            for label, errors in self.items()
        ]
        return Table(rows, [*orders, settings, *warning_notes(self.warnings)])

    def between(self, finest: float, coarsest: float) -> "Convergence":
        """Keep only the steps from `finest` to `coarsest`, as `Errors.between` does. All warnings stay."""
        entries = {label: errors.between(finest, coarsest) for label, errors in self.items()}
        return replace(self, entries=entries, dts=next(iter(entries.values())).dts)

    def to_latex(self) -> str:
        """Give a booktabs table of each scheme's root-mean-square errors, and its local and fitted orders.

        A fitted order has one standard error. The study's notes follow as comments; read them.
        """
        columns = [[r"$\Delta$", *map(latex.step, self.dts)]]
        heads, strong, weak = [""], ["fitted order"], ["weak order"]
        for label, errors in self.items():
            columns += [
                ["RMS error", *(latex.number(f"{mse**0.5:.2e}") for mse in errors.mse)],
                ["order", "", *(latex.number(f"{slope / 2:.2f}") for slope in errors.local_slopes)],
            ]
            heads.append(latex.wide(latex.text(label)))
            for row, fit in ((strong, np.divide(errors._finite()._fit(), 2)), (weak, errors._weak_fit())):
                row.append(latex.wide(latex.number(str(Estimate(*fit)))))
        header, *body = zip(*columns, strict=True)
        return latex.tabular([[heads, header], body, [strong, weak]], self.table().notes)


def _in_words(order: float, interval: tuple[float, float]) -> str:
    return "{:.2f} (95% interval {:.2f} to {:.2f}, for sampling error only)".format(order, *interval)


def _interval(value: float, se: float) -> tuple[float, float]:
    return value - Z95 * se, value + Z95 * se
