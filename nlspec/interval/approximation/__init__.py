"""Functions as Legendre series on pieces, with no kernel in sight.

`series` is the form, `fitting` finds the pieces, and `data` applies that to the user's functions within the `budget` of
errors. `frame` leads from the user's x to the unit interval and back.
"""
