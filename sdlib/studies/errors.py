"""One scheme's errors in a convergence study, and the orders fitted to them."""

import math
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from ..common.statistics import FEW_PATHS, Z95, log_slope
from ..common.table import Estimate, ShownAsTable, Table, listed
from ..steps.step import Step
from .diagnostics import Diagnostics

ROUNDING = 1e-25  # a squared error this small, relative to the square of what it is an error of, is rounding
_BEND = 0.2  # a local slope that is further from the fitted one changes the order's first decimal
_LIMITED = "the reference's own error is too large"
_WITHIN_ROUNDING = "the error is within rounding"


@dataclass(frozen=True, repr=False, eq=False)
class Errors(ShownAsTable):
    """One scheme's errors in a convergence study. Arrays follow `dts`.

    Attributes
    ----------
    dts : ndarray
        The step sizes.
    mse, mse_se : ndarray
        The square of `error`, which at p = 2 is the mean-square error; and its standard error.
    fragile : ndarray
        Whether a handful of extreme paths dominate `mse`, which makes it and `mse_se` unreliable.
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
    p : float
        The power of the norm.
    reference_error : float
        The distance between the reference and itself at twice its step, which is about its own error. It is 0
        for a reference that is exact on any grid, and for reference_dt="same".
    limited, weak_limited : ndarray
        Whether the reference's own error is too large a part of the strong error, and of the weak error.
    remedy : str
        If a level is limited, the `reference_dt` or the reference to try.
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
    p: float
    reference_error: float
    limited: np.ndarray
    weak_limited: np.ndarray
    remedy: str = ""

    @property
    def error(self) -> np.ndarray:
        """The L^p norm of the paths' errors: at p = 2 their root mean square, and at p = 1 their mean."""
        return np.sqrt(self.mse)

    @property
    def slope(self) -> float:
        """The least-squares slope of log `mse` on log `dts`, over the levels that are not `limited`.

        It is NaN if there are fewer than two, or if an error is rounding or not finite.
        """
        return self._fit(~self.limited)[0]

    @property
    def slope_se(self) -> float:
        """Its standard error, which allows for the noise that the levels share."""
        return self._fit(~self.limited)[1]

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
        """Its 95% interval, for sampling error alone. If the log-log curve bends, `caveats` says so."""
        return _interval(self.order, self.slope_se / 2)

    @property
    def weak_order(self) -> float:
        """The slope of the weak error's size, over the levels that are not `weak_limited`.

        It is NaN if any of those errors is too uncertain to fit. `weak_summary` then fits the other levels.
        """
        return self._weak_fit()[0]

    @property
    def weak_order_ci(self) -> tuple[float, float]:
        """Its 95% interval, for sampling error alone."""
        return _interval(*self._weak_fit())

    def between(self, finest: float | None, coarsest: float | None) -> "Errors":
        """Keep only the steps from `finest` to `coarsest`, and fit the orders to those, with no new run.

        None sets no bound.
        """
        finest = 0 if finest is None else finest
        coarsest = math.inf if coarsest is None else coarsest
        kept = (self.dts >= finest * (1 - 1e-9)) & (self.dts <= coarsest * (1 + 1e-9))
        if kept.sum() < 2:
            raise ValueError(
                f"an order needs two step sizes, but fewer of {listed(self.dts)} lie from "
                f"finest = {finest:g} up to coarsest = {coarsest:g}"
            )
        return self._at(kept)

    def summary(self) -> str:
        """Give the order in words. If a level lost paths or is limited, name it, and fit the others."""
        others = self._trusted()
        remedy = f"; {self.remedy}" if self.limited.any() else ""
        if math.isnan(others.slope):
            return self._why_no_order() + remedy
        order = f"order {_in_words(others.order, others.order_ci)}"
        found = f"strong L^{self.p:g} {order}"
        if self.p == 2:
            found = f"strong {order}, which is half the mean-square error's slope {others.slope:.2f}"
        return found + self._left_out(self._strong_doubts) + remedy

    def weak_summary(self) -> str:
        """Give the weak order in words and name the levels left out of its fit; or say why there is none."""
        doubts = self._weak_doubts
        others = self._at(doubts == "")
        if math.isnan(others.weak_order):
            return self._why_no_weak_order()
        return f"weak order {_in_words(others.weak_order, others.weak_order_ci)}{self._left_out(doubts)}"

    def caveats(self) -> list[str]:
        """List the reasons why the fitted order may not be the scheme's."""
        found = []
        if self.few_truncated.any():
            found.append(
                f"At dt = {listed(self.dts[self.few_truncated])}, fewer than {FEW_PATHS} paths were "
                "truncated. That is too few to measure the error that truncation adds, so the true error and "
                "slope may be worse."
            )
        if self.limited.any():
            found.append(
                f"At dt = {listed(self.dts[self.limited])}, the reference's own error is a large part of "
                "what was measured, so the fitted order does not use it."
            )
        if self._is_bent:
            others = self._trusted()
            slopes = others.local_slopes
            finest = others.between(*np.sort(others.dts)[:2])
            name, slopes = ("slopes", slopes) if self.p == 2 else ("orders", slopes / 2)
            found.append(
                f"No single order fits these errors: the local {name} range from {slopes.min():.2f} to "
                f"{slopes.max():.2f}. The two finest steps give {finest.summary()}."
            )
        return found

    def table(self) -> Table:
        names = ["mean-square error", "local slope"]
        values, ses, fits = self.mse, self.mse_se, np.array([self.local_slopes, self.local_slopes_se])
        if self.p != 2:  # a square would only puzzle there
            names = [self._norm_name, "local order"]
            values, fits = self.error, fits / 2
            ses = np.divide(ses, 2 * values, out=np.zeros_like(ses), where=(values > 0) & (values < math.inf))
        local = [None, *map(Estimate, *fits)]
        rows = [
            {
                "dt": self.dts[i],
                names[0]: Estimate(values[i], ses[i], self.fragile[i]),
                names[1]: local[i],
                "weak error": Estimate(self.weak_error[i], self.weak_error_se[i]),
            }
            | self.diagnostics[i].columns()
            | ({"few truncated": self.few_truncated[i]} if self.step.truncation else {})
            for i in range(len(self.dts))
        ]
        return Table(rows, [self.summary(), self.weak_summary(), *self.caveats()])

    @property
    def _norm_name(self) -> str:
        names = {1.0: "mean absolute error", 2.0: "root-mean-square error"}
        return names.get(self.p, f"L^{self.p:g} error")

    @property
    def _is_bent(self) -> bool:
        others = self._trusted()
        slopes, ses = others._local_fits()
        return bool(np.any(abs(slopes - others.slope) > np.maximum(_BEND, 3 * ses)))

    @property
    def _is_rounding(self) -> bool:
        return bool(np.isfinite(self.sizes[0]) and np.all(self.mse <= ROUNDING * self.sizes[0]))

    def _at(self, kept: np.ndarray) -> "Errors":
        """Keep the levels that a mask picks, along every axis of every array."""
        arrays = {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        parts: Any = {name: array[np.ix_(*[kept] * array.ndim)] for name, array in arrays.items()}
        return replace(self, **parts, diagnostics=list(compress(self.diagnostics, kept)))

    def _trusted(self) -> "Errors":
        return self._at(self._strong_doubts == "")

    def _fit(self, part: slice | np.ndarray) -> tuple[float, float]:
        mse = self.mse * (math.nan if self._is_rounding else 1)
        return log_slope(self.dts[part], mse[part], self.mse_covariance[part][:, part])

    def _local_fits(self) -> np.ndarray:
        return np.reshape([self._fit(slice(i, i + 2)) for i in range(len(self.dts) - 1)], (-1, 2)).T

    def _weak_fit(self) -> tuple[float, float]:
        fitted = self._at(~self.weak_limited)
        if any(fitted._weak_doubts) or len({*np.sign(fitted.weak_error)}) > 1:
            return math.nan, math.nan
        return log_slope(fitted.dts, abs(fitted.weak_error), fitted.weak_covariance)

    @property
    def _strong_doubts(self) -> np.ndarray:
        """For each level, why its error is left out of the order in `summary`; empty if it is not."""
        return np.select([~np.isfinite(self.mse), self.limited], ["paths were lost", _LIMITED], "")

    @property
    def _weak_doubts(self) -> np.ndarray:
        """The same for the weak errors and `weak_summary`."""
        sizes = abs(self.weak_error)
        doubts = {
            "the error is not finite": ~np.isfinite(sizes + self.weak_error_se),
            _WITHIN_ROUNDING: (sizes <= (ROUNDING * self.sizes[1]) ** 0.5) | self._is_rounding,
            "the error is within three standard errors of 0": sizes <= 3 * self.weak_error_se,
            _LIMITED: self.weak_limited,
        }
        return np.select([*doubts.values()], [*doubts], "")

    def _left_out(self, doubts: np.ndarray) -> str:
        parts = [
            f"dt = {listed(self.dts[doubts == why])}, where {why}" for why in dict.fromkeys(doubts) if why
        ]
        return f"; the fit leaves out {', and '.join(parts)}" if parts else ""

    def _why_no_order(self, with_steps: bool = True) -> str:
        return f"no order, as {self._why_no_fit(self._strong_doubts, _WITHIN_ROUNDING, with_steps)}"

    def _why_no_weak_order(self, with_steps: bool = True) -> str:
        reason = self._why_no_fit(self._weak_doubts, "the error changes its sign", with_steps)
        return f"cannot tell the weak order, as {reason}"

    def _why_no_fit(self, doubts: np.ndarray, otherwise: str, with_steps: bool) -> str:
        """Say why no order was fitted. If two levels or more have no doubt, the reason is `otherwise`."""
        doubted = doubts != ""
        if np.sum(~doubted) > 1:
            return otherwise
        if not doubted.any():
            return "there is only one step size"
        steps = "every step size" if doubted.all() else "too many of the step sizes"
        if with_steps:
            steps += f" (dt = {listed(self.dts[doubted])})"
        return f"{' or '.join(dict.fromkeys(doubts[doubted]))} at {steps}"


def _in_words(order: float, interval: tuple[float, float]) -> str:
    return "{:.2f} (95% interval {:.2f} to {:.2f}, for sampling error only)".format(order, *interval)


def _interval(value: float, se: float) -> tuple[float, float]:
    return value - Z95 * se, value + Z95 * se
