import platform
import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import nlspec

x86 = pytest.mark.skipif(platform.machine() != "x86_64", reason="names x86 processors and instructions")


@pytest.mark.parametrize("kernel", [nlspec.Algebraic(-2, 0.7), nlspec.Gaussian(0.3), nlspec.Gaussian(0.3, 0.7)])
@pytest.mark.parametrize("step", [1e-3, 0.02, 0.05, 0.3, 0.6])
def test_neighbours_that_share_rows_have_the_bits_of_strangers(kernel, step, rng):
    """The steps put 16 neighbours in one row, in two and in more. Some sets have equal ends and a stranger between."""
    k = np.abs(np.arange(-500, 4000) * step)
    k[rng.integers(len(k), size=40)] = rng.choice([np.nan, 0, 3.3, 90], 40)
    order = rng.permutation(len(k))
    assert_array_equal(kernel.eigenvalue(k, 2)[order], kernel.eigenvalue(k[order], 2))


@x86
@pytest.mark.parametrize(
    ("cpu", "features", "instruction"), [("nehalem", "", r"\smulpd"), ("haswell", "+avx2,+fma", r"vfmadd\d+pd.*ymm")]
)
def test_other_processors_give_the_same_bits_in_simd(python, tmp_path, cpu, features, instruction):
    source = """
    import numpy as np, nlspec
    k = np.concatenate([np.linspace(0, 200, 2001), np.logspace(2, 15, 100)])
    np.save("values", [nlspec.eigenvalue(k, alpha, 0.7, d) for alpha, d in ((1.3, 3), (-9.5, 1), (2, 2))] + [k])
    loop = nlspec.algebraic.tuned.tuned_loop.serial
    print(loop.inspect_asm(loop.signatures[0]))
    """
    assembly = python(source, NUMBA_CPU_NAME=cpu, NUMBA_CPU_FEATURES=features, NUMBA_CACHE_DIR=str(tmp_path))
    assert len(re.findall(instruction, assembly)) > 20 and ("vfmadd" in assembly) == bool(features)
    *values, k = np.load(tmp_path / "values.npy")
    assert_array_equal(values, [nlspec.eigenvalue(k, alpha, 0.7, d) for alpha, d in ((1.3, 3), (-9.5, 1), (2, 2))])
