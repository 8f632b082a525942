"""Nonlocal diffusion on bodies of any shape, given as masks on a uniform grid.

It may import `compiler`, `frontend`, `special`, `algebraic`, `kernels`, `spectra` and `operators`.
"""
