import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import expm

from nlspec import Gradient, Laplacian, Multiplier

from ..conftest import assert_close
from .common import KERNEL, by_extension, grids, matrix_of

# Each with whether it keeps real fields real. `odd` is made of the periodic components of k, and `even` of all.
SYMBOLS = [
    (lambda odd, even: 1j * odd - even, True),
    (lambda odd, even: np.exp(0.3j * odd) + odd**2, True),
    (lambda odd, even: 2, True),
    (lambda odd, even: 1j * (1 + even), False),
    (lambda odd, even: 1j + odd**3, False),
]


@given(grids, st.sampled_from(SYMBOLS), st.sampled_from(["f4", "f8", "c16"]))
def test_against_the_extended_field(grid, case, dtype):
    (shape, lengths, boundary), (formula, keeps_real) = grid, case

    def symbol(*k):
        odd = sum((axis + 1) * part for axis, part in enumerate(k) if boundary[axis] == "periodic")
        return formula(odd + 0 * k[0], sum(part**2 for part in k))

    noise = np.random.default_rng(1).normal(size=(2, *shape))
    u = (noise[0] + 1j * noise[1] if dtype[0] == "c" else noise[0]).astype(dtype)
    result = Multiplier(symbol, shape, lengths, boundary=boundary)(u)
    assert result.dtype == (u.dtype if keeps_real else np.result_type(u, np.complex64))
    assert_close(result, by_extension(symbol, u.astype(complex), lengths, boundary), 200 * np.finfo(dtype).eps)


def test_the_nyquist_mode_is_a_cosine():
    x, y = Laplacian(KERNEL, (8, 6)).grid
    u = np.cos(4 * x) * np.sin(y)
    assert_allclose(Multiplier(lambda k0, k1: 1j * k0 - k0 * k1, (8, 6))(u), 0, atol=1e-14)
    assert_close(Multiplier(lambda k0, k1: -k0 * k0, (8, 6))(u), -16 * u, 1e-14)
    shift = Multiplier(lambda k0, k1: np.exp(0.1j * k0 + 0.2j * k1), (8, 6))
    assert_close(shift(u), np.cos(4 * x + 0.4) * np.sin(y + 0.2), 1e-14)


def test_a_real_symbol_that_is_not_even_makes_fields_complex():
    A = Multiplier(lambda k: k, 7)
    assert_close(A(np.sin(A.grid[0])), -1j * np.cos(A.grid[0]), 1e-14)


def test_symmetry_is_judged_to_rounding():
    def symbol(k0, k1):
        return (k0 + k1 + 0.1) ** 2 - 2 * k0 * k1 - 0.2 * (k0 + k1)

    for boundary in "periodic", "even":
        assert Multiplier(symbol, (9, 8), 5, boundary=boundary)(np.ones((9, 8))).dtype == float


def test_map(rng):
    L, D, u = Laplacian(KERNEL, (4, 5)), Gradient(KERNEL, (4, 5))[0], rng.normal(size=(4, 5))
    assert_close(matrix_of((L + D).map(np.exp)), expm(matrix_of(L + D)), 1e-14)
    assert_close(matrix_of(L.map(lambda m: np.exp(1j * m))), expm(1j * matrix_of(L)), 1e-14)
    assert_close(L.map(lambda m: np.where(m == 0, 0, 1 / m))(u), L.solve(u, project=True), 1e-14)
    assert (L + D).map(np.exp)(u).dtype == (1j * L).map(abs)(u).dtype == float


@pytest.mark.parametrize(
    ("action", "error", "message"),
    [
        (lambda: Multiplier(np.ones(4), 4), TypeError, "symbol must be a function"),
        (lambda: Multiplier(lambda k: None, 4), TypeError, "the result of symbol must be real or complex"),
        (lambda: Multiplier(lambda k: [1, 2], 4), ValueError, "symbol must return a number or the shape"),
        (lambda: Multiplier(lambda k: 1 / k, 4), ValueError, r"got inf at mode \(0,\)"),
        (lambda: Multiplier(np.ma.sqrt, 5), ValueError, r"got nan at mode \(-2,\)"),
        (lambda: Multiplier(lambda k: 1 / (k - 2), 4), ValueError, r"got inf at mode \(2,\)"),
        (lambda: Multiplier(lambda k: 1j * k, 4, boundary="odd"), ValueError, "must be even in k0, since axis 0"),
        (lambda: Multiplier(np.multiply, (4, 4), boundary=("periodic", "even")), ValueError, "must be even in k1"),
        (lambda: Laplacian(KERNEL, 4).map(2), TypeError, "f must be a function"),
        (lambda: Laplacian(KERNEL, 4).map(np.sqrt), ValueError, r"got nan at mode \(1,\) of .*map\(sqrt\)"),
    ],
)
def test_bad_input(action, error, message):
    with pytest.raises(error, match=message):
        action()
