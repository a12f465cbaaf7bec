"""Plots of results. They never simulate. Each draws into `ax`, or into a new figure, and returns the axes."""

import textwrap
import zlib
from collections.abc import Iterable, Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.markers import CARETDOWNBASE

from .common.table import Estimate
from .studies.convergence import Errors
from .studies.first_passage import FirstPassage
from .studies.moments import Moments
from .studies.simulate import Run

__all__ = [
    "convergence",
    "estimates",
    "first_passage",
    "legend",
    "look",
    "moments",
    "nth",
    "panels",
    "paths",
    "plain",
    "slope_guide",
]

_STYLE: dict[Any, Any] = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "axes.spines.top": False,
    "axes.spines.right": False,
}
# Colour, line and marker, by the label in lower case.
_LOOKS: dict[str, tuple[str, Any, str]] = {
    "exact": ("#000000", "-", ""),
    "sd": ("#009E73", "-", "o"),
    "tsd": ("#0072B2", "--", "s"),
    "tsd, μ ∝ u³": ("#0072B2", "--", "s"),
    "tsd, the paper's radius": ("#0072B2", "--", "s"),
    "tsd, μ ∝ u²": ("#56B4E9", "-.", "D"),
    "tsd, power radius": ("#332288", (0, (1, 1)), "X"),
    "splitting": ("#CC3311", (0, (4, 1)), "p"),
    "full truncation": ("#33BBEE", (0, (2, 1, 1, 1)), "1"),
    "increment-tamed": ("#EE7733", (0, (1, 1, 4, 1)), "2"),
    "tem": ("#D55E00", ":", "^"),
    "euler": ("#E69F00", (0, (5, 1)), "v"),
    "milstein": ("#CC79A7", (0, (3, 1, 1, 1, 1, 1)), "P"),
    "tamed": ("#882255", (0, (1, 2)), "x"),
    "tamed, both": ("#AA4499", (0, (4, 3)), "+"),
    "balanced": ("#999933", (0, (6, 2, 1, 2)), "<"),
    "implicit": ("#332288", (0, (2, 2)), ">"),
    "lamperti": ("#666666", (0, (8, 2)), "d"),
    "adaptive": ("#44AA99", (0, (1, 1)), "*"),
    "qe": ("#8C510A", (0, (3, 1, 3, 3)), "h"),
}
_SPARE = [look for look in dict.fromkeys(_LOOKS.values()) if look != _LOOKS["exact"]]
_UNCERTAINTY = "Bars and bands: two standard errors"  # marks what shows them, and heads the legend
_SERIES = [
    ("#5E3C99", "-", "o"), ("#E66101", "--", "s"), ("#018571", "-.", "^"), ("#D01C8B", ":", "D"),
    ("#000000", (0, (5, 1, 1, 1, 1, 1)), "v"),
]  # fmt: skip


def plain(text: object) -> str:
    """Escape text so that matplotlib shows it as written.

    Parameters
    ----------
    text : object
        A label, which may hold dollar signs or start with an underscore.

    Returns
    -------
    str
        Neither read as mathematics nor hidden from the legend.

    Examples
    --------
    >>> import sdlib as sd
    >>> sd.plots.plain("_mine")
    ' _mine'
    """
    escaped = str(text).replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped


def look(label: str) -> dict[str, Any]:
    """Give a scheme the same colour, line and marker in every figure.

    Parameters
    ----------
    label : str
        The scheme's name, in any letter case.

    Returns
    -------
    dict
        Keywords for `plot`, with the label.

    Examples
    --------
    >>> import sdlib as sd
    >>> sd.plots.look("Euler")["color"] == sd.plots.look("euler")["color"]
    True
    """
    key = str(label).lower()
    colour, line, marker = _LOOKS.get(key) or _SPARE[zlib.crc32(key.encode()) % len(_SPARE)]
    # SD often coincides with another scheme, which shows through its large, open markers.
    size = {"markersize": 8, "fillstyle": "none"} if key == "sd" else {"markersize": 4.5}
    return {"label": plain(label), "color": colour, "linestyle": line, "marker": marker} | size


def nth(index: int, label: str) -> dict[str, Any]:
    """Style a curve that is no scheme, so that neighbours differ in colour, line and marker.

    Parameters
    ----------
    index : int
        The curve's place among the others.
    label : str
        For the legend.

    Returns
    -------
    dict
        Keywords for `plot`, with the label.

    Examples
    --------
    >>> import sdlib as sd
    >>> sd.plots.nth(0, "p = 2")["label"]
    'p = 2'
    """
    colour, line, marker = _SERIES[index % len(_SERIES)]
    return {"label": plain(label), "color": colour, "linestyle": line, "marker": marker, "markersize": 4.5}


