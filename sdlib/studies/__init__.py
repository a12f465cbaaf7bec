"""The functions that users call. They return plain data, and never plot.

In: an equation, a scheme and the size of the run. Out: a result that shows as a table, with its warnings.
Start with `simulate.py`. Each study checks its arguments through `experiment.py`, and gets its warnings from
`diagnostics.py`. `multilevel/` holds `expectation`. `assumptions/` checks the hypotheses of theorems, and
draws no paths.
"""
