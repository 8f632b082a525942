import io
import itertools
import signal
import sys

import pytest
from llvmlite.binding import executionengine
from numba.core import event

from nlspec.compiler import cache, jit, waiting
from nlspec.compiler.jit import compiled


class AtPass(event.RecordingListener):
    """Sends SIGINT during the pass with this number."""

    def __init__(self, number):
        super().__init__()
        self.number = number

    def on_end(self, ended):
        super().on_end(ended)
        if self.count() == self.number:
            signal.raise_signal(signal.SIGINT)

    def count(self):
        return sum(recorded.is_end for _, recorded in self.buffer)


def test_ctrl_c_ends_a_compile_at_the_next_pass():
    inner = compiled(lambda x: x + 1)
    outer = compiled(lambda x: 2 * inner(x))
    handler = signal.getsignal(signal.SIGINT)
    for number in 1, 10, 25:  # the last is in the callee
        with event.install_listener("numba:run_pass", AtPass(number)) as passes, pytest.raises(KeyboardInterrupt):
            outer(3)
        assert passes.count() <= number + 2  # the two passes that were under way also end
    assert outer(3) == 8 and signal.getsignal(signal.SIGINT) is handler


def test_ctrl_c_inside_a_callback_from_llvm(monkeypatch):
    find = executionengine.ExecutionEngine._find_module_ptr

    def interrupted(engine, module):
        signal.raise_signal(signal.SIGINT)
        return find(engine, module)

    function = compiled(lambda x: x + 1)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(executionengine.ExecutionEngine, "_find_module_ptr", interrupted)
        function(1)
    assert function(1) == 2


def test_the_users_handler_is_called_and_its_exception_arrives_unchanged():
    def handler(number, frame):
        raise TimeoutError("mine")

    previous = signal.signal(signal.SIGINT, handler)
    try:
        with event.install_listener("numba:run_pass", AtPass(3)), pytest.raises(TimeoutError, match=r"^mine$"):
            compiled(lambda x: x)(1)
    finally:
        assert signal.signal(signal.SIGINT, previous) is handler


@pytest.mark.parametrize(
    ("terminal", "seconds_per_pass", "saving", "ending"),
    [
        (True, 0.5, True, "it will be cached for later runs.\n"),
        (True, 0.5, False, "it cannot be cached here.\n"),
        (True, 0.001, True, None),
        (False, 0.5, True, None),
    ],
)
def test_a_long_compile_is_announced_once_on_a_terminal(monkeypatch, terminal, seconds_per_pass, saving, ending):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(waiting, "monotonic", itertools.count(0, seconds_per_pass).__next__)
    monkeypatch.setattr(cache, "is_saving", lambda: saving)
    monkeypatch.setattr(jit, "_notice", waiting.Notice())
    for _ in range(2):
        compiled(lambda x: x)(1)
    assert stream.getvalue() == (f"nlspec: compiling machine code for this processor; {ending}" if ending else "")
