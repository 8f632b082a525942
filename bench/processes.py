"""Measurements that need a fresh process: start-up time and peak memory."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from .timing import Case, Side

CHECKOUT = Path(__file__).parents[1]
FIRST_SPECTRUM = "import nlspec; print(nlspec.spectrum(nlspec.Algebraic(1.3, 0.2), (64, 64)).sum())"
PEAK = """
import re, numpy as np, nlspec

def kilobytes(field):
    return int(re.search(field + r":\\s*(\\d+)", open("/proc/self/status").read())[1])

kernel = nlspec.Algebraic(1.3, 0.2)
work = lambda n: {work}
work({warm_up})  # loads the machine code
open("/proc/self/clear_refs", "w").write("5")  # resets the peak
before = kilobytes("VmRSS")
work({n})
print((kilobytes("VmHWM") - before) * 1024 / {n} ** 3)
"""
MEMORY = [
    "nlspec.spectrum(kernel, (n, n, n))",
    "nlspec.Laplacian(kernel, (n, n, n))",
    "nlspec.Multiplier(lambda a, b, c: np.cos(a + b + c), (n, n, n))",
    "nlspec.Laplacian(kernel, (n, n, n)).map(np.exp)",
    "nlspec.Peridynamic(kernel, (n, n, n), mu=1, lam=2)",
    "nlspec.Body(kernel, np.ones((n, n, n), bool)).solve(1)",
]


def run(source, **variables):
    """The number that a script prints."""
    variables = {**os.environ, **variables}
    variables.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has bytecode, as the baseline's Numba does
    command = [sys.executable, "-c", source]
    return float(subprocess.run(command, cwd=CHECKOUT, env=variables, check=True, capture_output=True).stdout)


def on_a_cold_cache():
    with tempfile.TemporaryDirectory() as folder:
        return run(FIRST_SPECTRUM, NUMBA_CACHE_DIR=folder)


def start(tiny, first_spectrum):
    return Side("nlspec", first_spectrum), Side("`import numba`", lambda: run("import numba; print(0)"))


def peak_bytes_per_point(work, tiny):
    """Linux only."""
    return run(PEAK.format(work=work, warm_up=8 if tiny else 128, n=16 if tiny else 192))


CASES = [
    Case("import and a 64² spectrum, warm cache", start, first_spectrum=lambda: run(FIRST_SPECTRUM)),
    Case("import and a 64² spectrum, cold cache", start, first_spectrum=on_a_cold_cache),
]
