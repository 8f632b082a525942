"""Nonlocal diffusion on an interval, by Galerkin's method on polynomial pieces.

It may import `compiler`, `frontend`, `special`, `algebraic`, `kernels`, `spectra`, `operators` and `bodies`.
"""
