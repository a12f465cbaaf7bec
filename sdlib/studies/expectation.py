"""The mean of a payoff to a given accuracy, with no step or number of paths to choose."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..accuracy.trial import trial_of
from ..carried.limits import barriers_of, bounded
from ..carried.payoff import FEATURES, VALUE, Payoff, paying
from ..domain import describe
from ..engine.job import Job
from ..formulas.read import Formula, read
from ..formulas.symbols import t, x
from ..scheme import Scheme
from ..sde import SDE
from ..step import Step, bounds_of
from ..table import Estimate, ShownAsTable, Table
from .barriers import place_barriers
from .diagnostics import footnotes, warn
from .experiment import Experiment
from .multilevel import Multilevel

MAX_WORK = 1e11  # steps of paths: some minutes on a laptop
_FIRST_STEPS = (2, 4, 8, 16, 32, 64, 256, 1024, 4096)


@dataclass(frozen=True, repr=False, eq=False)
class Expectation(ShownAsTable):
    """`se` is the standard error of `value`, and `bias` estimates the error that the finest step leaves."""

    value: float
    se: float
    bias: float
    levels: Table
    work: float  # steps of paths
    tol: float
    seed: int
    step: Step
    warnings: list[str]

    def table(self) -> Table:
        digits = (
            3 + max(0, math.ceil(math.log10(abs(self.value) / self.tol)))
            if 0 < abs(self.value) < math.inf
            else 3
        )
        found = (
            f"Mean {self.value:.{digits - 1}g}, with standard error {self.se:.2g} and a "
            f"bias of about {self.bias:.2g}."
        )
        settings = f"tol = {self.tol:g}, seed {self.seed}; {self.step.name}, {self.work:.2g} steps of paths."
        return Table(self.levels.rows, [found, settings, *footnotes(self.warnings)])


def expectation(
    sde: SDE,
    payoff: Formula,
    scheme: Scheme | str = "auto",
    *,
    x0: float,
    t1: float,
    tol: float,
    lower: Formula | None = None,
    upper: Formula | None = None,
    integrand: Formula = "x",
    t0: float = 0,
    max_work: float = MAX_WORK,
    seed: int | None = None,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Expectation:
    """The mean of `payoff`, to the root-mean-square error `tol`. A path stops at `lower`, `upper` or `t1`.

    The payoff is a formula in `x`, `t` and `side` at the stop, in the path's `lowest` and `highest` values,
    and
    in `integral`, the time integral of `integrand`.
    """
    tol, max_work = checks.positive("tol", tol), checks.positive("max_work", max_work)
    experiment = Experiment(sde, checks.real("x0", x0), t0, t1, 1, seed, threads, executor, progress)
    place_barriers(experiment, lower, upper)
    carried = _read_payoff(experiment, payoff, integrand)
    step, steps = _first_level(experiment, scheme, carried)
    sampler = _Sampler(experiment, step, steps, carried)
    estimate = Multilevel(sampler, steps, tol, max_work)
    with np.errstate(all="ignore"):
        doubts = estimate.run()
        rows = [
            {"level": index, "dt": sampler.span / level.steps, "paths": level.paths}
            | {
                "mean": Estimate(level.mean, level.se, level.fragile),
                "variance": level.variance,
                "kurtosis": level.kurtosis,
            }
            for index, level in enumerate(estimate.levels)
        ]
        value, se, bias = estimate.value, estimate.se, estimate.bias
    work = sum(level.paths * level.cost for level in estimate.levels)
    doubts = sampler.doubts(math.isfinite(value + se)) + doubts
    return Expectation(value, se, bias, Table(rows), work, tol, experiment.seed, step, warn(doubts))


def _read_payoff(experiment: Experiment, payoff: Formula, integrand: Formula) -> Payoff:
    sde = experiment.sde
    formula = read("payoff", payoff, (t, x, *FEATURES), sde.params)
    if clashes := [name.name for name in FEATURES if name.name in sde.params and formula.has(name)]:
        raise ValueError(f"params: {clashes[0]!r} has a meaning in a payoff; rename the parameter")
    inner = read("integrand", integrand, (t, x), sde.params)
    experiment.require_curves_cover(formula, inner)
    return Payoff(formula, inner, barriers_of(sde, experiment.setting(None)), sde.diffusion, bounds_of(sde))


def _first_level(experiment: Experiment, scheme: Scheme | str, payoff: Payoff) -> tuple[Step, int]:
    """The scheme, and the fewest steps at which a pilot finds it accurate."""
    span, choices = experiment.t1 - experiment.t0, [scheme]
    # Between grid points a path is known to first order only, so there the splitting would gain nothing.
    if isinstance(scheme, str) and scheme.lower() == "auto" and not (payoff.barriers or payoff.extremes):
        choices.insert(0, "splitting")
    for choice in choices:
        for steps in _FIRST_STEPS:
            with contextlib.suppress(ValueError):  # its conditions may hold at a smaller step
                if experiment.is_accurate(choice, span / steps):
                    return experiment.step_without_substeps(choice, span / steps), steps
    return experiment.step_without_substeps(scheme, span / _FIRST_STEPS[-3]), _FIRST_STEPS[-3]


class _Sampler:
    """Runs a level's paths: at its step and, on the same noise, at twice that."""

    def __init__(self, experiment: Experiment, step: Step, steps: int, payoff: Payoff) -> None:
        self.experiment, self.span = experiment, experiment.t1 - experiment.t0
        self.trial = trial_of(experiment.sde, step, experiment.setting(self.span / steps))
        walled = bounded(step.bare or step, experiment.sde, experiment.setting(None), stop_at_barriers=False)
        self.finer, self.coarser = (paying(walled, payoff, coarser) for coarser in (False, True))
        self.seen = self.left = self.lost = 0

    def __call__(self, level: int, steps: int, paths: range) -> Iterator[np.ndarray]:
        experiment, dt = self.experiment, self.span / steps
        lanes = [experiment.lane(self.finer, dt)] + [
            experiment.lane(self.coarser, 2 * dt, stride=2) for _ in range(level > 0)
        ]
        job = Job(lanes, experiment.grid(dt), experiment.seed << 32 | steps, np.zeros(0, np.int64))
        (lower, upper), row = experiment.sde.domain, self.finer.row(VALUE)
        with experiment.run(job, paths=paths) as outcomes:
            for outcome in outcomes:
                self.seen += outcome.final.shape[1]
                if not self.finer.keeps_domain:
                    self.left += int(
                        np.count_nonzero((outcome.lowest[0] < lower) | (outcome.highest[0] > upper))
                    )
                values = outcome.carried[:, row]
                if not math.isfinite(values.sum()):
                    self.lost += int(np.count_nonzero(~np.isfinite(outcome.final).all(axis=0)))
                yield values[0] - values[1] if level else values[0]

    def doubts(self, finite: bool) -> list[str]:
        doubts, of_all = [], f"of {self.seen:,} paths"
        if self.trial.inconsistency:
            doubts.append(f"the scheme does not solve this equation: {self.trial.inconsistency}")
        if self.left:
            doubts.append(f"{self.left:,} {of_all} left the domain {describe(self.experiment.sde.domain)}")
        if self.lost:
            cause = (
                "the equation's own solutions can blow up" if self.trial.blows_up else "try another scheme"
            )
            doubts.append(
                f"the levels do not converge: {self.lost:,} {of_all} became infinite or NaN; {cause}"
            )
        elif not finite:
            doubts.append(
                "the levels do not converge: the payoff, or its square, is not finite on some paths"
            )
        return doubts
