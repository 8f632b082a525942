"""`python -m bench.report` prints every comparison, and writes the main ones to docs/performance.md.

Run it on an idle machine.
"""

import dataclasses
import platform
import sys

import matplotlib.pyplot as plt
import numba
import numpy as np
import scipy
from llvmlite import binding

from . import avx2, processes, routes
from .cases import CASES, is_published, spelled_out
from .pages import DOCS, publish, table
from .release import RELEASE
from .sides import SCAN, paper_side, tuned_side
from .timing import SECONDS, THREADS, Case, Side, best_times

HEADER = ["work", "nlspec", "baseline", "its time", "ratio", "target"]


def figures(value):
    return f"{float(f'{value:.3g}'):,.10g}"


def duration(seconds):
    unit, name = next(
        pair for pair in ((1, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns"), (0, "")) if seconds >= pair[0]
    )
    return f"{figures(seconds / (unit or 1e-9))} {name or 'ns'}"


def row(case, baseline, ours, theirs):
    if case.cost or (not case.speedup and ours > theirs):
        ratio = f"{figures(ours / theirs)}× the time"
    else:
        ratio = f"{figures(theirs / ours)}× as fast"
    target = f"≤ {case.cost}×" if case.cost else f"≥ {case.speedup}×" if case.speedup else ""
    if (case.cost and ours > case.cost * theirs) or (case.speedup and ours * case.speedup > theirs):
        target += ", **missed**"
    cells = [case.work, duration(ours), baseline, duration(theirs), ratio, target]
    print(*cells, sep=" | ", flush=True)
    return cells


def measured(case, work, tiny):
    sides = case.build(tiny)
    return row(dataclasses.replace(case, work=work), sides[1].name, *best_times(sides, 0 if tiny else SECONDS))


def process_rows(tiny):
    rows = []
    case = Case("import and 1000 values, warm cache", processes.warm_start, cost=1.5)
    rows.append(row(case, "a trivial cached function", *processes.warm_start(1000, 1 if tiny else 8)))
    if not tiny:
        case = Case("the README's first command, cold cache", processes.first_command, cost=0.5)
        rows.append(row(case, f"the release {processes.FIRST_RELEASE}", *processes.first_command(3)))
        case = Case("the README's Python snippet, cold cache", processes.snippet, cost=0.75)
        rows.append(row(case, f"the release {RELEASE}", *processes.snippet(4)))
    if sys.platform == "linux":
        extra = processes.extra_memory(16 if tiny else 512)
        rows.append(["peak memory beyond a 512³ output", f"{max(extra, 0):.2%}", "", "", "", "≤ 5%"])
    return rows


def plot(tiny):
    def through(call):
        return lambda k: Side("nlspec", call(k, np.empty_like(k)), len(k), 1)

    figure, axes = plt.subplots(figsize=(9, 4.5), layout="constrained")
    for label, side, count in (
        ("the paper's method", paper_side, 2000),
        ("an α and a d for each value", routes.mixed_side, 2**14),
        ("peridynamic_eigenvalues", through(routes.peridynamic), 2**18),
        ("8 α on the last axis", lambda k: routes.sweep_side(k, last=True), 2**16),
        ("8 α on the first axis", routes.sweep_side, 2**16),
        ("a δ for each value", through(routes.each_horizon), 2**18),
        ("ufuncs.eigenvalue", through(routes.ufunc), 2**18),
        ("eigenvalue", tuned_side, 2**18),
    ):
        times = best_times([side(np.full(16 if tiny else count, x)) for x in SCAN], 0 if tiny else 2)
        axes.loglog(SCAN, times * 1e9, ".-", label=label)
    axes.set(xlabel="kδ", ylabel="ns per value", title="one thread", ylim=(0.3, None))
    figure.legend(loc="outside right center")
    return figure


def with_avx2(tiny):
    """The time of each case on an x86 processor that is held to AVX2."""
    print("With AVX2 alone")
    is_x86 = platform.machine() in ("x86_64", "AMD64") and not tiny  # a second compile would take long
    return {result[0]: row(*result)[1] for result in (avx2.measure() if is_x86 else [])}


def main(folder=DOCS, tiny=False):
    times, parts = {}, []
    for title, cases in CASES.items():
        print(title)
        chosen = cases[:1] if tiny else cases
        rows = [measured(case, work, tiny) for case, work in zip(chosen, spelled_out(chosen), strict=True)]
        times |= {case: cells[1] for case, cells in zip(chosen, rows, strict=True) if case.headline}
        if kept := [cells for cells in rows if is_published(cells[0], cells[2]) or "missed" in cells[-1]]:
            parts += [f"## {title}", table(HEADER, kept)]
    narrow = with_avx2(tiny)
    summary = [[case.headline[0], f"{time} {case.headline[1]}", narrow.get(case, "")] for case, time in times.items()]
    machine = (
        f"Measured on {platform.machine()} ({binding.get_host_cpu_name()}) with {THREADS} threads, Python "
        f"{platform.python_version()}, Numba {numba.__version__}, NumPy {np.__version__} and SciPy {scipy.__version__}."
        " [How the times are taken](#how-the-times-are-taken) is at the end."
    )
    opening = [
        table(["you call", "it costs", "with AVX2 alone"], summary),
        machine,
        "![Time per value against kδ](images/performance.png)",
    ]
    parts += ["## A fresh process", table(HEADER, process_rows(tiny))]
    publish(folder, "performance", "\n\n".join(opening + parts), plot(tiny))


if __name__ == "__main__":
    main()
