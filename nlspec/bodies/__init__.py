"""Nonlocal diffusion on bodies of any shape, given as masks on a uniform grid.

A body's points are inside, held at given values, or void. A bond joins two points that the kernel's stencil spans, and
a piece is a set of inside points that bonds join. A piece is floating if it has no bond to a held point. A part
is what stays joined without the weak bonds, and the level of a piece or a part is the constant in its solution.

It may import `compiler`, `frontend`, `special`, `algebraic`, `kernels`, `spectra` and `operators`.
"""

FLOORS = ("geometry", "applying", "solving", "interior", "derived", "body")
