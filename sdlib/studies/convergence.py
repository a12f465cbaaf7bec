"""Strong and weak errors of several schemes and step sizes, all in one pass over the same noise."""

# Keeps annotations as text, so that `help` shows "ArrayLike" and not its long definition.
from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from ..common.table import listed
from ..equations.sde import SDE
from ..formulas.read import Formula
from ..formulas.symbols import t, x
from ..steps.scheme import Scheme
from .coupling import Plan
from .diagnostics import gathered, warn
from .errors import REFERENCE, Convergence, Errors
from .experiment import Experiment, default_paths
from .reference import reference_warnings, references, remedy
from .tally import Tally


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
    p: float = 2,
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
        A path's error is its largest distance from the reference on a level's grid, or its distance at `t1`.
    reference : str or Scheme, optional
        By default the exact solution if the equation has one. Otherwise the first of "splitting", "lamperti"
        and "milstein" that applies and is accurate, and failing those "auto". Its own error is measured, by a
        second run at twice its step. Name it where the numbers must stay the same in a later release.
    reference_dt : float or "same", optional
        By default the finest of `dts` for a solution that is exact on any grid, a tenth of that for a
        reference of order 1 or more if that divides them all, and otherwise a twentieth. "same" compares
        step for step.
    threads : int, optional
        By default all cores. The result does not depend on it.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Runs the blocks of paths, in place of threads.
    progress : bool, optional
        Whether to show a bar. By default one appears after a second, in a terminal or a notebook.
    payoff : formula, default "x"
        In the final value `x`, the final time `t` and the parameters. The weak error is that of its mean.
    p : float, default 2
        The strong error is the L^p norm of the paths' errors, for any p >= 1. With 1 it is their mean.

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
        As `simulate` does; if a few paths carry an error; and if a level is limited by the reference's own
        error, or is less than 8 times coarser than the reference. Each scheme gets one report.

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
    if (p := checks.real("p", p)) < 1:
        raise ValueError(f"p must be at least 1, for the error to be a norm, not {p:g}")
    experiment = Experiment(sde, x0, t0, t1, default_paths(paths, x0), seed, threads, executor, progress)
    problem = experiment.problem
    if len(set(levels)) < len(levels) or levels.max() > problem.span * (1 + 1e-9):
        raise ValueError(
            "dts must differ from each other and be no longer than t1 - t0; drop those that do not"
        )
    observed = experiment.read("payoff", payoff, (t, x))
    steps = {label: experiment.step(scheme, levels.max()) for label, scheme in _labelled(schemes).items()}

    for truth in references(experiment, reference, reference_dt, levels):
        plan = Plan(experiment, levels, truth.step, truth.dt, list(steps.values()))
        tally = Tally(experiment, plan, observed, norm, p)
        if not tally.reference_lost_paths:
            break

    monitors = [plan.monitors[lane] for lane in set(plan.truth_lanes)]
    reports = [(REFERENCE, gathered(monitors, reference_warnings(truth, levels), advise=True))]
    entries = {}
    for label, distances in zip(steps, tally.schemes, strict=True):
        errors = tally.errors(distances, levels)
        if errors.limited.any():
            errors = replace(errors, remedy=remedy(experiment, truth, errors))
        entries[label] = errors
        monitors = [plan.monitors[lane] for lane in distances.lanes]
        reports.append((label, gathered(monitors, _doubts(errors), advise=False)))
    messages = warn([f"{label}: {report}" for label, report in reports if report])
    return Convergence(
        entries, levels, norm, truth.step, truth.dt or "same", experiment.paths, experiment.seed, messages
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


def _doubts(errors: Errors) -> list[str]:
    """List the warnings about a scheme's errors, beyond those about its paths."""
    if errors._is_rounding:
        return ["it differs from the reference by rounding only, so there is no order to measure"]
    messages = []
    if limited := listed(errors.dts[errors.limited]):
        messages.append(f"the error at dt = {limited} is limited by the reference's own; {errors.remedy}")
    if fragile := listed(errors.dts[errors.fragile]):
        or_mean = ", or p=1, which asks less of the tails" if errors.p > 1 else ""
        messages.append(f"a few paths carry the error at dt = {fragile}; use more paths{or_mean}")
    kept_paths = np.array([not level.non_finite for level in errors.diagnostics])
    if lost := listed(errors.dts[kept_paths & ~np.isfinite(errors.mse + errors.weak_error)]):
        messages.append(f"the error, or that of the payoff, is not finite at dt = {lost}")
    return messages
