import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nlspec
from nlspec import Curl, Divergence, Gradient, Laplacian, Multiplier, Peridynamic

from ..conftest import wavevectors
from .common import KERNEL


def test_geometry():
    L = Laplacian(KERNEL, (4, 2, 3), (2 * np.pi, np.pi, np.pi / 2), boundary=["periodic", "even", "odd"])
    assert (L.shape, L.lengths, L.boundary) == ((4, 2, 3), (2 * np.pi, np.pi, np.pi / 2), ("periodic", "even", "odd"))
    assert_array_equal(L.wavenumbers, np.meshgrid([0, 1, -2, -1], [0, 1], [2, 4, 6], indexing="ij"))
    fractions = np.meshgrid([0, 1 / 2, 1, 3 / 2], [1 / 4, 3 / 4], [1 / 12, 3 / 12, 5 / 12], indexing="ij")
    assert_allclose(L.grid, np.pi * np.array(fractions), 1e-15)
    assert repr(L).endswith("boundary=('periodic', 'even', 'odd'))")


def test_every_operator_has_the_geometry():
    arguments = KERNEL, (6, 5), (2 * np.pi, 3)
    for A in (
        *(kind(*arguments) for kind in (Laplacian, Gradient, Divergence, Curl)),
        Peridynamic(*arguments, mu=1, lam=1),
    ):
        assert (A.shape, A.lengths, A.boundary) == (*arguments[1:], ("periodic", "periodic"))
        assert_allclose(A.wavenumbers, wavevectors(*arguments[1:]), 1e-15)
        u = np.multiply.outer([1, 2j], np.sin(A.grid[0]) ** 2)
        assert_allclose(A.integrate(u), [3 * np.pi, 6j * np.pi], 1e-15)
        assert A.integrate(u[0].real.astype("f4")).dtype == np.float32 and A.integrate(u[0] == u[0]) == pytest.approx(
            6 * np.pi
        )


@pytest.mark.parametrize("boundary", [("even",), ("even", "wall"), ("even", None), None, ""])
def test_bad_boundary(boundary):
    with pytest.raises(ValueError, match=r"^boundary must be one .*got"):
        Laplacian(KERNEL, (4, 5), boundary=boundary)


@pytest.mark.parametrize("dtype", ["f4", "f8", "c8"])
def test_tails_may_underflow_under_a_strict_error_state(dtype):
    kernel, grid = nlspec.Gaussian(1), (128, 2 * np.pi)
    u = np.exp(-80 * (Laplacian(kernel, *grid).grid[0] - np.pi) ** 2)[None].astype(dtype)

    def results():
        L, G, P = Laplacian(kernel, *grid), Gradient(kernel, *grid), Peridynamic(kernel, *grid, mu=1, lam=2)
        A = G[0] @ G[0] + Multiplier(lambda k: np.exp(-k * k), *grid) ** 2 / 3
        yield from (
            A(u),
            A.energy(u),
            A.integrate(u),
            A.map(np.square)(u),
            A.aslinearoperator() @ u[0],
            (1 - L).solve(u),
        )
        yield from (L.propagate(u, 1e3), G(u), Divergence(kernel, *grid)(u), nlspec.Diagonal(kernel, "sine", 1e3)(u))
        yield from (P(u), P.solve(u, project=True), P.energy(u, u), P.propagate(u, u, 1))
        yield nlspec.evolve(1e4 * L, lambda t, u: u * u, u, [0, 1], 0.5, outer=A, dealias=True)

    with np.errstate(all="raise"):
        strict = list(results())
    for one, other in zip(strict, results(), strict=True):
        assert_array_equal(one, other)
