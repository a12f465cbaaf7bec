"""Code that Numba compiles. It is imported only when the kernel cache has no entry."""
