"""Measurements that need a fresh process: start-up time and peak memory."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

FIRST_CALL = "import numpy as np, nlspec; nlspec.eigenvalue(np.linspace(0, 200, {count}), 1.3, 1.0, 3)"
TRIVIAL = """
import numba, numpy as np

@numba.njit(cache=True)
def double(a):
    return 2 * a[0]

double(np.ones(3))
"""
PEAK = """
import re, nlspec

def kilobytes(field):
    return int(re.search(field + r":\\s*(\\d+)", open("/proc/self/status").read())[1])

kernel = nlspec.Algebraic(1.3, 0.2)
nlspec.spectrum(kernel, (64,) * 3)  # loads the machine code
open("/proc/self/clear_refs", "w").write("5")  # resets the peak
before = kilobytes("VmRSS")
out = nlspec.spectrum(kernel, ({n},) * 3)
print((kilobytes("VmHWM") - before) * 1024 / out.nbytes - 1)
"""


def _run(source, folder, **variables):
    """The seconds that a script takes, and what it prints."""
    script = Path(folder) / f"script{abs(hash(source))}.py"
    if not script.exists():  # rewriting it would empty its cache
        script.write_text(source)
    variables = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[1]), **variables}
    variables.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has bytecode, as the baseline's Numba does
    start = time.perf_counter()
    printed = subprocess.run([sys.executable, script], env=variables, check=True, capture_output=True).stdout
    return time.perf_counter() - start, printed


def warm_start(count, rounds):
    """Seconds for import and a first call of `count` values, and for Numba with a trivial cached function."""
    with tempfile.TemporaryDirectory() as folder:
        times = [
            [_run(source, folder)[0] for source in (FIRST_CALL.format(count=count), TRIVIAL)] for _ in range(rounds + 1)
        ]
    return tuple(map(min, zip(*times[1:], strict=True)))


def cold_start(count):
    with tempfile.TemporaryDirectory() as folder:
        return _run(FIRST_CALL.format(count=count), folder, NUMBA_CACHE_DIR=folder)[0]


def extra_memory(n):
    """The peak memory of an n³ spectrum beyond its output, as a fraction of it. Linux only."""
    with tempfile.TemporaryDirectory() as folder:
        return float(_run(PEAK.format(n=n), folder)[1])
