"""Strong and weak errors of several schemes and step sizes, all in one pass over the same noise."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..engine.block import Job, Lane, Outcome
from ..schemes.base import Scheme, Step
from ..sde import SDE
from ..table import Estimate, ShownAsTable, Table
from .diagnostics import Diagnostics, Watch, footnotes, warn
from .experiment import Experiment, default_paths
from .statistics import Z95, Means, log_slope

_SAFE_RATIO = 8  # of a level's step to the reference's; a reference of order 1/2 then adds 1/8 at most
_ROUNDING = 1e-25  # a mean-square error this small, relative to the solution, is rounding


@dataclass(frozen=True, repr=False, eq=False)
class Errors(ShownAsTable):
    """One scheme's errors. Arrays follow `dts`; local slopes lie between neighbouring entries."""

    dts: np.ndarray
    mse: np.ndarray
    mse_se: np.ndarray
    fragile: np.ndarray
    slope: float
    slope_se: float
    local_slopes: np.ndarray
    local_slopes_se: np.ndarray
    weak_error: np.ndarray  # the mean at t1 less the reference's
    weak_error_se: np.ndarray
    step: Step
    diagnostics: list[Diagnostics]

    @property
    def order(self) -> float:
        return self.slope / 2

    @property
    def order_ci(self) -> tuple[float, float]:
        """95%, for sampling error alone: it does not cover a bend in the curve."""
        return (self.slope - Z95 * self.slope_se) / 2, (self.slope + Z95 * self.slope_se) / 2

    def summary(self) -> str:
        low, high = self.order_ci
        return f"slope {self.slope:.2f}, order {self.order:.2f} (95% interval {low:.2f} to {high:.2f})"

    def table(self) -> Table:
        slopes = [None, *map(Estimate, self.local_slopes, self.local_slopes_se)]
        rows = [
            {
                "dt": self.dts[i],
                "mean-square error": Estimate(self.mse[i], self.mse_se[i], self.fragile[i]),
                "local slope": slopes[i],
                "weak error": Estimate(self.weak_error[i], self.weak_error_se[i]),
            }
            | self.diagnostics[i].columns()
            for i in range(len(self.dts))
        ]
        return Table(rows, [self.summary()])


@dataclass(frozen=True, repr=False, eq=False)
class Convergence(ShownAsTable, Mapping[str, Errors]):
    """Maps each scheme's label to its `Errors`."""

    errors: dict[str, Errors]
    dts: np.ndarray
    norm: str
    reference: Step
    reference_dt: float | str
    paths: int
    seed: int
    warnings: list[str]

    def __getitem__(self, label: str) -> Errors:
        return self.errors[label]

    def __iter__(self) -> Iterator[str]:
        return iter(self.errors)

    def __len__(self) -> int:
        return len(self.errors)

    def table(self) -> Table:
        rows = [{"scheme": label} | row for label, errors in self.items() for row in errors.table().rows]
        where = "the same step" if self.reference_dt == "same" else f"dt = {self.reference_dt:g}"
        settings = f"Against {self.reference.name} at {where}; {self.norm} norm, {self.paths:,} paths, seed {self.seed}."
        orders = [f"{label} ({errors.step.name}): {errors.summary()}." for label, errors in self.items()]
        return Table(rows, [*orders, settings, *footnotes(self.warnings)])


