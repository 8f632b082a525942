"""Time stepping.

It may import `compiler`, `frontend`, `special`, `algebraic`, `kernels`, `spectra`, `operators` and `bodies`.
"""

FLOORS = ("problems", "methods", "control", "march", "evolve")


def __getattr__(name: str) -> object:
    """Older pickles look for the error here. An import up front could deadlock with a thread importing `march`."""
    if name != "BlowUpError":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .march import BlowUpError

    return BlowUpError
