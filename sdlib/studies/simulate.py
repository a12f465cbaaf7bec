"""Sample paths."""

# Keeps annotations as text, so that `help` shows "ArrayLike" and not its long definition.
from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from ..common.table import Estimate, ShownAsTable, Table, data_frame
from ..engine.grid import Grid
from ..equations.sde import SDE
from ..steps.scheme import Scheme
from ..steps.step import Step
from .diagnostics import Diagnostics, PathMonitor
from .experiment import Experiment, require_room
from .shortening import run_study
from .step_bias import meaning_of_se
from .troubles import Kind, Trouble, warn, warning_notes

_DEFAULT_STEPS = 1000
_MEDIAN_OF_ABS_NORMAL = 0.6745


@dataclass(frozen=True, repr=False, eq=False)
class Run(ShownAsTable):
    """The result of `simulate`.

    Attributes
    ----------
    t : ndarray
        The saved times.
    x, w : ndarray
        The paths and their Brownian motions, each as paths x times.
    dt : float
        As it was given, or else a thousandth of the horizon. Without `save_at`, it is the spacing of `t`.
    inner_dt : float
        The step that ran: `dt`, or a whole fraction of it.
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
    x: np.ndarray
    w: np.ndarray
    dt: float
    inner_dt: float
    seed: int
    step: Step
    diagnostics: Diagnostics
    warnings: list[str]

    def to_pandas(self) -> Any:
        """A row for each path and time."""
        paths, times = np.indices(self.x.shape).reshape(2, -1)
        return data_frame({"path": paths, "t": self.t[times], "x": self.x.ravel(), "w": self.w.ravel()})

    def table(self) -> Table:
        row: dict[str, Any] = {"paths": len(self.x), "dt": self.dt, "seed": self.seed}
        if self.inner_dt != self.dt:
            row["inner dt"] = self.inner_dt
        row |= {f"mean at t = {self.t[-1]:g}": Estimate.mean_of(self.x[:, -1])}
        return Table(
            [row | self.diagnostics.columns()],
            [f"Scheme: {self.step.summary()}", meaning_of_se(False), *warning_notes(self.warnings)],
        )


def simulate(
    sde: SDE,
    scheme: Scheme | str = "auto",
    *,
    x0: ArrayLike,
    t1: float,
    dt: float | None = None,
    paths: int | None = None,
    t0: float = 0,
    seed: int | None = None,
    save_at: ArrayLike | None = None,
    dW: ArrayLike | None = None,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Run:
    """Simulate paths of an equation.

    `sdlib.plots.paths` draws the result.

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
        Leave it out, and the run chooses its step. With "auto" it is the longest step, which the run shortens
        as needed. With a named scheme, or with `dW`, the run takes exactly this step.
    paths : int, optional
        How many paths. By default as many as `x0` or `dW` has, or else one.
    t0 : float, default 0
        The initial time.
    seed : int, numpy.random.Generator or numpy.random.SeedSequence, optional
        Fixes the noise. Anything but a whole number is used to draw one, and the result records that.
    save_at : array_like, optional
        Increasing times to keep; by default every `dt`, or 1,001 even times if there is no `dt`. One that is
        off the grid is added to it, which changes the noise.
    dW : array_like, optional
        Brownian increments to use in place of the seeded ones, as paths x steps. Each has the variance `dt`,
        which must be given.
    threads : int, optional
        By default all cores. The result does not depend on it.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Runs the blocks of paths, in place of threads.
    progress : bool, optional
        Whether to show a bar. By default one appears after a second, in a terminal or a notebook.

    Returns
    -------
    Run
        The times `t`, and the paths `x` with their Brownian motions `w`.

    Raises
    ------
    ValueError, TypeError
        If an argument is bad, or the scheme does not apply. The message names the cause.

    Warns
    -----
    SimulationWarning
        If a step that you fixed is too coarse, or the run finds none that is fine enough. Also if the scheme
        does not solve the equation, if paths are lost or leave the domain, or if many end on a boundary where
        true solutions spend no time.

    Examples
    --------
    >>> import sdlib as sd
    >>> run = sd.simulate(sd.models.cir(), x0=0.04, t1=1, paths=5, seed=0)
    >>> run.x.shape, bool(run.x.min() >= 0)
    ((5, 1001), True)
    """
    if dt is None and dW is not None:
        raise ValueError("dW needs dt, the step over which each increment was taken; give dt too")
    increments = None if dW is None else checks.finite_array("dW", dW, 2)
    if paths is None and increments is not None:
        paths = len(increments)
    experiment = Experiment(sde, x0, t0, t1, paths, seed, threads, executor, progress)
    is_given = dt is not None
    dt = checks.positive("dt", dt) if is_given else experiment.problem.span / _DEFAULT_STEPS
    grid = experiment.grid(dt)
    times = None if save_at is None else checks.finite_array("save_at", save_at).copy()
    remedy = "keep fewer times with save_at, such as save_at=[t1], or use moments()"
    if experiment.paths == 1:
        remedy = (
            "thin the path with save_at, or run it in pieces, each from the last one's t1 and final value"
        )
    require_room(experiment.paths, grid.steps + 1 if times is None else len(times), remedy)
    if times is None:
        times = grid.times(0, grid.steps)
        saved = np.arange(grid.steps + 1)
    else:
        grid, saved = grid.hitting(times)
    if increments is not None and increments.shape != (experiment.paths, grid.steps):
        raise ValueError(
            f"dW has shape {increments.shape}; give one row per path and one column per step, "
            f"here {(experiment.paths, grid.steps)}"
        )

    attempt = functools.partial(_paths, increments)
    (x, w), monitor, troubles = run_study(
        experiment, scheme, dt, times, (grid, saved), attempt, is_given=is_given, is_fixed=dW is not None
    )
    troubles += monitor.false_atoms()
    troubles += [] if increments is None else _noise_troubles(increments, dt)
    return Run(
        times, x.T, w.T, dt, monitor.dt, experiment.seed, monitor.step, monitor.diagnostics(), warn(troubles)
    )


def _paths(
    increments: np.ndarray | None, monitor: PathMonitor, grid: Grid, saved: np.ndarray
) -> tuple[tuple[np.ndarray, np.ndarray], float]:
    """Run once, and return x and W as times x paths. No bias is measured."""
    x, w = (np.empty((len(saved), monitor.experiment.paths)) for _ in range(2))
    with monitor.run(grid, increments, saved=saved) as blocks:
        for places, outcome in blocks:
            if outcome.x.shape == x.shape:  # the only block, so there is nothing to copy
                x = outcome.x
                w = outcome.w
            else:
                x[:, places] = outcome.x
                w[:, places] = outcome.w
    return (x, w), 0


def _noise_troubles(increments: np.ndarray, dt: float) -> list[Trouble]:
    """Warn if the user's increments are far too large for the step, as unit normals would be."""
    sample = increments[:100, :100]
    # By the median, since a few large increments may be meant.
    size = float(np.median(np.abs(sample))) / _MEDIAN_OF_ABS_NORMAL
    if size**2 <= dt * (3 + 100 / sample.size):  # a small sample is given more room
        return []
    text = f"dW has a typical size of {size:.2g}, but dt = {dt:g} calls for about {dt**0.5:.2g}"
    return [Trouble(Kind.ARGUMENT, text, ("if you drew standard normals, multiply them by sqrt(dt)",))]
