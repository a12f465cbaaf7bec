"""The semi-discrete method, and its rivals, for scalar stochastic differential equations.

The names below, `sdlib.minimal`, `sdlib.plots` and `sdlib.bundle` are the public interface; see
docs/reference.md. To check the paper, start with `minimal.py`, which holds its method on one page.
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from . import minimal, models
from .accuracy.named import derive
from .common.checks import SimulationWarning
from .common.table import Estimate, Table
from .equations.sde import SDE
from .schemes.explicit import Adaptive, Euler, OneStep, Tamed
from .semidiscrete.scheme import SemiDiscrete
from .steps.scheme import Scheme
from .steps.step import Step
from .steps.truncation import Truncation
from .studies.assumptions.check import check_assumptions
from .studies.convergence import convergence
from .studies.first_passage import first_passage
from .studies.moments import moments
from .studies.multilevel.expectation import expectation
from .studies.simulate import simulate

if TYPE_CHECKING:  # at run time, `__getattr__` below imports it
    from . import plots as plots

__version__ = "0.6.0"
__all__ = [
    "SDE",
    "Adaptive",
    "Estimate",
    "Euler",
    "OneStep",
    "Scheme",
    "SemiDiscrete",
    "SimulationWarning",
    "Step",
    "Table",
    "Tamed",
    "Truncation",
    "check_assumptions",
    "convergence",
    "derive",
    "expectation",
    "first_passage",
    "minimal",
    "models",
    "moments",
    "simulate",
]


def __getattr__(name: str) -> ModuleType:
    if name == "plots":  # on first use, since matplotlib is slow to import
        return importlib.import_module(".plots", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
