"""The hypotheses of the paper, checked for one equation and one freeze.

In: an `SDE` and a scheme. Out: a `Finding` for each hypothesis. Start with `check.py`. Algebra is tried
first. Failing that, a search over sampled points looks for a counterexample. If it finds none, the
hypothesis is "not refuted", which is less than "holds".
"""
