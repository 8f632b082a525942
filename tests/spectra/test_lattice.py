import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import nlspec
from bench.hard_cases import exact

from ..conftest import wavevectors

KERNEL = nlspec.Algebraic(1.3, 2.9)
# One of each way to fill a lattice: inside the compiled loop, and in batches from Python.
KERNELS = [KERNEL, nlspec.Fractional(0.4)]

shapes = st.lists(st.integers(1, 9), min_size=1, max_size=4).map(tuple) | st.tuples(st.integers(1, 70))


@pytest.mark.parametrize(
    ("shape", "lengths"),
    [
        ((1,), 1),
        ((64,), 2),
        ((9,), 0.1),
        ((6, 7), (3, 0.7)),
        ((1, 8, 1), 1),
        ((4, 5, 6), (1, 2, 3)),
        ((2, 3, 2, 3, 4), 5),
    ],
)
def test_against_mpmath(shape, lengths):
    k = np.linalg.norm(wavevectors(shape, lengths), axis=0)
    expected = exact(k, 1.3, 2.9, len(shape))[0].reshape(shape)
    values = nlspec.spectrum(KERNEL, shape, lengths)
    assert values.shape == shape and values.dtype == np.float64
    assert_allclose(values, expected, rtol=2e-15)
    assert values.flat[0] == 0 and not np.signbit(values.flat[0])
    half = nlspec.spectrum(KERNEL, shape, lengths, real=True)
    assert half.shape == np.fft.rfftn(k).shape
    assert_array_equal(half, values[..., : half.shape[-1]])


@pytest.mark.parametrize("kernel", [*KERNELS, nlspec.Algebraic(1, 1e10), nlspec.Algebraic(1, 0)])
@pytest.mark.parametrize("shape", [(300001,), (2, 70000), (70001, 3), (501, 640), (65, 70, 75), (3,) * 11])
def test_large_lattices_equal_their_wavenumbers(kernel, shape):
    k = np.sqrt(np.square(wavevectors(shape)).sum(axis=0))  # exact sums of squares
    assert_array_equal(nlspec.spectrum(kernel, shape), kernel.eigenvalue(k, len(shape)))


@settings(max_examples=400)
@given(shapes, st.booleans(), st.sampled_from(KERNELS), st.data())
def test_window_is_that_block_of_the_whole(shape, real, kernel, data):
    lengths = [1 + axis / 3 for axis in range(len(shape))]
    whole = nlspec.spectrum(kernel, shape, lengths, real=real)
    plain = st.builds(slice, st.integers(0, 4), st.integers(3, 70))
    window = tuple(data.draw(st.slices(n) | plain) for n in whole.shape[: data.draw(st.integers(0, len(shape)))])
    assert_array_equal(nlspec.spectrum(kernel, shape, lengths, real=real, window=window), whole[window], strict=True)


def test_window_of_a_lattice_too_large_to_build():
    n = 2**40
    values = nlspec.spectrum(KERNEL, (n, n, n), window=np.s_[-3:-2, 4:5, :1])
    assert values.item() == KERNEL.eigenvalue([5], 3)[0]


@pytest.mark.parametrize("kernel", KERNELS)
def test_dtype_and_out(kernel):
    shape = 12, 9
    expected = nlspec.spectrum(kernel, shape)
    assert_array_equal(nlspec.spectrum(kernel, shape, dtype="float32"), expected.astype(np.float32), strict=True)
    for out in np.ones(shape), np.ones(shape, order="F"), np.ones((24, 9))[::-2], np.ones(shape, ">f8"):
        assert nlspec.spectrum(kernel, shape, out=out) is out
        assert_array_equal(out, expected)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("shape", [(2**22,), (160, 160, 160)])
def test_no_temporary_of_the_lattices_size(kernel, shape):
    out = nlspec.spectrum(kernel, shape)
    tracemalloc.start()
    nlspec.spectrum(kernel, shape, out=out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < out.nbytes / 5


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("kernel", 1.3),
        ("shape", ()),
        ("shape", (4, 0)),
        ("shape", (4, 2.5)),
        ("shape", (4, np.nan)),
        ("shape", "44"),
        ("lengths", -1),
        ("lengths", (1, np.nan)),
        ("lengths", (1, 2, 3)),
        ("lengths", (1,)),
        ("lengths", 1e-200),
        ("real", "no"),
        ("window", (1, 2)),
        ("window", np.s_[:, :, :]),
        ("window", np.s_[::0, :]),
        ("window", np.s_[0.5:, :]),
        ("dtype", int),
        ("dtype", "nonsense"),
        ("out", np.ones((4, 3))),
        ("out", np.ones((4, 4), np.float32)),
    ],
)
def test_bad_input(name, value):
    out = np.ones((4, 4))
    with pytest.raises((ValueError, TypeError), match=f"^{name} must .*, got "):
        nlspec.spectrum(**{"kernel": KERNEL, "shape": (4, 4), "out": out, name: value})
    assert (out == 1).all()


@pytest.mark.parametrize(
    ("kernel", "message"), [(nlspec.Algebraic(4.5, 1), r"d \+ 2 = 4"), (nlspec.Radial(np.exp, 9), "at most 16000")]
)
def test_kernel_errors_come_before_writing(kernel, message):
    out = np.ones((4, 4000))
    with pytest.raises(ValueError, match=message):
        nlspec.spectrum(kernel, out.shape, out=out)
    assert (out == 1).all()


@pytest.mark.parametrize(("shape", "size"), [((2**14,) * 3, "32 TiB"), ((2**50,) * 30, "2\\^1503 bytes")])
def test_too_large_for_memory(shape, size):
    with pytest.raises(MemoryError, match=f"{size}.*window.*Dask"):
        nlspec.spectrum(KERNEL, shape)
