import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nlspec
from nlspec.bodies.geometry import stencil as stencil_module
from nlspec.bodies.geometry.stencil import build_stencil

from ..conftest import assert_close

KERNELS = [
    lambda delta: nlspec.Algebraic(-10, delta),
    lambda delta: nlspec.Algebraic(2.9, delta),
    lambda delta: nlspec.Gaussian(delta / 6),
    nlspec.Shell,
    nlspec.Logarithmic,
]


def offsets(stencil, spacing):
    return np.ix_(*(np.arange(n) * h for n, h in zip(stencil.weights.shape, spacing, strict=True)))


@settings(max_examples=25)
@given(st.sampled_from(KERNELS), st.floats(0.05, 15), st.lists(st.floats(0.3, 1), min_size=1, max_size=3))
def test_positive_with_exact_moments_and_a_second_order_eigenvalue(make, delta, spacing):
    kernel, d = make(delta), len(spacing)
    stencil = build_stencil(kernel, (100,) * d, tuple(100 * h for h in spacing))
    weights, axes = stencil.weights, offsets(stencil, spacing)
    assert weights.min() >= 0 and stencil.beyond == 0
    assert_close([(weights * s * s).sum() for s in axes], [2] * d, 2e-12)
    k = np.array([0.05, 0.02, 0.03][:d])
    symbol = (weights * (np.prod(np.broadcast_arrays(*map(np.cos, map(np.multiply, k, axes))), axis=0) - 1)).sum()
    assert symbol / kernel.eigenvalue(np.linalg.norm(k), d) == pytest.approx(1, abs=k @ k * max(spacing) ** 2 / 10)


@pytest.mark.parametrize(("i", "j"), [(2, 1), (3, 2)])
def test_a_weight_is_its_hat_s_share(i, j):
    kernel = nlspec.Algebraic(1, 3.5)
    r, angle = np.meshgrid(*((np.arange(500) + 0.5) / 500 * end for end in (3.5, np.pi / 2)))
    hat = np.maximum(1 - abs(r * np.cos(angle) - i), 0) * np.maximum(1 - abs(r * np.sin(angle) - j), 0)
    share = np.mean(hat * r**3 * kernel.density(r, 2)) * 3.5 * np.pi / 2
    weights = build_stencil(kernel, (8, 8), (8, 8)).weights
    assert weights[i, j] == pytest.approx(4 * share / (i * i + j * j), rel=3e-3)


@pytest.mark.parametrize(("kernel", "reach"), [(nlspec.Gaussian(1), 8), (nlspec.Exponential(1), 35)], ids=repr)
def test_a_tail_reaches_as_far_as_the_manual_says(kernel, reach):
    assert build_stencil(kernel, (1000,), (100,)).reach[0] / 10 == pytest.approx(reach, rel=0.1)


def test_no_axis_is_favoured():
    weights = build_stencil(nlspec.Shell(2.6), (8,) * 3, (8,) * 3).weights
    assert_close(weights.transpose(1, 0, 2), weights, 1e-13)
    assert_close(weights.transpose(0, 2, 1), weights, 1e-13)


def test_a_shell_on_a_node_reaches_that_node_alone():
    assert np.flatnonzero(build_stencil(nlspec.Shell(0.3), (10,), (1,)).weights).tolist() == [3]


@pytest.mark.parametrize("shape", [(50,), (300, 2), (40, 40), (200, 1, 1), (33, 34, 35)])
def test_a_horizon_far_past_the_box_keeps_its_mass(shape):
    kernel = nlspec.Algebraic(0, 400)
    stencil = build_stencil(kernel, shape, shape)
    assert stencil.reach == tuple(max(n, 32) for n in shape)
    assert stencil.weights.sum() + stencil.beyond == pytest.approx(kernel.mass(len(shape)), rel=2e-3)


@pytest.mark.parametrize("alpha", [0, 3])
def test_unequal_cells_keep_the_order_and_the_weights_of_neighbours(alpha):
    """Correcting the moments must not spread a singularity's error, nor give a bounded kernel a local part."""
    kernel, spacing = nlspec.Algebraic(alpha, 1), (0.004, 0.04)
    stencil = build_stencil(kernel, (300, 30), (1.2, 1.2))
    x, y = offsets(stencil, spacing)
    assert (stencil.weights * (np.cos(x) * np.cos(y) - 1)).sum() == pytest.approx(
        kernel.eigenvalue(2**0.5, 2), abs=4e-4
    )
    if alpha == 0:
        assert stencil.weights.sum() == pytest.approx(kernel.mass(2), rel=0.02)


@pytest.mark.parametrize("kernel", [nlspec.Fractional(0.5), nlspec.Algebraic(0, 0.5)], ids=repr)
def test_long_cells_need_few_samples_for_the_same_weights(monkeypatch, kernel):
    samples, add_hats, stencils = [], stencil_module._add_hats, []

    def counted(*args):
        samples[-1] += args[-1].sum()
        add_hats(*args)

    monkeypatch.setattr(stencil_module, "_add_hats", counted)
    for many in 1e4, np.inf:
        monkeypatch.setattr(stencil_module, "_MANY_SAMPLES", many)
        samples.append(0)
        stencils.append(build_stencil(kernel, (512, 8), (1, 1)))
    assert samples[0] < samples[1] / 8
    assert_close(stencils[0].weights, stencils[1].weights, 1e-4)
    assert stencils[0].beyond == pytest.approx(stencils[1].beyond, rel=1e-4)
