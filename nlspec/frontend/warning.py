"""Warnings that point at the user's code."""

import inspect
import warnings


def warn_the_caller(message: str) -> None:
    """Warn at the nearest line outside nlspec, since Python shows a warning only once for each line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == __name__.partition(".")[0]:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
