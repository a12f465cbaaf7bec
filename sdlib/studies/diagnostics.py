"""What went wrong along the paths, read from each path's extremes and from the check of the step."""

import collections
import contextlib
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..accuracy.hazards import Hazard
from ..accuracy.pilot import TOLERANCE
from ..accuracy.step_check import StepCheck
from ..engine.grid import Grid
from ..engine.job import BlockResult, Job
from ..equations.domain import describe
from ..steps.lanes import lane_of, radius_of
from ..steps.step import Step
from .experiment import Experiment
from .step_bias import STRIDES
from .troubles import Kind, Trouble

# What happened to some of the paths, and the advice.
_OF_PATHS = {
    Kind.LEFT_DOMAIN: ("left the domain {domain}", "use 'auto', which picks a scheme that keeps the domain"),
    Kind.EXITED: (
        "left {domain}, as true solutions can, and the equation is not defined there",
        "to say what happens at its ends, give the SDE that domain and walls='absorb' or 'reflect'",
    ),
    Kind.BLEW_UP: (
        "became infinite or NaN, as the equation's own solutions blow up",
        "use an earlier t1, since no dt or scheme can prevent a blow-up",
    ),
    Kind.LOST: ("became infinite or NaN, which spoils any mean over the paths", "try a smaller dt{or_auto}"),
    Kind.FAR_OUT: ("went {beyond}, where the step is too coarse, and may be far off", "use a smaller dt"),
    Kind.TOUCHED_END: (
        "landed on an end of the domain that the equation cannot reach",
        "use a smaller dt or an earlier t1",
    ),
    Kind.HAZARD: ("met {hazard.what}, and may be far off", "{hazard.advice}"),
}
_END_EARLIER = "the drift is infinite at t1, so no dt is small enough: end the run a little earlier"
_IGNORES_TRUNCATION = " (some paths were truncated, and this check does not measure the error of truncation)"
_UNRESOLVED = Trouble(
    Kind.UNRESOLVED,
    "the step cannot be checked, as the formulas jump or oscillate in t too often or too briefly",
    ("split the run into shorter ones",),
)
_POLE = Trouble(
    Kind.UNCHECKED,
    "the coefficients have a pole at t1, so the last steps are equally wrong at every dt",
    ("end the run a little earlier",),
)
_NO_TIME_SCALE = Trouble(
    Kind.UNCHECKED,
    "the step cannot be checked, as the equation's time scale is below 1e-12 of the run's length",
    ("use an earlier t1",),
)
_ROUNDED_AWAY = Trouble(
    Kind.ROUNDING,
    "x is so large, compared with its move in one step, that the move is lost to rounding",
    ("shift x so that it is near 0, or use a larger dt",),
)
_LARGEST_ATOM = 0.01  # a share of the paths; a larger one spoils the first percentile
_MOST_STEPS_ADVISED = 4096  # limits the cost of the advice; arbitrary
_END_ROUNDING = 8e-15  # the step and the domain may compute an end's place with different rounding


@dataclass(frozen=True)
class Diagnostics:
    """The shares of the paths that met each kind of trouble. All but `truncated` cause a warning.

    Attributes
    ----------
    truncated : float
        Passed the truncation radius.
    left_domain : float
        Left the domain, or the region in which the equation is defined.
    non_finite : float
        Became infinite or NaN.
    too_coarse : float
        Went where the step is too long. It is 1 if the step is too long for the equation as a whole.
    on_boundary : float
        Landed on an end that the equation cannot reach, as by underflow.
    """

    truncated: float
    left_domain: float
    non_finite: float
    too_coarse: float
    on_boundary: float

    def columns(self) -> dict[str, float]:
        return {
            "truncated": self.truncated,
            "left domain": self.left_domain,
            "non-finite": self.non_finite,
            "too coarse": self.too_coarse,
        }


