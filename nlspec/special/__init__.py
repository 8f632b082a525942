"""Compiled mathematics that knows nothing of diffusion: compensated arithmetic, series and special functions.

It may import `compiler` and `frontend`.
"""
