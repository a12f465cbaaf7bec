"""The mean of a payoff to a given accuracy, with no step or number of paths to choose."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from ...accuracy.integrand import breakpoints_for
from ...common import checks
from ...common.table import Estimate, ShownAsTable, Table, to_accuracy
from ...equations.landmarks import parts
from ...equations.sde import SDE
from ...formulas.read import Formula, read
from ...formulas.symbols import t, x
from ...steps.path_functionals.boundary_conditions import barriers_of
from ...steps.path_functionals.payoff import (
    FEATURES,
    Payoff,
    integral,
    side,
)
from ...steps.scheme import Scheme
from ...steps.step import Step
from ..barriers import place_barriers
from ..diagnostics import step_troubles
from ..experiment import Experiment
from ..troubles import Kind, Trouble, warn, warning_notes
from .first_level import first_level
from .hierarchy import MATTERS
from .refinement import Multilevel
from .sampler import LevelSampler

MAX_WORK = 1e11  # steps of paths: some minutes on a laptop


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
        The steps that were run, summed over all paths. A step from a Sobol point takes several times as long
        as a random one.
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
        return Table(self.levels.rows, [*self._heading(), *self._shown().notes])

    def _heading(self) -> list[str]:
        return [
            f"Mean of the payoff: {to_accuracy(self.value, self.tol)}, with standard error {self.se:.2g} "
            f"and a bias of about {self.bias:.2g}."
        ]

    def _shown(self) -> Table:
        sampling = "Random paths on every level."
        if self.sobol_levels:
            sampling = f"Levels with Sobol points: {', '.join(map(str, self.sobol_levels))}."
        return Table(
            self.levels.rows,
            [
                "The levels' means add up to the answer: level 0 estimates it, and the others correct it.",
                f"tol = {self.tol:g}, seed {self.seed}. Scheme: {self.step.name}. "
                f"Work: {self.work:.2g} steps, summed over all paths.",
                sampling,
                *warning_notes(self.warnings),
            ],
        )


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
        In the parameters and in: `x`, `t` and `side` at the stop; the path's `lowest` and `highest` values up
        to then; and `integral`, the time integral of `integrand`. `side` is -1 for a path that stopped at
        `lower`, 1 at `upper`, and 0 for one that met neither by `t1`.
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
        The most steps to run, summed over all paths. The default takes some minutes on a laptop.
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
        they are faster. "random" never uses them. By default, a short trial picks Sobol points if they are
        faster, or if they find rare paths that random numbers miss.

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
        If the levels do not converge, a handful of extreme paths dominate a level, the finest step fails its
        check, or `max_work` ends the run early.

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
    sampling = _read_sampling(sampling)
    experiment = Experiment(sde, checks.real("x0", x0), t0, t1, 1, seed, threads, executor, progress)
    place_barriers(experiment, lower, upper)
    carried = _read_payoff(experiment, payoff, integrand)
    step, dt = first_level(experiment, scheme, carried, max_work)
    if carried.formula.has(integral) and carried.integrand.has(x):
        needed = breakpoints_for(carried.integrand, experiment.check(step, dt))
        experiment.settle(breakpoints=tuple(needed.tolist()))
    sampler = LevelSampler(experiment, step, dt, carried)
    if sampling is None and sampler.check.blows_up:  # Sobol points are too few to meet a rare blow-up
        sampling = "random"
    problem = experiment.problem
    is_rough = problem.probe.jumps(problem.diffusion, problem.domain, problem.unit) or any(
        end.reachable and end.noise.vanishes.any() for end in problem.ends
    )
    in_x = carried.formula.xreplace(dict.fromkeys(FEATURES, x))  # an extreme or an integral grows as x does
    infinite = problem.lacks_moment(in_x, 2, experiment.setting.barriers)
    will_warn = bool(step_troubles(sampler.check, dt))
    estimate = Multilevel(
        sampler, sampler.first_grid.steps, tol, max_work, sampling, is_rough, infinite, will_warn
    )
    with np.errstate(all="ignore"):
        troubles = estimate.run()
        rows = [
            {
                "level": level.index,
                "dt": problem.span / level.steps,
                "paths": level.paths,
                "mean": Estimate(level.mean, level.se, level.is_heavy_tailed),
                "variance": level.variance,
                "kurtosis": level.kurtosis,
            }
            for level in estimate.levels
        ]
        value = estimate.value
        se = estimate.se
        bias = estimate.bias
        last = estimate.levels[-1]
        # Halving the step changes which paths stop. If that matters, the large corrections add up to much.
        stops_matter = not last.variance <= last.jump * MATTERS * tol
    troubles = sampler.troubles(last.steps, math.isfinite(value + se), stops_matter) + troubles
    if carried.integrand != x and not carried.formula.has(integral):
        text = "the payoff does not use integral, so the integrand has no effect"
        troubles.append(
            Trouble(
                Kind.ARGUMENT, text, ("use the variable `integral` in the payoff, or leave integrand out",)
            )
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
        warn(troubles),
        sampling="sobol" if on_points else "random",
        sobol_levels=on_points,
    )


def _read_sampling(sampling: Any) -> str | None:
    if sampling is None:
        return None
    if not isinstance(sampling, str) or sampling.lower() not in ("random", "sobol"):
        raise ValueError(f"sampling must be 'random', 'sobol' or None, not {sampling!r}")
    return sampling.lower()


def _read_payoff(experiment: Experiment, payoff: Formula, integrand: Formula) -> Payoff:
    """Read the payoff and the integrand, and tell the experiment which formulas the paths will read."""
    problem = experiment.problem
    formula = read("payoff", payoff, (t, x, *FEATURES), problem.params)
    if clashes := [name.name for name in FEATURES if name.name in problem.params and formula.has(name)]:
        raise ValueError(f"params: {clashes[0]!r} has a meaning in a payoff; rename the parameter")
    _refuse_a_missing_side(formula, experiment)
    experiment.require_curves_cover(formula)
    inner = experiment.read("integrand", integrand, (t, x))
    barriers = barriers_of(problem, experiment.setting)
    observed = [inner] if formula.has(integral) else []
    if barriers:  # then the payoff is read at any time, and its switches in t count
        observed += [part for part in parts(formula, t) if not part.has(x, *FEATURES)]
    experiment.settle(observed=tuple(observed), refines=True)
    return Payoff(formula, inner, barriers, problem.diffusion, problem.bounds)


def _refuse_a_missing_side(payoff: sp.Expr, experiment: Experiment) -> None:
    """Refuse a payoff that tests for the side of an absent barrier, which is likely the other one's code."""
    tests = [test for test in payoff.atoms(sp.Rel) if test.free_symbols == {side}]
    for name, code, level in zip(("lower", "upper"), (-1, 1), experiment.setting.barriers, strict=True):
        for test in tests if level is None else ():
            if test.subs(side, code) != test.subs(side, 0) == test.subs(side, -code):
                raise ValueError(
                    f"the payoff tests for side == {code}, but there is no {name} barrier; side is -1 for a "
                    "path that stopped at lower, 1 at upper, and 0 for one that met neither"
                )
