"""A scheme is a formula: each one turns an SDE into a SymPy expression for one step."""
