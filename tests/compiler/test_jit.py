import gc
import re

import numba
import pytest
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable

from nlspec.compiler.jit import compiled, compiling, subroutine


def uses_fastmath(function, kind):
    function.compile((kind,))
    return bool(re.search(r"= f(mul|div) fast", function.inspect_llvm((kind,))))


@register_jitable
def square(z):
    """Numba compiles this once for each set of flags, as it does its own versions of `abs` or `np.sinc`."""
    return z * z


def test_the_users_fastmath_stays_out_of_our_code():
    assert uses_fastmath(numba.njit(fastmath=True, error_model="numpy")(lambda z: z * z), numba.complex64)
    # The user's next function has all our flags, and is the first to need `square`.
    flags = {"fastmath": False, "error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    numba.njit(**flags)(lambda z: square(z)).compile((numba.complex64,))
    assert not uses_fastmath(subroutine(lambda z: z * z), numba.complex64)
    assert not uses_fastmath(compiled(lambda z: square(z)), numba.complex64)


def test_our_flags_stay_out_of_the_users_code():
    assert not uses_fastmath(subroutine(lambda z: z / z), numba.complex64)
    assert uses_fastmath(numba.njit(fastmath=True, error_model="numpy")(lambda z: z / z), numba.complex64)


def test_compiling_nests_and_holds_numbas_own_lock():
    with pytest.raises(KeyError), compiling(), compiling():
        assert global_compiler_lock.is_locked()
        raise KeyError
    assert not global_compiler_lock.is_locked()


def test_disabled_compiler_is_named(python):
    source = """
    import nlspec, pytest
    for k in 1.0, [1.0]:
        with pytest.raises(RuntimeError, match="NUMBA_DISABLE_JIT"):
            nlspec.eigenvalue(k, 1, 1, 1)
    from nlspec.cli import main
    assert main("eval 1 -d 1 --alpha 1 --delta 1".split()) == 2
    """
    python(source, NUMBA_DISABLE_JIT="1")


@pytest.mark.parametrize("enabled", [True, False])
def test_the_garbage_collector_is_left_as_it_was(enabled):
    (gc.enable if enabled else gc.disable)()
    try:
        with pytest.raises(KeyboardInterrupt), compiling():
            compiled(lambda: 1)()
            assert not gc.isenabled()
            raise KeyboardInterrupt
        assert gc.isenabled() == enabled
    finally:
        gc.enable()


@pytest.mark.parametrize(
    "lost", ["numba._dispatcher.compute_fingerprint", "numba.core.cgutils.pack_array", "numba.extending.lower_cast"]
)
def test_a_numba_that_lacks_an_interface_is_refused_by_name(python, lost):
    source = f"""
    import numba, numba.extending
    del {lost}
    try:
        import nlspec
    except ImportError as error:
        print(error)
    """
    assert re.search(rf"Numba {numba.__version__} lacks .*{lost.split('.')[-1]}.* Numba 0.60 to 0\.", python(source))
