import math
import pickle
import sys

import numpy as np
import pytest

import nlspec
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


@pytest.mark.parametrize("start", ["together", "during the import of Numba"])
def test_threads_may_unpickle_before_anything_has_imported_nlspec(python, tmp_path, start):
    kernel = nlspec.Algebraic(0, 1)
    things = (
        kernel,
        nlspec.Gaussian(1),
        nlspec.Laplacian(kernel, 8),
        nlspec.Body(kernel, np.arange(16) > 3),
        nlspec.spectrum,
    )
    (tmp_path / "things").write_bytes(pickle.dumps([pickle.dumps(thing) for thing in things]))
    source = """
    import pickle, sys, threading, time
    from concurrent.futures import ThreadPoolExecutor

    pickles = pickle.load(open("things", "rb"))
    barrier = threading.Barrier(len(pickles))
    sys.setswitchinterval(1e-5)

    def load(data):
        barrier.wait()
        while sys.argv[1] != "together" and data is not pickles[-1] and "numba" not in sys.modules:
            time.sleep(0.001)
        return pickle.loads(data)

    with ThreadPoolExecutor(len(pickles)) as pool:
        kernel, *_, spectrum = things = list(pool.map(load, pickles))
    import nlspec
    print(*(type(thing).__name__ for thing in things), spectrum is nlspec.spectrum, round(kernel.eigenvalue(2, 1), 12))
    """
    assert python(source, start) == f"Algebraic Gaussian Laplacian Body function True {round(3 * math.sin(2) - 6, 12)}"
