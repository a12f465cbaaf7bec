"""Moments along time, without keeping the paths."""

# Keeps annotations as text, so that `help` shows "ArrayLike" and not its long definition.
from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from ..common.arrays import thinned
from ..common.statistics import Means
from ..common.table import Estimate, ShownAsTable, Table, listed
from ..engine.grid import Grid
from ..engine.layout import TILE
from ..equations.sde import SDE
from ..steps.scheme import Scheme
from ..steps.step import Step
from .diagnostics import Diagnostics, PathMonitor
from .experiment import Experiment, default_paths, require_room
from .shortening import run_study
from .step_bias import NEGLIGIBLE, STRIDES, StepBias, meaning_of_se, steps_shown
from .troubles import Kind, Trouble, warn, warning_notes

_DEFAULT_TIMES = 100
_TIMES_COMPARED = 16  # limits the cost; the bias at the other times is interpolated


@dataclass(frozen=True, repr=False, eq=False)
class Moments(ShownAsTable):
    """The result of `moments`.

    Attributes
    ----------
    t, p : ndarray
        The times and the powers.
    value, se : ndarray
        The mean of ``abs(x)**p[i]`` at ``t[j]``, and its standard error, at ``[i, j]``.
    fragile : ndarray
        Whether a handful of extreme paths dominate that estimate, which makes it and its `se` unreliable.
    mean, mean_se : ndarray
        The signed mean at each time, and its standard error.
    dt, inner_dt : float
        The step that was given, and the one that ran. If none was given, both are the one that ran.
    se_covers_step : bool
        Whether the standard errors include the error of the step, as they do unless you fixed the step.
    paths : int
        How many were run.
    seed : int
        The seed that repeats this result.
    step : Step
        The scheme that ran, with its formula and why it was chosen.
    diagnostics : Diagnostics
        The shares of paths that met each kind of trouble.
    warnings : list of str
        The reasons to doubt the result; empty if there is none.
    """

    t: np.ndarray
    p: np.ndarray
    value: np.ndarray
    se: np.ndarray
    fragile: np.ndarray
    mean: np.ndarray
    mean_se: np.ndarray
    dt: float
    inner_dt: float
    se_covers_step: bool
    paths: int
    seed: int
    step: Step
    diagnostics: Diagnostics
    warnings: list[str]

    def estimate(self, power: int, time: int) -> Estimate:
        """Give the value with its standard error, at the indices `power` into `p` and `time` into `t`."""
        return Estimate(
            float(self.value[power, time]), float(self.se[power, time]), bool(self.fragile[power, time])
        )

    def to_pandas(self) -> Any:
        """A row for each power and time."""
        places = np.ndindex(self.value.shape)
        return Table(
            {"p": self.p[i], "t": self.t[j], "moment": self.estimate(i, j)} for i, j in places
        ).to_pandas()

    def table(self) -> Table:
        rows = [
            {
                "p": f"{power:g}",
                f"E|x|^p at t = {self.t[-1]:g}": self.estimate(i, -1),
                "largest over t": self.estimate(i, int(self.value[i].argmax())),
            }
            | self.diagnostics.columns()
            for i, power in enumerate(self.p)
        ]
        settings = f"{self.paths:,} paths, {steps_shown(self.dt, self.inner_dt)}, seed {self.seed}"
        notes = [f"{settings}. Scheme: {self.step.summary()}", meaning_of_se(self.se_covers_step)]
        return Table(rows, [*notes, *warning_notes(self.warnings)])


