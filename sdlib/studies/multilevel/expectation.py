"""The mean of a payoff to a given accuracy, with no step or number of paths to choose."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...accuracy.integrand import breakpoints_for
from ...accuracy.time_scale import time_scale_of
from ...common import checks
from ...common.table import Estimate, ShownAsTable, Table, to_accuracy
from ...engine.job import Job
from ...engine.sobol import SobolSequence
from ...equations.domain import describe
from ...equations.landmarks import parts
from ...equations.sde import SDE
from ...equations.timeline import PARTS_PER_STEP
from ...formulas.read import Formula, read
from ...formulas.symbols import t, x
from ...steps.lanes import lane_of
from ...steps.path_functionals.boundary_conditions import barriers_of, with_boundaries
from ...steps.path_functionals.payoff import (
    FEATURES,
    FINISHED,
    PAYOFF,
    STEPS_TAKEN,
    Payoff,
    integral,
    with_payoff,
)
from ...steps.scheme import Scheme
from ...steps.step import Step
from ..barriers import place_barriers
from ..diagnostics import step_warnings, too_coarse, warn, warning_notes
from ..experiment import Experiment
from .level import Level
from .refinement import Multilevel, least_work

MAX_WORK = 1e11  # steps of paths: some minutes on a laptop
# tests/accuracy/test_time_scale.py has means that need this bound on the steps of the first level.
_NATURAL_STEPS = 4  # so that the third level, which always runs, resolves the equation
# The rest limit the search for the first level, and are arbitrary.
_MORE_STEPS = (1, 2, 4, 8, 16, 32, 128, 512, 2048)  # factors on the fewest steps that it may have
_MOST_FIRST_STEPS = 4096  # unless the natural step asks for more
_STEPS_IF_NONE_PASSES = 256
_MOST_STEPS_SCANNED = 2**16  # when looking for pulses in t, since that scan holds the whole grid in memory
_FEWEST_STEPS_TO_DROP_PATHS = 64  # in a shorter run, sifting them out costs more than it saves


@dataclass(frozen=True, repr=False, eq=False)
class Expectation(ShownAsTable):
    """The result of `expectation`.

    Attributes
    ----------
    value, se : float
        The estimate and its standard error.
    bias : float
        An estimate of the error that the finest step leaves.
    levels : Table
        Each level's mean step, paths, mean, variance and kurtosis.
    work : float
        The steps of paths that were spent. One from a Sobol point takes several times as long as another.
    tol : float
        As it was given.
    seed : int
        The seed that repeats this result.
    step : Step
        The scheme that ran, with its formula and why it was chosen.
    warnings : list of str
        The reasons to doubt the result; empty if there is none.
    sampling : str
        "sobol" if any level took Sobol points, and otherwise "random".
    sobol_levels : tuple of int
        The levels that took them.
    """

    value: float
    se: float
    bias: float
    levels: Table
    work: float
    tol: float
    seed: int
    step: Step
    warnings: list[str]
    sampling: str = "random"
    sobol_levels: tuple[int, ...] = ()

    def table(self) -> Table:
        found = (
            f"Mean {to_accuracy(self.value, self.tol)}, with standard error {self.se:.2g} and a "
            f"bias of about {self.bias:.2g}."
        )
        settings = f"tol = {self.tol:g}, seed {self.seed}; {self.step.name}, {self.work:.2g} steps of paths."
        sampling = "Random paths on every level."
        if self.sobol_levels:
            sampling = f"Levels with Sobol points: {', '.join(map(str, self.sobol_levels))}."
        return Table(self.levels.rows, [found, settings, sampling, *warning_notes(self.warnings)])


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
    sampling: str | None = None,
) -> Expectation:
    """Estimate the mean of a payoff to a given accuracy, by Giles's multilevel Monte Carlo.

    It chooses its own steps and numbers of paths. A path stops at `lower`, at `upper` or at `t1`.

    Parameters
    ----------
    sde : SDE
        The equation.
    payoff : formula
        In the parameters and in: `x`, `t` and `side` at the stop, as `first_passage` gives them; the path's
        `lowest` and `highest` values up to then; and `integral`, the time integral of `integrand`.
    scheme : str or Scheme, default "auto"
        As for `simulate`; any but "adaptive". Here "auto" prefers the splitting where that applies.
    x0 : float
        The value at `t0`.
    t1 : float
        The final time.
    tol : float
        The root-mean-square error to reach. Up to one run in five is further off than that.
    lower, upper : float or formula, optional
        Barriers below and above the start, as numbers or as formulas in `t` and the parameters. They may
        jump.
    integrand : formula, default "x"
        In `t`, `x` and the parameters.
    t0 : float, default 0
        The initial time.
    max_work : float, default 1e11
        The most steps of paths to spend; the default takes some minutes on a laptop.
    seed : int, numpy.random.Generator or numpy.random.SeedSequence, optional
        Fixes the noise. Anything but a whole number is used to draw one, and the result records that.
    threads : int, optional
        By default all cores. The result does not depend on it.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Runs the blocks of paths, in place of threads.
    progress : bool, optional
        Whether to show a bar. By default one appears after a second, in a terminal or a notebook.
    sampling : {"random", "sobol"}, optional
        "sobol" drives the first level by Sobol points (quasi-Monte Carlo), and each further level on which
        they pay. Left out, a trial picks the faster of the two if `scheme` is "auto"; a named scheme gets
        "random".

    Returns
    -------
    Expectation
        The `value`, its standard error `se`, and its estimated `bias`.

    Raises
    ------
    ValueError, TypeError
        If an argument is bad, or `tol` would clearly take more than `max_work`.

    Warns
    -----
    SimulationWarning
        If the levels do not converge, a few paths carry one, the finest step fails its check, or `max_work`
        ends the run early.

    Examples
    --------
    >>> import sdlib as sd
    >>> stock = sd.SDE("0.05*x", "0.2*x")
    >>> call = sd.expectation(stock, "exp(-0.05)*max(x - 100, 0)", x0=100, t1=1, tol=0.05, seed=0)
    >>> abs(call.value - 10.4506) < 0.2  # Black and Scholes's price
    True
    """
    tol = checks.positive("tol", tol)
    max_work = checks.positive("max_work", max_work)
    sampling = _read_sampling(sampling, scheme)
    experiment = Experiment(sde, checks.real("x0", x0), t0, t1, 1, seed, threads, executor, progress)
    place_barriers(experiment, lower, upper)
    carried = _read_payoff(experiment, payoff, integrand)
    step, dt = _first_level(experiment, scheme, carried, max_work)
    if carried.formula.has(integral) and carried.integrand.has(x):
        needed = breakpoints_for(carried.integrand, experiment.check(step, dt))
        experiment.settle(breakpoints=tuple(needed.tolist()))
    sampler = _Sampler(experiment, step, dt, carried)
    if sampling is None and sampler.check.blows_up:  # Sobol points are too few to meet a rare blow-up
        sampling = "random"
    estimate = Multilevel(sampler, sampler.first_grid.steps, tol, max_work, sampling)
    with np.errstate(all="ignore"):
        messages = estimate.run()
        rows = [
            {
                "level": level.index,
                "dt": experiment.problem.span / level.steps,
                "paths": level.paths,
                "mean": Estimate(level.mean, level.se, level.fragile),
                "variance": level.variance,
                "kurtosis": level.kurtosis,
            }
            for level in estimate.levels
        ]
        value = estimate.value
        se = estimate.se
        bias = estimate.bias
    messages = sampler.warnings(estimate.levels[-1].steps, math.isfinite(value + se)) + messages
    if carried.integrand != x and not carried.formula.has(integral):
        messages.append(
            "the payoff does not use integral, so the integrand has no effect; write integral in it"
        )
    on_points = tuple(level.index for level in estimate.levels if level.sampling == "sobol")
    return Expectation(
        value,
        se,
        bias,
        Table(rows),
        estimate.work,
        tol,
        experiment.seed,
        step,
        warn(messages),
        sampling="sobol" if on_points else "random",
        sobol_levels=on_points,
    )


def _is_auto(scheme: Scheme | str) -> bool:
    return isinstance(scheme, str) and scheme.lower() == "auto"


def _read_sampling(sampling: Any, scheme: Scheme | str) -> str | None:
    """Check `sampling`. None leaves it to a trial, but a named scheme gets "random" for stable results."""
    if sampling is None:
        return None if _is_auto(scheme) else "random"
    if not isinstance(sampling, str) or sampling.lower() not in ("random", "sobol"):
        raise ValueError(f"sampling must be 'random', 'sobol' or None, not {sampling!r}")
    return sampling.lower()


def _read_payoff(experiment: Experiment, payoff: Formula, integrand: Formula) -> Payoff:
    """Read the payoff and the integrand, and tell the experiment which formulas the paths will read."""
    problem = experiment.problem
    formula = read("payoff", payoff, (t, x, *FEATURES), problem.params)
    if clashes := [name.name for name in FEATURES if name.name in problem.params and formula.has(name)]:
        raise ValueError(f"params: {clashes[0]!r} has a meaning in a payoff; rename the parameter")
    experiment.require_curves_cover(formula)
    inner = experiment.read("integrand", integrand, (t, x))
    barriers = barriers_of(problem, experiment.setting)
    observed = [inner] if formula.has(integral) else []
    if barriers:  # then the payoff is read at any time, and its switches in t count
        observed += [part for part in parts(formula, t) if not part.has(x, *FEATURES)]
    experiment.settle(observed=tuple(observed), multilevel=True)
    return Payoff(formula, inner, barriers, problem.diffusion, problem.bounds)


def _first_level(
    experiment: Experiment, scheme: Scheme | str, payoff: Payoff, max_work: float
) -> tuple[Step, float]:
    """Choose the scheme and the longest dt at which it passes its check. Record the grid's breakpoints.

    That step is at most a few natural steps. If none passes, the check is repeated at the finest level.
    """
    problem = experiment.problem
    setting = experiment.setting
    choices = [scheme]
    likely_step = experiment.step_without_substeps(scheme, None)
    timeline = setting.timeline(problem)
    time_scale = time_scale_of(problem, likely_step, setting)
    fewest = 2 ** math.ceil(math.log2(max(2, problem.span / _NATURAL_STEPS / time_scale.tightest.step)))
    # Between grid points a path is known to first order only, so there the splitting would gain nothing.
    looks_between = payoff.barriers or payoff.extremes or "reflect" in problem.walls
    if likely_step.exact_in_law and fewest > 2 and not (looks_between or payoff.formula.has(integral)):
        fewest = 2  # the final value has the right law at any step
    elif _is_auto(scheme) and not looks_between:
        choices.insert(0, "splitting")

    def step_with(choice: Scheme | str, steps: int) -> tuple[Step, float]:
        dt = problem.span / steps
        if (work := least_work(time_scale.mean_duration / dt)) > max_work:
            raise ValueError(
                f"with dt = {dt:.3g}, which this equation needs, the first levels alone would take about "
                f"{work:.0e} steps of paths, above the limit max_work = {max_work:.0e}; use an earlier t1, "
                "or raise the limit"
            )
        features = timeline.breakpoints(min(steps, _MOST_STEPS_SCANNED))
        graded = timeline.not_near(time_scale.graded_times(dt, _NATURAL_STEPS), features)
        experiment.settle(breakpoints=tuple(np.union1d(features, graded).tolist()))
        return experiment.step_without_substeps(choice, dt), dt

    counts = [
        fewest * factor for factor in _MORE_STEPS if factor <= 16 or fewest * factor <= _MOST_FIRST_STEPS
    ]
    for choice, steps in itertools.product(choices, counts):
        with contextlib.suppress(ValueError):  # a scheme's conditions may hold at a smaller step
            step, dt = step_with(choice, steps)
            check = experiment.check(step, dt)
            if check.passes and not check.hazard_met(dt / PARTS_PER_STEP, *check.error.reach):
                return step, dt
    return step_with(scheme, max(4 * fewest, _STEPS_IF_NONE_PASSES))


class _Sampler:
    """Runs a level's paths: at its step and, on the same noise, at twice that.

    Each level divides every step of the first one's grid alike, so all have its breakpoints.
    """

    def __init__(self, experiment: Experiment, step: Step, dt: float, payoff: Payoff) -> None:
        self.experiment = experiment
        self.check = experiment.check(step, dt)
        self.first_grid = experiment.grid(dt)
        walled = with_boundaries(
            step.without_boundaries or step, experiment.problem, experiment.setting, stop_at_barriers=False
        )
        self.finer, self.coarser = (with_payoff(walled, payoff, coarser) for coarser in (False, True))
        self.sequences: dict[int, SobolSequence] = {}  # by level; each goes on from where it stopped
        # Counts of paths. Those that left the domain or were lost are counted by their weights.
        self.seen = 0
        self.left = 0.0
        self.lost = 0.0
        self.lowest = self.highest = experiment.starts[0]  # of all paths

    def __call__(self, level: Level, paths: range) -> Iterator[tuple[np.ndarray, np.ndarray | float]]:
        experiment = self.experiment
        index = level.index
        steps = level.steps
        finer = steps // self.first_grid.steps
        dt = self.first_grid.dt / finer
        lanes = [lane_of(experiment.problem, self.finer, dt)]
        if index > 0:
            lanes.append(lane_of(experiment.problem, self.coarser, 2 * dt, stride=2))
        drops = (
            FINISHED in dict(self.finer.memory)
            and level.sampling == "random"
            and steps >= _FEWEST_STEPS_TO_DROP_PATHS
        )
        until = self.finer.row(FINISHED) if drops else None
        job = Job(lanes, self.first_grid.divided(finer), experiment.seed << 32 | steps, until=until)
        restarts = index == paths.start == 0 and level.sampling == "random"
        if restarts and not (self.check.blows_up or experiment.problem.exits):  # the longer step was to blame
            self.seen = 0
            self.left = 0.0
            self.lost = 0.0
        lower, upper = experiment.problem.domain
        row = self.finer.row(PAYOFF)
        points = None
        if level.sampling == "sobol":
            if paths.start == 0:
                self.sequences[index] = SobolSequence(job.normals, job.seed)
            points = self.sequences[index]
        with experiment.run(job, points, paths) as outcomes:
            for outcome in outcomes:
                lowest = outcome.lowest[0]
                highest = outcome.highest[0]
                self.seen += len(lowest)
                if not self.finer.keeps_domain:
                    self.left += np.sum(outcome.weights * ((lowest < lower) | (highest > upper)))
                self.lowest = min(self.lowest, lowest.min())
                self.highest = max(self.highest, highest.max())
                values = outcome.carried[:, row]
                if not math.isfinite(values.sum()):
                    self.lost += np.sum(outcome.weights * ~np.isfinite(outcome.final).all(axis=0))
                if drops:
                    level.steps_saved += np.sum(steps - outcome.carried[0, self.finer.row(STEPS_TAKEN)])
                yield values[0] - values[1] if index else values[0], outcome.weights

    def warnings(self, finest_steps: int, finite: bool) -> list[str]:
        messages = step_warnings(self.check)
        of_all = f"of {self.seen:,} paths"
        dt = self.first_grid.dt * self.first_grid.steps / finest_steps
        left = round(self.left)
        lost = round(self.lost) if finite else math.ceil(self.lost)
        at_finest = f"even at the finest level, with dt = {dt:.3g},"
        if self.check.too_coarse and not (messages or lost):
            finest = self.experiment.check(self.check.step, dt)
            if finest.too_coarse:
                messages.append(f"{at_finest} {too_coarse(finest)}; try another scheme, or a smaller tol")
        if hazard := self.check.hazard_met(dt, self.lowest, self.highest):
            messages.append(f"{at_finest} paths met {hazard.what}, so the value may be far off")
        if left:
            messages.append(f"{left:,} {of_all} left the domain {describe(self.experiment.problem.domain)}")
        if lost:
            cause = (
                "the equation's own solutions can blow up" if self.check.blows_up else "try another scheme"
            )
            messages.append(f"the levels do not converge: {lost:,} {of_all} became infinite or NaN; {cause}")
        elif not finite:
            messages.append(
                "the levels do not converge: the payoff, or its square, is not finite on some paths"
            )
        return messages
