"""Operators that act on fields: multipliers, vector calculus and peridynamics.

It may import `compiler`, `frontend`, `special`, `algebraic`, `kernels` and `spectra`.
"""
