"""The hypotheses of the paper, and of our Theorem A, checked for one equation and one freeze.

In: an `SDE` and a scheme. Out: a `Finding` for each hypothesis. Start with `check.py`. Algebra is tried
first. Failing that, a search over sampled points looks for a counterexample; "holds, sampled" means that it
found none, which is not a proof.
"""
