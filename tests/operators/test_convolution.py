import pickle
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import j0, j1

import nlspec
from nlspec import Algebraic, Convolution, Laplacian, Local

from ..conftest import assert_close
from .common import KERNEL, matrix_of, plane_wave, quadrature


@pytest.mark.parametrize(
    ("kernel", "d", "transform"),
    [
        (Algebraic(0, 0.7), 1, lambda k: np.sinc(0.7 * k / np.pi)),
        (Algebraic(0, 0.7), 2, lambda k: np.where(k > 0, j1(0.7 * k) / np.maximum(0.35 * k, 1e-9), 1)),
        (nlspec.Shell(0.7), 2, lambda k: j0(0.7 * k)),
        (nlspec.Gaussian(0.2), 3, lambda k: np.exp(-0.02 * k * k)),
        (nlspec.Exponential(0.2), 2, lambda k: (1 + 0.04 * k * k) ** -1.5),
        (nlspec.Radial(lambda r: 1 - r, 1), 1, lambda k: np.sinc(k / 2 / np.pi) ** 2),
        (nlspec.Radial(lambda r: r - 1, 1, normalize=False), 1, lambda k: np.sinc(k / 2 / np.pi) ** 2),
    ],
)
def test_transform_against_closed_forms(kernel, d, transform):
    for boundary in "periodic", "odd":
        J = Convolution(kernel, (400, 9, 4)[:d], (7, 3, 2)[:d], boundary=boundary)
        assert_allclose(J.eigenvalues, transform(np.linalg.norm(J.wavenumbers, axis=0)), rtol=0, atol=1e-13)


def test_definition():
    J = Convolution(KERNEL, (8, 6))
    _, weights, phase = quadrature(KERNEL, 0.6, 2)
    assert_close(J(plane_wave(J).real), np.cos(phase) @ weights / weights.sum() * plane_wave(J).real, 1e-10)
    assert_close(matrix_of(KERNEL.mass(2) * (J - 1)), matrix_of(Laplacian(KERNEL, (8, 6))), 1e-14)
    assert repr(pickle.loads(pickle.dumps(J))).startswith(f"Convolution({KERNEL}, (8, 6)")


def test_modes_lost_in_rounding_are_singular():
    J = Convolution(nlspec.Gaussian(1), 32)
    (x,) = J.grid
    assert_close(J.solve(np.cos(x)), np.exp(0.5) * np.cos(x), 1e-2)
    with pytest.raises(ValueError, match=r"no part in mode \(12,\)"):
        J.solve(np.cos(12 * x))


@pytest.mark.parametrize("kernel", [Algebraic(1, 0.5), nlspec.Fractional(0.5), Local()])
def test_infinite_mass_is_refused_by_name(kernel):
    with pytest.raises(ValueError, match=rf"kernel must have a finite mass.* got {type(kernel).__name__}\(.* is inf"):
        Convolution(kernel, 8)


def test_fisher_kpp_example(example):
    measured, predicted = map(
        float, re.search(r"wavenumber (\S+); linear theory gives (\S+)", example("fisher_kpp")).groups()
    )
    k = np.linspace(1, 10, 901)
    fastest = k[np.argmax(-0.003 * k * k - 2 * j1(k) / k)]
    assert predicted == pytest.approx(fastest, abs=0.1) and measured == pytest.approx(fastest, rel=0.05)


@pytest.mark.parametrize(
    ("kernel", "transform"),
    [
        (
            nlspec.Radial(lambda r: 1 - 2 * r, 1, normalize=False),
            lambda k: 2 * np.sinc(k / 2 / np.pi) ** 2 - 2 * np.sinc(k / np.pi),
        ),
        (
            0.09 * nlspec.Gaussian(0.3) - 0.49 * nlspec.Gaussian(0.7),
            lambda k: 2 * np.exp(-0.045 * k * k) - 2 * np.exp(-0.245 * k * k),
        ),
    ],
)
def test_a_mass_that_is_only_rounding_is_zero_and_needs_no_normalising(kernel, transform):
    with pytest.raises(ValueError, match=r"other than 0 .* is 0.0; pass normalize=False"):
        Convolution(kernel, 64)
    W = Convolution(kernel, 64, normalize=False)
    assert_allclose(W.eigenvalues, transform(W.wavenumbers[0]), rtol=0, atol=1e-13)
    assert repr(W).endswith(", normalize=False)") and W.eigenvalues[0] == 0


def test_without_normalising_it_is_the_mass_times_the_average():
    W, J = Convolution(KERNEL, (8, 6), normalize=False), Convolution(KERNEL, (8, 6))
    assert_close(W.eigenvalues, KERNEL.mass(2) * J.eigenvalues, 1e-14)


@pytest.mark.parametrize("delta", [12, np.inf])
def test_a_balanced_kernel_is_singular_where_its_transform_is_only_rounding(delta):
    hat = nlspec.Radial(lambda r: (1 - r * r) * np.exp(-r * r / 2), delta, normalize=False)
    W = Convolution(hat, 64, normalize=False)
    (x,) = W.grid
    amplitude = 2 * np.mean(W.solve(np.cos(2 * x)) * np.cos(2 * x))
    assert amplitude == pytest.approx(np.exp(2) / (4 * np.sqrt(2 * np.pi)), rel=1e-12)
    with pytest.raises(ValueError, match=r"no part in mode \(20,\)"):
        W.solve(np.cos(20 * x))
