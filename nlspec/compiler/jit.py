"""`@njit` with the flags, the guards and the disk cache that the whole package uses."""

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator
from typing import Any, NoReturn, TypeAlias

import numba
import numpy as np
import numpy.ma  # Numba would import it on meeting its first array, where Ctrl-C could stop it halfway
from numba.core import entrypoints
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from .cache import attach_cache
from .forks import imports_under_way
from .pipeline import Pipeline
from .waiting import Passes, away_from_signals

Compiled: TypeAlias = Any  # a Numba dispatcher, whose argument types are known only once it is called


class _NoFastMath(set[str]):
    """An empty set of fastmath flags that equals no other.

    Numba compiles its implementation of a function such as `abs` once for each set of flags, and callees
    inherit this one. So nlspec gets implementations of its own, built on `_helpers`.
    """

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _NoFastMath)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def copy(self) -> "_NoFastMath":
        return self


# Left unset, both are inherited from whichever caller compiles first, and fastmath erases compensation terms.
FLAGS = {"fastmath": _NoFastMath(), "error_model": "numpy"}

# Numba compiles a helper, such as complex multiplication, once per process, with the fastmath setting of whoever needs
# it first. So nlspec's helpers are kept here, apart from the user's. Numba's compiler lock guards these two.
_helpers: dict[object, object] = {}
_passes = Passes()


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """The setting in which all of nlspec's code is compiled or loaded. It may be nested.

    It holds Numba's own compiler lock, because a second lock could be taken in the opposite order and
    deadlock. Inside it the user's fastmath has no effect, and a fork waits for the end.
    """
    with global_compiler_lock:
        context = cpu_target.target_context
        users_helpers = getattr(context, "cached_internal_func", None)
        with contextlib.nullcontext() if users_helpers is _helpers else _passes:  # it is entered only once
            context.cached_internal_func = _helpers
            try:
                yield
            finally:
                context.cached_internal_func = users_helpers


def while_compiling(work: Callable[..., Any], *args: object, **kwargs: object) -> Any:
    """`work(*args)` in the setting of `compiling`, where a signal's exception cannot land inside Numba."""
    if threading.get_ident() in imports_under_way().values():
        entrypoints.init_all()  # another thread would wait for ever to import an extension that the caller is importing
    task = functools.partial(compiling()(work), *args, **kwargs)
    # A caller that holds the lock is already compiling, and another thread would wait for it for ever.
    return task() if global_compiler_lock.is_locked() else away_from_signals(task)


def _needs_the_compiler(*args: object) -> NoReturn:
    raise RuntimeError("nlspec generates machine code, and cannot run with NUMBA_DISABLE_JIT set; unset it")


def _guarded(dispatcher: Compiled) -> Compiled:
    # The second is where a call from Python starts. It looks for Numba's extensions, in code that swallows exceptions.
    for name in "compile", "_compile_for_args":
        setattr(dispatcher, name, functools.partial(while_compiling, getattr(dispatcher, name)))
    return dispatcher


def compiled(function: Callable[..., object], allocates: bool = False, **options: bool) -> Compiled:
    """`@njit` with the package's flags, guards and disk cache.

    Unless the function `allocates`, it counts no references to arrays. It then compiles sooner, but cannot make one.
    """
    if numba.config.DISABLE_JIT:
        return _needs_the_compiler
    lean = {} if allocates else {"_nrt": False, "pipeline_class": Pipeline}
    dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **FLAGS, **lean, **options)(function)
    attach_cache(dispatcher, "_cache", function)
    return _guarded(dispatcher)


def allocating(function: Callable[..., object]) -> Compiled:
    """`@compiled` for a function that makes arrays."""
    return compiled(function, allocates=True)


def subroutine(function: Callable[..., object]) -> Compiled:
    """For compiled callers only, which saves compiling a wrapper. Python must not call it."""
    return compiled(function, no_cpython_wrapper=True)


def inlined(function: Callable[..., object]) -> Compiled:
    """A helper whose source is pasted into its compiled callers, so that LLVM never optimises it alone.

    Only compiled code may call it.
    """
    helper = numba.njit(inline="always", **FLAGS)(function)
    return helper if numba.config.DISABLE_JIT else _guarded(helper)


def read_only(array: np.ndarray) -> np.ndarray:
    """A read-only view. Numba compiles anew for each writability, so arrays that may be the user's pass as this."""
    view = array.view()
    view.setflags(write=False)
    return view
