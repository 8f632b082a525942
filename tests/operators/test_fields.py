import numpy as np
import pytest
import scipy

from nlspec import Multiplier, Peridynamic, Sphere

from ..conftest import assert_close
from .common import KERNEL


def on_a_sphere():
    pytest.importorskip("ducc0")
    return 1j + Sphere(KERNEL, 2)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("make", "shape"),
    [
        (lambda: Multiplier(lambda k0, k1: 1j * k0 - k1**2, (3, 4)), (3, 4)),
        (lambda: Multiplier(lambda k: 2 + 1j, 1), (1,)),
        (lambda: Peridynamic(KERNEL, (3, 2), mu=1, lam=2), (2, 3, 2)),
        (on_a_sphere, (3, 6)),
    ],
)
def test_scipy_takes_vectors_matrices_and_batches(make, shape, rng):
    A, size = make(), np.prod(shape)
    dense, linear = A(np.eye(size).reshape(size, *shape)).reshape(size, size).T, A.aslinearoperator()
    batch = rng.normal(size=(2, size, 3))
    for operator, matrix in (linear, dense), (linear.H, dense.conj().T), (linear.T, dense.T):
        assert_close(operator @ batch[0, :, 0], matrix @ batch[0, :, 0], 1e-14)
        assert_close(operator @ batch[0], matrix @ batch[0], 1e-14)
        if np.lib.NumpyVersion(scipy.__version__) >= "1.18.0":
            assert_close(operator @ batch, matrix @ batch, 1e-14)
            assert_close(operator.matvec(batch.swapaxes(1, 2)), batch.swapaxes(1, 2) @ matrix.T, 1e-14)
