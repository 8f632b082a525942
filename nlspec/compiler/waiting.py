"""What a person who waits for the compiler gets: a notice if it takes long, and a Ctrl-C that works.

Both act between Numba's passes, which are the only places where a compile can safely be abandoned.
Anywhere else a KeyboardInterrupt may be swallowed by a callback from LLVM, or leave Numba's registries
half filled, so that every later compile fails.
"""

import contextlib
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from time import monotonic
from types import FrameType

from numba.core import event

from . import cache

_PATIENCE = 2.0  # seconds


class _BeforeEachPass(event.Listener):
    def __init__(self, action: Callable[[], None]) -> None:
        self._action = action

    def on_start(self, _: event.Event) -> None:
        self._action()

    def on_end(self, _: event.Event) -> None:
        pass


def _before_each_pass(action: Callable[[], None]) -> contextlib.AbstractContextManager[object]:
    return event.install_listener("numba:run_pass", _BeforeEachPass(action))


class _Abandoned(BaseException):
    """Carries a signal handler's exception out through Numba, which would take some kinds for a typing error."""

    def __init__(self, error: BaseException) -> None:
        self.error = error


@contextlib.contextmanager
def interrupts_between_passes() -> Iterator[None]:
    """Hold back SIGINT until the compiler's next pass, or the end of the block."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield  # no Python code handles the signal in this thread
        return
    pending: list[FrameType | None] = []

    def deliver() -> None:
        if pending:
            frame = pending.pop()
            pending.clear()
            handler(signal.SIGINT, frame)

    def deliver_inside_numba() -> None:
        try:
            deliver()
        except BaseException as error:
            raise _Abandoned(error) from None

    signal.signal(signal.SIGINT, lambda number, frame: pending.append(frame))
    try:
        with _before_each_pass(deliver_inside_numba):
            yield
    except _Abandoned as abandoned:
        raise abandoned.error from None
    finally:
        signal.signal(signal.SIGINT, handler)
        deliver()


class Notice:
    """Says once, on a terminal, why the wait is long. A first call compiles many functions, so their times add up."""

    def __init__(self) -> None:
        self._seconds = 0.0
        self._given = False

    @contextlib.contextmanager
    def timing(self) -> Iterator[None]:
        """Count the time from the block's first pass to its end. Loading from the cache has none."""
        last_pass: float | None = None

        def tick() -> None:
            nonlocal last_pass
            now = monotonic()
            self._seconds += 0.0 if last_pass is None else now - last_pass
            last_pass = now
            if self._seconds > _PATIENCE and not self._given:
                self._given = True
                _announce()

        with _before_each_pass(tick):
            yield
        if last_pass is not None:
            tick()


def _announce() -> None:
    outlook = "it will be cached for later runs" if cache.is_saving() else "it cannot be cached here"
    with contextlib.suppress(AttributeError, OSError, ValueError):  # stderr may be None or closed
        if sys.stderr.isatty():
            print(f"nlspec: compiling machine code for this processor; {outlook}.", file=sys.stderr, flush=True)
