"""Strong and weak errors of several schemes and step sizes, all in one pass over the same noise."""

# Keeps annotations as text, so that `help` shows "ArrayLike" and not its long definition.
from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from ..common.table import ResultsByName, Table, listed
from ..equations.sde import SDE
from ..formulas.read import Formula
from ..formulas.symbols import t, x
from ..steps.scheme import Scheme
from ..steps.step import Step
from .coupling import Plan
from .errors import Errors
from .experiment import Experiment, default_paths
from .reference import reference_troubles, references, refined, remedy
from .tally import Tally
from .troubles import Kind, Trouble, gathered, warn, warning_notes
from .typeset import typeset

_REFERENCE = "the reference"  # its label in the warnings


@dataclass(frozen=True, repr=False, eq=False)
class Convergence(ResultsByName[Errors]):
    """The result of `convergence`: a mapping from each scheme's label to its `Errors`.

    Attributes
    ----------
    entries : dict
        That mapping.
    dts : ndarray
        The step sizes.
    norm : str
        "sup" or "final".
    reference : Step
        What the schemes were compared with.
    reference_dt : float or "same"
        Its step.
    paths : int
        How many were run.
    seed : int
        The seed that repeats this result.
    warnings : list of str
        The reasons to doubt the result; empty if there is none. There is at most one for each scheme, which
        starts with its label and a colon, and one that starts with "the reference: ".
    """

    dts: np.ndarray
    norm: str
    reference: Step
    reference_dt: float | str
    paths: int
    seed: int
    warnings: list[str]
    _reference_doubts: str  # the report on the reference, without its advice

    def table(self) -> Table:
        return self._table(warning_notes(self.warnings))

    def between(self, finest: float | None, coarsest: float | None) -> Convergence:
        """Keep only the steps from `finest` to `coarsest`, as `Errors.between` does. All warnings stay."""
        entries = {label: errors.between(finest, coarsest) for label, errors in self.items()}
        return replace(self, entries=entries, dts=next(iter(entries.values())).dts)

    def to_latex(self) -> str:
        """Give a booktabs table of each scheme's errors, and its local, fitted and weak orders.

        Each pair of schemes gets its own `tabular`, which fits a page of the class `article`. Marks and
        notes tell of a bent curve, of a doubtful level, and of why an order is missing.
        """
        doubts = [self._reference_doubts] if self._reference_doubts else []
        return typeset(self, self.dts, [self._settings(), *warning_notes(doubts)])

    def _shown(self) -> Table:
        # The call has just shown the warnings, so the display only points to them.
        return self._table(
            ["This study gave warnings; read them in its `warnings`."] if self.warnings else []
        )

    def _table(self, last_notes: list[str]) -> Table:
        rows = [{"scheme": label} | row for label, errors in self.items() for row in errors.table().rows]
        orders = []
        for label, errors in self.items():
            name = errors.step.name
            title = name if name.lower().startswith(str(label).lower()) else f"{label} ({name})"
            orders.append(
                " ".join([f"{title}: {errors.summary()}; {errors.weak_summary()}.", *errors.caveats()])
            )
        return Table(rows, [*orders, self._settings(), *last_notes])

    def _settings(self) -> str:
        where = "the same step" if self.reference_dt == "same" else f"dt = {self.reference_dt:g}"
        return (
            f"Errors are measured against {self.reference.name} at {where}; "
            f"{self.norm} norm, {self.paths:,} paths, seed {self.seed}."
        )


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

    `sdlib.plots.convergence` draws the result.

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
        The scheme that stands in for the true solution. By default it is the first of these that applies and
        is accurate: a solution that is exact on any grid, "splitting", an exact solution that needs a
        numerical integral, "lamperti", "milstein" and "auto". A second run at twice its step measures its own
        error. Name a reference if your numbers must stay the same in a later release.
    reference_dt : float or "same", optional
        By default the finest of `dts` for a solution that is exact on any grid, a tenth of that for a
        reference of order 1 or more if that divides them all, and otherwise a twentieth. If `reference` is
        left out too, this step is shortened until the reference's own error is under 3% of every error, as
        far as some seconds of work allow. "same" compares step for step.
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
        As `simulate` does. Also if a handful of extreme paths dominate an error, if the reference's own error
        is a large part of a measured one, or if a step is less than 8 times the reference's. Each scheme
        gets one report.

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
            "dts must differ from each other and be no longer than t1 - t0; drop repeats and longer steps"
        )
    observed = experiment.read("payoff", payoff, (t, x))
    steps = {label: experiment.step(scheme, levels.max()) for label, scheme in _labelled(schemes).items()}

    is_default = reference is None and reference_dt is None
    for truth in references(experiment, reference, reference_dt, levels):
        while True:
            plan = Plan(experiment, levels, truth.step, truth.dt, list(steps.values()))
            tally = Tally(experiment, plan, observed, norm, p)
            measured = [tally.errors(distances, levels) for distances in tally.schemes]
            may_refine = is_default and not tally.reference_lost_paths
            if not (finer := may_refine and refined(experiment, truth, plan, measured)):
                break
            truth = finer
        if not tally.reference_lost_paths:
            break

    of_reference = [trouble for lane in set(plan.truth_lanes) for trouble in plan.monitors[lane].troubles()]
    of_reference += reference_troubles(truth, levels)
    reports = [(_REFERENCE, of_reference)]
    entries = {}
    for label, distances, errors in zip(steps, tally.schemes, measured, strict=True):
        if errors.limited.any():
            errors = replace(errors, remedy=remedy(experiment, truth, errors))
        entries[label] = errors
        found = [
            trouble for lane in distances.lanes for trouble in plan.monitors[lane].troubles(advise=False)
        ]
        reports.append((label, [*found, *_doubts(errors)]))
    messages = warn(f"{label}: {gathered(troubles)}" for label, troubles in reports if troubles)
    doubts = f"{_REFERENCE}: {gathered(of_reference, with_advice=False)}" if of_reference else ""
    return Convergence(
        entries, levels, norm, truth.step, truth.dt or "same",
        experiment.paths, experiment.seed, messages, doubts,
    )  # fmt: skip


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


def _doubts(errors: Errors) -> Iterator[Trouble]:
    """Yield the troubles with a scheme's errors, beyond those with its paths."""
    if errors._is_rounding:
        yield Trouble(
            Kind.ROUNDING, "it differs from the reference by rounding only, so there is no order to measure"
        )
        return
    if limited := listed(errors.dts[errors.limited]):
        text = f"the measured error at dt = {limited} is limited by the reference's own error"
        yield Trouble(Kind.REFERENCE, text, (errors.remedy,))
    if fragile := listed(errors.dts[errors.fragile]):
        advice = (
            "try more paths, or p=1, which extreme paths affect less" if errors.p > 1 else "try more paths"
        )
        yield Trouble(
            Kind.FEW_PATHS, f"a handful of extreme paths dominate the error at dt = {fragile}", (advice,)
        )
    kept_paths = np.array([not level.non_finite for level in errors.diagnostics])
    if lost := listed(errors.dts[kept_paths & ~np.isfinite(errors.mse + errors.weak_error)]):
        yield Trouble(Kind.OUT_OF_RANGE, f"the strong or the weak error is not finite at dt = {lost}")
