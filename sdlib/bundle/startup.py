"""The call with which every notebook begins."""

from typing import Any

from .notes import show_warnings_as_notes
from .paper import MODELS
from .parameters import from_notebook, keeping_keys
from .report import Report
from .requirements import Requirements
from .watch import watch_parameters


def start(notebook: str, namespace: dict[str, Any], *, watch: bool = False) -> Report:
    """Check a notebook's parameters, and read text such as ``"2**-3"`` as the value that was meant.

    From then on, a warning about the numbers is printed as a note.

    Parameters
    ----------
    notebook : str
        The notebook's name, for its stored tables.
    namespace : dict
        Its ``globals()``. The parameters are the names with a type annotation in the parameters cell, which
        is the latest cell to declare both `out_dir` and `scheduler`. If no cell does, any annotation counts.
        A name of your own whose value does not fit its type is left alone, and is no parameter.
    watch : bool, default False
        Whether each cell shows a one-line notice while a parameter differs from the value read here.

    Returns
    -------
    Report
        For the notebook's figures, tables and verdicts.

    Raises
    ------
    ValueError, TypeError
        If a parameter is unknown, ambiguous or of the wrong type, or cannot work in the paper's example.

    Examples
    --------
    >>> from sdlib import bundle
    >>> namespace = {"__annotations__": {"dt": "float"}, "dt": "2**-3"}
    >>> report = bundle.start("mine", namespace)
    >>> namespace["dt"]
    0.125
    """
    values = from_notebook(namespace)
    namespace.update({name: keeping_keys(name, namespace[name], values[name]) for name in values})
    show_warnings_as_notes()
    if watch:
        watch_parameters(namespace, values)
    if notebook in MODELS:
        Requirements(values).shared(notebook)
    return Report(notebook, values)
