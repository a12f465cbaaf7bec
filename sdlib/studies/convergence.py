"""Strong and weak errors of several schemes and step sizes, all in one pass over the same noise."""

# Keeps annotations as text, so that `help` shows "ArrayLike" and not its long definition.
from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from ..common.statistics import FEW_PATHS, Means
from ..common.table import listed
from ..engine.job import Outcome
from ..equations.sde import SDE
from ..formulas.read import Formula
from ..formulas.symbols import t, x
from ..steps.scheme import Scheme
from .coupling import Plan, choose_reference, reference_warnings
from .diagnostics import warn
from .errors import Convergence, Errors
from .experiment import Experiment, default_paths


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
    payoff: Formula = "x",
) -> Convergence:
    """Measure the errors of schemes at several step sizes, all on the same noise, and fit their orders.

    Parameters
    ----------
    sde : SDE
        The equation.
    schemes : str, Scheme, or a list or dict of them, default "auto"
        A dictionary gives each scheme a label.
    x0 : float or array_like
        The value at `t0`: one for all paths, or one for each.
    t1 : float
        The final time. The last step is shortened to end exactly there.
    dts : array_like
        The step sizes. Each must be a whole multiple of the reference's.
    paths : int, optional
        How many paths. By default one for each value of `x0`, or 10,000 if that is one number.
    t0 : float, default 0
        The initial time.
    seed : int, numpy.random.Generator or numpy.random.SeedSequence, optional
        Fixes the noise. Anything but a whole number is used to draw one, and the result records that.
    norm : {"sup", "final"}, default "sup"
        The error is the mean of the largest squared distance from the reference on a level's grid, or of the
        squared distance at `t1`.
    reference : str or Scheme, optional
        By default the exact solution if the equation has one, else "splitting" where that applies and is
        accurate, else "auto".
    reference_dt : float or "same", optional
        By default the finest of `dts` for a solution that is exact on any grid, a tenth of that for a
        reference of order 1 or more, and otherwise a twentieth. "same" compares step for step.
    threads : int, optional
        By default all cores. The result does not depend on it.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Runs the blocks of paths, in place of threads.
    progress : bool, optional
        Whether to show a bar. By default one appears after a second, in a terminal or a notebook.
    payoff : formula, default "x"
        In the final value `x`, the final time `t` and the parameters. The weak error is that of its mean.

    Returns
    -------
    Convergence
        A mapping from each scheme's label to its `Errors`.

    Raises
    ------
    ValueError, TypeError
        If an argument is bad, or the scheme does not apply. The message names the cause.

    Warns
    -----
    SimulationWarning
        As `simulate` does, and if a few paths carry an error, or a level is less than 8 times coarser than
        the reference.

    Examples
    --------
    >>> import sdlib as sd
    >>> study = sd.convergence(sd.models.logistic(), "milstein", x0=0.5, t1=1, dts=[0.02, 0.002], seed=0)
    >>> round(study["milstein"].order, 1)
    1.0
    """
    levels = np.array([checks.positive("each of dts", dt) for dt in checks.finite_array("dts", dts)])
    if norm not in ("sup", "final"):
        raise checks.unknown("norm", str(norm), ("sup", "final"))
    experiment = Experiment(sde, x0, t0, t1, default_paths(paths, x0), seed, threads, executor, progress)
    problem = experiment.problem
    if len(set(levels)) < len(levels) or levels.max() > problem.span * (1 + 1e-9):
        raise ValueError(
            "dts must differ from each other and be no longer than t1 - t0; drop those that do not"
        )
    observed = experiment.read("payoff", payoff, (t, x))
    steps = {label: experiment.step(scheme, levels.max()) for label, scheme in _labelled(schemes).items()}
    truth, truth_dt = choose_reference(experiment, reference, reference_dt, levels)

    plan = Plan(experiment, levels, truth, truth_dt, list(steps.values()))
    tallies = {label: _Tally(plan, lanes) for label, lanes in zip(steps, plan.scheme_lanes, strict=True)}
    sizes = Means()
    with experiment.run(plan.job) as outcomes, np.errstate(all="ignore"):
        for outcome in outcomes:
            # A lost path stays lost, even if the payoff, such as x > 1, has a value at NaN.
            final = outcome.final
            payoffs = np.where(np.isfinite(final), problem.value_of(observed, problem.t1, final), final)
            sizes.add(np.square([np.maximum(-outcome.lowest[0], outcome.highest[0]), payoffs[0]]))
            for monitor in plan.monitors:
                monitor.add(outcome)
            for tally in tallies.values():
                tally.add(outcome, norm, payoffs)

    messages = [
        f"the reference: {message}"
        for lane in set(plan.truth_lanes)
        for message in plan.monitors[lane].warnings()
    ]
    messages += reference_warnings(truth, truth_dt, levels)
    errors = {}
    for label, tally in tallies.items():
        errors[label], own = tally.result(levels, tuple(sizes.mean))
        messages += [f"{label}: {message}" for message in own]
    return Convergence(
        errors, levels, norm, truth, truth_dt or "same", experiment.paths, experiment.seed, warn(messages)
    )


