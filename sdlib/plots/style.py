"""The look that all figures share: panels, each scheme's colour, error bars, slope guides and the legend."""

import functools
import weakref
import zlib
from collections.abc import Iterable
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.markers import CARETDOWNBASE
from matplotlib.text import Annotation

from ..common import latex
from ..common.table import Estimate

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
    "tsd, the paper's radius": ("#0072B2", "--", "s"),
    "tsd, a wider radius (ours)": ("#C51B7D", "-.", "D"),
    "tsd, power radius": ("#332288", (0, (1, 1)), "X"),
    "splitting": ("#CC3311", (0, (4, 1)), "p"),
    "full truncation": ("#33BBEE", (0, (2, 1, 1, 1)), "1"),
    "full-truncation": ("#33BBEE", (0, (2, 1, 1, 1)), "1"),
    "increment-tamed": ("#EE7733", (0, (1, 1, 4, 1)), "2"),
    "tem": ("#D55E00", ":", "^"),
    "truncated euler": ("#D55E00", ":", "^"),
    "euler": ("#E69F00", (0, (5, 1)), "v"),
    "milstein": ("#CC79A7", (0, (3, 1, 1, 1, 1, 1)), "P"),
    "tamed": ("#882255", (0, (1, 2)), "x"),
    "tamed, both": ("#AA4499", (0, (4, 3)), "+"),
    "balanced": ("#999933", (0, (6, 2, 1, 2)), "<"),
    "implicit": ("#332288", (0, (2, 2)), ">"),
    "lamperti": ("#EE3377", (0, (8, 2)), "d"),
    "adaptive": ("#44AA99", (0, (1, 1)), "*"),
    "qe": ("#8C510A", (0, (3, 1, 3, 3)), "h"),
}
_SPARE = [look for look in dict.fromkeys(_LOOKS.values()) if look != _LOOKS["exact"]]
_LOOKS_BY_FIGURE: weakref.WeakKeyDictionary[Any, dict[str, Any]] = weakref.WeakKeyDictionary()
UNCERTAINTY = "Bars and bands: two standard errors"  # the id of such artists, and the legend's title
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
    # Any other label draws each of the three apart, so that two labels hardly ever share all.
    drawn = (
        _SPARE[byte % len(_SPARE)][part] for part, byte in enumerate(zlib.crc32(key.encode()).to_bytes(4)[:3])
    )
    colour, line, marker = _LOOKS.get(key) or drawn
    # SD often coincides with another scheme, which shows through its large, open markers.
    size = {"markersize": 8, "fillstyle": "none"} if key == "sd" else {"markersize": 4.5}
    return {"label": plain(label), "color": colour, "linestyle": line, "marker": marker} | size


