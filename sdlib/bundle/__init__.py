"""What the notebooks share: reading their parameters, the paper's example, and writing their results."""

from .paper import Example, example
from .report import Report, quietly, start
from .results import read_table

__all__ = ["Example", "Report", "example", "quietly", "read_table", "start"]
