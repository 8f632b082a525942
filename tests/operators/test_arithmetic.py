"""The arithmetic that bodies, intervals and peridynamics share, on a class that only keeps its result."""

import pickle

import numpy as np
import pytest

import nlspec
from nlspec.operators.arithmetic import Arithmetic


class Toy(Arithmetic):
    def _checked_term(self, term):
        return term

    def at(self, x):
        """Its value where L is 5."""
        return self._affine.factor * 5 + self._affine.added + self._affine.functions(x)


@pytest.mark.parametrize("c", [3, np.float32(3), np.array([1.0, 3.0]), np.ma.array([1.0, 3.0]), np.cos])
def test_expressions_mean_what_they_do_for_numbers(c):
    def expression(A, c):
        return c + np.int64(2) * (c - (-A + c) / 4) * -3 - c

    A, x = Toy(), np.array([0.3, 0.7])
    result = pickle.loads(pickle.dumps(expression(A, c)))
    assert np.allclose(result.at(x), expression(5, c(x) if callable(c) else c), rtol=1e-15, atol=0)
    assert A.at(x) == 5


def test_a_numpy_polynomial_is_a_function():
    assert (Toy() - np.polynomial.Polynomial([1, 2])).at(3.0) == -2


def test_the_text_of_an_expression():
    assert (1 - Toy() / 2 - np.cos)._affine.describe("L") == "-0.5 * L + 1.0 - 1.0 * cos"
    assert (Toy() - np.arange(3))._affine.describe("L") == "L + <a field from -2 to 0>"


@pytest.mark.parametrize(
    ("call", "error", "text"),
    [
        (lambda A: A * np.nan, ValueError, "a Toy's factor must be finite, got nan"),
        (lambda A: A * 1j, TypeError, "factor must be real"),
        (lambda A: np.ones(2) * A, TypeError, "factor must be a single number"),
        (lambda A: A * np.cos, TypeError, "factor must be a single number"),
        (lambda A: A / 0, ValueError, "divisor must be finite and not 0, got 0"),
        (lambda A: (A + np.ones(2) * 1e200) * 1e200, ValueError, "must stay finite"),
        (lambda A: A - A, TypeError, "must not be another operator"),
        (lambda A: nlspec.Laplacian(nlspec.Local(), 4) + A, TypeError, "must not be another operator"),
    ],
)
def test_refusals(call, error, text):
    with pytest.raises(error, match=text):
        call(Toy())
