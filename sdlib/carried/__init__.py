"""What a path carries along besides its value: whether it has stopped, its extremes, an integral, a payoff.

There is one mechanism. Each of these wraps a scheme's step in a larger one, whose `memory` holds what is
carried, and the engine compiles that like any other step.
"""
