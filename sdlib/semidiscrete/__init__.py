"""The paper's method. Read `scheme.py` first; it calls `freeze.py` and then `solve.py`."""
