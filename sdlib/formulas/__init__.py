"""From what a person types to a SymPy expression, and from there to numbers.

In: a string, a function, a SymPy expression or a table of data. Out: an expression in the symbols of
`symbols.py`. Start with `read.py`, which calls `parse.py` for text and `trace.py` for functions.
`numeric.py` evaluates an expression with NumPy, and `algebra.py` keeps symbolic work short.
"""
