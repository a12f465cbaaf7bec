"""Plots of results. They never simulate. Each draws into `ax`, or into a new figure, and returns the axes."""

import contextlib
import textwrap
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..common.checks import excerpt
from ..common.table import Estimate
from ..studies.errors import Errors
from ..studies.first_passage import FirstPassage
from ..studies.moments import Moments
from ..studies.simulate import Run
from .style import UNCERTAINTY, distinct_looks, estimates, laid_out, legend, nth, plain, slope_guide

_PATHS_BY_DEFAULT = 10


def _new_axes() -> Axes:
    import matplotlib.pyplot as plt

    return laid_out(plt.figure())[1]


def _finished(ax: Axes, own_figure: bool, **labels: str) -> Axes:
    ax.set(**labels)
    if own_figure:
        legend(ax.figure)
    return ax


def _chosen(run: Run, which: Any) -> np.ndarray:
    count = len(run.x)
    with contextlib.suppress(IndexError, TypeError, ValueError):
        numbers = np.atleast_1d(np.arange(count)[which])
        if numbers.ndim == 1 and numbers.size:
            return run.x[numbers]
    raise ValueError(
        f"which={excerpt(which)} is not a choice among this run's paths, which are numbered from 0 to "
        f"{count - 1}; give one such number, a list of them, or a slice, as in which=slice({count}) for all"
    )


def paths(runs: Run | Mapping[str, Run], ax: Axes | None = None, *, which: Any = None) -> Axes:
    """Plot sample paths.

    Parameters
    ----------
    runs : Run or dict of Run
        One result of `simulate`, or several by label.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure, which gets a legend.
    which : int, list of int or slice, optional
        The paths to show, numbered from 0. By default the first ten, with a remark if there are more.
        `slice(None)` shows all.

    Returns
    -------
    matplotlib.axes.Axes
        What it drew in.

    Examples
    --------
    >>> import sdlib as sd
    >>> figure, ax = sd.plots.panels()
    >>> run = sd.simulate(sd.SDE(0, 1), x0=0, t1=1, dt=0.01, paths=3, seed=0)
    >>> len(sd.plots.paths(run, ax).lines)
    3
    """
    by_label = runs if isinstance(runs, Mapping) else {runs.step.name: runs}
    wanted = slice(_PATHS_BY_DEFAULT) if which is None else which
    values = [_chosen(run, wanted) for run in by_label.values()]
    axes = ax or _new_axes()
    styles = distinct_looks(axes, by_label)
    for (label, run), chosen in zip(by_label.items(), values, strict=True):
        style: dict[str, Any] = styles[label] | {"linewidth": 1.3 if len(chosen) == 1 else 0.8}
        if len(run.t) > 40 or len(chosen) > 1:
            style["marker"] = ""
        if not isinstance(runs, Mapping):
            style |= {"color": None, "linestyle": "-"}
        for line in axes.plot(run.t, chosen.T, **style)[1:]:
            line.set_label(None)
    if which is None and any(len(run.x) > _PATHS_BY_DEFAULT for run in by_label.values()):
        # Along the right edge, the remark covers no path, title or label.
        remark = f"first {_PATHS_BY_DEFAULT} paths only"
        axes.text(1.01, 0.5, remark, transform=axes.transAxes, rotation=90, va="center", fontsize=8)
    return _finished(axes, ax is None, xlabel="t", ylabel="x")


def moments(result: Moments, ax: Axes | None = None) -> Axes:
    """Plot the p-th root of each moment along time, with bands of two standard errors.

    Crosses mark the estimates that a handful of extreme paths dominate.

    Parameters
    ----------
    result : Moments
        From `moments`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure, which gets a legend.

    Returns
    -------
    matplotlib.axes.Axes
        What it drew in.

    Examples
    --------
    >>> import sdlib as sd
    >>> figure, ax = sd.plots.panels()
    >>> found = sd.moments(sd.SDE(0, 1), x0=0, t1=1, dt=0.1, seed=0)
    >>> sd.plots.moments(found, ax).get_xlabel()
    't'
    """
    axes = ax or _new_axes()
    for index, power in enumerate(result.p):
        with np.errstate(all="ignore"):
            bands = (np.maximum(result.value[index] + k * result.se[index], 0) for k in (-2, 0, 2))
            low, middle, high = (band ** (1 / power) for band in bands)
        style: dict[str, Any] = nth(index, f"p = {power:g}") | {"marker": ""}
        axes.plot(result.t, middle, **style)
        axes.fill_between(result.t, low, high, color=style["color"], alpha=0.25, linewidth=0, gid=UNCERTAINTY)
        if (few := result.fragile[index]).any():
            axes.plot(result.t[few], middle[few], "kx", markersize=3, label="heavy tail")
    return _finished(axes, ax is None, xlabel="t", ylabel=r"$(\mathrm{E}\,|x_t|^p)^{1/p}$")


