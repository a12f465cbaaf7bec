"""What the studies share: checked arguments, and the way from a scheme to the engine."""

import contextlib
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from ..accuracy.named import as_scheme
from ..accuracy.step_check import StepCheck, check_of
from ..common import checks
from ..engine.grid import Grid
from ..engine.job import BlockResult, Job
from ..engine.parallel import available_cores, outcomes
from ..engine.sobol import SobolSequence
from ..equations.problem import problem_of
from ..equations.sde import SDE
from ..formulas.algebra import cached
from ..formulas.curves import Unnamed, curve, data_of
from ..formulas.read import Formula, read
from ..formulas.symbols import t, x
from ..steps.path_functionals.payoff import FEATURES
from ..steps.scheme import Scheme, step_for
from ..steps.step import NotApplicable, Setting, Step

MAX_PATHS = 10**12
_QUANTILES = 64


class Experiment:
    """The arguments that all studies take, once checked, and the means to run a job with them."""

    def __init__(
        self,
        sde: SDE,
        x0: Any,
        t0: Any,
        t1: Any,
        paths: Any,
        seed: Any,
        threads: Any,
        executor: Any,
        progress: Any,
    ) -> None:
        t0, t1 = checks.horizon(t0, t1)
        starts = checks.finite_array("x0", x0)
        self.paths = len(starts) if paths is None else checks.whole("paths", paths)
        if self.paths > MAX_PATHS:
            raise ValueError(f"paths is above the limit of {MAX_PATHS:.0e}; use fewer")
        if len(starts) not in (1, self.paths):
            raise ValueError(f"x0 has {len(starts)} values for {self.paths} paths; give one, or one per path")
        self.x0 = np.broadcast_to(starts, self.paths)
        self.starts = float(starts.min()), float(starts.max())
        self.problem = problem_of(sde, self.starts, t0, t1)
        self.seed = checks.seed(seed)
        self.threads = available_cores() if threads is None else checks.whole("threads", threads)
        if not (isinstance(executor, Executor | None) or hasattr(executor, "get_executor")):
            raise TypeError(
                f"executor must be a concurrent.futures.Executor or a Dask Client, not {executor!r}"
            )
        if progress not in (None, True, False):
            raise TypeError(f"progress must be True, False or None, not {progress!r}")
        self.executor = executor
        self.progress = progress
        self.setting = Setting(t0, t1, None, self.starts, quantiles=_quantiles(starts))
        self.require_curves_cover(self.problem.drift, self.problem.diffusion)

    def settle(self, **known: Any) -> None:
        """Record more of what is known of the run, as fields of its `Setting`."""
        self.setting = replace(self.setting, **known)

    def read(self, name: str, formula: Formula, variables: Sequence[sp.Symbol]) -> sp.Expr:
        """Read a barrier or an integrand, check that its curves cover the run, and fill in its 0/0 in t."""
        found = read(name, formula, variables, self.problem.params)
        self.require_curves_cover(found)
        return self.problem.with_limits_in_time(found)

    def require_curves_cover(self, *formulas: sp.Expr) -> None:
        problem = self.problem
        for name, argument in _curves_in_time(*formulas):
            data = data_of(name, problem.values)
            needed = problem.value_of(argument, np.linspace(problem.t0, problem.t1, 257))
            first, last = data.span
            slack = 1e-9 * (last - first)
            if not data.period and (needed.min() < first - slack or needed.max() > last + slack):
                raise ValueError(
                    f"{'numpy.interp' if isinstance(name, Unnamed) else name} is {data}, but the run needs "
                    f"it from {needed.min():g} to {needed.max():g}; shorten the run, or add knots"
                )

    def step(self, scheme: Scheme | str, dt: float | None) -> Step:
        return step_for(self.problem, as_scheme(scheme), replace(self.setting, dt=dt))

    def check(self, step: Step, dt: float) -> StepCheck:
        return check_of(self.problem, step, replace(self.setting, dt=dt))

    def is_accurate(self, scheme: Scheme | str, dt: float) -> bool:
        """Tell whether the scheme applies, and passes its check."""
        try:
            return self.check(self.step(scheme, dt), dt).passes
        except NotApplicable:
            return False

    def grid(self, dt: float) -> Grid:
        return Grid.uniform(self.problem.t0, self.problem.t1, dt).including(self.setting.breakpoints)

    def run(
        self, job: Job, given: np.ndarray | SobolSequence | None = None, paths: range | None = None
    ) -> contextlib.AbstractContextManager[Iterator[BlockResult]]:
        """Start a job. Use the result in a `with`, so that the workers stop if the caller is interrupted.

        `given` replaces the seeded noise. `paths` replaces the experiment's own, and all begin at its first
        start.
        """
        x0, first = (self.x0, 0) if paths is None else (np.broadcast_to(self.x0[0], len(paths)), paths.start)
        return contextlib.closing(outcomes(job, x0, given, self.threads, self.executor, self.progress, first))


def without_substeps(step: Step) -> Step:
    if step.substeps > 1:
        raise TypeError(f"{step.name} subdivides its steps, which this study does not support; use 'auto'")
    return step


def _quantiles(starts: np.ndarray) -> tuple[float, ...]:
    """Pick equally likely values that stand for the starts in a pilot."""
    if len(starts) == 1:
        return (starts.item(),)
    middles = (2 * np.arange(_QUANTILES) + 1) * len(starts) // (2 * _QUANTILES)
    return tuple(np.sort(starts)[middles].tolist())


@cached
def _curves_in_time(*formulas: sp.Expr) -> list[tuple[sp.Symbol, sp.Expr]]:
    """List each curve that the formulas read at a function of t alone, with that argument."""
    calls = sorted(sp.Tuple(*formulas).atoms(curve), key=str)
    return [call.args[:2] for call in calls if call.args[1].has(t) and not call.args[1].has(x, *FEATURES)]


def require_room(paths: int, times: int, remedy: str) -> None:
    if paths * times > checks.MOST_VALUES:
        raise ValueError(
            f"{paths:,} x {times:,} values (paths x saved times) need {16e-9 * paths * times:,.0f} GB, "
            f"above the limit of {checks.MOST_VALUES:,}; {remedy}"
        )


def default_paths(paths: int | None, x0: Any) -> int | None:
    """Return `paths`, or its default: 10,000 for one start, and None (one for each) for several."""
    return 10_000 if paths is None and not np.iterable(x0) else paths
