"""Calls every public entry point again and again, and reports what compiled, loaded or grew.

`test_cache.py` runs `main` in fresh processes. To cover a new entry point, add a line to `calls`.
"""

import gc
import json
import tracemalloc
from pathlib import Path

import numpy as np
from numba.core import event

import nlspec
from nlspec.compiler.cache import DiskCache
from nlspec.kernels.base import make_fill

KERNEL = nlspec.Algebraic(1.3, 0.2)
OTHER_KERNELS = [
    nlspec.Exponential(0.1),
    nlspec.Fractional(0.4),
    nlspec.Gaussian(0.1),
    nlspec.Gaussian(0.1, 0.3),
    nlspec.Local(),
    nlspec.Logarithmic(0.2),
    nlspec.Radial(np.cos, 0.2),
    nlspec.Shell(0.2),
    nlspec.Tempered(1.3, 0.1),
]


def calls(size):
    """A call for each name. Those of the size "large" are long enough to use threads, where that is cheap."""
    large = size == "large"
    k, lattice = np.linspace(0, 500, 200_000 if large else 10), (96 if large else 4,) * 3
    few, grid = k[::40], (32 if large else 4,) * 2
    alpha, u, v = np.linspace(0, 2, len(few)), np.ones(grid), np.ones((2, *grid))
    return {
        "spectrum": lambda: nlspec.spectrum(KERNEL, lattice),
        "spectrum with unequal sides": lambda: nlspec.spectrum(KERNEL, lattice, (5, 6, 7)),
        "spectrum of other kernels": lambda: [nlspec.spectrum(kernel, lattice) for kernel in OTHER_KERNELS],
        "eigenvalue": lambda: nlspec.eigenvalue(k, 1.3, 0.2, 3),
        "eigenvalue of a number": lambda: nlspec.eigenvalue(40.0, 1.3, 0.2, 3),
        "eigenvalue with many alpha": lambda: nlspec.eigenvalue(few, alpha, 0.2, 3),
        "eigenvalue_derivatives": lambda: nlspec.eigenvalue_derivatives(k, 1.3, 0.2, 3),
        "Kernel.eigenvalue": lambda: [kernel.eigenvalue(k, 3) for kernel in (KERNEL, *OTHER_KERNELS)],
        "peridynamic_eigenvalues": lambda: nlspec.peridynamic_eigenvalues(few, 1.3, 0.2, 3, mu=1, lam=2),
        "drummond_approximants": lambda: nlspec.drummond_approximants(1, 1, 8, 5),
        "Laplacian": lambda: (1 - nlspec.Laplacian(KERNEL, grid)).solve(u),
        "Multiplier": lambda: nlspec.Multiplier(np.hypot, grid)(u),
        "Convolution": lambda: nlspec.Convolution(KERNEL, grid)(u),
        "Diagonal": lambda: nlspec.Diagonal(KERNEL, "fourier")(few),
        "Gradient": lambda: nlspec.Gradient(KERNEL, grid)(u),
        "Divergence": lambda: nlspec.Divergence(KERNEL, grid)(v),
        "Curl": lambda: nlspec.Curl(KERNEL, grid)(v),
        "Peridynamic": lambda: nlspec.Peridynamic(KERNEL, grid, mu=1, lam=2)(v),
        "Kernel.tabulate": lambda: [kernel.tabulate(3, 500)(k) for kernel in (KERNEL, *OTHER_KERNELS)],
        "Body": lambda: nlspec.Body(KERNEL, np.ones(grid, bool)).solve(u),
        "evolve": lambda: nlspec.evolve(nlspec.Laplacian(KERNEL, grid), lambda t, u: -u, u, [0, 0.2], 0.1),
        "evolve_iter": lambda: list(nlspec.evolve_iter(nlspec.Laplacian(KERNEL, grid), None, u, [0, 0.2], 0.1)),
        "evolve_wave": lambda: nlspec.evolve_wave(nlspec.Laplacian(KERNEL, grid), lambda t, u: -u, u, u, [0, 0.2], 0.1),
        "sphere_spectrum": lambda: [nlspec.sphere_spectrum(kernel, grid[0]) for kernel in (KERNEL, OTHER_KERNELS[2])],
        "reference.eigenvalue": lambda: nlspec.reference.eigenvalue(2, 1.3, 0.2, 3),
        "distributed.spectrum": lambda: nlspec.distributed.spectrum(KERNEL, lattice).compute(scheduler="synchronous"),
        # These come last because they always compile, and all the above must load without the compiler's set-up.
        "ufuncs.eigenvalue": lambda: nlspec.ufuncs.eigenvalue(few, alpha, 0.2, 3),
        "ufuncs.maclaurin": lambda: nlspec.ufuncs.maclaurin(few, 1.3, 0.01, 3),
        "ufuncs.asymptotic": lambda: nlspec.ufuncs.asymptotic(few + 200, 1.3, 0.2, 3),
        "ufuncs.gamma_ratio": lambda: nlspec.ufuncs.gamma_ratio(alpha, 1, 2),
        "ufuncs.lommel_s": lambda: nlspec.ufuncs.lommel_s(0.3, 1.2, few + 30),
        "ufuncs.drummond": lambda: nlspec.ufuncs.drummond(0.3, 1.2, few + 30),
    }


def use_folder_for_lattice_code(folder):
    """Cache the lattice loops, the thread driver and the algebraic evaluator in `folder`.

    They are the code that large and small calls reach in different ways. The rest stays in the suite's cache,
    because it would take a minute to compile for each order.
    """
    kernel_loop = make_fill(KERNEL, "eigenvalue", 3, 1.0).loop.serial.py_func
    usual = DiskCache._entry

    def entry(cache, *args):
        path = usual(cache, *args)
        moved = (
            "nlspec.spectra.gather.",
            "nlspec.spectra.mirror.",
            "nlspec.compiler.threads.",
            f"{kernel_loop.__module__}.{kernel_loop.__qualname__}-",
        )
        return Path(folder, path.name) if path and path.name.startswith(moved) else path

    DiskCache._entry = entry


def growth(call, repeats):
    """The bytes that stay allocated."""
    gc.collect()
    before = tracemalloc.get_traced_memory()[0]
    for _ in range(repeats):
        call()
    gc.collect()
    return tracemalloc.get_traced_memory()[0] - before


def main(folder, *sizes):
    use_folder_for_lattice_code(folder)
    work = [
        (f"{name}, {size}", call, 10 if size == "small" else 2) for size in sizes for name, call in calls(size).items()
    ]
    with event.install_recorder("numba:compile") as compiles:
        for _, call, _ in work:
            call()
    dispatchers = [recorded.data["dispatcher"] for _, recorded in compiles.buffer]
    report = {
        "compiled at first": sorted({item.__name__ for item in dispatchers if item.__module__.startswith("nlspec")}),
        "compiled or loaded again": [],
        "grew": [],
    }
    gc.freeze()  # keeps the collections short
    tracemalloc.start()
    for name, call, repeats in work:
        with event.install_recorder("numba:compiler_lock") as locks:  # a compile and a load both take it
            if all(growth(call, repeats) > 10_000 for _ in range(20)):  # a bounded cache stops growing before that
                report["grew"].append(name)
        if locks.buffer:
            report["compiled or loaded again"].append(name)
    print(json.dumps(report))
