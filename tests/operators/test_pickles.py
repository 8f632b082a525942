"""Operators that a released nlspec pickled still work. Never write the files `operators_format_*.pickle` anew.

They hold each operator with a field, and what a release gave for the operator on it and for solving that again.
"""

import pickle
from pathlib import Path

import numpy as np
import pytest

from nlspec import Sphere

from ..conftest import assert_close

FILES = [Path(__file__).with_name(f"operators_format_{number}.pickle") for number in (1, 2)]
STORED = [row for file in FILES for row in pickle.loads(file.read_bytes())]


@pytest.mark.skipif(np.lib.NumpyVersion(np.__version__) < "1.26.1", reason="NumPy 2 wrote the arrays")
@pytest.mark.parametrize(("stored", "u", "image", "solution"), STORED, ids=range(len(STORED)))
def test_released_operators(stored, u, image, solution):
    opened = pickle.loads(stored)
    if isinstance(opened, Sphere):
        pytest.importorskip("ducc0")
    for operator in opened, pickle.loads(pickle.dumps(opened)):
        assert_close(operator(u), image, 1e-14)
        if solution is not None:
            assert_close(operator.solve(image), solution, 1e-13)
            size = 16 * np.pi if isinstance(operator, Sphere) else np.prod(operator.lengths)
            assert operator.integrate(np.ones(operator.shape)) == pytest.approx(size)