def convergence(
    sde: SDE,
    schemes: Mapping[str, Scheme | str] | Sequence[Scheme | str] | Scheme | str = "auto",
    *,
    x0: ArrayLike,
    t1: float,
    dts: ArrayLike,
    paths: int | None = None,
    t0: float = 0,
    seed: int | None = None,
    norm: str = "sup",
    reference: Scheme | str | None = None,
    reference_dt: float | str | None = None,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Convergence:
    """Measure E sup|y - x|^2 over each level's grid, or with `norm="final"` E|y - x|^2 at `t1`.

    `reference` is the exact solution if the equation has one, else "auto". It runs at `reference_dt`, which
    must divide every step; "same" compares step for step.
    """
    levels = np.array([checks.positive("each of dts", dt) for dt in checks.finite_array("dts", dts)])
    if norm not in ("sup", "final"):
        raise checks.unknown("norm", str(norm), ("sup", "final"))
    experiment = Experiment(sde, x0, t0, t1, default_paths(paths, x0), seed, threads, executor, progress)
    if len(set(levels)) < len(levels) or levels.max() > (experiment.t1 - experiment.t0) * (1 + 1e-9):
        raise ValueError(
            "dts must differ from each other and be no longer than t1 - t0; drop those that do not"
        )
    steps = {label: experiment.step(scheme, levels.max()) for label, scheme in _labelled(schemes).items()}
    truth, truth_dt = _reference(experiment, reference, reference_dt, levels)

    plan = _Plan(experiment, levels, truth, truth_dt, list(steps.values()))
    squares, biases, size = [Means(covariance=True) for _ in steps], [Means() for _ in steps], Means()
    with experiment.run(plan.job) as outcomes, np.errstate(all="ignore"):
        for outcome in outcomes:
            for watch in plan.watches:
                watch.add(outcome)
            size.add(np.maximum(-outcome.lowest[0], outcome.highest[0]) ** 2)
            for lanes, square, bias in zip(plan.scheme_lanes, squares, biases, strict=True):
                at_end = plan.final_errors(outcome, lanes)
                square.add(
                    (np.maximum(outcome.worst_error[lanes], np.abs(at_end)) if norm == "sup" else at_end) ** 2
                )
                bias.add(at_end)

    doubts = [
        f"the reference: {doubt}" for lane in set(plan.truth_lanes) for doubt in plan.watches[lane].doubts()
    ]
    doubts += _reference_doubts(truth, truth_dt, levels)
    errors = {}
    for (label, step), lanes, square, bias in zip(
        steps.items(), plan.scheme_lanes, squares, biases, strict=True
    ):
        watches = [plan.watches[lane] for lane in lanes]
        exact = bool(np.all(square.mean <= _ROUNDING * size.mean) and np.isfinite(size.mean))
        errors[label] = _errors(levels, square, bias, step, [watch.diagnostics() for watch in watches], exact)
        own = [doubt for watch in watches for doubt in watch.doubts()]
        if exact:
            own.append("it differs from the reference by rounding only, so there is no order to measure")
        elif square.fragile.any():
            own.append(
                f"a few paths carry the error at dt = {_listed(levels[square.fragile])}; use more paths"
            )
        elif not np.isfinite(square.mean).all() and not own:
            own.append(f"the error is not finite at dt = {_listed(levels[~np.isfinite(square.mean)])}")
        doubts += [f"{label}: {doubt}" for doubt in own]
    return Convergence(
        errors, levels, norm, truth, truth_dt or "same", experiment.paths, experiment.seed, warn(doubts)
    )


def _labelled(schemes: Any) -> dict[str, Scheme | str]:
    if isinstance(schemes, Mapping):
        labelled = dict(schemes)
    else:
        listed = schemes if isinstance(schemes, list | tuple) else [schemes]
        labelled = {scheme if isinstance(scheme, str) else type(scheme).__name__: scheme for scheme in listed}
        if len(labelled) < len(listed):
            raise ValueError(
                "two of the schemes have the same name; give a dictionary from labels to schemes"
            )
    if not labelled:
        raise ValueError("schemes is empty; give at least one, such as ['sd']")
    return labelled


def _reference(
    experiment: Experiment, scheme: Scheme | str | None, dt: float | str | None, levels: np.ndarray
) -> tuple[Step, float | None]:
    """The reference's step and its dt, which is None for step-for-step comparison."""
    if scheme is None:
        scheme = "auto" if experiment.sde.exact is None else "exact"
    if isinstance(dt, str):
        if dt != "same":
            raise ValueError(f"reference_dt must be a step size or 'same', not {dt!r}")
        return experiment.step(scheme, levels.max()), None
    if dt is not None:
        dt = checks.positive("reference_dt", dt)
        return experiment.step(scheme, dt), dt
    step = experiment.step(scheme, levels.min() / 10)
    if step.order == math.inf and _strides(levels, levels.min()) is not None:
        return step, float(levels.min())
    return step, float(levels.min() / (10 if (step.order or 0) >= 1 else 20))


def _reference_doubts(truth: Step, dt: float | None, levels: np.ndarray) -> list[str]:
    if dt is None or truth.order == math.inf:
        return []
    doubts = []
    if (close := levels[levels < (_SAFE_RATIO - 0.01) * dt]).size:
        doubts.append(
            f"the reference at reference_dt = {dt:g} is too coarse for dt = {_listed(close)}, and biases the "
            f"error there; use reference_dt <= {levels.min() / 10:g}"
        )
    if truth.name == "quadratic-exponential":
        doubts.append("the reference converges in law only, so trust the weak error and not the strong order")
    return doubts


def _strides(steps: np.ndarray, fine: float) -> list[int] | None:
    ratios = steps / fine
    whole = np.round(ratios)
    return whole.astype(int).tolist() if np.all(np.abs(ratios - whole) <= 1e-9 * ratios) else None


class _Plan:
    """The lanes of a study on the finest grid that they need: references first, then scheme by scheme."""

    def __init__(
        self,
        experiment: Experiment,
        levels: np.ndarray,
        truth: Step,
        truth_dt: float | None,
        steps: list[Step],
    ) -> None:
        fine = truth_dt or levels.min()
        strides = _strides(levels, fine)
        if strides is None:
            raise ValueError(
                f"the step sizes share no grid: each of dts ({_listed(levels)}) must be a whole multiple of "
                f"{fine:g}; change dts, or give a reference_dt that divides them all"
            )
        # An adaptive scheme needs parts of its step on the grid.
        needs = [(step.substeps, stride) for step in steps for stride in strides] + [(truth.substeps, 1)]
        split = math.lcm(*(parts // math.gcd(parts, stride) for parts, stride in needs))
        self.lanes: list[Lane] = []
        self.watches: list[Watch] = []

        def add(step: Step, dt: float, stride: int, against: int | None = None) -> int:
            placing = {
                "stride": stride * split // step.substeps,
                "reference": against,
                "compare_stride": stride * split,
            }
            self.watches.append(Watch(experiment, step, dt, len(self.lanes)))
            self.lanes.append(experiment.lane(step, dt, **placing))
            return len(self.lanes) - 1

        if truth_dt is None:
            self.truth_lanes = [add(truth, *level) for level in zip(levels, strides, strict=True)]
        else:
            self.truth_lanes = [add(truth, truth_dt, 1)] * len(levels)
        per_level = list(zip(levels, strides, self.truth_lanes, strict=True))
        self.scheme_lanes = [[add(step, *level) for level in per_level] for step in steps]
        self.job = Job(self.lanes, experiment.grid(fine / split), experiment.seed, np.zeros(0, np.int64))

    def final_errors(self, outcome: Outcome, lanes: list[int]) -> np.ndarray:
        return outcome.final[lanes] - outcome.final[self.truth_lanes]


def _errors(
    levels: np.ndarray, squares: Means, bias: Means, step: Step, diagnostics: list[Diagnostics], exact: bool
) -> Errors:
    means = np.full(len(levels), np.nan) if exact else squares.mean

    def fit(part: slice) -> tuple[float, float]:
        return log_slope(levels[part], means[part], squares.covariance[part, part])

    local, local_se = np.reshape([fit(slice(i, i + 2)) for i in range(len(levels) - 1)], (-1, 2)).T
    overall = fit(slice(None))
    return Errors(
        levels,
        squares.mean,
        squares.se,
        squares.fragile,
        *overall,
        local,
        local_se,
        bias.mean,
        bias.se,
        step,
        diagnostics,
    )


def _listed(steps: np.ndarray) -> str:
    return ", ".join(f"{step:g}" for step in steps)
