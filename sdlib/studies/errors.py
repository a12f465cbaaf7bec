"""The results of a convergence study: each scheme's errors, and the orders fitted to them."""

from dataclasses import dataclass

import numpy as np

from ..common.statistics import FEW_PATHS, Z95
from ..common.table import Estimate, ResultsByName, ShownAsTable, Table, listed
from ..steps.step import Step
from .diagnostics import Diagnostics, warning_notes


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
    slope, slope_se : float
        The least-squares slope of log `mse` on log `dts`, and its standard error, which allows for the noise
        that levels share. The strong order is half the slope.
    local_slopes, local_slopes_se : ndarray
        The same between neighbouring levels. They differ where the error is no power law.
    weak_error, weak_error_se : ndarray
        The mean at `t1` less the reference's, and its standard error.
    step : Step
        The scheme that ran, with its formula and why it was chosen.
    diagnostics : list of Diagnostics
        One for each step size.
    few_truncated : ndarray
        Whether under 100 paths passed the truncation radius, too few to show the error that truncation makes.
    paths : int
        How many were run.
    """

    dts: np.ndarray
    mse: np.ndarray
    mse_se: np.ndarray
    fragile: np.ndarray
    slope: float
    slope_se: float
    local_slopes: np.ndarray
    local_slopes_se: np.ndarray
    weak_error: np.ndarray
    weak_error_se: np.ndarray
    step: Step
    diagnostics: list[Diagnostics]
    few_truncated: np.ndarray
    paths: int

    @property
    def order(self) -> float:
        """The strong order: half the slope."""
        return self.slope / 2

    @property
    def order_ci(self) -> tuple[float, float]:
        """Its 95% interval, for sampling error alone: it does not cover a bend in the curve."""
        return (self.slope - Z95 * self.slope_se) / 2, (self.slope + Z95 * self.slope_se) / 2

    def summary(self) -> str:
        """Give the slope and the order in words."""
        low, high = self.order_ci
        interval = f"95% interval {low:.2f} to {high:.2f}, for sampling error only"
        return f"slope {self.slope:.2f}, order {self.order:.2f} ({interval})"

    def caveats(self) -> list[str]:
        if not self.few_truncated.any():
            return []
        return [
            f"At dt = {listed(self.dts[self.few_truncated])}, fewer than {FEW_PATHS} paths were truncated: "
            "too few to show the error that truncation makes, so the true error and slope may be worse."
        ]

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
        return Table(rows, [self.summary(), *self.caveats()])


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
            " ".join([f"{label} ({errors.step.name}): {errors.summary()}.", *errors.caveats()])
            for label, errors in self.items()
        ]
        return Table(rows, [*orders, settings, *warning_notes(self.warnings)])
