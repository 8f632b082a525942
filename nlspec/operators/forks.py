"""Makes a fork wait for the transforms that other threads are in.

SciPy and ducc0 guard their plans and their threads with locks, and stop those threads for a fork. A transform that is
under way then fails, and a lock that it held stays locked in the child for good.
"""

import contextlib
import os
import threading
import time
from collections.abc import Iterator

_gate = threading.RLock()  # a fork holds it, so that no new transform starts
_transforming: set[int] = set()  # the identifiers of the threads that are in one


@contextlib.contextmanager
def delaying_forks() -> Iterator[None]:
    """Surrounds calls of a library's transforms. Any number of threads may be inside at once."""
    try:
        with _gate:
            _transforming.add(threading.get_ident())
        yield
    finally:
        _transforming.discard(threading.get_ident())


def _wait_for_transforms() -> None:
    _gate.acquire()
    while _transforming - {threading.get_ident()}:
        time.sleep(0.001)


def _open_gate() -> None:
    with contextlib.suppress(RuntimeError):  # it is not held if this module was imported while the fork waited
        _gate.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_wait_for_transforms, after_in_parent=_open_gate, after_in_child=_open_gate)
    os.register_at_fork(after_in_child=_transforming.clear)  # Ctrl-C may have ended the wait