def distinct_looks(ax: Axes, labels: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Give each label its `look`, changed where it would be like that of another curve in the figure.

    A scheme that has a look of its own keeps it, unless another label has taken its marker.
    """
    given = _LOOKS_BY_FIGURE.setdefault(ax.figure, {})
    for label in sorted(
        {*labels} - {*given}, key=lambda label: (str(label).lower() not in _LOOKS, str(label))
    ):
        style = look(label)
        taken = {name: [other[name] for other in given.values()] for name in ("color", "linestyle", "marker")}
        if str(label).lower() not in _LOOKS or style["marker"] in taken["marker"]:
            for name, spares in zip(taken, zip(*_SPARE, strict=True), strict=True):
                style[name] = min(
                    (style[name], *spares), key=taken[name].count
                )  # the first that is least used
        given[label] = style
    return given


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
    turn, place = divmod(index, len(_SERIES))
    colour = _SERIES[place][0]
    _, line, marker = _SERIES[(place + turn) % len(_SERIES)]  # a colour comes back with another line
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
    value = np.where(np.isfinite(value), value, np.nan)
    bars = 2 * np.where(np.isfinite(se), se, 0)
    below = bars
    endless = np.zeros(len(value), bool)
    if ax.get_yscale() == "log":  # a bar that reaches zero would run off the bottom, so it ends in an arrow
        value = np.where(value > 0, value, np.nan)
        endless = bars >= value
        below = np.where(endless, 0.7 * value, bars)
    curve, *_ = ax.errorbar(x, value, np.array([below, bars]), capsize=2, gid=UNCERTAINTY, **style)
    if endless.any():
        tips = np.asarray(x)[endless], (value - below)[endless]
        ax.plot(*tips, linestyle="", marker=CARETDOWNBASE, markersize=5, color=curve.get_color())
        ax.plot([], [], linestyle="", marker=CARETDOWNBASE, color="0.3", label="the bar goes on to zero")
    if ax.get_xscale() == "log":
        _mark_steps(ax, np.unique(x))


def _mark_steps(ax: Axes, steps: np.ndarray) -> None:
    """Make a logarithmic axis span the steps, and label them if powers of ten would not suit."""
    if steps.size:  # without this, the axis could have no width
        room = 2 if steps.size == 1 else 1
        ax.update_datalim([(steps[0] / room, 1), (steps[-1] * room, 1)], updatey=False)
    if steps.size > 1 and not np.any(np.log2(steps) % 1):
        shown = steps[:: 1 + len(steps) // 9]
        ax.set_xticks(shown, map(latex.step, shown))
        ax.set_xticks([], minor=True)
    elif steps.size and 1 < steps[-1] / steps[0] < 90:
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
    return laid_out(Figure(), rows, columns, **sharing)


def laid_out(figure: Figure, rows: int = 1, columns: int = 1, **sharing: Any) -> tuple[Figure, Any]:
    width, height = (4.6, 2.9) if columns < 3 else (10 / columns, 7.2 / columns)
    figure.set_size_inches(max(6.4, width * columns), 1.1 + height * rows)
    figure.set_layout_engine("constrained")
    with mpl.rc_context(_STYLE):
        axes = figure.subplots(rows, columns, **sharing)
    for ax in figure.axes:
        ax.set_title = functools.partial(_set_title, ax)  # type: ignore[method-assign]
    return figure, axes


def _set_title(ax: Axes, *arguments: Any, **keywords: Any) -> Any:
    """Set a title in our style, since matplotlib reads its settings anew for each title."""
    with mpl.rc_context(_STYLE):
        return type(ax).set_title(ax, *arguments, **keywords)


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
            title=UNCERTAINTY if figure.findobj(lambda part: part.get_gid() == UNCERTAINTY) else None,
            title_fontsize=8,
        )


def slope_guide(ax: Axes, x: Any, y: float, slope: float, label: str | None = None) -> None:
    """Draw a thin, labelled line of a given slope in a log-log plot.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw.
    x : array_like
        The line spans their range.
    y : float
        Its height at the largest `x`. It is lowered if its label would cover an earlier one.
    slope : float
        Its slope.
    label : str, optional
        By default "slope" and that number. It stands to the right of the line.

    Examples
    --------
    >>> import sdlib as sd
    >>> figure, ax = sd.plots.panels()
    >>> sd.plots.slope_guide(ax, [0.01, 0.1], 1, slope=2)
    >>> ax.texts[0].get_text()
    'slope 2'
    """
    ends = np.array([np.min(x), np.max(x)])
    shape = (ends / ends[1]) ** slope
    (line,) = ax.plot(ends, y * shape, color="0.6", linewidth=0.8, zorder=1)
    # The label stands beyond the right end, where no curve is. It needs about 7% of the panel's height.
    # Matplotlib 3.9 has a wrong `dataLim` after error bars on logarithmic axes, so we read the lines.
    heights = np.concatenate([np.asarray(drawn.get_ydata(), float) for drawn in ax.lines])
    heights = heights[(heights > 0) & (heights < np.inf)]
    gap = (heights.max(initial=y) / heights.min(initial=y)) ** 0.07 if y > 0 else 1
    for taken in sorted((text.xy[1] for text in ax.texts if isinstance(text, Annotation)), reverse=True):
        if taken / gap < y < taken * gap:
            y = taken / gap
            line.set_ydata(y * shape)
    # Widen the panel by a sixth, so that the label stays inside it.
    ax.update_datalim([(ends[1] * (ends[1] / ends[0]) ** (1 / 6), y)], updatey=False)
    ax.annotate(
        label or f"slope {slope:g}",
        (ends[1], y),
        (6, 0),
        textcoords="offset points",
        color="0.4",
        size=8,
        va="center",
    )
