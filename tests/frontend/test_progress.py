import io
import sys

import pytest

from nlspec.frontend.progress import progress_bar


class Logger:
    def __init__(self):
        self.text = ""

    def write(self, text):
        self.text += text

    def flush(self):
        pass


@pytest.mark.parametrize("show", [None, False, True])
def test_a_logger_gets_a_bar_only_on_request(monkeypatch, show):
    monkeypatch.setattr(sys, "stderr", logger := Logger())
    with progress_bar(4, " steps", show) as advance:
        advance(4)
    assert ("100%" in logger.text) == bool(show)


def test_stderr_may_be_missing_or_closed(monkeypatch):
    (closed := io.StringIO()).close()
    for stream, show in (None, None), (None, True), (closed, None):
        monkeypatch.setattr(sys, "stderr", stream)
        with progress_bar(4, " steps", show) as advance:
            assert advance(4) is None


def test_a_bar_leaves_no_thread_and_no_choice_of_start_method(python):
    source = """
    import multiprocessing, threading
    from nlspec.frontend.progress import progress_bar

    with progress_bar(4, " steps", True) as advance:
        advance(4)
    print(threading.active_count(), multiprocessing.get_start_method(allow_none=True))
    """
    assert python(source) == "1 None"
