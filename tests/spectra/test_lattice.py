import itertools
import math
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


def by_definition(kernel, shape, length, window=()):
    """|k| = unit · √m with the integer m, as equal sides give it."""
    indices = [np.arange(n)[cut] for n, cut in itertools.zip_longest(shape, window, fillvalue=slice(None))]
    squares = sum(np.ix_(*(np.minimum(i, n - i) ** 2 for i, n in zip(indices, shape, strict=True))))
    return kernel.eigenvalue(2 * np.pi / length * np.sqrt(squares), len(shape))


@pytest.mark.parametrize("kernel", [*KERNELS, KERNEL - 2 * nlspec.Gaussian(0.3), nlspec.Radial(np.cos, 0.4)])
@pytest.mark.parametrize("shape", [(40, 40, 40), (67, 90, 53), (50, 1, 61, 44), (31, 30, 32, 2), (5, 4) * 4, (70, 90)])
def test_equal_sides_in_both_layouts_and_precisions(kernel, shape):
    expected = by_definition(kernel, shape, 1.7)
    assert_array_equal(nlspec.spectrum(kernel, shape, 1.7), expected)
    half = expected[..., : shape[-1] // 2 + 1].astype(np.float32)
    assert_array_equal(nlspec.spectrum(kernel, shape, 1.7, real=True, dtype=np.float32), half, strict=True)


wide_slices = st.builds(slice, st.integers(0, 20), st.integers(35, 80), st.sampled_from([1, 1, 1, 2]))
backward_slices = st.builds(slice, st.integers(35, 80), st.integers(0, 20) | st.none(), st.just(-1))


@given(st.tuples(*[st.integers(40, 80)] * 3), st.floats(0.1, 10), st.data())
def test_a_window_has_the_same_bits_with_a_table_and_without(shape, length, data):
    window = tuple(data.draw(wide_slices | wide_slices | backward_slices | st.slices(n)) for n in shape)
    assert_array_equal(
        nlspec.spectrum(KERNEL, shape, length, window=window), by_definition(KERNEL, shape, length, window)
    )


@pytest.mark.parametrize(
    ("shape", "window", "most"),
    [
        ((128,) * 3, None, 3 * 64**2 + 1),
        ((512,) * 3, np.s_[96:112,], 140_000),  # a slab, as the command line takes
        ((1024,) * 3, np.s_[-40:, -60:, 20:80], 12_000),
        ((2**20,) * 3, np.s_[2**18 : 2**18 + 20, :20, :20], 20**3),  # a table would be far longer than the window
        ((2**40,) * 4, np.s_[2**38 : 2**38 + 1, :30, :30, :30], 30**3),  # m is too large for a double
    ],
)
def test_a_kernel_is_asked_for_few_values(monkeypatch, shape, window, most):
    counts = []

    def wavenumber_itself(k, out):
        counts.append(len(k))
        out[:] = k

    monkeypatch.setattr(nlspec.Shell, "_make_fill", lambda *_: wavenumber_itself)
    k = nlspec.spectrum(nlspec.Shell(1), shape, window=window)
    last = [range(n)[cut][-1] for n, cut in itertools.zip_longest(shape, window or (), fillvalue=slice(None))]
    assert sum(counts) <= most
    assert k.flat[-1] == pytest.approx(math.hypot(*(min(i, n - i) for i, n in zip(last, shape, strict=True))), 4e-16)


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
@pytest.mark.parametrize("shape", [(2**22,), (160, 160, 160), (900, 70, 70), (40, 40, 40, 8, 8)])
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
