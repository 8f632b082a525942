"""Any array in, float64 out, with the same bits; and clear errors before anything is written."""

import warnings
from fractions import Fraction

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import nlspec
from bench.hard_cases import by_general_path

PARAMETERS = 1.3, 0.9, 3
K = np.arange(120.0)


def tuned(k, **options):
    return nlspec.eigenvalue(k, *PARAMETERS, **options)


@pytest.fixture(scope="module")
def expected():
    values = tuned(K)
    # Equality with these shows that a call took the tuned path.
    assert (values != by_general_path(K, *PARAMETERS)).any()
    return values


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", np.typecodes["AllInteger"] + np.typecodes["Float"])
def test_dtypes(code, order, expected):
    assert_array_equal(tuned(K.astype(np.dtype(code).newbyteorder(order))), expected, strict=True)


@pytest.mark.parametrize(
    "arrange",
    [
        list,
        lambda a: a[::3],
        lambda a: a[::-1],
        lambda a: a[:0],
        lambda a: a[5:6],
        lambda a: np.asfortranarray(a.reshape(10, 12)),
        lambda a: a.reshape(4, 5, 6).transpose(1, 2, 0)[:, ::-2],
        lambda a: np.broadcast_to(a[:, None], (120, 700)),
        lambda a: np.frombuffer(b"\0" + a.tobytes(), offset=1),  # read-only and unaligned
    ],
)
def test_layouts(arrange, expected):
    assert_array_equal(tuned(arrange(K)), np.array(arrange(expected)), strict=True)


@pytest.mark.parametrize("k", [6, 6.0, np.float32(6), np.uint8(6), np.array(6), Fraction(6)])
def test_scalars(k):
    value = nlspec.eigenvalue(k, 2, np.float32(1), 3.0)
    assert type(value) is np.float64 and value == float(nlspec.reference.eigenvalue(6, 2, 1, 3))


def test_huge_python_integers():
    assert tuned([10**30])[0] == tuned(10**30) == tuned(1e30)
    with pytest.raises(ValueError, match=r"^k must"):
        tuned(10**400)


def test_every_argument_broadcasts():
    k, alpha, delta, d = np.ix_([1.0, 50], [0, 1.5, 3], [0.5, 2], [1, 2])
    each = [nlspec.eigenvalue(*row) for row in np.broadcast(k, alpha, delta, d)]
    assert_array_equal(nlspec.eigenvalue(k, alpha, delta, d), np.reshape(each, (2, 3, 2, 2)), strict=True)
    assert tuned(K, rtol=[[1e-3], [1e-9]]).shape == (2, 120)


@pytest.mark.parametrize("alpha", [1.3, [1.3]])
def test_out(alpha):
    k = np.linspace(0, 200, 70001)
    k[[3, 60000]] = 1e14, np.inf  # these go through a second pass
    expected = nlspec.eigenvalue(k, alpha, 1, 3)
    strided, swapped, same, shared = np.zeros(2 * len(k)), np.empty(len(k), ">f8"), k.copy(), np.append(k, 0)
    reverse = k.copy()
    for source, out in (
        (k, strided[::2]),
        (k, swapped),
        (same, same),
        (shared[:-1], shared[1:]),
        (reverse, reverse[::-1]),
    ):
        assert nlspec.eigenvalue(source, alpha, 1, 3, out=out) is out
        assert_array_equal(out, expected)
    assert not strided[1::2].any()
    assert nlspec.eigenvalue(2.0, 3, 1, 1, out=np.empty(())) == -4


def test_nothing_is_written_past_the_end():
    for length in range(40):
        buffer = np.ones(80)
        tuned(K[:length], out=buffer[:length])
        assert (buffer[:length] <= 0).all() and (buffer[length:] == 1).all()


@pytest.mark.parametrize("alpha", [1.3, 5, [1.3]])
def test_no_floating_point_warnings(alpha):
    with np.errstate(all="raise"):
        for length in *range(1, 35), 40000:
            k = np.resize([0, np.nan, np.inf, 1e-200, 1e200], length)
            assert_array_equal(np.isnan(nlspec.eigenvalue(k, alpha, 1, 3)), np.isnan(k))
            assert_array_equal(np.isnan(nlspec.ufuncs.eigenvalue(k, alpha, 1, 3)), np.isnan(k))


@given(st.lists(st.floats() | st.floats(0, 200), min_size=1, max_size=50), st.integers(0, 40))
def test_bits_do_not_depend_on_neighbours(values, padding):
    assert_array_equal(tuned([100.0] * padding + values)[padding:], [tuned([k])[0] for k in values])


def test_bits_do_not_depend_on_threads(rng):
    k = rng.uniform(0, 200, 300001)
    assert_array_equal(tuned(k), np.concatenate([tuned(part) for part in np.array_split(k, 37)]))


