"""Bodies that a released nlspec pickled still work. Never write `bodies_format_1.pickle.gz` anew.

It holds each body with its repr, a field u, and what that release gave for B(u) and B.solve(u, shift=2).
"""

import gzip
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

import nlspec

from ..conftest import assert_close

STORED = pickle.loads(gzip.decompress(Path(__file__).with_name("bodies_format_1.pickle.gz").read_bytes()))

needs_numpy_2_names = pytest.mark.skipif(np.lib.NumpyVersion(np.__version__) < "1.26.1", reason="NumPy 2 wrote them")


@needs_numpy_2_names
@pytest.mark.parametrize(("stored", "text", "u", "image", "solution"), STORED, ids=range(len(STORED)))
def test_released_bodies(stored, text, u, image, solution):
    if b"numpy._core.numeric" in stored:  # NumPy 1 cannot open the arrays that NumPy 2 writes with protocol 5
        pytest.importorskip("numpy._core.numeric")
    opened = pickle.loads(stored)
    for B in opened, pickle.loads(pickle.dumps(opened)):
        assert type(B) is nlspec.Body and repr(B).split(" with ")[1] == text.split(" with ")[1]
        assert_close(B(u), image, 1e-13)
        assert_close(B.solve(u, shift=2, rtol=1e-13), solution, 1e-11)
        assert getattr(B, "name", None) == ("sample" if b"sample" in stored else None)


@needs_numpy_2_names
def test_a_released_body_opens_before_nlspec_is_imported(python, tmp_path):
    (tmp_path / "body.pickle").write_bytes(STORED[-1][0])
    assert python("import pickle; print(pickle.load(open('body.pickle', 'rb')))") == STORED[-1][1]


def test_a_pickle_holds_only_what_defines_the_body():
    inside = np.ones((200, 50), bool)
    stored = pickle.dumps(nlspec.Body(nlspec.Local(), inside), protocol=2)
    assert set(re.findall(rb"nlspec[\w.]*", stored)) == {b"nlspec.bodies.body", b"nlspec.kernels.power"}
    assert len(stored) < 1.1 * inside.size


@needs_numpy_2_names
def test_they_open_before_nlspec_is_imported(python, tmp_path):
    (tmp_path / "body").write_bytes(next(stored for stored, *_ in STORED if b"numpy._core.numeric" not in stored))
    assert python("import pickle; print(type(pickle.load(open('body', 'rb'))).__module__)") == nlspec.Body.__module__
