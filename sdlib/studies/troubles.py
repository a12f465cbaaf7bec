"""Reasons to doubt a result. Code reads a trouble's kind; its words are put together last, for the user."""

import collections
import enum
import warnings
from collections.abc import Iterable
from typing import NamedTuple

from ..common.checks import SimulationWarning
from ..common.table import listed


class Kind(enum.Enum):
    """What is wrong."""

    TOO_COARSE = enum.auto()  # the step fails its pilot run
    FAR_OUT = enum.auto()  # some paths went where the step is too coarse
    HAZARD = enum.auto()  # some paths met a feature that a step can jump over
    LOST = enum.auto()  # the scheme let paths become infinite or NaN
    LEFT_DOMAIN = enum.auto()  # the scheme left the domain, and true solutions do not

    BLEW_UP = enum.auto()  # true solutions become infinite
    EXITED = enum.auto()  # true solutions leave the region in which the equation is defined
    INCONSISTENT = enum.auto()  # the scheme converges to another equation
    UNCHECKED = enum.auto()  # the equation changes faster than any grid can follow
    UNRESOLVED = enum.auto()  # it has more switches in t than the check can follow
    ROUNDING = enum.auto()  # a step's move, or an error, is lost to rounding
    TOUCHED_END = enum.auto()  # paths were rounded onto an end that true solutions cannot reach
    FALSE_ATOM = enum.auto()  # many paths end exactly on an end of the domain
    FEW_PATHS = enum.auto()  # a handful of extreme paths dominate an estimate
    OUT_OF_RANGE = enum.auto()  # a power or a payoff overflows or underflows
    REFERENCE = enum.auto()  # the reference of a convergence study is not accurate enough
    NO_CONVERGENCE = enum.auto()  # shorter steps, or finer levels, do not reduce the error
    WORK_LIMIT = enum.auto()
    ARGUMENT = enum.auto()  # an argument is probably not what was meant

    @property
    def shorter_step_helps(self) -> bool:
        """Whether the trouble comes from the step's length. For the other kinds, a shorter one is no cure."""
        return self in (Kind.TOO_COARSE, Kind.FAR_OUT, Kind.HAZARD, Kind.LOST, Kind.LEFT_DOMAIN)


class Trouble(NamedTuple):
    """One reason to doubt a result: its kind, what happened, and what to do about it."""

    kind: Kind
    text: str
    advice: tuple[str, ...] = ()
    dt: float = 0  # the step of the run that had it; 0 if the message names no step

    def __str__(self) -> str:
        return _opening(self.dt) + "; ".join([self.text, *self.advice])


def _opening(longest: float, *finer: float) -> str:
    likewise = f" (and likewise at {listed(finer)})" if finer else ""
    return f"at dt = {longest:g}{likewise}, " if longest else ""


def gathered(troubles: Iterable[Trouble], with_advice: bool = True) -> str:
    """Word one scheme's troubles as one report. A trouble at several steps is described at the longest."""
    ordered = sorted(troubles, key=lambda trouble: -trouble.dt)
    by_kind = collections.defaultdict(list)
    for trouble in ordered:
        if trouble.dt:
            by_kind[trouble.kind].append(trouble)
    at_steps = collections.defaultdict(list)
    for alike in by_kind.values():
        at_steps[_opening(*(trouble.dt for trouble in alike))].append(alike[0])
    groups = [*at_steps.items(), *(("", [trouble]) for trouble in ordered if not trouble.dt)]

    text = "; ".join(opening + ", and ".join(trouble.text for trouble in told) for opening, told in groups)
    advice = dict.fromkeys(remedy for _, told in groups for trouble in told for remedy in trouble.advice)
    return f"{text}. Advice: {'; '.join(advice)}" if advice and with_advice else text


def warn(troubles: Iterable[Trouble | str]) -> list[str]:
    """Issue one warning for all, and return their messages. Called from a study, it names the user's line."""
    if messages := [*map(str, troubles)]:
        warnings.warn("\n".join(messages), SimulationWarning, stacklevel=3)
    return messages


def warning_notes(messages: list[str]) -> list[str]:
    return [f"Warning: {message}." for message in messages]
