import numpy as np
import pytest
from numpy.testing import assert_allclose

from nlspec import Gradient, Laplacian, evolve

from ..conftest import assert_close
from .common import KERNEL, cubic


def test_dealiasing():
    L = Laplacian(KERNEL, 12)
    (x,) = L.grid

    def change(u0, dealias):
        return (evolve(0 * L, lambda t, u: u * u, u0, [0, 1e-7], 1, dealias=dealias)[1] - u0) / 1e-7

    assert_allclose(change(np.cos(3 * x), False), np.cos(3 * x) ** 2, atol=1e-6)
    assert_allclose(change(np.cos(3 * x) + np.cos(4 * x), True), 0.5, atol=1e-6)  # mode 4 is unseen, mode 6 unfed
    assert_allclose(change(np.cos(3 * x), 0.5), 0, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("linear", np.ones(4)),
        ("linear", [Laplacian(KERNEL, 4), Laplacian(KERNEL, 5)]),
        ("nonlinear", 3),
        ("nonlinear", lambda t, u: 1j * u),
        ("nonlinear", lambda t, u: u[:3]),
        ("nonlinear", lambda t, u: None),
        ("u0", np.ones(5)),
        ("u0", [1, 1, np.nan, 1]),
        ("times", 1),
        ("times", []),
        ("times", [0, 2, 1]),
        ("times", [0, np.inf]),
        ("dt", 0),
        ("dt", 1e-300),
        ("outer", Laplacian(KERNEL, 4, 1)),
        ("dealias", 2),
    ],
)
def test_bad_input(name, value):
    arguments = {"linear": Laplacian(KERNEL, 4), "nonlinear": cubic, "u0": np.ones(4), "times": [0, 1], "dt": 0.5}
    with pytest.raises((ValueError, TypeError), match=rf"^{name}(\(t, u\))? must .*got "):
        evolve(**{**arguments, name: value})


def test_a_system_may_mix_real_and_complex_operators(rng):
    L, D, u0 = Laplacian(KERNEL, (4, 6)), Gradient(KERNEL, (4, 6))[1], rng.normal(size=(2, 4, 6))
    for linear, dtype in ([L, D], float), ([1j * L, D], complex):
        u = evolve(linear, None, u0, [0, 1], 1)[-1]
        assert u.dtype == dtype
        assert_close(u, [A.propagate(part, 1) for A, part in zip(linear, u0, strict=True)], 1e-14)