class TestInsideNjit:
    def test_numbers(self):
        @numba.njit(fastmath=True)  # which must not reach the compensated sums
        def call(k, alpha):
            return nlspec.eigenvalue(k, alpha, 1, 3), nlspec.eigenvalue(k, alpha, 1, 3, rtol=1e-4)

        assert call(29, 1.3) == (nlspec.eigenvalue(29, 1.3, 1, 3), nlspec.eigenvalue(29, 1.3, 1, 3, rtol=1e-4))
        assert np.isnan(call(29, 7.0)).all()

    def test_arrays(self, expected):
        @numba.njit
        def call(k, alpha, out):
            nlspec.eigenvalue(k, 1.3, 0.9, 3, out=out)
            return nlspec.eigenvalue(k, 1.3, 0.9, 3), nlspec.eigenvalue(2.0, alpha, 1.0, 3)

        out = np.empty(120)
        values, by_alpha = call(K, np.array([5.0, 6.0]), out)
        assert_array_equal([values, out], [expected] * 2)
        assert_array_equal(by_alpha, [-4, np.nan])
        with pytest.raises(ValueError, match=r"k \(120,\), out \(7,\)"):
            call(K, np.array([5.0, 6.0]), np.empty(7))

    def test_arrays_that_do_not_fit_spoil_only_their_own_rows_in_prange(self, expected, capsys):
        @numba.njit(parallel=True)
        def call(k, lengths, out, sums):
            for row in numba.prange(len(out)):
                nlspec.eigenvalue(k, 1.3, 0.9, 3, out=out[row, : lengths[row]])
                sums[row] = nlspec.eigenvalue(k, np.full(lengths[row], 1.3), 0.9, 3)[5]

        lengths = np.array([120, 7, 120, 120, 120, 9, 120, 120])
        for action in "always", "error":
            out, sums = np.ones((8, 120)), np.ones(8)
            with warnings.catch_warnings(record=True) as shown:
                warnings.simplefilter(action, RuntimeWarning)
                call(K, lengths, out, sums)
            assert_array_equal(out[lengths == 120], [expected] * 6)
            assert_array_equal(out[1, :8], [np.nan] * 7 + [1])
            assert_array_equal(sums, np.where(lengths == 120, expected[5], np.nan))
            said = "".join(str(warning.message) for warning in shown) + capsys.readouterr().err
            assert "k (120,), out (9,)" in said and "k (120,), alpha (7,)" in said


@pytest.mark.parametrize(
    ("name", "value", "error", "shown"),
    [
        ("k", 1j, TypeError, "1j"),
        ("k", np.ones(4, complex), TypeError, "complex128"),
        ("k", "6", TypeError, "'6'"),
        ("k", None, TypeError, "None"),
        ("k", [[1], [2, 3]], ValueError, r"\[\[1\]"),
        ("alpha", 5.1, ValueError, r"d \+ 2 = 5, got 5.1"),
        ("alpha", -11, ValueError, "-11"),
        ("alpha", [1, 2, np.nan, 3], ValueError, r"nan at index \(2,\)"),
        ("delta", -1, ValueError, "-1"),
        ("delta", np.inf, ValueError, "inf"),
        ("delta", np.nan, ValueError, "nan"),
        ("d", 2.5, ValueError, "2.5"),
        ("d", 0, ValueError, "0"),
        ("d", 101, ValueError, "101"),
        ("rtol", 1e-16, ValueError, "1e-16"),
        ("rtol", 0, ValueError, "0"),
        ("rtol", 1, ValueError, "1"),
        ("rtol", np.nan, ValueError, "nan"),
        ("out", np.ones(4, np.float32), TypeError, "float32"),
        ("out", np.ones(5), ValueError, r"\(5,\)"),
        ("out", [0, 0, 0, 0], TypeError, r"\[0"),
        ("out", np.broadcast_to(1.0, 4), ValueError, "read-only"),
    ],
)
def test_bad_input(name, value, error, shown):
    out = np.ones(4)
    with pytest.raises(error, match=f"^{name} must .*{shown}"):
        nlspec.eigenvalue(**{"k": K[:4], "alpha": 1, "delta": 1, "d": 3, "out": out, name: value})
    assert (out == 1).all()


def test_bad_scalars_and_shapes():
    with pytest.raises(ValueError, match=r"^alpha must"):
        nlspec.eigenvalue(1.0, 9.0, 1.0, 3)
    with pytest.raises(ValueError, match=r"k \(3,\), alpha \(2,\)"):
        nlspec.eigenvalue([1, 2, 3], [1, 2], 1, 3)


def test_a_users_ufunc_does_not_warn_at_round_exponents():
    ufunc = numba.vectorize(["f8(f8, f8, f8)"])(lambda k, alpha, d: nlspec.eigenvalue(k, alpha, 1.0, d))
    k, d = np.array([0, 1, 30, 1e4, 1e15, np.nan])[:, None, None], np.array([1, 2, 3, 4, 100])[:, None]
    alpha = d + np.arange(-8, 2.5, 0.5)
    with np.errstate(divide="raise", invalid="raise", over="raise"):
        values = ufunc(k, alpha, d)
    np.testing.assert_allclose(values, nlspec.eigenvalue(k, alpha, 1, d), rtol=5e-16)
