import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nlspec
from nlspec import Diagonal

from .common import KERNEL


@pytest.mark.parametrize(
    ("basis", "modes"),
    [
        ("fourier", [0, 1, 1, 2, 2]),
        ("Laurent", [0, -1, 1, -2, 2]),
        ("taylor", [0, 1, 2, 3, 4]),
        ("cosine", [0, 1, 2, 3, 4]),
        ("sine", [1, 2, 3, 4, 5]),
    ],
)
def test_bases(basis, modes):
    D = Diagonal(KERNEL, basis, 3)
    expected = np.array([float(nlspec.reference.eigenvalue(2 * np.pi * m / 3, 1.5, 0.6, 1)) for m in modes])
    assert_allclose(D[:5], expected, 2e-15)
    assert_array_equal(D[4::-2], D[[4, 2, 0]])
    assert_array_equal(D[:5, 1:4], np.diag(D[:5])[:, 1:4])
    assert_array_equal(D[2, :4], [0, 0, D[2], 0])
    assert D[3, 3] == D[3] == D[:5][3] and D[3, 2] == 0
    c = np.arange(15).reshape(5, 3) * 1j
    assert_allclose(D @ c, np.diag(expected) @ c)
    assert_allclose(D(c.T)[1], D @ c[:, 1])
    assert (D @ np.ones(3, np.float32)).dtype == np.float32 and (D @ []).shape == (0,)


def test_is_infinite():
    D = Diagonal(KERNEL, "taylor")
    assert D[10**15] == pytest.approx(float(nlspec.reference.eigenvalue(1e15, 1.5, 0.6, 1)), rel=1e-15)
    for key in -1, slice(None), slice(-3, 2), slice(None, 2, -1), 1.5, (1, 2, 3):
        with pytest.raises(IndexError):
            D[key]
    with pytest.raises(TypeError):
        list(D)


def test_bad_input():
    for name, args in ("basis", (KERNEL, "chebyshev")), ("length", (KERNEL, "sine", 0)), ("kernel", (1, "sine")):
        with pytest.raises((ValueError, TypeError), match=f"^{name} must"):
            Diagonal(*args)
