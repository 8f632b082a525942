"""The search for a mesh that meets the budget.

`grading` makes the first mesh. `refinement` solves on it, and then on each that `planning` proposes, until neither the
error estimate nor `ripples` objects. `merging` removes the layers that proved needless.
"""
