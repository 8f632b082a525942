"""Random small bodies against their dense matrices. On the larger shapes, wide kernels take the FFT."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg
from scipy.sparse.csgraph import connected_components

import nlspec
from nlspec import Algebraic, Body, Fractional, Local, Shell
from nlspec.bodies.body import interior_of

from .common import SIGNED, dense

POSITIVE = [
    Local(),
    Algebraic(0, 0),
    Algebraic(3, 0.3),  # alpha = d + 2 on a line
    Algebraic(1, 0.27),
    Algebraic(0, 5),
    Shell(0.25),
    Shell(0.4),
    Shell(9),
    Fractional(0.3),
    nlspec.Logarithmic(0.2),
    nlspec.Tempered(1.5, 0.3),
    nlspec.Exponential(0.2),
    nlspec.Gaussian(0.3, 0.3),
    nlspec.Radial(np.cos, 0.3, singularity=2.5),
]


@st.composite
def bodies(draw, kernels=(*POSITIVE, SIGNED)):
    """A kernel, random masks, unequal cells and conductivities, the body and its dense matrix."""
    shape = draw(st.sampled_from([(1,), (16,), (120,), (8, 8), (9, 11), (1, 12), (12, 1), (4, 5, 4)]))
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    inside = rng.random(shape) < draw(st.sampled_from([0.15, 0.5, 0.9]))
    inside.flat[rng.integers(inside.size)] = True
    collar = draw(st.sampled_from([None, False, ~inside & (rng.random(shape) < 0.2)]))
    kernel, lengths = draw(st.sampled_from(kernels)), (1, 1.3, 0.8)[: len(shape)]
    held = ~inside if collar is None else collar & ~inside
    field = rng.choice([0, 0.01, 1, 1, 3], shape) * rng.uniform(1, 2, shape)
    conductivity = draw(st.sampled_from([1, 1, 0.3, 0] if collar is None else [1, 0.3, 0, field, field, field]))
    matrix = dense(kernel, inside, collar, lengths, conductivity)
    if conductivity is field:
        conductivity = np.where(inside | held, field, np.nan)
    B = Body(kernel, inside, lengths, collar=collar, conductivity=conductivity / 2 if shape[0] == 9 else conductivity)
    return pickle.loads(pickle.dumps(2 * B)) if shape[0] == 9 else B, matrix, inside, held, rng


@st.composite
def expressions(draw):
    """The same for c * B + r, where r is a number or a field."""
    B, matrix, inside, held, rng = draw(bodies())
    c, size = draw(st.sampled_from([1, 1, 1, 0.5, -1, -2, 0])), draw(st.sampled_from([0, 0, -3, 2, 40, -1e6]))
    r = size * np.where(inside, draw(st.sampled_from([1, rng.random(B.shape), rng.random(B.shape) < 0.3])), np.nan)
    if np.ptp(r[inside]) == 0:
        r = r[inside][0]
    matrix = c * matrix + np.diag(np.where(inside, r, 0).ravel())
    return draw(st.sampled_from([c * B + r, pickle.loads(pickle.dumps(-(c * -B - r)))])), matrix, inside, held, rng, c


def spoiled(u, matrix, inside, rng):
    """The field with NaN, inf and huge values wherever the matrix does not read it."""
    read = inside | matrix.any(axis=0).reshape(u.shape)
    return np.where(read, u, rng.choice([np.nan, np.inf, 1e300], u.shape))


@given(expressions())
def test_products_match_the_dense_matrix_and_read_nothing_else(case):
    B, matrix, inside, _, rng, _ = case
    u, tolerance = rng.normal(size=B.shape), 1e-13 * max(np.abs(matrix).max(), 100)
    result = B(spoiled(u, matrix, inside, rng))
    assert np.abs(result.ravel() - matrix @ u.ravel()).max() <= tolerance
    assert not result[~inside].any()
    A = B.aslinearoperator() @ np.eye(inside.sum())
    assert np.abs(A - matrix[np.ix_(inside.ravel(), inside.ravel())]).max() <= tolerance
    assert np.abs(A - A.T).max() <= tolerance
    stored, expected = B.tosparse(), matrix[np.ix_(inside.ravel(), inside.ravel())]
    np.testing.assert_allclose(stored.toarray(), expected, rtol=1e-13, atol=tolerance / 10)
    assert stored.nnz == np.count_nonzero(expected)
    np.testing.assert_array_equal(B.pieces[inside], connected_components(expected != 0)[1] + 1)
    assert not B.pieces[~inside].any()
    bottom, top = interior_of(B).bounds
    assert bottom - tolerance <= linalg.eigvalsh(expected).min() <= linalg.eigvalsh(expected).max() <= top + tolerance
    # A step along one inside value changes the energy, which is quadratic, as its gradient -B(u) says.
    step, volume = rng.normal(size=B.shape) * inside, B.integrate(inside) / inside.sum()
    above, below, alone = B.energy([spoiled(x, matrix, inside, rng) for x in (u + step, u - step, step)])
    assert abs((above - below) / 2 + volume * np.sum(step * result)) <= 10 * tolerance
    assert abs(alone + volume / 2 * step[inside] @ expected @ step[inside]) <= 10 * tolerance


@given(expressions(), st.sampled_from([1, 1, 2, 3, 5, 100]))
def test_modes_match_the_dense_matrix(case, n):
    B, matrix, inside, _, _, c = case
    A, n = matrix[np.ix_(inside.ravel(), inside.ravel())], min(n, inside.sum())
    B, A = (B, A) if c >= 0 else (-B, -A)
    (values, fields), norm = B.modes(n), np.abs(A).max() or 1
    assert np.abs(values - linalg.eigvalsh(A)[::-1][:n]).max() <= 1e-12 * norm
    assert np.abs(B.integrate(fields[:, None] * fields) - np.eye(n)).max() < 1e-12
    assert np.abs(fields[:, inside] @ A - values[:, None] * fields[:, inside]).max() <= 1e-7 * norm * fields.max()
    assert not fields[:, ~inside].any()


@pytest.mark.filterwarnings("ignore:g has no effect")
@given(expressions(), st.sampled_from([1e-3, 0.3]))
def test_expressions_are_solved_and_propagated(case, t):
    B, matrix, inside, held, rng, c = case
    u = np.zeros(B.shape)
    u[(slice(1, -1),) * u.ndim] = 1
    u = np.where(inside | held, rng.normal(size=B.shape), 0) * np.maximum(u, inside)
    f = (matrix @ u.ravel()).reshape(B.shape) - 0.77 * u
    assert np.abs(B.solve(f, u * held, shift=0.77, rtol=1e-12) - u).max() < 1e-7
    A = matrix[np.ix_(inside.ravel(), inside.ravel())]
    if (top := linalg.eigvalsh(A)[-1]) * t < 5 and c >= 0:
        expected = (linalg.expm(t * matrix) @ u.ravel()).reshape(B.shape)
        assert np.abs(B.propagate(u, t) - expected).max() < 1e-10 * np.abs(u).max() * np.exp(t * max(top, 0))


@pytest.mark.filterwarnings("ignore:g has no effect")
@given(bodies(), st.sampled_from([0, 0, 1e-3, 30, -7.7]), st.sampled_from([None, None, (0, 0, 0, 1), (1, 2, -1.3)]))
def test_solve_recovers_a_field(case, shift, factors):
    B, matrix, inside, held, rng = case
    shift = shift if factors is None else np.where(inside, shift * rng.choice(factors, B.shape), np.nan)
    u = np.where(inside | held, rng.normal(size=B.shape), 0)
    edge = np.ones(B.shape, bool)
    edge[(slice(1, -1),) * inside.ndim] = False
    u[edge & held] = 0
    # The solution has zero mean on each piece that has no held point in reach and no shift.
    A, shifts = matrix[np.ix_(inside.ravel(), inside.ravel())], np.broadcast_to(shift, B.shape)[inside]
    (count, labels), excess = connected_components(A != 0), np.zeros(B.shape)
    for piece in labels == np.arange(count)[:, None]:
        if np.abs(A[piece].sum(axis=1)).max() <= 1e-13 * np.abs(A).max() and not shifts[piece].any():
            u[inside] -= piece * u[inside][piece].mean()
            excess[inside] += piece * rng.normal()
    f = np.where(inside, (matrix @ u.ravel()).reshape(B.shape) - shift * u, np.nan)
    g = np.where(inside, np.nan, np.where(edge, u, spoiled(u, matrix, inside, rng)))
    result = B.solve(f, g, shift=shift, rtol=1e-13)
    assert np.abs(result - u)[inside].max() < 1e-8
    assert np.abs(B.solve(f + excess, g, shift=shift, project=True) - u)[inside].max() < 1e-6
    np.testing.assert_array_equal(result[~inside], np.where(held, g, 0)[~inside])


@given(bodies(POSITIVE), st.sampled_from([0.1, 50, 1e6]))
def test_the_steppers_solver_conserves_mass_at_any_tolerance(case, shift):
    B, matrix, inside, _, rng = case
    A, solve = matrix[np.ix_(inside.ravel(), inside.ravel())], interior_of(B).step_solver(shift)
    source = rng.uniform(size=len(A))
    expected = linalg.solve(shift * np.eye(len(A)) - A, source)
    assert np.abs(solve(source, 1e-12) - expected).max() < 1e-10 * expected.max()
    if np.abs(A.sum(axis=1)).max() <= 1e-13 * np.abs(A).max():
        assert shift * solve(source, 0.1).sum() == pytest.approx(source.sum(), rel=1e-14)


@given(bodies(), st.sampled_from([0, 1e-9, -1e-3, 0.02, 3]))
def test_propagate_matches_the_matrix_exponential(case, t):
    B, matrix, inside, held, rng = case
    u = rng.normal(size=B.shape)
    start = spoiled(u, matrix, inside, rng)
    result, expected = B.propagate(start, t), (linalg.expm(t * matrix) @ u.ravel()).reshape(B.shape)
    assert np.abs(result - expected)[inside].max() < 1e-11 * np.abs(expected).max()
    np.testing.assert_array_equal(result[~inside], np.where(held, start, 0)[~inside])


@given(bodies(POSITIVE), st.sampled_from([0.01, 1e4, 1e300]))
def test_maximum_principle_and_conservation(case, t):
    B, matrix, inside, _, rng = case
    u = rng.integers(0, 2, B.shape)
    result = B.propagate(u, t)
    assert result.min() >= -1e-10 and result.max() <= 1 + 1e-10
    if np.abs(matrix @ inside.ravel()).max() <= 1e-13 * np.abs(matrix).max():  # insulated
        assert B.integrate(result) == pytest.approx(B.integrate(u), abs=1e-14)
        assert abs(B.integrate(B(u))) < 1e-12
