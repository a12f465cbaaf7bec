"""The functions that users call. They return plain data, and never plot.

In: an equation, a scheme and the size of the run. Out: a result that shows as a table, with its warnings.
Start with `simulate.py`. Each study checks its arguments through `experiment.py`, and gets its warnings from
`diagnostics.py`. `expectation.py` leaves its choice of levels and paths to `multilevel.py`, and that of
Sobol points to `sobol_trials.py`. `assumptions/` checks the paper's hypotheses, and draws no paths.
"""
