"""When, and on which side, paths first reach a barrier."""

# Keeps annotations as text, so that `help` shows "ArrayLike" and not its long definition.
from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from ..common.table import Estimate, ShownAsTable, Table, data_frame
from ..engine.grid import Grid
from ..engine.seeds import uniforms
from ..equations.sde import SDE
from ..equations.timeline import timeline_of
from ..formulas.read import Formula
from ..steps.path_functionals.boundary_conditions import barriers_of
from ..steps.path_functionals.stops import AFTER, BEFORE, LENGTH, SIDE, SINCE
from ..steps.scheme import Scheme
from ..steps.step import Step
from .barriers import place_barriers
from .diagnostics import Diagnostics, PathMonitor
from .experiment import Experiment, default_paths, require_room, without_substeps
from .shortening import run_study
from .step_bias import NEGLIGIBLE, StepBias, meaning_of_se, steps_shown
from .troubles import warn, warning_notes

# The "share" of the paths that stop on a side, or their mean "time". The side 0 stands for either barrier.
Quantity = tuple[str, int | None]


@dataclass(frozen=True, repr=False, eq=False)
class FirstPassage(ShownAsTable):
    """The result of `first_passage`.

    Attributes
    ----------
    time : ndarray
        When each path reached a barrier; infinite if it did not, and NaN if it became infinite or NaN.
    side : ndarray
        -1 for the lower barrier, 1 for the upper, and 0 for neither.
    x : ndarray
        The value at the stop, or at `t1`.
    sides : tuple of int
        The sides that have a barrier.
    t0, t1 : float
        As they were given.
    dt, inner_dt : float
        The step that was given, and the one that ran. If none was given, both are the one that ran.
    se_covers_step : bool
        Whether the standard errors include the error of the step, as they do unless you fixed the step.
    seed : int
        The seed that repeats this result.
    step : Step
        The scheme that ran, with its formula and why it was chosen.
    diagnostics : Diagnostics
        The shares of paths that met each kind of trouble.
    warnings : list of str
        The reasons to doubt the result; empty if there is none.
    """

    time: np.ndarray
    side: np.ndarray
    x: np.ndarray
    sides: tuple[int, ...]
    t0: float
    t1: float
    dt: float
    inner_dt: float
    se_covers_step: bool
    seed: int
    step: Step
    diagnostics: Diagnostics
    warnings: list[str]
    _biases: dict[Quantity, float]

    @property
    def probability(self) -> Estimate:
        """The chance of reaching a barrier by `t1`. It is NaN if a path became infinite or NaN."""
        return self._share(np.where(np.isnan(self.time), math.nan, self.side != 0), 0)

    @property
    def mean_time(self) -> Estimate:
        """The mean time of arrival. It is NaN unless every path arrived, as the rest could take any time."""
        return self._mean(self.time, 0) if self.side.all() else Estimate(math.nan, math.nan)

    def _share(self, picked: np.ndarray, side: int | None) -> Estimate:
        """Estimate a chance. Its error is at least one path's share, since a rare event may not show."""
        found = Estimate.mean_of(picked)
        se = math.hypot(max(found.se, 1 / len(picked)), self._biases.get(("share", side), 0))
        return Estimate(found.value, se)

    def _mean(self, times: np.ndarray, side: int) -> Estimate:
        found = Estimate.mean_of(times)
        return replace(found, se=math.hypot(found.se, self._biases.get(("time", side), 0)))

    def to_pandas(self) -> Any:
        """A row for each path."""
        return data_frame({"time": self.time, "side": self.side, "x": self.x})

    def _heading(self) -> list[str]:
        if np.isnan(self.time).any():
            return ["The probability of reaching a barrier is unknown, as some paths became infinite or NaN."]
        return [f"Probability of reaching a barrier by t1 = {self.t1:g}: {self.probability}."]

    def table(self) -> Table:
        rows: list[dict[str, Any]] = []
        lost = np.isnan(self.time)
        for side in (*self.sides, 0):
            there = (self.side == side) & ~lost
            share = self._share(there, side)
            rows.append({"barrier": ("lower", "none reached", "upper")[side + 1], "share of paths": share})
            if side and there.any():
                rows[-1]["mean time of those paths only"] = self._mean(self.time[there], side)
        if lost.any():
            rows.append({"barrier": "lost", "share of paths": self._share(lost, None)})
            mean = (
                f"The mean time is unknown, as {np.count_nonzero(lost):,} paths were lost (infinite or NaN)."
            )
        elif self.side.all():
            mean = f"Mean time: {self.mean_time}."
        else:
            least = self._mean(np.fmin(self.time, self.t1), 0)
            mean = (
                f"The mean time is unknown, as {np.count_nonzero(self.side == 0):,} paths had not arrived by "
                f"t1 = {self.t1:g}; it is above {least}. Use a later t1 if you need it."
            )
        settings = f"{len(self.time):,} paths, {steps_shown(self.dt, self.inner_dt)}, seed {self.seed}"
        notes = [mean, f"{settings}. Scheme: {self.step.name}.", meaning_of_se(self.se_covers_step)]
        return Table(rows, [*notes, *warning_notes(self.warnings)])


