"""Threads, forks and caches. Failures here would be crashes, so most run in a fresh process."""

import os
import pickle
import shutil
import subprocess
import sys

import pytest

import nlspec

from ..conftest import ROOT, environment, posix

WORK = """
    import hashlib, numpy as np, nlspec

    def work(_=None):
        k = np.linspace(0, 200, 100_000)
        results = [
            nlspec.eigenvalue(k, 1.3, 1, 3),
            nlspec.eigenvalue(k[::50], [1.3], 1, 3),
            nlspec.ufuncs.eigenvalue(k[::50], 1.3, 1, 3),
            nlspec.spectrum(nlspec.Algebraic(1.3, 2), (64, 64, 64)),
        ]
        return hashlib.sha256(b"".join(result.tobytes() for result in results)).hexdigest()
"""


@pytest.fixture(params=["workqueue", "omp", "tbb"])
def layer(request):
    """The variables that select a threading layer."""
    variables = {
        "NUMBA_THREADING_LAYER": request.param,
        "NUMBA_NUM_THREADS": "3",
        "LD_LIBRARY_PATH": f"{sys.prefix}/lib",
    }
    probe = [sys.executable, "-c", "import numba; numba.get_num_threads()"]
    if subprocess.run(probe, env=environment(**variables), capture_output=True).returncode:
        pytest.skip(f"{request.param} is not installed")
    return variables


@posix
def test_threads_then_forks(python, layer):
    source = """
    import multiprocessing, numba
    from concurrent.futures import ThreadPoolExecutor

    if __name__ == "__main__":
        with ThreadPoolExecutor(8) as threads:
            digests = set(threads.map(work, range(48)))
        assert multiprocessing.get_start_method(allow_none=True) is None
        for method in "fork", "spawn":
            with multiprocessing.get_context(method).Pool(1 + (method == "fork")) as pool:
                digests.update(pool.map_async(work, range(4)).get(120))
        numba.set_num_threads(1)
        print(numba.threading_layer(), len(digests | {work()}))
    """
    assert python(WORK + source, **layer) == f"{layer['NUMBA_THREADING_LAYER']} 1"


@posix
def test_first_import_in_a_fork_of_a_parallel_program(python):
    source = """
    import multiprocessing, numba, numpy as np

    def child():
        import nlspec
        return nlspec.eigenvalue(np.zeros(100_000), 1.3, 1, 3).max()

    numba.njit(parallel=True)(lambda a: a.sum())(np.ones(1000))
    with multiprocessing.get_context("fork").Pool(1) as pool:
        print(pool.apply_async(child).get(120))
    """
    assert python(source, NUMBA_NUM_THREADS="2") == "0.0"


def test_inside_a_users_prange(python):
    source = """
    import numba, numpy as np, nlspec

    @numba.njit(parallel=True)
    def rows(k):
        out = np.empty_like(k)
        for i in numba.prange(len(k)):
            out[i] = nlspec.eigenvalue(k[i], 1.3, 1.0, 3)
            out[i, 0] = nlspec.eigenvalue(0.0, 1.3, 1.0, 3)
        return out

    k = np.tile(np.linspace(0, 200, 50_000), (4, 1))
    print((rows(k) == nlspec.eigenvalue(k, 1.3, 1.0, 3)).all())
    """
    assert python(source, NUMBA_THREADING_LAYER="workqueue", NUMBA_NUM_THREADS="2") == "True"


def test_import_and_small_calls_start_nothing(python):
    source = """
    import os, sys, threading, numba, numpy as np

    def state():
        tasks = os.listdir("/proc/self/task") if os.path.exists("/proc/self/task") else threading.enumerate()
        return len(tasks), dict(os.environ), {k: v for k, v in vars(numba.config).items() if k.isupper()}

    before = state()
    import nlspec
    assert state() == before
    assert not {"mpmath", "tqdm", "scipy.fft", "scipy.special", "dask"} & set(sys.modules)
    nlspec.eigenvalue(np.arange(1000), 1.3, 1, 3), nlspec.spectrum(nlspec.Algebraic(1, 1), (16, 16))
    try:
        numba.threading_layer()
    except ValueError:
        print("no threads")
    """
    assert python(source) == "no threads"


def test_disabled_compiler_is_named(python):
    source = """
    import nlspec, pytest
    for k in 1.0, [1.0]:
        with pytest.raises(RuntimeError, match="NUMBA_DISABLE_JIT"):
            nlspec.eigenvalue(k, 1, 1, 1)
    """
    python(source, NUMBA_DISABLE_JIT="1")


