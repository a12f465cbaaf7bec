"""What a scheme is, and what it gives: the formula for one step.

In: a `Scheme`, an `SDE` and a `Setting`, which is what is known of the run. Out: a `Step`, with walls and
barriers put around it by `path_functionals/`. Start with `step.py` and `scheme.py`. `lanes.py` hands a step
to the engine.
"""
