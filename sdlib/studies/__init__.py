"""The functions that users call. They return plain data, and never plot.

In: an equation, a scheme and the size of the run. Out: a result that shows as a table, with its warnings.
Start with `simulate.py`. Each study checks its arguments through `experiment.py`, finds what went wrong
through `diagnostics.py`, and words that through `troubles.py`. `shortening.py` finds a step if the user fixed
none. `multilevel/` holds `expectation`. `assumptions/` checks the paper's hypotheses, and draws no paths.
"""
