"""The outcome of a test: yes, no or cannot tell, with what was found and what a verdict needs."""

from collections.abc import Collection, Iterable, Mapping, MappingView
from dataclasses import dataclass, replace
from numbers import Number
from typing import Any

import numpy as np
import sympy as sp
from sympy.logic.boolalg import BooleanAtom

from ..common import checks
from ..common.table import as_text

Boolean = bool | np.bool_ | BooleanAtom

_WORDS = {True: "yes", False: "no", None: "cannot tell"}
_AND = ", and "
_PLAIN = (type(None), list, tuple, set, frozenset, dict, range, MappingView)
_MOST_CASES_LISTED = 3  # more than these are counted, so that the outcome fits on a line


@dataclass(frozen=True, repr=False)
class Outcome:
    """Yes, no or cannot tell. It is no `bool`, so that "cannot tell" is never counted as "no".

    Parameters
    ----------
    answer : bool or None
        None stands for "cannot tell".
    found : str, optional
        The evidence, in words.
    needs : str, optional
        What it would take to tell. It goes on from "a verdict needs".
    simulated : bool, default False
        Whether it rests on an experiment, which can only support a claim.
    overflowed : bool, default False
        Whether it cannot tell because a number was infinite or NaN, which more data would not mend.

    Examples
    --------
    >>> from sdlib import bundle
    >>> bundle.share(0.5, 1000).at_least(0.1).provided(False, "a fair coin")
    cannot tell: share 0.5 ± 0.016; a verdict needs a fair coin
    """

    answer: bool | None
    found: str = ""
    needs: str = ""
    simulated: bool = False
    overflowed: bool = False

    def provided(self, condition: Any, needs: str) -> "Outcome":
        """Keep this outcome if the `condition`, a bool or an outcome, is met. Otherwise it `needs` that.

        If only an experiment shows that the condition is met, the outcome rests on an experiment too.
        """
        met = fact(condition)
        if met.answer:
            return replace(self, simulated=self.simulated or met.simulated)
        if met.answer is None and met.needs:
            needs += f" (for which it needs {met.needs})"
        return replace(self, answer=None, needs=needs)

    def negated(self) -> "Outcome":
        """Swap yes and no."""
        return replace(self, answer={True: False, False: True, None: None}[self.answer])

    @property
    def evidence(self) -> str:
        """What was found and, if that cannot tell, what a verdict needs."""
        if self.answer is None and self.needs:
            return f"{self.found}; a verdict needs {self.needs}"
        return self.found

    def __bool__(self) -> bool:
        raise TypeError('an outcome may be "cannot tell", so it is no bool; read its answer')

    def __repr__(self) -> str:
        return f"{_WORDS[self.answer]}: {self.evidence}"


def fact(is_true: Any, found: str = "") -> Outcome:
    """Make the outcome of algebra or of direct evaluation.

    Parameters
    ----------
    is_true : bool, Finding, Outcome, or a container of findings or outcomes
        None and NaN cannot tell. A finding that is "not refuted" is a yes that rests on an experiment. A
        whole result of `check_assumptions`, or any other container of findings or outcomes, is yes only if
        all its entries are. A number, an array of one element and any other list, tuple, set or dictionary
        count as they do in an ``if``.
    found : str, optional
        The evidence, in words. A finding or an outcome brings its own, which this replaces.

    Raises
    ------
    TypeError
        For anything else, such as text or an estimate, which would otherwise count as yes.

    Examples
    --------
    >>> from sdlib import bundle
    >>> bundle.fact(2 + 2 == 5, "the sum is 4")
    no: the sum is 4
    """
    if isinstance(is_true, Outcome):
        return replace(is_true, found=found or is_true.found)
    if hasattr(is_true, "verdict"):
        answer = {"holds": True, "not refuted": True, "fails": False}.get(is_true.verdict)
        return Outcome(answer, found or is_true.detail, simulated=is_true.verdict == "not refuted")
    if holds_outcomes(is_true):
        entries = is_true if isinstance(is_true, Mapping) else dict(enumerate(is_true))
        return fact(for_every("condition", {name: fact(entries[name]) for name in entries}), found)
    is_number = isinstance(is_true, Number | Boolean) or getattr(is_true, "is_number", False)
    if not (
        is_number or isinstance(is_true, _PLAIN) or isinstance(is_true, np.ndarray) and is_true.size == 1
    ):
        raise TypeError(f"{checks.excerpt(is_true)} is no truth value; give a bool, a finding or an outcome")
    is_nan = bool(is_true != is_true) or is_true is sp.nan  # only NaN differs from itself
    return Outcome(None if is_nan or is_true is None else bool(is_true), found, overflowed=is_nan)


