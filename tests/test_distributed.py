import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import nlspec
from nlspec.frontend.imports import imported

from .conftest import posix

KERNEL = nlspec.Algebraic(1.3, 2)


@pytest.mark.parametrize("chunks", ["auto", 5, (3, -1, 4), ((1, 8), (10,), (2, 2, 2))])
def test_chunks_equal_the_whole(chunks):
    options = {"lengths": (1, 2, 3), "real": True, "dtype": np.float32}
    lazy = nlspec.distributed.spectrum(KERNEL, (9, 10, 11), chunks=chunks, **options)
    assert_array_equal(lazy.compute(), nlspec.spectrum(KERNEL, (9, 10, 11), **options), strict=True)


def test_lazy_and_distinct():
    huge = nlspec.distributed.spectrum(KERNEL, (4096,) * 3, chunks=(4096, 16, 16))
    assert huge.nbytes == 2**39 and huge[3, 4, 0].compute() == KERNEL.eigenvalue([5], 3)[0]
    kernels = KERNEL, nlspec.Algebraic(1, 2), nlspec.Radial(np.exp, 1), nlspec.Radial(np.cos, 1)
    assert len({nlspec.distributed.spectrum(kernel, 8).name for kernel in kernels}) == 4


def test_no_work_is_done_for_each_chunk():
    lazy = nlspec.distributed.spectrum(nlspec.Local(), (2**20,) * 3, chunks=256)  # 2³⁶ chunks
    assert lazy.npartitions == 2**36 and not lazy.dask.layers[lazy.name].is_materialized()


def test_under_query_planning(python):
    source = """
        import nlspec
        kernels = nlspec.Local(), nlspec.Radial(lambda r: 1, 1), nlspec.Radial(lambda r: r, 1)
        a, b, c = (nlspec.distributed.spectrum(kernel, (8, 6), chunks=4) for kernel in kernels)
        print(a[3, 0].compute(), (b - c)[1:].max().compute() != 0)
    """
    assert python(source, DASK_ARRAY__QUERY_PLANNING="True") == "-9.0 True"


def test_errors_come_at_once():
    with pytest.raises(ValueError, match=r"^alpha must"):
        nlspec.distributed.spectrum(nlspec.Algebraic(4, 1), 8)
    for chunks in 0, (2, 2, 2), ((3, 3), 8):
        with pytest.raises(ValueError, match=r"^chunks must"):
            nlspec.distributed.spectrum(KERNEL, (8, 8), chunks=chunks)


def test_without_dask(monkeypatch):
    monkeypatch.setitem(sys.modules, "dask.array", None)
    imported.cache_clear()
    with pytest.raises(ImportError, match=r"pip install 'dask\["):
        nlspec.distributed.spectrum(KERNEL, 8)


@posix
def test_cluster_that_loses_a_worker(python):
    source = """
    import os, pathlib, signal, numpy as np, nlspec
    from dask.distributed import Client, LocalCluster

    def fatal_once(block, block_id=None):
        if block_id == (4, 0, 0) and not os.path.exists("lost"):
            pathlib.Path("lost").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    if __name__ == "__main__":
        options = dict(host="127.0.0.1", dashboard_address=None, worker_dashboard_address="127.0.0.1:0")
        options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        with LocalCluster(n_workers=2, threads_per_worker=2, **options) as cluster, Client(cluster):
            for kernel in nlspec.Algebraic(1.3, 2), nlspec.Radial(lambda r: np.exp(-r), 0.5):
                lazy = nlspec.distributed.spectrum(kernel, (64, 48, 40), chunks=(8, 24, 40))
                whole = nlspec.spectrum(kernel, (64, 48, 40))
                for array in lazy, lazy.map_blocks(fatal_once, meta=lazy):
                    print((array.compute() == whole).all())
        print(os.path.exists("lost"))
    """
    assert python(source).split() == ["True"] * 5
