import argparse
import dataclasses
import math
import pickle
from pathlib import Path

import numba
import numpy as np
import pytest

import nlspec
from nlspec.compiler import pickling

# For each Python, kernels that a released nlspec pickled, of a closure, a class of the script, and math.exp.
RELEASED = pickle.loads(Path(__file__).with_name("profiles_format_2.pickle").read_bytes())
KERNEL = nlspec.Radial(math.exp, 0.5, breakpoints=[0.25])


def test_pickles_open_in_a_fresh_process(python, tmp_path):
    kernel = nlspec.Radial(lambda r: 1 + r, 0.5)
    things = [nlspec.eigenvalue, nlspec.ufuncs.gamma_ratio, kernel, 1 - nlspec.Laplacian(kernel, 4)]
    things += [nlspec.spectrum, nlspec.evolve, nlspec.reference.eigenvalue, nlspec.Peridynamic(kernel, 4, mu=1, lam=1)]
    (tmp_path / "things").write_bytes(pickle.dumps(things))
    source = """
    import pickle
    eigenvalue, ratio, kernel, operator, *_ = pickle.load(open("things", "rb"))
    print(eigenvalue(2, 3, 1, 1), ratio(2, 1, 2), kernel.eigenvalue(3, 2), operator([1, 1, 1, 1])[0])
    """
    assert python(source) == f"-4.0 -0.5 {kernel.eigenvalue(3, 2)} 1.0"


def assert_refused_and_cured(kernel, writer):
    with pytest.raises(RuntimeError, match=f"Python {writer}, which Python {pickling.PYTHON} cannot .*replace"):
        kernel.eigenvalue(3, 2)
    assert dataclasses.replace(kernel, profile=math.exp).eigenvalue(3, 2) == KERNEL.eigenvalue(3, 2)


@pytest.mark.parametrize("writer", RELEASED)
def test_released_profiles_run_only_where_their_bytecode_can(writer):
    *as_bytecode, by_name = map(pickle.loads, RELEASED[writer])
    assert by_name.eigenvalue(3, 2) == KERNEL.eigenvalue(3, 2)
    for kernel in as_bytecode:
        if writer == pickling.PYTHON:
            assert kernel.eigenvalue(3, 2) == KERNEL.eigenvalue(3, 2)
        else:
            assert_refused_and_cured(kernel, writer)


@pytest.mark.parametrize("profile", [lambda r: math.exp(r), numba.njit(lambda r: np.exp(r))])
def test_a_profile_survives_a_visit_to_another_python(monkeypatch, profile):
    writer, stored = pickling.PYTHON, pickle.dumps(nlspec.Radial(profile, 0.5, breakpoints=[0.25], normalize=np.True_))
    with monkeypatch.context() as patch:
        patch.setattr(pickling, "PYTHON", "3.99")
        assert_refused_and_cured(visitor := pickle.loads(stored), writer)
        stored = pickle.dumps(visitor)
    assert pickle.loads(stored).eigenvalue(3, 2) == pytest.approx(KERNEL.eigenvalue(3, 2), rel=1e-14)


def test_a_profile_of_data_opens_anywhere(monkeypatch):
    kernel = nlspec.Radial(np.polynomial.Polynomial([1, 1]), 0.5)
    stored = pickle.dumps(kernel)
    monkeypatch.setattr(pickling, "PYTHON", "3.99")
    assert pickle.loads(stored).profile == kernel.profile


def test_this_python_recognises_its_own_bytecode():
    pending = [compile(Path(argparse.__file__).read_bytes(), "argparse", "exec"), (lambda r: +r).__code__]
    while pending:
        code = pending.pop()
        assert pickling.PYTHON in pickling.possible_writers(code.co_code), code
        pending += [constant for constant in code.co_consts if isinstance(constant, type(code))]
