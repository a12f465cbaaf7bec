"""Measures the step that really runs, and picks a scheme by that measure.

In: a `Step`, its `SDE` and its `Setting`. Out: a `StepCheck`, which depends on no clock, unit or seed of the
run. Start with `step_check.py`. Its parts are `consistency.py` (is it this equation's step?), `pilot.py` (is
dt small enough?), `tails.py` (also far out?) and `hazards.py` (does it jump over something?). `auto.py` takes
the first scheme that passes, and `named.py` lists the schemes by name.
"""
