"""The sphere as an operator, against SciPy's harmonics and quadrature of the defining integral."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad
from scipy.sparse.linalg import gmres
from scipy.special import eval_legendre, lpmv

import nlspec
from nlspec import Algebraic, Local, Sphere, evolve, evolve_wave

from ..conftest import assert_close
from ..stepping.common import by_solve_ivp, cubic

pytest.importorskip("ducc0")

KERNEL = Algebraic(1, 0.7)
S = Sphere(KERNEL, 5)


def harmonic(A, degree, order):
    colatitude, longitude = A.grid
    values = lpmv(abs(order), degree, np.cos(colatitude)) * np.exp(1j * order * longitude)
    return values / abs(values).max()


@pytest.fixture
def smooth(rng):
    return (S**0)(rng.uniform(-1, 1, (2, *S.shape)))


@settings(max_examples=30)
@given(st.integers(0, 40), st.sampled_from(["f4", "f8", "c8", "c16"]), st.sampled_from([1, 0.5 - 2j]), st.data())
def test_harmonics_are_eigenfunctions(lmax, dtype, factor, data):
    degree = data.draw(st.integers(0, lmax))
    A, order = factor * (1 - Sphere(Local(), lmax, 3)), data.draw(st.integers(-degree, degree))
    u = harmonic(A, degree, order)
    u = (u if dtype[0] == "c" else u.real + u.imag).astype(dtype)
    eigenvalue, tolerance = factor * (1 + degree * (degree + 1) / 9), 3e3 * float(np.finfo(dtype).eps)
    assert A(u).dtype == np.result_type(dtype, factor)
    assert_close(A(u), eigenvalue * u, tolerance)
    assert_close(A.solve(u), u / eigenvalue, tolerance)
    assert_close(A.propagate(u, -0.01), np.exp(-0.01 * eigenvalue) * u, tolerance)
    assert A.energy(u) == pytest.approx(-eigenvalue.real / 2 * A.integrate(abs(u) ** 2), rel=tolerance)


@pytest.mark.parametrize("radius", [0.25, 3])
@pytest.mark.parametrize(
    "kernel", [KERNEL, nlspec.Gaussian(0.3), nlspec.Fractional(0.25), KERNEL - 2 * Algebraic(0, 0.4)]
)
def test_eigenvalues_at_any_radius(kernel, radius):
    def integrand(r, degree):
        return 2 * np.pi * r * kernel.density(r, 2) * (eval_legendre(degree, 1 - (r / radius) ** 2 / 2) - 1)

    exact = [quad(integrand, 0, 2 * radius, degree, points=[0.4, min(0.7, radius)])[0] for degree in range(4)]
    assert_allclose(Sphere(kernel, 3, radius).eigenvalues, exact, 1e-7)


def test_a_shell_at_another_radius():
    exact = 4 * (eval_legendre(np.arange(9), 1 - 1.25**2 / 2) - 1) / 25
    assert_allclose(Sphere(nlspec.Shell(5), 8, 4).eigenvalues, exact, 1e-14)


def test_integrals():
    A = Sphere(KERNEL, 4, 2)
    z = np.cos(A.grid[0])
    assert_close(A.integrate([z**8, z**9 + 1j]), 16 * np.pi * np.array([1 / 9, 1j]), 1e-14)
    assert A.integrate(z.astype("f4")).dtype == np.float32
    assert A.energy(z + 1e6) == pytest.approx(4 * np.pi / 3, rel=1e-8)


def test_arithmetic_and_pickles(smooth):
    local, m = Sphere(Local(), 5), S.eigenvalues
    A = (2 - S) ** -0.5 @ local / (1 - local) + S.map(np.exp) / 4 - 1j * S + 1 / (S - 1)
    degrees = -np.arange(6) * np.arange(1, 7)
    assert_allclose(A.eigenvalues, (2 - m) ** -0.5 * degrees / (1 - degrees) + np.exp(m) / 4 - 1j * m + 1 / (m - 1))
    before, result = smooth.copy(), A(smooth)
    assert_array_equal(pickle.loads(pickle.dumps(A))(smooth), result)
    assert_array_equal(smooth, before)
    assert_array_equal(eval(repr(S), vars(nlspec)).eigenvalues, m)


def test_a_sum_of_kernels_is_named_in_brackets():
    mixed = nlspec.Algebraic(1, 0.3) + nlspec.Fractional(0.5)
    assert f"1.0 - [{mixed}]" in repr(1 - Sphere(mixed, 3))


def test_singular_degrees():
    u = harmonic(S, 2, 1).real
    for A, f, message in (S, u + 1, "zero mean"), (S - S.eigenvalues[2], u + 1, "degree 2"):
        with pytest.raises(np.linalg.LinAlgError, match=f"^f must have .*{message}.* project=True"):
            A.solve([0 * f, f])
        assert_close(A(A.solve(f, project=True)), u if A is S else f - u, 1e-13)
    assert_close(S(S.solve(u)), u, 1e-13)


def test_the_matrix_for_scipy(rng):
    matrix, f = ((1 - S) * (1 + 0.5j)).aslinearoperator(), rng.normal(size=S.shape)
    assert_close(matrix.H @ np.eye(72), (matrix @ np.eye(72)).conj().T, 1e-14)
    u, _ = gmres(matrix, (S**0)(f).ravel())
    assert_close(u, (1 - S).solve(f).ravel() / (1 + 0.5j), 1e-4)


@pytest.mark.parametrize(
    "call",
    [
        lambda: Sphere("kernel", 3),
        lambda: Sphere(KERNEL, -1),
        lambda: Sphere(KERNEL, 2.5),
        lambda: Sphere(KERNEL, 3, 0),
        lambda: Sphere(KERNEL, 3, np.nan),
        lambda: S(np.ones((12, 6))),
        lambda: S.propagate(np.ones(S.shape), -1e3),
        lambda: S + Sphere(KERNEL, 5, 2),
        lambda: S - np.ones(S.shape),
        lambda: 1 / S,
        lambda: evolve([S, nlspec.Laplacian(KERNEL, S.shape)], None, np.ones((2, *S.shape)), [0, 1]),
        lambda: evolve(S, None, np.ones(S.shape), [0, 1], outer=Sphere(KERNEL, 5, 2)),
    ],
)
def test_bad_input(call):
    with pytest.raises((ValueError, TypeError), match=r"(must|only).* got "):
        call()


def test_without_ducc0_the_error_names_the_extra(monkeypatch):
    def missing(name):
        raise ModuleNotFoundError(name)

    monkeypatch.setattr("nlspec.operators.harmonics.imported", missing)
    with pytest.raises(ImportError, match=r"pip install '\.\[sphere\]'"):
        Sphere(KERNEL, 3)
    assert nlspec.sphere_spectrum(KERNEL, 1)[1] == pytest.approx(-2)


def test_steps_are_of_fourth_order(smooth):
    A, project = 0.1 * S, S**0
    exact = by_solve_ivp(lambda t, u: A(u) + project(cubic(t, u)), smooth[0], [0, 1])[-1]
    coarse, fine = (abs(evolve(A, cubic, smooth[0], [0, 1], dt)[-1] - exact).max() for dt in (0.05, 0.025))
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.2)


@pytest.mark.parametrize("dtype", ["f4", "c16"])
def test_a_system_of_waves_with_outer_and_dealiasing(dtype, smooth):
    kept, u0 = S.map(lambda m: 1.0 * (m > S.eigenvalues[4] + 0.1)), smooth * (1j if dtype == "c16" else 1)

    def rate(t, w):
        return [w[1], np.array([S(w[0, 0]), 2 * S(w[0, 1])]) + (1 - S)(kept(kept(w[0])[::-1] ** 2))]

    run = evolve_wave([S, 2 * S], lambda t, w: w[::-1] ** 2, u0.astype(dtype), 0, [0, 0.3], outer=1 - S, dealias=True)
    assert run[0].dtype == dtype
    assert_close(np.stack(run, axis=1), by_solve_ivp(rate, np.array([u0, 0 * u0]), [0, 0.3]), 1e-5)


@pytest.mark.parametrize(("dealias", "power"), [(True, 2), (0.5, 3)])
def test_dealiasing_is_exact(dealias, power):
    """A finer sphere that keeps the same degrees gives the same energy."""
    fraction = 2 / 3 if dealias is True else dealias

    def energy(lmax, kept):
        A = Sphere(Local(), lmax)
        u0 = sum(lpmv(0, n, np.cos(A.grid[0])) for n in range(int(12 * fraction))) / 8
        return A.energy(evolve(0 * A, lambda t, u: u**power, u0, [0, 0.1], 0.1, dealias=kept)[-1])

    assert energy(11, dealias) == pytest.approx(energy(23, fraction / 2), rel=1e-12)


@pytest.mark.parametrize("unit", [1, 1 + 0j])
def test_allen_cahn_loses_energy_and_a_long_run_stays_bounded(unit, smooth):
    """The linear part alone would amplify any rounding that the grid cannot see by e^100."""
    A = 0.02 * S
    u = evolve(A + 1, lambda t, u: -u * abs(u) ** 2, unit * smooth[0], [0, 1, 2, 4, 8, 100], 0.25)
    assert (np.diff(A.energy(u) + A.integrate((abs(u) ** 2 - 1) ** 2 / 4)) < 0).all()
    assert 0.9 < abs(u[-1]).max() < 1.3
