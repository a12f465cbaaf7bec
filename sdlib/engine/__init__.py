"""Runs step formulas over blocks of paths. It knows no model and no scheme by name.

In: a `Job`, which is a time grid, a seed and one or more lanes; a lane is one formula at one step size.
Out: a `BlockResult` for each block of paths. Start with `job.py`, then `parallel.py`, `block.py` and
`runner.py`. `printer.py` turns a formula into a `Program`, `native/` compiles that, and `cache.py` keeps the
result. `sobol.py` makes noise from Sobol points.
"""
