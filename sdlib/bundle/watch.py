"""Tells a reader when a parameter has changed, since what was computed before still has the old value."""

import copy
import functools
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..common.checks import excerpt
from .parameters import sets_parameters

_ADVICE = (
    "If you edited the parameters cell, run all cells. If your own code took the name, give it another, and "
    "run the parameters cell again."
)


def watch_parameters(namespace: dict[str, Any], names: Iterable[str]) -> None:
    """Watch the parameters `names`, if the `namespace` is that of a running notebook."""
    from IPython.core.getipython import get_ipython

    shell = get_ipython()
    if shell is not None and shell.user_ns is namespace:
        _watcher(shell).start(names)


class _Watcher:
    def __init__(self, shell: Any) -> None:
        self.namespace = shell.user_ns
        self.notices: list[Any] = []  # those under the parameters cell
        shell.events.register("post_run_cell", self.after_cell)

    def start(self, names: Iterable[str]) -> None:
        self.at_start = {name: copy.deepcopy(self.namespace[name]) for name in names}
        while self.notices:  # erases them, or Run All would leave one there
            self.notices.pop().update({}, raw=True)

    def after_cell(self, result: Any) -> None:
        from IPython.display import display

        now = {name: self.namespace.get(name) for name in self.at_start}
        if changed := [name for name in now if not np.array_equal(now[name], self.at_start[name])]:
            values = "; ".join(
                f"{name} is {excerpt(now[name])}, but was {excerpt(self.at_start[name])}" for name in changed
            )
            notice = display(
                {"text/plain": f"Note: {values} at the start. {_ADVICE}"}, raw=True, display_id=True
            )
            if sets_parameters(result.info.raw_cell, now):
                self.notices.append(notice)


_watcher = functools.cache(_Watcher)  # one for each kernel