def first_passage(
    sde: SDE,
    scheme: Scheme | str = "auto",
    *,
    x0: ArrayLike,
    t1: float,
    dt: float | None = None,
    lower: Formula | None = None,
    upper: Formula | None = None,
    paths: int | None = None,
    t0: float = 0,
    seed: int | None = None,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> FirstPassage:
    """Run each path until it first reaches a barrier, or until `t1`.

    Crossings between grid points count, and the time of a crossing is drawn within its step.
    `sdlib.plots.first_passage` draws the result.

    Parameters
    ----------
    sde : SDE
        The equation.
    scheme : str or Scheme, default "auto"
        As for `simulate`; any but "adaptive".
    x0 : float or array_like
        The value at `t0`: one for all paths, or one for each.
    t1 : float
        The time at which to give up. Work on a path ends when it stops, so a generous one costs little.
    dt : float, optional
        Leave it out, and the run shortens its step until the step's error is within the sampling error. If
        you give it, "auto" starts from this step and may shorten it, but a named scheme takes exactly this
        step.
    lower, upper : float or formula, optional
        Barriers below and above the start, as numbers or as formulas in `t` and the parameters. They may
        jump.
    paths : int, optional
        How many paths. By default one for each value of `x0`, or 10,000 if that is one number.
    t0 : float, default 0
        The initial time.
    seed : int, numpy.random.Generator or numpy.random.SeedSequence, optional
        Fixes the noise. Anything but a whole number is used to draw one, and the result records that.
    threads : int, optional
        By default all cores. The result does not depend on it.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Runs the blocks of paths, in place of threads.
    progress : bool, optional
        Whether to show a bar. By default one appears after a second, in a terminal or a notebook.

    Returns
    -------
    FirstPassage
        The `probability` of reaching a barrier, the `mean_time`, and each path's `time`, `side` and value `x`
        at its stop. `side` is -1 for a path that stopped at `lower`, 1 at `upper`, and 0 for one that met
        neither by `t1`.

    Raises
    ------
    ValueError, TypeError
        If an argument is bad, there is no barrier, or solutions touch the barrier and leave it at once.

    Warns
    -----
    SimulationWarning
        As `simulate` does.

    Examples
    --------
    >>> import sdlib as sd
    >>> hit = sd.first_passage(sd.SDE(0, 1), x0=0, t1=50, lower=-1, upper=1, seed=0)
    >>> round(hit.mean_time.value, 1)
    1.0
    """
    experiment = Experiment(sde, x0, t0, t1, default_paths(paths, x0), seed, threads, executor, progress)
    place_barriers(experiment, lower, upper)
    problem = experiment.problem
    barriers = experiment.setting.barriers
    levels = {side: level for side, level in zip((-1, 1), barriers, strict=True) if level is not None}
    if not levels:
        raise ValueError("there is no barrier; give lower, upper or both")
    require_room(experiment.paths, 2, "use fewer paths, or expectation() for a mean")
    timeline = timeline_of(levels.values(), problem.values, 0.0, problem.t0, problem.t1)
    experiment.settle(breakpoints=tuple(timeline.around_jumps.tolist()))
    is_given = dt is not None
    dt = checks.positive("dt", dt) if is_given else problem.span
    grid = experiment.grid(dt)
    attempt = functools.partial(_passages, levels, timeline.shortest_step)
    (time, side, x, biases), monitor, troubles = run_study(
        experiment, scheme, dt, np.array([problem.t1]), (grid, np.array([grid.steps])), attempt,
        is_given=is_given, estimates=True,
    )  # fmt: skip
    return FirstPassage(
        time, side, x, tuple(levels), problem.t0, problem.t1, dt if is_given else monitor.dt, monitor.dt,
        monitor.compares, experiment.seed, monitor.step, monitor.diagnostics(), warn(troubles), biases,
    )  # fmt: skip


def _passages(
    levels: dict[int, Formula], longest_jump: float, monitor: PathMonitor, grid: Grid, _: np.ndarray
) -> tuple[tuple[np.ndarray, np.ndarray, np.ndarray, dict[Quantity, float]], float]:
    """Run once. Return each path's time, side and last value, and the biases."""
    experiment = monitor.experiment
    problem = experiment.problem
    step = without_substeps(monitor.step)
    shape = (len(monitor.strides), experiment.paths)
    time = np.full(shape, math.inf)
    x = np.empty(shape)
    side = np.zeros(shape, int)
    noisy = {barrier.side: barrier.noisy for barrier in barriers_of(problem, experiment.setting)}
    with monitor.run(grid, until=step.row(SIDE)) as blocks:
        for places, outcome in blocks:
            x[:, places] = outcome.final
            for way, level in levels.items():  # a path that an absorbing wall took has reached no barrier
                lanes, there = np.nonzero(outcome.carried[:, step.row(SIDE)] == way)
                since, length, before, after = (
                    outcome.carried[lanes, step.row(name), there] for name in (SINCE, LENGTH, BEFORE, AFTER)
                )
                stopped = places.start + there
                variance = length if noisy.get(way) else 0  # without noise the path is a straight line
                share = _share_of_step(
                    before, np.abs(after), variance, uniforms(experiment.seed, stopped, 1, 3)
                )
                time[lanes, stopped] = since + share * length
                side[lanes, stopped] = way
                # A path that the barrier jumped past keeps its own value. The others end on the barrier.
                met = stopped[(length > longest_jump) & (lanes == 0)]
                x[0, met] = problem.value_of(level, time[0, met])
    time[np.isnan(x)] = math.nan
    durations = np.minimum(time, problem.t1) - problem.t0
    biases, excess = _biases(step, durations, side, tuple(levels)) if monitor.compares else ({}, 0)
    return (time[0].copy(), side[0].copy(), x[0].copy(), biases), excess


@np.errstate(all="ignore")
def _biases(
    step: Step, durations: np.ndarray, side: np.ndarray, sides: tuple[int, ...]
) -> tuple[dict[Quantity, float], float]:
    """Estimate the bias of each number that the result shows, from its paths at each of the three steps."""
    paths = side.shape[1]
    samples = {
        ("share", 0): (side != 0, 1 / paths),
        ("time", 0): (durations, NEGLIGIBLE * durations[0].mean()),
    }
    for way in sides:
        there = side == way
        samples["share", way] = there, 1 / paths
        if there[0].sum() > 1:  # a mean over those paths only, linearized as a mean over all
            mean = durations[0, there[0]].mean()
            samples["time", way] = np.where(there, durations - mean, 0) / there[0].mean(), NEGLIGIBLE * mean
    biases: dict[Quantity, float] = {}
    excess = 0.0
    for quantity, (values, negligible) in samples.items():
        found = StepBias(step)
        found.add(values[:, None].astype(float))
        (biases[quantity],), ratio = found.estimate(np.array(negligible))
        excess = max(excess, ratio)
    return biases, excess


def _share_of_step(
    before: np.ndarray, after: np.ndarray, variance: np.ndarray | float, draws: np.ndarray
) -> np.ndarray:
    """Draw the share s of the step after which a bridge that crosses does so, from three uniform `draws`.

    s / (1 - s) is inverse Gaussian. We draw it as Michael, Schucany and Haas (1976) do: solve a quadratic in
    a squared normal, and pick one of its two roots at random.
    """
    squared_normal = -2 * np.log(draws[0]) * np.cos(2 * np.pi * draws[1]) ** 2
    ratio = after / before
    spread = squared_normal * variance / (2 * before) / before
    larger = ratio + spread + np.sqrt(spread * (spread + 2 * ratio))  # the two roots multiply to ratio^2
    odds_against = np.where(draws[2] * (larger + ratio) <= larger, larger, ratio**2 / larger)
    return np.where((before > 0) & np.isfinite(odds_against), 1 / (1 + odds_against), 0)