def _labelled(schemes: Any) -> dict[str, Scheme | str]:
    """Turn any form of the argument `schemes` into a dictionary from labels to schemes."""
    if isinstance(schemes, Mapping):
        labelled = dict(schemes)
    else:
        given = schemes if isinstance(schemes, list | tuple) else [schemes]
        labelled = {scheme if isinstance(scheme, str) else type(scheme).__name__: scheme for scheme in given}
        if len(labelled) < len(given):
            raise ValueError(
                "two of the schemes have the same name; give a dictionary from labels to schemes"
            )
    if not labelled:
        raise ValueError("schemes is empty; give at least one, such as ['sd']")
    return labelled


class _Tally:
    """One scheme's errors at all levels, summed up block by block."""

    def __init__(self, plan: Plan, lanes: list[int]) -> None:
        self.lanes = lanes
        self.truth_lanes = plan.truth_lanes
        self.monitors = [plan.monitors[lane] for lane in lanes]
        self.squares = Means(covariance=True)
        self.bias = Means(covariance=True)

    def add(self, outcome: Outcome, norm: str, payoffs: np.ndarray) -> None:
        at_end = outcome.final[self.lanes] - outcome.final[self.truth_lanes]
        error = np.maximum(outcome.worst_error[self.lanes], np.abs(at_end)) if norm == "sup" else at_end
        self.squares.add(error**2)
        self.bias.add(payoffs[self.lanes] - payoffs[self.truth_lanes])

    def result(self, dts: np.ndarray, sizes: tuple[float, float]) -> tuple[Errors, list[str]]:
        """Return the errors and the warnings about them."""
        squares, bias = self.squares, self.bias
        step = self.monitors[0].step
        truncated = np.array([monitor.counts["truncated"] for monitor in self.monitors])
        errors = Errors(
            dts,
            squares.mean,
            squares.se,
            squares.fragile,
            bias.mean,
            bias.se,
            step,
            [monitor.diagnostics() for monitor in self.monitors],
            (truncated < min(FEW_PATHS, squares.count)) & (step.truncation is not None),
            squares.count,
            squares.covariance,
            bias.covariance,
            sizes,
        )
        messages = [message for monitor in self.monitors for message in monitor.warnings(advise=False)]
        if errors._is_rounding:
            messages.append("it differs from the reference by rounding only, so there is no order to measure")
        elif errors.fragile.any():
            messages.append(
                f"a few paths carry the error at dt = {listed(dts[errors.fragile])}; use more paths"
            )
        elif not messages and (lost := listed(dts[~np.isfinite(errors.mse + errors.weak_error)])):
            messages.append(f"the error, or that of the payoff, is not finite at dt = {lost}")
        return errors, messages