def holds_outcomes(value: Any) -> bool:
    """Tell whether a value is a finding or an outcome, or a container with one in it at any depth."""
    if isinstance(value, Collection) and not isinstance(value, str) and np.iterable(value):
        return any(map(holds_outcomes, value.values() if isinstance(value, Mapping) else value))
    return isinstance(value, Outcome) or hasattr(value, "verdict")


def proved(hypotheses: Collection[str], check: Outcome | None = None, *, where: str = "") -> Outcome:
    """Say yes by a written proof, if its hypotheses are met and no run contradicts it.

    Parameters
    ----------
    hypotheses : list of str, or dict
        Those of the theorem, in words. Where they may fail in the case at hand, a dictionary maps each to
        whether it is met.
    check : Outcome, optional
        A test that a wrong theorem or a wrong scheme would fail. If it says no, or overflows, the verdict is
        withheld. If its sample is too small, the proof stands alone.
    where : str, optional
        The place of the proof, such as "notebook 11".

    Examples
    --------
    >>> from sdlib import bundle
    >>> bundle.proved({"a > 0": True}, bundle.fact(True, "no path exceeds the bound"))
    yes: by a proof, given a > 0; no path exceeds the bound
    >>> bundle.proved(["Assumption 1", "Assumption 3"], where="notebook 11")
    yes: proved in notebook 11, given Assumption 1, Assumption 3
    """
    if isinstance(hypotheses, str):
        raise TypeError(f"hypotheses must be a list, as in [{hypotheses!r}], or a dictionary")
    found = f"proved in {where}" if where else "by a proof"
    if hypotheses:
        found += f", given {', '.join(hypotheses)}"
    outcome = Outcome(True, found)
    if check is not None:
        seen = "its check overflows, or gives no number" if check.overflowed else "not checked at this size"
        outcome = Outcome(True, f"{found}; {seen if check.answer is None else check.found}")
        outcome = outcome.provided(not check.overflowed, "a check whose numbers stay finite")
        outcome = outcome.provided(not check.negated().answer, "a run that agrees with the proof")
    for hypothesis, is_met in hypotheses.items() if isinstance(hypotheses, Mapping) else ():
        outcome = outcome.provided(is_met, hypothesis)
    return outcome


def shown_by(witness: Outcome, needs: str) -> Outcome:
    """Say yes if a run gave a witness. To find none proves nothing, so the answer is never no.

    Parameters
    ----------
    witness : Outcome
        Whether one was found.
    needs : str
        Where to look, if there clearly was none.

    Examples
    --------
    >>> from sdlib import bundle
    >>> bundle.shown_by(bundle.fact(False, "no path overflows"), needs="more paths")
    cannot tell: no path overflows; a verdict needs more paths
    """
    return replace(witness, simulated=True).provided(not witness.negated().answer, needs)


def for_every(label: str, cases: Mapping[Any, Outcome]) -> Outcome:
    """Say yes if every case does, and no if any does.

    Parameters
    ----------
    label : str
        What a case is, such as "power" or "step".
    cases : dict
        The outcome of each. With no case at all, it cannot tell.

    Examples
    --------
    >>> from sdlib import bundle
    >>> bundle.for_every("number", {n: bundle.fact(n % 2 == 0, f"remainder {n % 2}") for n in (2, 3)})
    no: remainder 0 for number 2; remainder 1 for number 3
    """
    outcomes = cases.values()
    answers = [outcome.answer for outcome in outcomes]
    found = "; ".join(f"{cases[case].found} for {label} {as_text(case)}" for case in cases)
    if len(cases) > _MOST_CASES_LISTED:
        found = f"of {len(cases)} {label}s, {answers.count(True)} pass and {answers.count(False)} fail"
    needs = joined(outcome.needs for outcome in outcomes if outcome.answer is None)
    simulated = any(outcome.simulated for outcome in outcomes)
    return Outcome(_all_of(answers), found, needs, simulated, any(outcome.overflowed for outcome in outcomes))


def for_some(label: str, cases: Mapping[Any, Outcome]) -> Outcome:
    """Say yes if any case does, and no if every case says no.

    Parameters
    ----------
    label, cases
        As for `for_every`.

    Examples
    --------
    >>> from sdlib import bundle
    >>> bundle.for_some("number", {n: bundle.fact(n % 2 == 0, f"remainder {n % 2}") for n in (2, 3)})
    yes: remainder 0 for number 2; remainder 1 for number 3
    """
    none = _all_of(outcome.negated().answer for outcome in cases.values())
    return replace(for_every(label, cases), answer=none).negated()


def joined(needs: Iterable[str]) -> str:
    """List each need once, also if some of the `needs` are already such lists."""
    return _AND.join(filter(None, dict.fromkeys(_AND.join(needs).split(_AND))))


def _all_of(answers: Iterable[bool | None]) -> bool | None:
    """Give False if any answer is. Otherwise give None if any is None, or if there are none."""
    seen = {*answers}
    if False in seen:
        return False
    return True if seen == {True} else None
