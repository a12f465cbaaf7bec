"""Keeps a running notebook from putting a new parameter's label on numbers that an old one gave.

Cells can be run in any order, and a variable does not know which parameters it came from. So when a parameter
changes, every variable that was made since `bundle.start` is taken out of the notebook.
"""

import copy
import functools
from collections.abc import Iterable
from typing import Any

import numpy as np

_ARCHIVE = "earlier_results"  # the notebook's variable in which those are kept


def watch_parameters(namespace: dict[str, Any], names: Iterable[str]) -> None:
    """Watch the parameters `names`, if the `namespace` is that of a running notebook."""
    from IPython.core.getipython import get_ipython

    shell = get_ipython()
    if shell is not None and shell.user_ns is namespace:
        _watcher(shell).start(names)


class _Watcher:
    def __init__(self, shell: Any) -> None:
        self.namespace = shell.user_ns
        self.kept = {*self.namespace, _ARCHIVE}  # the parameters and the imports, which precede the start
        self.names: list[str] = []
        self.values: dict[str, Any] = {}
        shell.events.register("post_run_cell", self.after_cell)

    def start(self, names: Iterable[str]) -> None:
        self.set_aside_if_changed()  # the starting cell may itself have changed one
        self.names = list(names)
        self.kept.update(self.names)
        self.values = {}  # read when the cell has ended, since it may still sort a list

    def after_cell(self, result: Any) -> None:
        self.set_aside_if_changed()
        self.values = {name: copy.deepcopy(self.namespace.get(name)) for name in self.names}
        error = result and result.error_in_exec
        if isinstance(error, NameError) and error.name in self.namespace.get(_ARCHIVE, ()):
            print(f"Note: {error.name} came from other parameters. Run all the cells above this one again.")

    def set_aside_if_changed(self) -> None:
        changed = [name for name, old in self.values.items() if not _same(old, self.namespace.get(name))]
        results = [name for name in self.namespace if name not in self.kept and not name.startswith("_")]
        if changed and results:
            archive = self.namespace.setdefault(_ARCHIVE, {})
            archive.update({name: self.namespace.pop(name) for name in results})
            print(
                f"Note: {', '.join(changed)} changed. Run the cells after the parameters again, in order. "
                f"What they computed before is now in the dictionary {_ARCHIVE}."
            )


def _same(old: Any, new: Any) -> bool:
    return np.array_equal(np.array(old, object), np.array(new, object))


_watcher = functools.cache(_Watcher)  # one for each kernel
