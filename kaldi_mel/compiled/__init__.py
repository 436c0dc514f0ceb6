"""Loops that Numba compiles once, and that later runs load as machine code."""
