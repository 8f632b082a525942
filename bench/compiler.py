"""`python -m bench.compiler` prints what it would cost to do without each part of `nlspec/compiler`."""

import subprocess
import types

import numba
import numpy as np

import nlspec
from nlspec.algebraic import general, scalar
from nlspec.algebraic.domain import FULL_PRECISION
from nlspec.compiler.jit import compiled
from nlspec.compiler.threads import Loop
from nlspec.compiler.tracing import traced

from . import processes
from .eigenvalues import store_each, store_eigenvalues, wavenumbers
from .timing import Side, best_times

INTERRUPTED = """
import signal, time
from nlspec.compiler import jit

if {unguarded}:
    jit.away_from_signals = lambda work: work()
signal.signal(signal.SIGALRM, signal.default_int_handler)
for _ in range(2):
    start = time.perf_counter()
    jit.compiled(lambda x: abs(x) + 1)(1.0)
duration, failures = time.perf_counter() - start, 0
for step in range(1, {count} + 1):
    try:
        signal.setitimer(signal.ITIMER_REAL, duration * step / {count})
        jit.compiled(lambda x: abs(x) + 1)(1.0)
        time.sleep(2 * duration)
        failures += 1
    except KeyboardInterrupt:
        pass
    except Exception:
        failures += 1
print(failures)
"""


def compensated_sum(decorate):
    """Compiles Knuth's two-sum and a loop over it, with its steps as small functions, as `special/` has them."""
    rest = decorate(lambda total, a: total - a)
    error = decorate(lambda a, b, total, part: (a - rest(total, part)) + (b - part))
    two_sum = decorate(lambda a, b: (a + b, error(a, b, a + b, rest(a + b, a))))
    add = decorate(lambda pair, b: (two_sum(pair[0], b)[0], two_sum(pair[0], b)[1] + pair[1]))

    def total(values):
        pair = 0.0, 0.0
        for value in values:
            pair = add(pair, value)
        return pair[0] + pair[1]

    return total


def numbas_own_loop(alpha):
    k = wavenumbers(2**16)
    quietly = np.errstate(all="ignore")  # the bare loop reports the flags that it raises on the way
    return [
        Side("", quietly(lambda f=f: f(k, alpha, 1.0, 3.0)), 1, 1)
        for f in (nlspec.ufuncs.eigenvalue, nlspec.ufuncs.eigenvalue.ufunc)
    ]


def threaded_compile():
    values = np.ones(1000)

    def body(start, stop, values):
        for i in numba.prange(start, stop):
            values[i] = np.sqrt(values[i])
        return 0

    return [
        Side("", lambda: Loop(body, grain=10)(len(values), values)),
        Side("", lambda: compiled(body, parallel=True)(0, len(values), values)),
    ]


def traced_compile():
    return [Side("", lambda way=way: compiled(compensated_sum(way))(np.ones(3))) for way in (traced, numba.njit)]


def lean_compile():
    loop, k = general.maclaurin_loop.serial.py_func, np.ones(16)

    def compile_anew(allocates):
        copy = types.FunctionType(loop.__code__, loop.__globals__)
        copy.__module__ = __name__  # so that it is not cached
        return compiled(copy, allocates)(0, 0, (k,) * 4, k)

    return [Side("", lambda allocates=allocates: compile_anew(allocates)) for allocates in (False, True)]


def in_a_users_loop():
    """A loop through `tabulate`, one through `nlspec.eigenvalue`, and one through the bare scalar function."""
    k, f = wavenumbers(2**14), nlspec.Algebraic(1.3, 1).tabulate(3)
    out, bare = np.empty_like(k), numba.njit(lambda k: scalar.eigenvalue(k, 1.3, 1.0, 3.0, FULL_PRECISION))
    return (
        Side("", lambda: store_each(f, k, out)),
        Side("", lambda: store_eigenvalues(k, 1.3, out)),
        Side("", lambda: store_each(bare, k, out)),
    )


def interruptions(unguarded, count):
    """Of so many compiles, interrupted at evenly spread moments, those that lose the exception or raise another."""
    try:
        return f"{int(processes.run(INTERRUPTED.format(unguarded=unguarded, count=count)))} go wrong"
    except subprocess.CalledProcessError as error:
        return f"the process crashes ({error.returncode})"


def main(tiny=False):
    tabulated, hoisted, bare = in_a_users_loop()
    for part, sides in {
        "lanes: an α for each value": numbas_own_loop(np.linspace(0, 3, 2**16)),
        "ufunc: one α": numbas_own_loop(1.3),
        "tracing: compiling a compensated sum": traced_compile(),
        "addresses and threads: compiling a threaded loop": threaded_compile(),
        "pipeline: compiling the series' loop": lean_compile(),
        "callables: a user's loop": [tabulated, bare],
        "hoisting: a user's loop": [hoisted, bare],
    }.items():
        ours, without = best_times(sides, tiny)
        print(f"{part}: {without / ours:.3g}× the time without it")
    cancelling = np.array([1e16, 1, -1e16])
    callees = [way(compensated_sum(traced)) for way in (compiled, numba.njit)]
    sums = [numba.njit(fastmath=True)(lambda values, f: f(values))(cancelling, callee) for callee in callees]
    print("jit: 1e16 + 1 − 1e16 in pairs, called from fastmath code: {:g}, and {:g} without it".format(*sums))
    if not tiny:
        ours, without = (interruptions(unguarded, 200) for unguarded in (False, True))
        print(f"waiting: of 200 interrupted compiles, {ours}; without it, {without}")


if __name__ == "__main__":
    main()
