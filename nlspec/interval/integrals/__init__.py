"""Integrals against the kernel's density.

`scaled` gives the rules, which are cut at the kernel's `features`. `pointwise` uses them for L u at a point, and
`waves` for the rate at which a wave decays.
"""
