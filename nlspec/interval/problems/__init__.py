"""What each method of an `Interval` computes: `solving`, `propagation`, `modes` and `applying`.

The first three share a `setting`, and take the operator in the form that `coefficients` gives it.
"""
