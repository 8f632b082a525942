"""Kernels that a released nlspec pickled still open. Never write `kernels_format_1.pickle` anew."""

import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from nlspec import Algebraic, Exponential, Fractional, Gaussian, Logarithmic, Radial, Shell

STORED = pickle.loads(Path(__file__).with_name("kernels_format_1.pickle").read_bytes())
KERNELS = [
    Algebraic(1.3, 0.2),
    Gaussian(0.3),
    Gaussian(0.3, 0.7),
    Exponential(0.2),
    Exponential(0.2, 0.7),
    Logarithmic(0.7),
    Shell(0.7),
    Fractional(0.3),
    Radial(np.exp, 0.5, singularity=1.5, breakpoints=[0.25], normalize=False),
]


@pytest.mark.parametrize(("stored", "kernel"), list(zip(STORED[:-1], KERNELS, strict=True)), ids=range(len(KERNELS)))
def test_released_kernels(stored, kernel):
    opened = pickle.loads(stored)
    assert opened == kernel and hash(opened) == hash(kernel)
    assert_array_equal(opened.eigenvalue([1, 50], 2), kernel.eigenvalue([1, 50], 2))


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a pickled lambda holds Python 3.11's bytecode")
def test_released_lambda():
    opened = pickle.loads(STORED[-1])
    assert_array_equal(opened.eigenvalue([1, 50], 2), Radial(lambda r: 1 + r, 0.5).eigenvalue([1, 50], 2))
