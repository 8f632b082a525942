import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import expm

from nlspec import Gradient, Laplacian, Local, Multiplier, Peridynamic
from nlspec.frontend import memory

from ..conftest import assert_close, wavevectors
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


@pytest.mark.parametrize(
    ("shape", "boundary", "expected"),
    [(4, "periodic", [0, 1, -2, -1, 2]), (5, "periodic", [0, 1, 2, -2, -1]), (2, "odd", [0.5, 1])],
)
def test_the_wavenumbers_that_a_symbol_gets(shape, boundary, expected):
    calls = []
    Multiplier(lambda k: calls.append(k) or k * k, shape, boundary=boundary)
    assert calls[0].tolist() == expected and not calls[0].flags.writeable


@given(grids, st.sampled_from([1, 1j]))
def test_map_gets_the_eigenvalues(grid, factor):
    shape, lengths, boundary = grid
    drift = [kind == "periodic" for kind in boundary]
    A = factor * Multiplier(lambda *k: 1j * np.tensordot(drift, k, 1) - k[0] ** 2, shape, lengths, boundary=boundary)
    for f in lambda m: m / len(m), lambda m: m / m.size, lambda m: m - m.mean(), lambda m: m[::-1], np.imag:
        assert_allclose(A.map(f).eigenvalues, f(A.eigenvalues), rtol=1e-14, atol=1e-12)


def test_a_map_that_uses_the_size_of_a_large_grid():
    assert Laplacian(Local(), (256, 256)).map(lambda m: m / len(m)).eigenvalues[16, 0] == -1


@pytest.mark.filterwarnings("error")
def test_the_error_shows_how_to_give_a_limit():
    with pytest.raises(ValueError, match=r"got nan at mode \(0,\)") as caught:
        Multiplier(lambda k: np.tanh(k) / k, 16)
    cure = eval(str(caught.value).rpartition("as in ")[2])
    assert_allclose(Multiplier(cure, 16).eigenvalues[:3], [1, math.tanh(1), math.tanh(2) / 2], rtol=1e-15)
    L = Laplacian(Local(), 16)
    with pytest.raises(ValueError, match=r"np\.where"):
        L.map(lambda m: np.tanh(m) / m)
    assert_allclose(L.map(cure).eigenvalues[:3], [1, math.tanh(1), math.tanh(4) / 4], rtol=1e-15)


def without_the_mean(k0, k1):
    squares = k0**2 + k1**2
    squares[0, 0] = 1
    return 1 / squares


@pytest.mark.parametrize(
    "symbol",
    [
        lambda k0, k1: np.exp(-36 * (k0 / k0.max()) ** 36),
        lambda k0, k1: np.abs(k1) < 2 / 3 * np.abs(k1).max(),
        lambda k0, k1: np.exp(-(k0**2)) / np.exp(-(k0**2)).sum(),
        lambda k0, k1: k0**2 * np.ones((201, 203)),
        without_the_mean,
    ],
)
def test_a_function_of_the_whole_grid_gets_it(symbol):
    assert_allclose(Multiplier(symbol, (201, 203)).eigenvalues, symbol(*wavevectors((201, 203))), rtol=1e-14)
    L = Laplacian(KERNEL, (201, 203))
    assert_allclose(L.map(lambda m: m / m.min()).eigenvalues, L.eigenvalues / L.eigenvalues.min(), rtol=1e-15)


@pytest.mark.parametrize("shape", [(40_001,), (3, 101, 121)])
def test_a_statistic_of_the_grid_that_touches_only_a_few_modes(shape):
    def ring(*k):
        is_inside = np.abs(sum(part**2 for part in k) - 16) < 5
        return is_inside * (1 / int(is_inside.sum()))

    def floor(m):
        return 1 / np.maximum(m, 1e-10 * m.max())

    def low_pass(m):
        return m < 5 * m.max() / squares.max()

    A = Multiplier(lambda *k: sum(part**2 for part in k), shape)
    squares = A.eigenvalues
    assert_allclose(Multiplier(ring, shape).eigenvalues, ring(*wavevectors(shape)), rtol=1e-14)
    for f in floor, low_pass, lambda m: m / m.size, lambda m: m / len(m):
        assert_allclose(A.map(f).eigenvalues, f(squares), rtol=1e-14)


def test_what_would_not_fit_is_refused_at_once(monkeypatch):
    L = Laplacian(KERNEL, (64, 64))
    monkeypatch.setattr(memory, "fits", lambda count: count < 30_000)
    for call in lambda: L.map(np.exp), lambda: 1 - L, lambda: L**2:
        with pytest.raises(MemoryError, match="more memory than is available"):
            call()
    for shape in (2**14,) * 3, 2**40:
        with pytest.raises(MemoryError, match=r"symbol .* TiB"):
            Multiplier(lambda *k: k[0], shape)
        with pytest.raises(MemoryError, match=r"Peridynamic .* TiB"):
            Peridynamic(KERNEL, shape, mu=1, lam=1)


@pytest.mark.parametrize(("shape", "boundary"), [((64, 64, 64), "periodic"), (2**18, "even")])
@pytest.mark.parametrize("factor", [1, 1j])
def test_the_guard_asks_for_about_what_sampling_takes(shape, boundary, factor, monkeypatch):
    def four_arrays(*k):
        return factor * k[0] ** 2 + (factor * k[0] ** 2 + (factor * k[-1] ** 2).copy()).copy()

    L, asked = Laplacian(Local(), shape, boundary=boundary), []
    monkeypatch.setattr(memory, "require", lambda count, work: asked.append(count))
    for build in lambda: Multiplier(four_arrays, shape, boundary=boundary), lambda: L.map(four_arrays):
        asked.clear()
        tracemalloc.start()
        build()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert max(asked) / 2 < peak <= max(asked)
