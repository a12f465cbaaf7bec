"""Sample paths."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from ..common.table import Estimate, ShownAsTable, Table, data_frame
from ..equations.sde import SDE
from ..steps.scheme import Scheme
from ..steps.step import Step
from .diagnostics import Diagnostics, PathMonitor, warn, warning_notes
from .experiment import Experiment, require_room

_MEDIAN_OF_ABS_NORMAL = 0.6745


@dataclass(frozen=True, repr=False, eq=False)
class Run(ShownAsTable):
    """Paths `x` and their Brownian motions `w`, both paths x times, at the times `t`."""

    t: np.ndarray
    x: np.ndarray
    w: np.ndarray
    dt: float
    seed: int
    step: Step
    diagnostics: Diagnostics
    warnings: list[str]

    def to_pandas(self) -> Any:
        """A row for each path and time."""
        paths, times = np.indices(self.x.shape).reshape(2, -1)
        return data_frame({"path": paths, "t": self.t[times], "x": self.x.ravel(), "w": self.w.ravel()})

    def table(self) -> Table:
        last = Estimate.mean_of(self.x[:, -1])
        row: dict[str, Any] = {"paths": len(self.x), "dt": self.dt, "seed": self.seed}
        row |= {f"mean at t = {self.t[-1]:g}": Estimate(last.value, last.se)}
        return Table([row | self.diagnostics.columns()], [self.step.summary(), *warning_notes(self.warnings)])


def simulate(
    sde: SDE,
    scheme: Scheme | str = "auto",
    *,
    x0: ArrayLike,
    t1: float,
    dt: float,
    paths: int | None = None,
    t0: float = 0,
    seed: int | None = None,
    save_at: ArrayLike | None = None,
    dW: ArrayLike | None = None,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Run:
    """Simulate from `x0` at `t0` to exactly `t1`, keeping every step or just the times `save_at`.

    `dW` (paths x steps) replaces the seeded noise. `paths` defaults to what `x0` or `dW` implies, else 1.
    """
    dt = checks.positive("dt", dt)
    increments = None if dW is None else checks.finite_array("dW", dW, 2)
    if paths is None and increments is not None:
        paths = len(increments)
    experiment = Experiment(sde, x0, t0, t1, paths, seed, threads, executor, progress)
    grid = experiment.grid(dt)
    times = None if save_at is None else checks.finite_array("save_at", save_at).copy()
    remedy = "keep fewer times with save_at, such as save_at=[t1], or use moments()"
    require_room(experiment.paths, grid.steps + 1 if times is None else len(times), remedy)
    if times is None:
        times, saved = grid.times(0, grid.steps), np.arange(grid.steps + 1)
    else:
        grid, saved = grid.hitting(times)
    if increments is not None and increments.shape != (experiment.paths, grid.steps):
        raise ValueError(
            f"dW has shape {increments.shape}; give one row per path and one column per step, "
            f"here {(experiment.paths, grid.steps)}"
        )

    step = experiment.step(scheme, dt)
    monitor = PathMonitor(experiment, step, dt)
    x, w = (np.empty((len(times), experiment.paths)) for _ in range(2))
    with monitor.run(grid, increments, saved=saved) as blocks:
        for places, outcome in blocks:
            if outcome.x.shape == x.shape:  # the only block, so there is nothing to copy
                x, w = outcome.x, outcome.w
            else:
                x[:, places], w[:, places] = outcome.x, outcome.w
    messages = monitor.warnings() + ([] if increments is None else _noise_warnings(increments, dt))
    return Run(times, x.T, w.T, dt, experiment.seed, step, monitor.diagnostics(), warn(messages))


def _noise_warnings(increments: np.ndarray, dt: float) -> list[str]:
    """A warning if the user's increments are far too large for the step, as unit normals are."""
    sample = increments[:100, :100]
    # By the median, since a few large increments may be meant.
    size = float(np.median(np.abs(sample))) / _MEDIAN_OF_ABS_NORMAL
    if size**2 <= dt * (3 + 100 / sample.size):  # a small sample is given more room
        return []
    return [
        f"dW has a typical size of {size:.2g}, but increments over dt = {dt:g} have {dt**0.5:.2g}; "
        "multiply unit normals by sqrt(dt)"
    ]
