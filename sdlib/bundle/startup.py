"""The call with which every notebook begins."""

from typing import Any

from .notes import show_warnings_as_notes
from .parameters import from_notebook, keeping_keys
from .report import Report
from .shipped import shipped_defaults
from .watch import watch_parameters


def start(notebook: str, namespace: dict[str, Any]) -> Report:
    """Check a notebook's parameters, and read text such as ``"2**-3"`` as the value that was meant.

    From then on, a warning about the numbers is printed as a note. And while a parameter differs from the
    value that was read here, each cell shows a one-line notice.

    Parameters
    ----------
    notebook : str
        The notebook's name, for its stored tables.
    namespace : dict
        Its ``globals()``. The parameters are the names with a type annotation in the parameters cell, which
        is the latest cell to declare both `out_dir` and `scheduler`. If no cell does, any annotation counts.
        A name of your own whose value does not fit its type is left alone, and is no parameter.

    Returns
    -------
    Report
        For the notebook's figures, tables and verdicts.

    Raises
    ------
    ValueError, TypeError
        If a parameter is unknown, ambiguous or of the wrong type.

    Examples
    --------
    >>> from sdlib import bundle
    >>> namespace = {"__annotations__": {"dt": "float"}, "dt": "2**-3"}
    >>> report = bundle.start("mine", namespace)
    >>> namespace["dt"]
    0.125
    """
    values = from_notebook(namespace, shipped_defaults(notebook))
    namespace.update({name: keeping_keys(namespace[name], values[name]) for name in values})
    show_warnings_as_notes()
    watch_parameters(namespace, values)
    return Report(notebook, values)
