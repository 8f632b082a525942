"""A progress bar that stays out of sight unless a person is waiting."""

import contextlib
import functools
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

from ..compiler.waiting import is_terminal
from .imports import imported

_PATIENCE = 1.0  # seconds


@functools.cache
def _bar_class() -> Any:
    """tqdm without its monitor thread, and without its lock between processes, which fixes their start method."""

    class Bar(imported("tqdm").tqdm):  # type: ignore[misc]
        monitor_interval = 0

    Bar.set_lock(threading.RLock())
    return Bar


@contextlib.contextmanager
def progress_bar(total: int | None, unit: str, show: bool | None = None) -> Iterator[Callable[[int], object]]:
    """Yield `advance(count)`. If `show` is None, the bar appears only on a terminal, after a second of work."""
    if sys.stderr is None or not (is_terminal(sys.stderr) if show is None else show):
        yield lambda count: None
        return
    options = {"unit_scale": True, "miniters": 0, "delay": 0 if show else _PATIENCE, "leave": bool(show)}
    with _bar_class()(total=total, unit=unit, **options) as bar:
        yield bar.update
