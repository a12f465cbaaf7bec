"""The paper's method: freeze part of the coefficients on each step, and solve the rest exactly.

In: an `SDE`, and perhaps the user's own freeze. Out: a `Step`. Start with `scheme.py`. It calls `freeze.py`
to choose f and g, and `solve.py` to solve dx = f dt + g dW with the closed forms of `flows.py`.
"""
