"""Plots of results (`results.py`), and the pieces for figures of your own in the same look (`style.py`)."""

from .results import convergence, first_passage, moments, paths
from .style import estimates, legend, look, nth, panels, plain, slope_guide

__all__ = [
    "convergence",
    "estimates",
    "first_passage",
    "legend",
    "look",
    "moments",
    "nth",
    "panels",
    "paths",
    "plain",
    "slope_guide",
]
