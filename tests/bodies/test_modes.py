import numpy as np
import pytest
from scipy import linalg, special
from scipy.ndimage import gaussian_filter

from nlspec import Algebraic, Body, Fractional, Gaussian, Local
from nlspec.bodies.derived import modes

from ..conftest import assert_close
from .common import centres, disc, porous


def test_repeated_eigenvalues_of_equal_pieces():
    """Three squares, each with the sums of two eigenvalues of the second difference."""
    inside = np.tile(np.arange(31) < 30, (30, 3))
    line = -4 * np.sin(np.pi / 62 * np.arange(1, 4)) ** 2
    expected = np.repeat(np.sort(np.add.outer(line, line), axis=None)[::-1], 3)
    B = Body(Local(), inside, inside.shape)
    values, fields = B.modes(10)
    assert_close(values, expected[:10], 1e-12)
    assert_close(B.integrate(fields[:, None] * fields), np.eye(10), 1e-13)
    assert_close(B(fields), values[:, None, None] * fields, 1e-7)


def test_each_floating_piece_has_a_mode_that_is_exactly_constant():
    inside = np.arange(101) != 40
    values, fields = (Body(Local(), inside, 101, collar=False) + 3).modes(3)
    assert values[:2].tolist() == [3, 3] and values[2] == pytest.approx(3 - 4 * np.sin(np.pi / 120) ** 2, abs=1e-14)
    assert_close(fields[0], (np.arange(101) < 40) / np.sqrt(40), 1e-15)


def test_the_first_fractional_eigenvalue_of_the_disc():
    coarse, fine = (Body(Fractional(0.5), disc(n, 0.5), 2).modes(1)[0][0] for n in (64, 128))
    assert abs(fine + 2.0061) < 0.6 * abs(coarse + 2.0061) < 0.02


def test_the_massless_oscillator_has_the_zeros_of_airy_s_function():
    x = centres((4000,), 80)[0] - 40
    zeros, extrema = special.ai_zeros(2)[:2]
    values = (Body(Fractional(0.5), np.ones(4000, bool), 80) - x**2).modes(4)[0]
    assert_close(values, np.column_stack([extrema, zeros]).ravel(), 1e-3)


def test_a_habitat_persists_if_it_is_longer_than_pi():
    rates = [(Body(Local(), np.ones(999, bool), 0.999 * length) + 1).modes(1)[0][0] for length in (3.14, 3.143)]
    assert rates[0] < 0 < rates[1]


INSIDE, HELD = porous((48, 48), level=0.15)
X, Y = centres((24, 24))


@pytest.mark.parametrize(
    "build",
    [
        lambda: Body(Gaussian(1.5), INSIDE, 48, collar=HELD),
        lambda: Body(Local(), X > 0, 1) + 1e6 * (np.hypot(X - 0.5, Y - 0.5) < 0.04),
        lambda: Body(Algebraic(0, 0.1), X > 0, 1, collar=False) + 300 * np.cos(3 * X + Y),
        lambda: Body(0.2 * Local() - Gaussian(0.1), X > 0, 1, collar=False),
        lambda: 0 * Body(Local(), X > 0, 1) + np.sin(7 * X + Y),
        lambda: Body(Local(), X > 0, 1e90) + 1e-178 * X,
    ],
    ids=["weak bonds", "a deep well", "a cluster", "growing waves", "no diffusion", "large units"],
)
def test_hard_spectra(build):
    B = build()
    expected = linalg.eigvalsh(B.tosparse().toarray())[::-1]
    assert np.abs(B.modes(6)[0] - expected[:6]).max() < 1e-13 * np.abs(expected).max()


def pores_with_a_well(shape, seed):
    pore = gaussian_filter(np.random.default_rng(seed).normal(size=shape), 2) > 0
    return Body(Gaussian(1 / shape[0]), pore, 1, collar=False) + 1e6 * (abs(centres(shape)[0] - 0.3) < 4 / shape[0])


def test_a_deep_well_in_a_body_of_many_pieces():
    values = pores_with_a_well((400,), 34).modes(6)[0]
    assert_close(values, [974226.979, 844513.257, 736510.376, 0, 0, 0], 1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_other_bodies_of_many_pieces(seed):
    B = pores_with_a_well((400,), seed)
    values, fields = B.modes(6)
    assert np.abs(values - linalg.eigvalsh(B.tosparse().toarray())[::-1][:6]).max() < 1e-7
    assert_close(B.integrate(fields[:, None] * fields), np.eye(6), 1e-13)


def test_a_well_among_thirty_pieces_that_share_an_eigenvalue():
    (x, y), pore = centres((52, 52)), gaussian_filter(np.random.default_rng(4).normal(size=(52, 52)), 1.2) > 0.05
    B = Body(Local(), pore, 1, collar=False) + 1e6 * (np.hypot(x - 0.3, y - 0.5) < 0.05)
    assert_close(B.modes(6)[0], linalg.eigvalsh(B.tosparse().toarray())[::-1][:6], 1e-13)


@pytest.mark.parametrize(
    "spoil",
    [lambda values, vectors: (values, 0 * vectors), lambda values, vectors: (values * (1 + 1e-6), vectors)],
    ids=["not orthonormal", "a residual"],
)
def test_a_search_that_goes_wrong_is_not_believed(monkeypatch, spoil):
    search = modes._other_modes
    monkeypatch.setattr(modes, "_other_modes", lambda *args: spoil(*search(*args)))
    with pytest.raises(RuntimeError, match="did not converge"):
        Body(Local(), X > 0).modes(2)


def test_a_few_modes_of_a_tight_band():
    """A lattice of wells separates into two lines of them."""
    x = centres((48, 48))[0]
    wells = -1e5 * np.sin(8 * np.pi * x) ** 2
    line = linalg.eigvalsh_tridiagonal(wells[:, 0] - 2 * 48**2, np.full(47, 48.0**2))
    expected = np.sort(np.add.outer(line, line), axis=None)[::-1]
    assert_close((Body(Local(), x > 0, 1) + wells + wells.T).modes(6)[0], expected[:6], 1e-11)


def test_the_lowest_modes_of_a_negative_body_are_found_as_its_error_says():
    A = 1 - Body(Local(), np.ones(50, bool), 50)
    with pytest.raises(ValueError, match=r"factor is not negative.*\(-A\).modes\(n\), with the eigenvalues negated"):
        A.modes(2)
    assert_close(-(-A).modes(2)[0], 1 + 4 * np.sin(np.pi / 102 * np.array([1, 2])) ** 2, 1e-14)


def test_too_many_modes_are_refused(monkeypatch):
    B = Body(Local(), X > 0)
    for n in 0, 577:
        with pytest.raises(ValueError, match=f"n must be .*1 to 576, got {n}"):
            B.modes(n)
    monkeypatch.setattr("nlspec.bodies.derived.modes.available_bytes", lambda: 2**20)
    with pytest.raises(MemoryError, match=r"n = 100 modes of 576 points need .*1 MiB is free"):
        B.modes(100)