def moments(
    sde: SDE,
    scheme: Scheme | str = "auto",
    *,
    x0: ArrayLike,
    t1: float,
    dt: float | None = None,
    p: ArrayLike = (1, 2),
    paths: int | None = None,
    t0: float = 0,
    seed: int | None = None,
    save_at: ArrayLike | None = None,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Moments:
    """Estimate the absolute moments of the solution along time, without keeping the paths.

    `sdlib.plots.moments` draws the result.

    Parameters
    ----------
    sde : SDE
        The equation.
    scheme : str or Scheme, default "auto"
        A name such as "sd", "splitting" or "euler", or an object such as `SemiDiscrete`. "auto" takes a
        scheme that keeps the domain and that a pilot run finds accurate.
    x0 : float or array_like
        The value at `t0`: one for all paths, or one for each.
    t1 : float
        The final time. The last step is shortened to end exactly there.
    dt : float, optional
        Leave it out, and the run shortens its step until the step's error is within the sampling error. If
        you give it, "auto" starts from this step and may shorten it, but a named scheme takes exactly this
        step.
    p : float or array_like, default (1, 2)
        The powers of ``abs(x)`` to average. They may be negative.
    paths : int, optional
        How many paths. By default one for each value of `x0`, or 10,000 if that is one number.
    t0 : float, default 0
        The initial time.
    seed : int, numpy.random.Generator or numpy.random.SeedSequence, optional
        Fixes the noise. Anything but a whole number is used to draw one, and the result records that.
    save_at : array_like, optional
        Increasing times at which to estimate; by default 101 even times, or up to 101 multiples of `dt`.
    threads : int, optional
        By default all cores. The result does not depend on it.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Runs the blocks of paths, in place of threads.
    progress : bool, optional
        Whether to show a bar. By default one appears after a second, in a terminal or a notebook.

    Returns
    -------
    Moments
        The estimates `value` and their standard errors `se`, as powers x times, and the signed `mean`.

    Raises
    ------
    ValueError, TypeError
        If an argument is bad, or the scheme does not apply. The message names the cause.

    Warns
    -----
    SimulationWarning
        As `simulate` does, and if a handful of extreme paths dominate an estimate or a power overflows.

    Examples
    --------
    >>> import sdlib as sd
    >>> found = sd.moments(sd.SDE(0, 1), x0=0, t1=1, p=2, seed=0)
    >>> bool(abs(found.value[0, -1] - 1) < 5 * found.se[0, -1])
    True
    """
    powers = checks.finite_array("p", p).copy()
    experiment = Experiment(sde, x0, t0, t1, default_paths(paths, x0), seed, threads, executor, progress)
    is_given = dt is not None
    dt = (
        checks.positive("dt", dt)
        if is_given
        else experiment.problem.span / (_DEFAULT_TIMES if save_at is None else 1)
    )
    grid = experiment.grid(dt)
    if save_at is None:
        saved = np.unique(np.linspace(0, grid.steps, _DEFAULT_TIMES + 1).round().astype(np.int64))
        times = np.concatenate([grid.times(index, index) for index in saved])
    else:
        times = checks.finite_array("save_at", save_at).copy()
        grid, saved = grid.hitting(times)
    require_room(min(experiment.paths, 8 * TILE), len(times), "give fewer times in save_at")

    attempt = functools.partial(_means, powers, times)
    (signed, absolute, bias), monitor, troubles = run_study(
        experiment, scheme, dt, times, (grid, saved), attempt, is_given=is_given, estimates=True
    )
    value, se, fragile = (
        np.array([getattr(absolute[power], name) for power in powers]) for name in ("mean", "se", "fragile")
    )
    troubles += monitor.false_atoms(powers)
    if fragile.any() or absolute[1].fragile.any():
        carried = listed(powers[fragile.any(axis=1)])
        what = f"the estimate for p = {carried}" if carried else "the signed mean"
        troubles.append(
            Trouble(
                Kind.FEW_PATHS,
                f"a handful of extreme paths dominate {what}, so it may be far off",
                ("try more paths, unless the true moment is infinite",),
            )
        )
    # A moment may decay below the least float. It is lost only if it is that small at all times.
    underflow = (value.max(axis=1) < np.finfo(float).tiny) & absolute[1].mean.any()
    overflow = (~np.isfinite(value) | np.isinf(se)).any(axis=1) | underflow
    if overflow.any() and not monitor.diagnostics().non_finite:
        text = f"|x|^p or its square overflows or underflows for p = {listed(powers[overflow])}"
        troubles.append(Trouble(Kind.OUT_OF_RANGE, text, ("use a power nearer to 0, or other units",)))
    return Moments(
        times, powers, value, np.hypot(se, bias[1:]), fragile, signed.mean, np.hypot(signed.se, bias[0]),
        dt if is_given else monitor.dt, monitor.dt, monitor.compares or monitor.step.exact_in_law,
        experiment.paths, experiment.seed, monitor.step, monitor.diagnostics(), warn(troubles),
    )  # fmt: skip


def _means(
    powers: np.ndarray, times: np.ndarray, monitor: PathMonitor, grid: Grid, saved: np.ndarray
) -> tuple[tuple[Means, dict[float, Means], np.ndarray], float]:
    """Run once. Return the means of x and of each power of |x|, and their biases as rows in that order."""

    def averaged(x: np.ndarray) -> np.ndarray:
        return np.stack([x, *(np.abs(x) ** power for power in powers)], axis=-3)

    signed = Means()
    # The power 1 tells if the signed mean is fragile.
    absolute = {power: Means() for power in (*powers.tolist(), 1)}
    looks = _looks(saved, grid.steps) if monitor.compares else ()
    biases = StepBias(monitor.step)
    with monitor.run(grid, saved=saved, looks=looks) as blocks:
        for _, outcome in blocks:
            signed.add(outcome.x)
            for power, means in absolute.items():
                means.add(np.abs(outcome.x) ** power)
            if looks:
                if looks[0] < min(STRIDES[-1], grid.steps):  # the longest step has not ended yet
                    outcome.seen[-1, 0] = np.nan
                biases.add(averaged(outcome.seen))
        if not looks:
            return (signed, absolute, np.zeros((1 + len(powers), 1))), 0
        at_start = averaged(np.array([monitor.experiment.setting.quantiles])).mean(axis=-1)

    bias, excess = biases.estimate(NEGLIGIBLE * _travel(np.hstack([at_start, biases.means.mean[0]])))
    compared_at = np.concatenate([grid.times(index, index) for index in (0, *looks)])
    bias = np.array([np.interp(times, compared_at, np.r_[0, row]) for row in bias])
    return (signed, absolute, bias), excess


def _looks(saved: np.ndarray, steps: int) -> tuple[int, ...]:
    """Pick the points at which to compare the steps: around a few saved ones, where all of the steps end."""
    _, middle, longest = STRIDES
    later = saved[saved > 0]
    picked = np.r_[thinned(later, _TIMES_COMPARED), later[-1:]]
    before = np.maximum(picked[picked < steps] // longest * longest, middle)
    after = picked + -picked % longest
    return tuple(np.unique(np.r_[before, after].clip(max=steps)).tolist())


def _travel(values: np.ndarray) -> np.ndarray:
    """Give the range of each row's finite values, as a column."""
    return np.ma.masked_invalid(values).ptp(axis=1, keepdims=True).filled(0)