def test_pickles_open_in_a_fresh_process(python, tmp_path):
    kernel = nlspec.Radial(lambda r: 1 + r, 0.5)
    things = [nlspec.eigenvalue, nlspec.ufuncs.gamma_ratio, kernel, 1 - nlspec.Laplacian(kernel, 4)]
    things += [nlspec.spectrum, nlspec.evolve, nlspec.reference.eigenvalue, nlspec.Peridynamic(kernel, 4, mu=1, lam=1)]
    (tmp_path / "things").write_bytes(pickle.dumps(things))
    source = """
    import pickle
    eigenvalue, ratio, kernel, operator, *_ = pickle.load(open("things", "rb"))
    print(eigenvalue(2, 3, 1, 1), ratio(2, 1, 2), kernel.eigenvalue(3, 2), operator([1, 1, 1, 1])[0])
    """
    assert python(source) == f"-4.0 -0.5 {kernel.eigenvalue(3, 2)} 1.0"


COUNTING = """
import numba.core.event, nlspec
with numba.core.event.install_recorder("numba:compile") as recorder:
    value = nlspec.eigenvalue(40.0, 1.3, 1.0, 3)
print(value, bool(recorder.buffer))
"""


def test_a_second_process_compiles_nothing(python):
    source = """
    import numba.core.event, numpy as np, nlspec
    with numba.core.event.install_recorder("numba:compile") as recorder:
        for size in 10, 100_000:
            nlspec.eigenvalue(np.ones(size), 1.3, 1, 3), nlspec.eigenvalue(np.ones(size), [1.3], 1, 3)
            for kernel in nlspec.Algebraic(1, 1), nlspec.Gaussian(1), nlspec.Gaussian(1, 0.001):
                nlspec.spectrum(kernel, size)
        nlspec.evolve(nlspec.Laplacian(kernel, 4), None, np.ones(4), [0, 1], 1)
    print([event.data["dispatcher"] for _, event in recorder.buffer])
    """
    python(source)
    assert python(source) == "[]"


@pytest.fixture
def copy(tmp_path):
    """The package in a folder of its own, with no machine code."""
    return shutil.copytree(ROOT / "nlspec", tmp_path / "nlspec", ignore=shutil.ignore_patterns("__pycache__"))


def test_cache_from_cold_start_to_edit(python, copy):
    right = nlspec.eigenvalue(40.0, 1.3, 1.0, 3)
    variables = environment(NUMBA_CACHE_DIR="")
    command = [sys.executable, "-c", COUNTING]
    racers = [subprocess.Popen(command, cwd=copy.parent, env=variables, stdout=subprocess.PIPE) for _ in range(3)]
    assert [float(racer.communicate(timeout=300)[0].split()[0]) for racer in racers] == [right] * 3
    assert python(COUNTING, NUMBA_CACHE_DIR="") == f"{right} False"

    (entry,) = copy.rglob("nlspec.algebraic.scalar.eigenvalue-*.nbc")
    entry.write_bytes(entry.read_bytes()[:1000])
    assert python(COUNTING, NUMBA_CACHE_DIR="") == f"{right} True"

    # A constant two files away from the function that is called, edited without a new size or time
    constants = copy / "special" / "coefficients.py"
    status = constants.stat()
    constants.write_bytes(constants.read_bytes().replace(b"LN2 = (0.69", b"LN2 = (0.68"))
    os.utime(constants, ns=(status.st_atime_ns, status.st_mtime_ns))
    for bytecode in copy.rglob("*.pyc"):
        bytecode.unlink()
    value, recompiled = python(COUNTING, NUMBA_CACHE_DIR="").split()
    assert float(value) != right and recompiled == "True" and not entry.exists()


@posix
def test_nowhere_to_cache(python, copy):
    # A file in each cache folder's place stops root too, as permissions would not.
    for folder in {source.parent for source in copy.rglob("*.py")}:
        (folder / "__pycache__").touch()
    printed = python(COUNTING, HOME="/dev/null", XDG_CACHE_HOME="/dev/null", NUMBA_CACHE_DIR="")
    assert printed == f"{nlspec.eigenvalue(40.0, 1.3, 1.0, 3)} True" and not list(copy.rglob("*.nbc"))
