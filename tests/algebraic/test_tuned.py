import platform
import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import nlspec

x86 = pytest.mark.skipif(platform.machine() != "x86_64", reason="names x86 processors and instructions")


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
