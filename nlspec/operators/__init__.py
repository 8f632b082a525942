"""Operators that act on fields: multipliers, vector calculus, peridynamics and bodies.

It may import `compiler`, `frontend`, `special`, `algebraic`, `kernels` and `spectra`.
"""
