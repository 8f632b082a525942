"""Operators that act on fields: multipliers, vector calculus and peridynamics.

It may import `compiler`, `frontend`, `special`, `algebraic`, `kernels` and `spectra`.
"""

from ..frontend.released import answer_to_old_names

answer_to_old_names()