def first_passage(result: FirstPassage, ax: Axes | None = None, *, bins: int = 60) -> Axes:
    """Plot the density of the time at each barrier, with bands of two standard errors.

    A curve's area is its barrier's share of the paths.

    Parameters
    ----------
    result : FirstPassage
        From `first_passage`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure, which gets a legend.
    bins : int, default 60
        Of the histogram.

    Returns
    -------
    matplotlib.axes.Axes
        What it drew in.

    Examples
    --------
    >>> import sdlib as sd
    >>> figure, ax = sd.plots.panels()
    >>> hit = sd.first_passage(sd.SDE(1, 1), x0=0, t1=50, dt=0.1, upper=1, seed=0)
    >>> sd.plots.first_passage(hit, ax).get_ylabel()
    'density'
    """
    axes = ax or _new_axes()
    arrived = result.time[result.side != 0]
    # Leave out the thin tail, unless the horizon cuts it off anyway.
    last = np.quantile(arrived, 0.995) if np.mean(result.side == 0) < 0.005 else result.t1
    edges = np.linspace(result.t0, max(last, result.t0 + result.dt), bins + 1)
    for side in result.sides:
        counts = np.histogram(result.time[result.side == side], edges)[0]
        unit = len(result.time) * np.diff(edges)
        name = "upper" if side > 0 else "lower"
        share = np.mean(result.side == side)
        style = nth(int(side > 0), f"{name} barrier: {share:.1%} of paths")
        line = {key: style[key] for key in ("label", "color", "linestyle")}
        axes.stairs(counts / unit, edges, baseline=None, **line)
        low, high = ((counts + k * np.sqrt(counts)).clip(0) / unit for k in (-2, 2))
        axes.stairs(high, edges, baseline=low, fill=True, color=style["color"], alpha=0.2, gid=UNCERTAINTY)
    if waiting := np.mean(result.side == 0):
        axes.set_title(f"{waiting:.2%} of paths reached no barrier by t = {result.t1:g}")
    return _finished(axes, ax is None, xlabel="time of first passage", ylabel="density")


def convergence(
    study: Mapping[str, Errors] | Errors,
    ax: Axes | None = None,
    *,
    slopes: tuple[float, ...] = (1, 2),
    rms: bool = False,
) -> Axes:
    """Plot mean-square errors against the step, with bars of two standard errors.

    An error that is not finite cannot be drawn; a note in the panel names the schemes that have one. Crosses
    mark the levels that the reference limits.

    Parameters
    ----------
    study : Convergence, Errors or dict of Errors
        From `convergence`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure, which gets a legend.
    slopes : tuple of float, default (1, 2)
        Of the guides, as slopes of the mean-square error, which are twice the order. Each is drawn under the
        curve whose slope is nearest to it.
    rms : bool, default False
        Whether to draw the root of the mean-square error, which for another `p` is the L^p error. The guides
        are then named by their order.

    Returns
    -------
    matplotlib.axes.Axes
        What it drew in.

    Examples
    --------
    >>> import sdlib as sd
    >>> figure, ax = sd.plots.panels()
    >>> study = sd.convergence(sd.models.logistic(), x0=0.5, t1=1, dts=[0.02, 0.01], seed=0)
    >>> sd.plots.convergence(study, ax).get_yscale()
    'log'
    """
    axes = ax or _new_axes()
    study = {study.step.name: study} if isinstance(study, Errors) else study
    drawn = [errors for errors in study.values() if np.any((errors.mse > 0) & (errors.mse < np.inf))]
    axes.set(xscale="log", yscale="log" if drawn else "linear")
    power = 0.5 if rms else 1
    styles = distinct_looks(axes, study)
    for label, errors in study.items():
        mse = np.where((errors.mse > 0) & (errors.mse < np.inf), errors.mse, np.nan)
        ses = power * mse ** (power - 1) * errors.mse_se
        estimates(axes, errors.dts, map(Estimate, mse**power, ses), **styles[label])
        if (limited := errors.limited).any():
            axes.plot(
                errors.dts[limited], mse[limited] ** power, "kx", ms=9, label="limited by the reference"
            )
    fitted = [errors for errors in drawn if np.isfinite(errors.slope)]
    # Each guide lies just under the curve with the nearest slope. The steepest comes first, to set the scale.
    for slope in sorted(slopes, reverse=True) if fitted else ():
        nearest = fitted[np.argmin([abs(errors.slope - slope) for errors in fitted])]
        dts = np.concatenate([errors.dts for errors in drawn])
        height = np.min(nearest.mse / (nearest.dts / dts.max()) ** slope) / 3
        name = f"order {Fraction(slope / 2).limit_denominator(100)}" if rms else None
        slope_guide(axes, dts, height**power, slope * power, name)
    lost = [str(label) for label, errors in study.items() if not np.isfinite(errors.mse).all()]
    if lost:
        note = plain(textwrap.fill(f"Not finite at some steps: {'; '.join(lost)}", 42))
        axes.text(0.02, 0.99, note, transform=axes.transAxes, va="top", fontsize=7)
    norms = " or ".join(dict.fromkeys(errors._norm_name for errors in study.values()))
    squares = f"squared {norms}".replace("squared root-", "")
    return _finished(axes, ax is None, xlabel="step Δ", ylabel=norms if rms else squares)
