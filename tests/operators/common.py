"""Grids, kernels and independent references that the operators' tests share."""

import itertools

import numpy as np
from hypothesis import strategies as st

import nlspec
from nlspec import Algebraic

from ..conftest import ball_rule, wavevectors

KERNEL = Algebraic(1.5, 0.6)
# Each with the radius that holds all of it, to the accuracy of the tests
KERNELS = [
    (KERNEL, 0.6),
    (nlspec.Gaussian(0.15), 1.3),
    (nlspec.Gaussian(0.4, 0.6), 0.6),
    (nlspec.Exponential(0.05), 1.9),
    (nlspec.Logarithmic(0.6), 0.6),
    (nlspec.Radial(np.cos, 0.6, singularity=1), 0.6),
    (nlspec.Radial(np.cos, 0.6, normalize=False), 0.6),
]
SHAPES = [(8,), (7, 6), (7, 6, 4)]
WAVE = np.array([3.0, -2.0, 1.0])

# (shape, lengths, boundary)
grids = st.lists(
    st.tuples(st.integers(1, 6), st.sampled_from(["periodic", "periodic", "even", "odd"])), min_size=1, max_size=3
).map(lambda axes: (tuple(n for n, _ in axes), (2.0, 3.0, 1.5)[: len(axes)], tuple(kind for _, kind in axes)))


def by_extension(symbol, u, lengths, boundary):
    """A multiplier through NumPy's complex FFT of the reflected field, with each Nyquist mode split between ±k."""
    whole, lengths = u, np.array(lengths)
    for axis, kind in enumerate(boundary):
        if kind != "periodic":
            whole = np.concatenate([whole, np.flip(whole, axis) * (1 if kind == "even" else -1)], axis)
            lengths[axis] *= 2
    k, factors = wavevectors(whole.shape, lengths), 0
    for flips in itertools.product([False, True], repeat=u.ndim):
        flipped = k.copy()
        for axis, size in enumerate(whole.shape):
            if flips[axis] and size % 2 == 0:
                np.moveaxis(flipped[axis], axis, 0)[size // 2 : size // 2 + 1] *= -1
        factors = factors + symbol(*flipped) / 2**u.ndim
    return np.fft.ifftn(factors * np.fft.fftn(whole))[tuple(map(slice, u.shape))]


def matrix_of(operator):
    size = np.prod(operator.shape)
    return operator(np.eye(size).reshape(size, *operator.shape)).reshape(size, size).T


def plane_wave(operator):
    points = np.array(operator.grid)
    return np.exp(1j * np.tensordot(WAVE[: len(points)], points, 1))


def quadrature(kernel, radius, d):
    """Points s on the ball, their weights against ρ, and the phase of `plane_wave` at each."""
    s, weights = ball_rule(d, radius, 60)
    return s, weights * kernel.density(np.linalg.norm(s, axis=0), d), WAVE[:d] @ s
