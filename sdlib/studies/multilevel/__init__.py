"""The mean of a payoff to a tolerance, by multilevel Monte Carlo.

In: an `SDE` and a payoff. Out: an `Expectation`. Start with `expectation.py`. `first_level.py` chooses the
scheme and the coarsest step, and `sampler.py` runs a level's paths. The other files know no equation:
`refinement.py` decides how many levels and paths there are.
"""
