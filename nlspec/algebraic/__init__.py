"""The paper's eigenvalue for the algebraic kernel: its domain, its formulas, its tables and the choice among them.

It may import `compiler`, `frontend` and `special`.
"""