class PathMonitor:
    """Counts the troubled paths of one lane, block by block, and lists the troubles.

    If it `compares`, `run` takes the longer steps of `STRIDES` beside the run's own.
    """

    def __init__(
        self, experiment: Experiment, step: Step, dt: float, lane: int = 0, compares: bool = False
    ) -> None:
        self.experiment = experiment
        self.step = step
        self.dt = dt
        self.lane = lane
        self.compares = compares
        self.strides = STRIDES if compares else (1,)
        self.check = experiment.check(step, dt)
        self.radius = radius_of(step, dt)
        self.seen = 0
        self.reach = experiment.starts  # the range of the paths, if there are hazards
        self.first_hazard: Hazard | None = None
        self.counts: collections.Counter[str] = collections.Counter()

    @contextlib.contextmanager
    def run(
        self, grid: Grid, dW: np.ndarray | None = None, **options: Any
    ) -> Iterator[Iterator[tuple[slice, BlockResult]]]:
        """Run the step with these options of a `Job`. Yield each block's paths and its outcome."""
        # A truncation radius need not be defined for a step above 1.
        lanes = [
            lane_of(self.check.problem, self.step, min(self.dt * k, max(self.dt, 1)), k) for k in self.strides
        ]
        job = Job(lanes, grid, self.experiment.seed, substeps=self.step.substeps, **options)
        with self.experiment.run(job, dW) as outcomes, np.errstate(all="ignore"):
            yield ((self.add(outcome), outcome) for outcome in outcomes)

    def add(self, outcome: BlockResult) -> slice:
        """Count a block's paths, and return their place among all."""
        lowest = outcome.lowest[self.lane]
        highest = outcome.highest[self.lane]
        final = outcome.final[self.lane]
        places = slice(self.seen, self.seen + len(lowest))
        self.seen = places.stop
        lower, upper = self.step.domain
        low, high = self.check.trusted
        least = max(lower, low, -self.radius)
        most = min(upper, high, self.radius)
        all_inside = least < lowest.min() and highest.max() < most and not math.isnan(final.min())
        if all_inside and not self.check.hazards:  # the usual case, in which counting is skipped for speed
            return places
        x0 = self.experiment.x0[places]
        self.reach = min(self.reach[0], lowest.min()), max(self.reach[1], highest.max())
        met_hazard = np.zeros(len(final), bool)
        for hazard in self.check.hazards:
            met_hazard |= hazard.is_between(lowest, highest)
            if met_hazard.any() and not self.first_hazard:
                self.first_hazard = hazard
        below = lower - _END_ROUNDING * abs(lower)
        above = upper + _END_ROUNDING * abs(upper)
        outside = (lowest < below) | (highest > above)
        finite = np.isfinite(final) & (lowest > -math.inf) & (highest < math.inf)
        touched = finite & ((lowest == lower) | (highest == upper)) & (lower < x0) & (x0 < upper)
        troubles = {
            "truncated": (lowest < -self.radius) | (highest > self.radius),
            "left": outside,
            "lost": ~finite,
            "lost inside": ~finite & ~outside,
            "far": (lowest <= low) & (low > -math.inf) | (highest >= high) & (high < math.inf),
            "touched": touched & self.step.stays_inside,
            "met hazard": met_hazard,
        }
        for end in self.check.problem.ends:
            if self.check.problem.walls[end.inward < 0] != "absorb":
                troubles[f"stuck at {end.place}"] = (final == end.place) & end.cannot_hold(x0)
        self.counts.update({name: int(np.count_nonzero(paths)) for name, paths in troubles.items()})
        return places

    def false_atoms(self, powers: Iterable[float] = (0,)) -> Iterator[Trouble]:
        """Find each end at which many paths finish, although true solutions spend no time there.

        `powers` are the moments that the caller reports. "qe" keeps those from the first upward right, so
        they need no warning.
        """
        for end in self.check.problem.ends:
            if (share := self.counts[f"stuck at {end.place}"] / self.seen) > _LARGEST_ATOM:
                mean = "the cause is underflow or clipping, so the mean of x may be wrong too"
                if self.step.matches_moments and not end.noise_dies_out:
                    if min(powers) >= 1:
                        continue
                    mean = "'qe' matches each step's mean, so the mean of x is still right"
                text = (
                    f"{share:.1%} of the paths end exactly at {end.place:g}, where true solutions spend no "
                    "time, so quantiles near that value, logarithms and powers below 1 are wrong"
                )
                yield Trouble(Kind.FALSE_ATOM, text, (mean,))

    def diagnostics(self) -> Diagnostics:
        def share(name: str) -> float:
            return self.counts[name] / self.seen

        too_coarse = 1.0 if self.check.too_coarse else max(share("far"), share("met hazard"))
        return Diagnostics(share("truncated"), share("left"), share("lost"), too_coarse, share("touched"))

    def troubles(self, advise: bool = True) -> list[Trouble]:
        """List what went wrong. With `advise`, pilots look for a step that would do."""
        check = self.check
        counts = self.counts
        exits = check.problem.exits
        lost = counts["lost inside" if exits else "lost"]  # beyond an exit, any path is lost
        blew_up = lost and (check.error.lost or not check.too_coarse) and check.blows_up
        paths = {Kind.EXITED if exits else Kind.LEFT_DOMAIN: counts["left"]}
        if blew_up:
            paths[Kind.BLEW_UP] = lost
        else:
            paths |= {
                Kind.LOST: lost,
                Kind.FAR_OUT: 0 if check.too_coarse else counts["far"],
                Kind.TOUCHED_END: counts["touched"],
            }
        paths[Kind.HAZARD] = counts["met hazard"]
        found = [self._of_paths(kind, count) for kind, count in paths.items() if count]
        found += step_troubles(check, self.dt)
        # Skip this warning if true solutions blow up or leave. The pilot then fails for a reason given above.
        if check.too_coarse and not (check.inconsistency or blew_up or (exits and counts["left"])):
            advice = (
                (_END_EARLIER,) if check.problem.ends_in_a_pole() else (self._advice(),) if advise else ()
            )
            text = too_coarse(check) + (_IGNORES_TRUNCATION if counts["truncated"] else "")
            found.append(Trouble(Kind.TOO_COARSE, text, advice))
        return [trouble._replace(dt=self.dt) for trouble in found]

    def _of_paths(self, kind: Kind, count: int) -> Trouble:
        what, advice = (
            text.format(
                domain=describe(self.step.domain),
                beyond=_beyond(self.check),
                hazard=self.first_hazard,
                or_auto="" if self.step.chosen_automatically else ", or the scheme 'auto'",
            )
            for text in _OF_PATHS[kind]
        )
        return Trouble(kind, f"{count:,} of {self.seen:,} paths {what}", (advice,))

    def _advice(self) -> str:
        """Look for a smaller dt that passes the check."""
        dt = self.check.dt
        advice = "try a smaller dt"
        while (
            self.check.problem.span / dt <= _MOST_STEPS_ADVISED / 4 and dt > 8 * self.check.timeline.instant
        ):
            dt = float(f"{dt / 4:.3g}")
            smaller = self.experiment.check(self.step, dt)
            if smaller.pilot.error(dt).least <= 2 * TOLERANCE and smaller.error.most <= TOLERANCE:
                advice = f"dt = {dt:.3g} would pass the check"
                break
            advice = f"try a dt below {dt:.3g}, as even that does not clearly pass the check"
        return f"{advice}; or leave dt out, and the run chooses its step"


