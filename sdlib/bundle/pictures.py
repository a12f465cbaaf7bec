"""A figure as the bytes of a file."""

import io
from string import ascii_lowercase
from typing import Any

_NO_DATES = {"png": {"Software": None}, "pdf": {"CreationDate": None, "Creator": None, "Producer": None}}


def render(figure: Any, kind: str = "png", dpi: int = 100) -> bytes:
    """Give the bytes of a `figure`, with lettered panels and a legend under them; the same on every run.

    Its `kind` is "png" or "pdf", at `dpi` dots per inch.
    """
    from matplotlib import rc_context

    from ..plots import legend

    if not figure.legends:
        legend(figure)
    panels = [ax for ax in figure.axes if ax.has_data() and ax.get_navigate()]  # a colour bar is no panel
    if len(panels) > 1 and not any(ax.get_title("left") for ax in panels):
        for letter, ax in zip(ascii_lowercase, panels, strict=False):
            ax.set_title(f"({letter})", loc="left", ha="right", weight="bold")
    file = io.BytesIO()
    with rc_context({"pdf.fonttype": 42}):  # TrueType, since publishers refuse the default Type 3
        figure.savefig(file, format=kind, dpi=dpi, metadata=_NO_DATES[kind])
    return file.getvalue()
