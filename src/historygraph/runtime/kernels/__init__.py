"""Compiling hot loops with Numba, and keeping their machine code."""
