"""Writes the kernels for LLVM. It is imported only when the kernel cache has no entry."""
