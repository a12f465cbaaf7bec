"""The rivals of the semi-discrete method. Each turns an SDE into a SymPy expression for one step."""
