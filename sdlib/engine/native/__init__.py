"""The compiler: from a `Program` to machine code that works on vectors of paths.

Start with `ir.py`, which writes LLVM's language by Python's operators. `step.py`, `noise.py` and `driver.py`
use it to write the three kinds of kernel, and `vecmath.py` has the elementary functions.
"""
