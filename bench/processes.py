"""Measurements that need a fresh process: start-up time and peak memory."""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from .release import RELEASE, unpacked

CHECKOUT = Path(__file__).parents[1]
FIRST_CALL = "import numpy as np, nlspec; nlspec.eigenvalue(np.linspace(0, 200, {count}), 1.3, 1.0, 3)"
FIRST_COMMAND = """
import sys
from nlspec.cli import main

sys.argv[1:] = "spectrum 256 256 256 --alpha 1.3 --delta 0.2".split()
sys.exit(main())
"""
FIRST_RELEASE = "95e38de"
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
nlspec.spectrum(kernel, (128,) * 3)  # loads the machine code
open("/proc/self/clear_refs", "w").write("5")  # resets the peak
before = kilobytes("VmRSS")
out = nlspec.spectrum(kernel, ({n},) * 3)
print((kilobytes("VmHWM") - before) * 1024 / out.nbytes - 1)
"""


def run(source, folder, **variables):
    """The seconds that a script takes, and what it prints."""
    script = Path(folder) / f"script{abs(hash(source))}.py"
    if not script.exists():  # rewriting it would empty its cache
        script.write_text(source, encoding="utf-8")
    variables = {**os.environ, "PYTHONPATH": str(CHECKOUT), **variables}
    variables.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has bytecode, as the baseline's Numba does
    start = time.perf_counter()
    printed = subprocess.run([sys.executable, script], env=variables, check=True, capture_output=True).stdout
    return time.perf_counter() - start, printed


def warm_start(count, rounds):
    """Seconds for import and a first call of `count` values, and for Numba with a trivial cached function."""
    with tempfile.TemporaryDirectory() as folder:
        times = [
            [run(source, folder)[0] for source in (FIRST_CALL.format(count=count), TRIVIAL)] for _ in range(rounds + 1)
        ]
    return tuple(map(min, zip(*times[1:], strict=True)))


def _cold(source, **variables):
    with tempfile.TemporaryDirectory() as folder:
        return run(source, folder, NUMBA_CACHE_DIR=folder, **variables)[0]


def cold_start(count):
    return _cold(FIRST_CALL.format(count=count))


def _cold_against(commit, source, rounds):
    folders = CHECKOUT, unpacked(commit)
    times = [[_cold(source, PYTHONPATH=str(folder)) for folder in folders] for _ in range(rounds)]
    return tuple(map(min, zip(*times, strict=True)))


def first_command(rounds):
    """Seconds for the README's first command on a cold cache, now and in the first release."""
    return _cold_against(FIRST_RELEASE, FIRST_COMMAND, rounds)


def snippet(rounds):
    """Seconds for the README's Python snippet on a cold cache, now and in the last release."""
    readme = (CHECKOUT / "README.md").read_text(encoding="utf-8")
    return _cold_against(RELEASE, re.search(r"```python\n(.*?)```", readme, re.DOTALL)[1], rounds)


def extra_memory(n):
    """The peak memory of an n³ spectrum beyond its output, as a fraction of it. Linux only."""
    with tempfile.TemporaryDirectory() as folder:
        return float(run(PEAK.format(n=n), folder)[1])
