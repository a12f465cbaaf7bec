"""Estimates that know their own limits, and how one is computed from others."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np

from ..common.statistics import FEW_PATHS, log_slope
from ..common.table import Estimate
from ..studies.errors import Errors
from .outcomes import Outcome, joined

# A run has dozens of tests, and at two standard errors one in forty of the close ones would come out wrong.
_STANDARD_ERRORS = 3
_SLACK = 1 + 1e-9  # a step may miss a bound by rounding
_PADDING = _STANDARD_ERRORS**2 / 2  # Agresti and Coull's z²/2


@dataclass(frozen=True)
class Measurement(Estimate):
    """An `Estimate` that knows its sample, and so can be tested against a range.

    Parameters
    ----------
    value, se, fragile
        As for `Estimate`.
    paths : int, optional
        The size of the sample. With under 100 paths the standard error is itself too uncertain to decide.
    needs : str, optional
        What it lacks, if it can decide nothing. It goes on from "a verdict needs".
    name : str, default "mean"
        What it measures.
    steps : tuple of float, optional
        For a slope, the steps to which it was fitted.

    Examples
    --------
    >>> from sdlib import bundle
    >>> bundle.Measurement(1.02, 0.01, paths=500).between(0.9, 1.1)
    yes: mean 1.02 ± 0.01
    """

    paths: float = math.inf
    needs: str = ""
    name: str = "mean"
    steps: tuple[float, ...] = ()

    def between(self, low: float, high: float) -> Outcome:
        """Tell whether the true value lies between `low` and `high`.

        It cannot tell unless three standard errors on each side lie all inside, or all outside. That margin
        is doubled if the estimate has a heavy tail.
        """
        margin = _STANDARD_ERRORS * self.se * (2 if self.fragile else 1)
        # A NaN is no overflow if the sample is empty, or is known to lack something.
        overflowed = math.isinf(self.value) or math.isinf(self.se)
        overflowed |= math.isnan(self.value) and bool(self.paths) and not self.needs
        least, most = float(self.value) - float(margin), float(self.value) + float(margin)
        answer = None
        if low <= least and most <= high:
            answer = True
        elif most < low or least > high:
            answer = False
        outcome = Outcome(answer, f"{self.name} {self}", "more paths", True, overflowed)
        outcome = outcome.provided(math.isfinite(self.value + self.se), "an estimate that does not overflow")
        outcome = outcome.provided(self.paths >= FEW_PATHS, f"at least {FEW_PATHS} paths")
        return outcome.provided(not self.needs, self.needs)

    def at_least(self, low: float) -> Outcome:
        """Tell whether the true value is at least `low`."""
        return self.between(low, math.inf)

    def at_most(self, high: float) -> Outcome:
        """Tell whether the true value is at most `high`."""
        return self.between(-math.inf, high)

    @np.errstate(all="ignore")
    def __pow__(self, power: float) -> "Measurement":
        """Raise it to a `power`, and carry its error along to first order."""
        se = abs(power) * np.power(self.value, power - 1) * self.se
        return replace(self, value=self.value**power, se=se)

    def __str__(self) -> str:
        return "not measured" if math.isnan(self.value) else super().__str__()


def measured(found: Any, paths: float = math.inf) -> Measurement:
    """Make a measurement of a sample's mean, or of an estimate from the library.

    Parameters
    ----------
    found : array_like or Estimate
        One value for each independent path, or an estimate.
    paths : int, optional
        How many paths are behind an estimate.

    Examples
    --------
    >>> from sdlib import bundle
    >>> bundle.measured([1, 2, 3, 4]).at_least(0)
    cannot tell: mean 2.5 ± 0.65; a verdict needs at least 100 paths
    """
    if not isinstance(found, Estimate):
        paths = np.size(found)
        found = Estimate.mean_of(found if paths else math.nan)
    return Measurement(**{"paths": paths, **vars(found)})


def share(fraction: float, paths: int) -> Measurement:
    """Estimate the chance of an event from the fraction of paths that had it.

    Parameters
    ----------
    fraction : float
        Between 0 and 1.
    paths : int
        The size of the sample.

    Returns
    -------
    Measurement
        Its standard error is that of a sample with a few more paths of each kind. So it is never zero: an
        event that no path had may only be rare.

    Examples
    --------
    >>> from sdlib import bundle
    >>> print(bundle.share(0, 100))
    0 ± 0.02
    """
    padded = (fraction * paths + _PADDING) / (paths + 2 * _PADDING)
    return Measurement(float(fraction), math.sqrt(padded * (1 - padded) / paths), paths=paths, name="share")


def errors(found: Errors, least_paths: int = 0) -> dict[float, Measurement]:
    """Give a scheme's mean-square error at each step. A level that the reference limits decides nothing.

    Parameters
    ----------
    found : Errors
        One scheme's part of a convergence study.
    least_paths : int, default 0
        A smaller sample decides nothing where few of its paths were truncated, since it can have missed the
        error of truncation.

    Examples
    --------
    >>> import sdlib as sd
    >>> from sdlib import bundle
    >>> study = sd.convergence(sd.models.logistic(), "sd", x0=0.5, t1=1, dts=[0.01], seed=0)
    >>> bundle.errors(study["sd"])[0.01].at_most(0.001).answer
    True
    """
    needs = ""
    if found.paths < least_paths:
        needs = f"{math.ceil(least_paths / found.paths)} times as many paths, since few were truncated"
    return {
        dt: Measurement(
            found.mse[i],
            found.mse_se[i],
            found.fragile[i],
            found.paths,
            joined(
                [needs if found.few_truncated[i] else "", "a finer reference" if found.limited[i] else ""]
            ),
        )
        for i, dt in enumerate(found.dts)
    }


@np.errstate(all="ignore")
def ratio(top: Any, bottom: Any) -> Measurement:
    """Divide one measurement by another, or by a number.

    Parameters
    ----------
    top, bottom : Measurement or array_like
        Measurements or samples, which are taken as independent. The `bottom` may also be a number. If it may
        be zero, the ratio decides nothing.

    Examples
    --------
    >>> from sdlib import bundle
    >>> print(bundle.ratio(bundle.Measurement(6, 0.3), bundle.Measurement(2, 0.1)))
    3 ± 0.21
    """
    top = measured(top)
    bottom = Measurement(float(bottom), 0) if isinstance(bottom, Real) else measured(bottom)
    value = np.divide(top.value, bottom.value)
    se = np.hypot(top.se, value * bottom.se) / abs(bottom.value)
    return _derived("ratio", value, se, [top, bottom], _unless_clear_of_zero(bottom))


def power_of_step(means: Mapping[float, Any], finest: float = 0, coarsest: float = math.inf) -> Measurement:
    """Fit the power of the step with which a mean falls: its slope on a log-log plot.

    Parameters
    ----------
    means : dict
        For each step, a measurement or a sample. They are taken as independent, which overstates the standard
        error if they share their noise. A mean that may be zero has no logarithm, and decides nothing.
    finest, coarsest : float, optional
        Only the steps in this range count. Unless those span a factor of ten, the fit is to all steps, and
        decides nothing.

    Examples
    --------
    >>> from sdlib import bundle
    >>> print(bundle.power_of_step({dt: bundle.Measurement(dt**2, dt**2 / 100) for dt in (0.1, 0.01)}))
    2 ± 0.0061
    """
    needs = ""
    if not (steps := _steps_to_fit(means, finest, coarsest)):
        steps, needs = list(means), f"steps in [{finest:g}, {coarsest:g}] that span a factor of ten"
    used = [measured(means[dt]) for dt in steps]
    values, ses = np.array([(mean.value, mean.se) for mean in used]).T
    value, se = log_slope(np.array(steps), values, np.diag(ses**2))
    middle = np.isclose(np.log(steps), np.log(steps).mean())  # a step there has no weight in the fit
    fit = _derived("slope", value, se, used, needs, *map(_unless_clear_of_zero, compress(used, ~middle)))
    return replace(fit, steps=tuple(steps))


def slope(found: Errors, finest: float, coarsest: float, least_paths: int = 0) -> Measurement:
    """Fit the slope of a scheme's mean-square error, which is twice its order.

    Parameters
    ----------
    found, least_paths
        As for `errors`.
    finest, coarsest : float
        As for `power_of_step`.

    Examples
    --------
    >>> import sdlib as sd
    >>> from sdlib import bundle
    >>> study = sd.convergence(sd.models.logistic(), "sd", x0=0.5, t1=1, dts=[0.02, 0.002], seed=0)
    >>> bundle.slope(study["sd"], 0.001, 0.1).between(1.8, 2.2).answer
    True
    """
    if np.sum(~found.limited) > 1 and np.isfinite(found.mse).all() and math.isnan(found.slope):
        return Measurement(math.nan, math.nan, needs="an error above rounding", name="slope")
    fit = power_of_step(errors(found, least_paths), finest, coarsest)
    # The study's own standard error allows for the noise that its levels share.
    used = found._at(np.isin(found.dts, _steps_to_fit(found.dts, finest, coarsest) or found.dts))
    return replace(fit, se=used.slope_se) if fit.value == used.slope else fit


def _steps_to_fit(dts: Iterable[float], finest: float, coarsest: float) -> list[float]:
    """List the steps in a range; none, unless they span a factor of ten."""
    steps = [dt for dt in dts if finest / _SLACK <= dt <= coarsest * _SLACK]
    return steps if steps and max(steps) * _SLACK >= 10 * min(steps) else []


def _unless_clear_of_zero(mean: Measurement) -> str:
    return "enough paths to tell each mean from 0" if abs(mean.value) <= _STANDARD_ERRORS * mean.se else ""


def _derived(name: str, value: float, se: float, parts: Collection[Measurement], *needs: str) -> Measurement:
    """Make a measurement that has the limits of all its `parts`, and `needs` of its own."""
    if any(part.paths and not math.isfinite(part.value) for part in parts):
        se = math.inf  # so that the overflow shows, whatever else the sample lacks
    fragile, paths = any(part.fragile for part in parts), min(part.paths for part in parts)
    return Measurement(value, se, fragile, paths, joined([*needs, *(part.needs for part in parts)]), name)
