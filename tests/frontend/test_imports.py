import sys

import pytest

from nlspec.frontend.imports import imported

SOURCE = """
import signal, threading, time

signal.raise_signal(signal.SIGINT)
while threading.current_thread().is_wanted:
    time.sleep(0.001)
answer = 42
"""


def test_ctrl_c_does_not_leave_a_library_half_imported(tmp_path, monkeypatch):
    (tmp_path / "interrupted.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        imported("interrupted")
    assert imported("interrupted").answer == sys.modules.pop("interrupted").answer == 42
