"""What a person who waits for the compiler gets: a notice if it takes long, and signals that work.

A signal handler's exception, such as KeyboardInterrupt, must not be raised inside Numba. A callback from LLVM may
swallow it, or it may leave Numba's registries half filled, so that every later compile fails. Python runs handlers in
the main thread alone, so the compiler works in a thread of its own while its caller waits. No handler is touched.
"""

import _imp
import contextlib
import gc
import sys
import threading
from collections.abc import Callable
from time import monotonic
from typing import Any

import numba  # noqa: F401
from numba.core import event

from . import cache

_PATIENCE = 2.0  # seconds before the notice
_POLL = 0.1  # seconds; on Windows a wait without a limit ignores signals


class _Abandoned(BaseException):
    """Ends a compile that nobody waits for. Numba would take some kinds of Exception for a typing error."""


class _Worker(threading.Thread):
    def __init__(self, work: Callable[[], Any]) -> None:
        super().__init__(name="nlspec compiler", daemon=False)  # Python must not exit while LLVM runs
        self._work = work
        self.is_wanted = True
        self.result: Any = None
        self.error: BaseException | None = None
        self.busy = threading.Lock()  # an interrupted `join` marks the thread as ended in some versions of Python
        self.busy.acquire()

    def run(self) -> None:
        try:
            self.result = self._work()
        except BaseException as error:
            self.error = error
        self.busy.release()


def away_from_signals(work: Callable[[], Any]) -> Any:
    """`work()`, in another thread. If the wait for it is interrupted, it ends at the compiler's next pass."""
    if _imp.lock_held():  # an interrupted import can leave Python's lock with this thread, and stop all others
        return work()
    worker = _Worker(work)
    try:
        try:
            worker.start()
        except RuntimeError as error:
            if "new thread" not in str(error):
                raise
            return work()  # Python is shutting down, or has no thread to spare
        while not worker.busy.acquire(timeout=_POLL):
            pass
    finally:
        worker.is_wanted = False
        if worker.is_alive():
            worker.join()
    if worker.error is not None:
        raise worker.error
    return worker.result


class Passes(event.Listener):
    """Acts between Numba's passes. Loading from the cache has none, so it is left alone.

    It says once, on a terminal, why the wait is long; a first call compiles many functions, so their times add up.
    It also pauses the garbage collector: a compile makes millions of objects that it still needs, and searching
    them takes an eighth of its time.
    """

    def __init__(self) -> None:
        self._seconds = 0.0
        self._last_pass: float | None = None
        self._was_collecting = False

    def __enter__(self) -> None:
        event.register("numba:run_pass", self)

    def __exit__(self, *exception: object) -> None:
        event.unregister("numba:run_pass", self)
        if self._last_pass is not None:
            if self._was_collecting:
                gc.enable()
            self._last_pass = None

    def on_start(self, _: event.Event) -> None:
        if not getattr(threading.current_thread(), "is_wanted", True):
            raise _Abandoned
        if self._last_pass is None:
            self._last_pass, self._was_collecting = monotonic(), gc.isenabled()
            gc.disable()

    def on_end(self, _: event.Event) -> None:
        before, now = self._seconds, monotonic()
        if self._last_pass is not None:
            self._seconds, self._last_pass = before + now - self._last_pass, now
        if before <= _PATIENCE < self._seconds and is_terminal(sys.stderr):
            outlook = "it will be cached for later runs" if cache.is_saving() else "it cannot be cached here"
            print(f"nlspec: compiling machine code for this processor; {outlook}.", file=sys.stderr, flush=True)


def is_terminal(stream: Any) -> bool:
    """The stream may be None, closed, or a logger that only writes and flushes."""
    with contextlib.suppress(AttributeError, ValueError):
        return bool(stream.isatty())
    return False
