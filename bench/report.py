"""`python -m bench.report` times every comparison, and writes docs/performance.md. Run it on an idle machine.

`python -m bench.report spectra bodies` only prints those sections, with the comparisons that the page leaves out.
"""

import os
import platform
import subprocess
import sys

import matplotlib.pyplot as plt
import numba
import numpy as np
import scipy
from llvmlite import binding

from . import array_api, bodies, eigenvalues, operators, processes, spectra, stepping
from .pages import DOCS, publish, table
from .timing import THREADS, best_times

SECTIONS = {
    "arrays": ("Eigenvalues, per value", eigenvalues.ARRAYS),
    "calls": ("Small calls and fits, per call", eigenvalues.SMALL_CALLS),
    "spectra": ("Spectra, per point", spectra.CASES),
    "operators": ("Operators and equal steps, per call", operators.CASES),
    "stepping": ("Error control, per run", stepping.CASES),
    "bodies": ("Bodies and intervals, per call", bodies.CASES),
    "processes": ("A fresh process", processes.CASES),
    "jax": ("In JAX, per call", array_api.CASES),  # it comes last, since JAX starts threads of its own
}
HEADLINES = [eigenvalues.ORDERED, eigenvalues.SHUFFLED]
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
SCAN = np.concatenate([[0.001, 0.1, 1, 3, 5.9], np.arange(6, 30, 2), [29.9, 30, 40, 70, 200, 990, 1010, 3000, 10000]])


def figures(value):
    return f"{float(f'{value:.3g}'):,.10g}"


def duration(seconds):
    for unit, name in (1, "s"), (1e-3, "ms"), (1e-6, "µs"):
        if seconds >= unit:
            return f"{figures(seconds / unit)} {name}"
    return f"{figures(seconds * 1e9)} ns"


def row(case, tiny):
    sides = case.sides(tiny)
    ours, theirs = best_times(sides, tiny)
    ratio = f"{figures(ours / theirs)}× the time" if ours > theirs else f"{figures(theirs / ours)}× as fast"
    cells = [case.work, duration(ours), sides[1].name, duration(theirs), ratio]
    print(*cells, sep=" | ", file=sys.stderr)
    return cells


def timed(cases, tiny=False):
    return table(["work", "nlspec", "baseline", "its time", "ratio"], [row(case, tiny) for case in cases])


def with_avx2_alone():
    """Numba fixes its target on import, hence a new process."""
    command = [sys.executable, "-c", "from bench.report import *; print(timed(HEADLINES))"]
    variables = os.environ | AVX2
    return subprocess.check_output(command, cwd=processes.CHECKOUT, env=variables, encoding="utf-8").strip()


def memory(tiny):
    works = processes.MEMORY[:1] if tiny else processes.MEMORY
    rows = [[f"`{work}`", f"{processes.peak_bytes_per_point(work, tiny):.1f}"] for work in works]
    return table(["work, for n = 192", "bytes a point"], rows)


def plot(tiny):
    figure, axes = plt.subplots(figsize=(9, 4.5), layout="constrained")
    for label, route, count in (
        ("the paper's method", eigenvalues.paper, 2000),
        ("an α and a d for each value", eigenvalues.each_alpha, 2**14),
        ("peridynamic_eigenvalues", eigenvalues.peridynamic, 2**18),
        ("a δ for each value", eigenvalues.each_delta, 2**18),
        ("eigenvalue", eigenvalues.one_alpha, 2**18),
    ):
        times = best_times([route(np.full(16 if tiny else count, x)) for x in SCAN], tiny)
        axes.loglog(SCAN, times * 1e9, ".-", label=label)
    axes.set(xlabel="kδ", ylabel="ns per value", title="one thread", ylim=(0.3, None))
    figure.legend(loc="outside right center")
    return figure


def main(folder=DOCS, tiny=False):
    parts = [
        f"Measured on {platform.machine()} ({binding.get_host_cpu_name()}) with {THREADS} threads, Python "
        f"{platform.python_version()}, Numba {numba.__version__}, NumPy {np.__version__} and SciPy {scipy.__version__}."
    ]
    for title, cases in SECTIONS.values():
        shown = [case for case in cases if not case.internal]
        parts += [f"## {title}", timed(shown[:1] if tiny else shown, tiny)]
    if platform.machine() in ("x86_64", "AMD64") and not tiny:
        parts += ["## With AVX2 alone, per value", with_avx2_alone()]
    if sys.platform == "linux":
        parts += ["## Peak memory", memory(tiny)]
    publish(folder, "performance", "\n\n".join(parts), plot(tiny))


if __name__ == "__main__":
    for name in sys.argv[1:]:
        timed(SECTIONS[name][1])
    if not sys.argv[1:]:
        main()