def estimates(ax: Axes, x: Any, found: Iterable[Estimate], **style: Any) -> None:
    """Draw estimates with bars of two standard errors, leaving out what is not finite.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw. Set a logarithmic scale first, if it is to have one.
    x : array_like
        Where each estimate stands.
    found : iterable of Estimate
        The values.
    **style
        Keywords for `errorbar`, such as those from `look`.

    Examples
    --------
    >>> import sdlib as sd
    >>> figure, ax = sd.plots.panels()
    >>> sd.plots.estimates(ax, [1, 2], [sd.Estimate(3, 0.1), sd.Estimate(4, 0.2)])
    >>> len(ax.containers)
    1
    """
    value, se = np.reshape([(estimate.value, estimate.se) for estimate in found], (-1, 2)).T
    value, bars = np.where(np.isfinite(value), value, np.nan), 2 * np.where(np.isfinite(se), se, 0)
    below, endless = bars, np.zeros(len(value), bool)
    if ax.get_yscale() == "log":  # a bar that reaches zero would run off the bottom, so it ends in an arrow
        value = np.where(value > 0, value, np.nan)
        endless = bars >= value
        below = np.where(endless, 0.7 * value, bars)
    curve, *_ = ax.errorbar(x, value, np.array([below, bars]), capsize=2, gid=_UNCERTAINTY, **style)
    if endless.any():
        tips = np.asarray(x)[endless], (value - below)[endless]
        ax.plot(*tips, linestyle="", marker=CARETDOWNBASE, markersize=5, color=curve.get_color())
        ax.plot([], [], linestyle="", marker=CARETDOWNBASE, color="0.3", label="the bar goes on to zero")
    if ax.get_xscale() == "log":
        _mark_steps(ax, np.unique(x))


def _mark_steps(ax: Axes, steps: np.ndarray) -> None:
    """Make a logarithmic axis span the steps, and label them where it has too few powers of ten to read."""
    if steps.size:  # also where nothing could be drawn, or a single step would give it no width
        room = 2 if steps.size == 1 else 1
        ax.update_datalim([(steps[0] / room, 1), (steps[-1] * room, 1)], updatey=False)
    if steps.size and 1 < steps[-1] / steps[0] < 90:
        shown = steps[:: 1 if len(steps) < 5 else 2]
        ax.set_xticks(shown, [f"{step:.2g}" for step in shown])
        ax.set_xticks([], minor=True)


def panels(rows: int = 1, columns: int = 1, **sharing: Any) -> tuple[Figure, Any]:
    """Make a figure in the bundle's style, which pyplot does not track.

    Parameters
    ----------
    rows, columns : int, default 1
        Of panels.
    **sharing
        Keywords for `subplots`, such as ``sharey=True``.

    Returns
    -------
    figure, axes
        As `matplotlib.pyplot.subplots` gives them.

    Examples
    --------
    >>> import sdlib as sd
    >>> figure, axes = sd.plots.panels(1, 2)
    >>> len(axes)
    2
    """
    return _laid_out(Figure(), rows, columns, **sharing)


def _laid_out(figure: Figure, rows: int = 1, columns: int = 1, **sharing: Any) -> tuple[Figure, Any]:
    width, height = (4.6, 2.9) if columns < 3 else (10 / columns, 7.2 / columns)
    figure.set_size_inches(max(6.4, width * columns), 1.1 + height * rows)
    figure.set_layout_engine("constrained")
    with mpl.rc_context(_STYLE):
        return figure, figure.subplots(rows, columns, **sharing)


def legend(figure: Any) -> None:
    """Put one legend under all the panels of a figure, where it hides nothing.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        Curves with the same label get one entry. The legend also explains any bars that this module drew.

    Examples
    --------
    >>> import sdlib as sd
    >>> figure, ax = sd.plots.panels()
    >>> _ = ax.plot([0, 1], **sd.plots.look("SD"))
    >>> sd.plots.legend(figure)
    >>> len(figure.legends)
    1
    """
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if entries:
        room = int(figure.get_figwidth() / (0.75 + 0.075 * max(map(len, entries))))
        columns = min(len(entries), max(1, room))
        figure.legend(
            entries.values(),
            entries,
            loc="outside lower center",
            ncols=columns,
            frameon=False,
            handlelength=3,
            title=_UNCERTAINTY if figure.findobj(lambda part: part.get_gid() == _UNCERTAINTY) else None,
            title_fontsize=8,
        )


def _new_axes() -> Axes:
    import matplotlib.pyplot as plt

    return _laid_out(plt.figure())[1]


def _finished(ax: Axes, own_figure: bool, **labels: str) -> Axes:
    ax.set(**labels)
    if own_figure:
        legend(ax.figure)
    return ax


