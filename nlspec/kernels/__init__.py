"""The kernel objects. Pickles name these modules, so they must keep their paths.

It may import `compiler`, `frontend`, `special` and `algebraic`.
"""
