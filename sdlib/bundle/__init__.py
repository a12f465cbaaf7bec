"""What the notebooks share: reading their parameters, the paper's example, and reaching their verdicts.

In: a notebook's parameters, figures and samples. Out: files of figures, tables and verdicts. Start with
`startup.py` and `report.py`, which a notebook calls. `evidence.py` and `outcomes.py` lead from a sample to a
verdict. `cli.py` and `reproduce.py` are the command that runs the notebooks, and `shipped.py` finds them.
"""

from .evidence import Measurement, errors, measured, power_of_step, ratio, share, slope
from .notes import quietly
from .outcomes import Outcome, fact, for_every, for_some, proved, shown_by
from .paper import Example, example
from .report import Report
from .results import read_table
from .startup import start

__all__ = [
    "Example",
    "Measurement",
    "Outcome",
    "Report",
    "errors",
    "example",
    "fact",
    "for_every",
    "for_some",
    "measured",
    "power_of_step",
    "proved",
    "quietly",
    "ratio",
    "read_table",
    "share",
    "shown_by",
    "slope",
    "start",
]
