"""What a path carries along besides its value: whether it has stopped, its extremes, an integral, a payoff.

In: a scheme's `Step`. Out: a larger `Step`, whose `memory` holds what is carried, and which the engine
compiles like any other. Start with `boundary_conditions.py`, which calls `stops.py`; `payoff.py` serves
`expectation`. Both take what happens between grid points from the Brownian bridge of `bridge.py`.
"""
