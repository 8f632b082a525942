"""Operators that a released nlspec pickled still work. Never write `operators_format_1.pickle` anew.

It holds each operator with a field, and what that release gave for the operator on it and for solving that again.
"""

import pickle
from pathlib import Path

import numpy as np
import pytest

from ..conftest import assert_close

STORED = pickle.loads(Path(__file__).with_name("operators_format_1.pickle").read_bytes())


@pytest.mark.skipif(np.lib.NumpyVersion(np.__version__) < "1.26.1", reason="NumPy 2 wrote the arrays")
@pytest.mark.parametrize(("stored", "u", "image", "solution"), STORED, ids=range(len(STORED)))
def test_released_operators(stored, u, image, solution):
    opened = pickle.loads(stored)
    for operator in opened, pickle.loads(pickle.dumps(opened)):
        assert_close(operator(u), image, 1e-14)
        if solution is not None:
            assert_close(operator.solve(image), solution, 1e-13)
            assert operator.integrate(np.ones(operator.shape)) == pytest.approx(np.prod(operator.lengths))