def paths(runs: Run | Mapping[str, Run], ax: Axes | None = None, *, which: Any = slice(10)) -> Axes:
    """Plot sample paths.

    Parameters
    ----------
    runs : Run or dict of Run
        One result of `simulate`, or several by label.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure, which gets a legend.
    which : int or slice, default the first ten
        The paths to show.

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
    axes = ax or _new_axes()
    for label, run in runs.items() if isinstance(runs, Mapping) else [(runs.step.name, runs)]:
        chosen = np.atleast_2d(run.x[which])
        style: dict[str, Any] = look(label) | {"linewidth": 1.3 if len(chosen) == 1 else 0.8}
        if len(run.t) > 40 or len(chosen) > 1:
            style["marker"] = ""
        if not isinstance(runs, Mapping):
            style |= {"color": None, "linestyle": "-"}
        for line in axes.plot(run.t, chosen.T, **style)[1:]:
            line.set_label(None)
    return _finished(axes, ax is None, xlabel="t", ylabel="x")


def moments(result: Moments, ax: Axes | None = None) -> Axes:
    """Plot the p-th root of each moment along time, with bands of two standard errors.

    Crosses mark what a few paths carry.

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
        axes.fill_between(
            result.t, low, high, color=style["color"], alpha=0.25, linewidth=0, gid=_UNCERTAINTY
        )
        if (few := result.fragile[index]).any():
            axes.plot(result.t[few], middle[few], "kx", markersize=3, label="a few paths carry it")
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
    axes, arrived = ax or _new_axes(), result.time[result.side != 0]
    # Leave out the thin tail, unless the horizon cuts it off anyway.
    last = np.quantile(arrived, 0.995) if np.mean(result.side == 0) < 0.005 else result.t1
    edges = np.linspace(result.t0, max(last, result.t0 + result.dt), bins + 1)
    for side in result.sides:
        counts, unit = (
            np.histogram(result.time[result.side == side], edges)[0],
            len(result.time) * np.diff(edges),
        )
        name, share = "upper" if side > 0 else "lower", np.mean(result.side == side)
        style = nth(int(side > 0), f"{name} barrier: {share:.1%} of paths")
        line = {key: style[key] for key in ("label", "color", "linestyle")}
        axes.stairs(counts / unit, edges, baseline=None, **line)
        low, high = ((counts + k * np.sqrt(counts)).clip(0) / unit for k in (-2, 2))
        axes.stairs(high, edges, baseline=low, fill=True, color=style["color"], alpha=0.2, gid=_UNCERTAINTY)
    if waiting := np.mean(result.side == 0):
        axes.set_title(f"{waiting:.2%} of paths reached no barrier by t = {result.t1:g}")
    return _finished(axes, ax is None, xlabel="time of first passage", ylabel="density")


def slope_guide(ax: Axes, x: Any, y: float, slope: float) -> None:
    """Draw a thin, labelled line of a given slope in a log-log plot.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw.
    x : array_like
        The line spans their range.
    y : float
        Its height at the largest `x`.
    slope : float
        Its slope.

    Examples
    --------
    >>> import sdlib as sd
    >>> figure, ax = sd.plots.panels()
    >>> sd.plots.slope_guide(ax, [0.01, 0.1], 1, slope=2)
    >>> ax.texts[0].get_text()
    'slope 2'
    """
    ends = np.array([np.min(x), np.max(x)])
    heights = y * (ends / ends[1]) ** slope
    ax.plot(ends, heights, color="0.6", linewidth=0.8, zorder=1)
    middle = (np.sqrt(ends.prod()), np.sqrt(heights[0]) * np.sqrt(heights[1]))
    under_the_line: dict[str, Any] = {"va": "top", "ha": "left" if slope > 0 else "right"}
    ax.annotate(
        f"slope {slope:g}", middle, (0, -4), textcoords="offset points", color="0.4", size=8, **under_the_line
    )


def convergence(
    study: Mapping[str, Errors], ax: Axes | None = None, *, slopes: tuple[float, ...] = (1, 2)
) -> Axes:
    """Plot mean-square errors against the step, with bars of two standard errors.

    An error that is not finite cannot be drawn; a note in the panel names the schemes that have one.

    Parameters
    ----------
    study : Convergence or dict of Errors
        From `convergence`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure, which gets a legend.
    slopes : tuple of float, default (1, 2)
        Of the guides. Each is drawn under the curve whose slope is nearest to it.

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
    drawn = [errors for errors in study.values() if np.any((errors.mse > 0) & (errors.mse < np.inf))]
    axes.set(xscale="log", yscale="log" if drawn else "linear")
    for label, errors in study.items():
        positive = np.where(errors.mse > 0, errors.mse, np.nan)
        estimates(axes, errors.dts, map(Estimate, positive, errors.mse_se), **look(label))
    fitted = [errors for errors in drawn if np.isfinite(errors.slope)]
    for slope in slopes if fitted else ():  # each lies just under the curve that it is most like
        nearest = fitted[np.argmin([abs(errors.slope - slope) for errors in fitted])]
        shares = nearest.dts / nearest.dts.max()
        slope_guide(axes, nearest.dts, np.min(nearest.mse / shares**slope) / 3, slope)
    lost = [str(label) for label, errors in study.items() if not np.isfinite(errors.mse).all()]
    if lost:
        note = plain(textwrap.fill(f"Not finite at some steps: {'; '.join(lost)}", 42))
        axes.text(0.02, 0.99, note, transform=axes.transAxes, va="top", fontsize=7)
    return _finished(axes, ax is None, xlabel="step Δ", ylabel="mean-square error")
