"""Moments along time, without keeping the paths."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from ..common.statistics import Means
from ..common.table import Estimate, ShownAsTable, Table, listed
from ..engine.layout import TILE
from ..equations.sde import SDE
from ..steps.scheme import Scheme
from ..steps.step import Step
from .diagnostics import Diagnostics, PathMonitor, warn, warning_notes
from .experiment import Experiment, default_paths, require_room

_DEFAULT_TIMES = 100


@dataclass(frozen=True, repr=False, eq=False)
class Moments(ShownAsTable):
    """`value[i, j]` estimates E|x|^p[i] at t[j], and `mean[j]` the signed mean.

    `fragile` marks the estimates that a few paths carry; their standard errors are too small as well.
    """

    t: np.ndarray
    p: np.ndarray
    value: np.ndarray
    se: np.ndarray
    fragile: np.ndarray
    mean: np.ndarray
    mean_se: np.ndarray
    dt: float
    paths: int
    seed: int
    step: Step
    diagnostics: Diagnostics
    warnings: list[str]

    def estimate(self, power: int, time: int) -> Estimate:
        """By index into `p` and `t`."""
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
        settings = f"{self.paths:,} paths, dt = {self.dt:g}, seed {self.seed}; {self.step.summary()}"
        return Table(rows, [settings, *warning_notes(self.warnings)])


def moments(
    sde: SDE,
    scheme: Scheme | str = "auto",
    *,
    x0: ArrayLike,
    t1: float,
    dt: float,
    p: ArrayLike = (1, 2),
    paths: int | None = None,
    t0: float = 0,
    seed: int | None = None,
    save_at: ArrayLike | None = None,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Moments:
    """Estimate E|x_t|^p at the times `save_at`, by default at up to 101 points of the grid."""
    dt, powers = checks.positive("dt", dt), checks.finite_array("p", p).copy()
    experiment = Experiment(sde, x0, t0, t1, default_paths(paths, x0), seed, threads, executor, progress)
    grid = experiment.grid(dt)
    if save_at is None:
        saved = np.unique(np.linspace(0, grid.steps, _DEFAULT_TIMES + 1).round().astype(np.int64))
        times = np.concatenate([grid.times(index, index) for index in saved])
    else:
        times = checks.finite_array("save_at", save_at).copy()
        grid, saved = grid.hitting(times)
    require_room(min(experiment.paths, 8 * TILE), len(times), "give fewer times in save_at")

    step = experiment.step(scheme, dt)
    monitor, signed, absolute = PathMonitor(experiment, step, dt), Means(), [Means() for _ in powers]
    with monitor.run(grid, saved=saved) as blocks:
        for _, outcome in blocks:
            signed.add(outcome.x)
            for power, means in zip(powers.tolist(), absolute, strict=True):
                means.add(np.abs(outcome.x) ** power)

    value, se, fragile = (
        np.array([getattr(means, name) for means in absolute]) for name in ("mean", "se", "fragile")
    )
    messages = monitor.warnings()
    if fragile.any():
        messages.append(
            f"a few paths carry the estimate for p = {listed(powers[fragile.any(axis=1)])}; use more paths"
        )
    overflow = (~np.isfinite(value) | np.isinf(se)).any(axis=1)
    if overflow.any() and not monitor.diagnostics().non_finite:
        messages.append(
            f"|x|^p or its square overflows for p = {listed(powers[overflow])}; use a power nearer to 0"
        )
    return Moments(
        times, powers, value, se, fragile, signed.mean, signed.se,
        dt, experiment.paths, experiment.seed, step, monitor.diagnostics(), warn(messages),
    )  # fmt: skip
