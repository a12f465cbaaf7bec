"""From what a person types to a SymPy expression, and from there to numbers."""
