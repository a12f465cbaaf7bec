"""Estimates and outcomes for verdicts. An outcome is True, False, or None for "cannot tell"."""

import math
from collections.abc import Iterable

import numpy as np

from ..common.statistics import log_slope
from ..common.table import Estimate
from ..studies.convergence import Errors

_SLACK = 1 + 1e-9  # a step may miss a bound by rounding
_PADDING = 4.5  # Agresti and Coull's z²/2, for an interval of z = 3 standard errors


def share(fraction: float, paths: int) -> Estimate:
    """Estimate the chance of an event from the fraction of paths that had it.

    Parameters
    ----------
    fraction : float
        Between 0 and 1.
    paths : int
        The size of the sample.

    Returns
    -------
    Estimate
        Its standard error is that of a sample with a few more paths of each kind. So it is never zero: an
        event that no path had may only be rare.

    Examples
    --------
    >>> from sdlib import bundle
    >>> print(bundle.share(0, 100))
    0 ± 0.02
    """
    padded = (fraction * paths + _PADDING) / (paths + 2 * _PADDING)
    return Estimate(float(fraction), math.sqrt(padded * (1 - padded) / paths))


def all_of(outcomes: Iterable[bool | None]) -> bool | None:
    """Tell whether all of several tests came out true.

    Parameters
    ----------
    outcomes : iterable of bool or None
        None stands for a test that could not tell.

    Returns
    -------
    bool or None
        False if any is false. Otherwise None if any could not tell, or if there are none.

    Examples
    --------
    >>> from sdlib import bundle
    >>> [bundle.all_of([True, other]) for other in (True, None, False)]
    [True, None, False]
    """
    seen = set(outcomes)
    if False in seen:
        return False
    return True if seen == {True} else None


def slope_between(errors: Errors, finest: float, coarsest: float) -> Estimate:
    """Fit the slope of the errors to the steps in a range, as `Report.slope` describes."""
    inside = (errors.dts * _SLACK >= finest) & (errors.dts <= coarsest * _SLACK)
    steps = errors.dts[inside]
    if not steps.size or steps.max() * _SLACK < 10 * steps.min():
        return Estimate(errors.slope, math.inf)
    value = errors.slope
    se = errors.slope_se
    if not inside.all():  # this takes the steps as independent, which overstates the standard error
        value, se = log_slope(steps, errors.mse[inside], np.diag(errors.mse_se[inside] ** 2))
    return Estimate(value, se, bool(errors.fragile[inside].any()))
