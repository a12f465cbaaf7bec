"""The rivals of the semi-discrete method.

In: an `SDE`. Out: a `Step`, or a refusal that names the condition that fails. Start with `Euler` in
`explicit.py`; docs/schemes.md compares them all.
"""