def step_troubles(check: StepCheck, dt: float) -> list[Trouble]:
    """List the troubles that no smaller step would cure. `dt` is the finest step that ran."""
    found = []
    if check.inconsistency:
        text = f"the scheme does not solve this equation: {check.inconsistency}"
        found.append(Trouble(Kind.INCONSISTENT, text, ("check its formula, or use 'auto'",)))
    time_scale = check.time_scale
    if not check.step.exact_in_law and (time_scale.outruns_any_grid or not time_scale.measured):
        found.append(_POLE if time_scale.outruns_any_grid else _NO_TIME_SCALE)
    if check.rounded_away(dt) > TOLERANCE:
        found.append(_ROUNDED_AWAY)
    if not check.timeline.resolved:
        found.append(_UNRESOLVED)
    return found


def too_coarse(check: StepCheck) -> str:
    """Word the warning for a step that fails its pilot."""
    if not check.error.measured:
        return (
            "the step is too coarse to be checked: the equation's time scale is only "
            f"{check.pilot.natural_step:.1g}"
        )
    error = check.error.most
    time = check.error.time
    how_far = "completely wrong"
    if error < 0.9:
        how_far = f"off by roughly {float(f'{error:.1g}'):.0%} of the solution's size or spread"
    when = f" at t = {time:g}" if time < check.setting.t1 - check.dt / 2 else ""
    return f"the step is too coarse for this equation: a pilot run finds the results {how_far}{when}"


def _beyond(check: StepCheck) -> str:
    low, high = check.trusted
    return " or ".join(
        f"{word} {edge:.3g}" for word, edge in (("below", low), ("above", high)) if math.isfinite(edge)
    )
