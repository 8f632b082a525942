"""Makes it safe to fork while another thread is in its first call.

A child has only the thread that forked, so a lock that another thread held stays locked there for good.
A fork therefore waits for compiles and imports in progress, which takes seconds at most.
"""

import contextlib
import functools
import importlib
import os
import sys
import threading
import time

import numba  # noqa: F401
from llvmlite.binding import ffi
from numba.core.compiler_lock import global_compiler_lock

_ROOT = __name__.partition(".")[0]
# What nlspec imports on first use, itself or through Numba.
_LATE_IMPORTS = {_ROOT, "dask", "ducc0", "llvmlite", "mpmath", "numba", "numpy", "scipy", "tqdm"}
_IMPORT_PATIENCE = 30.0  # seconds; an import that waits for the forking thread must not stop the fork for good

_forking = threading.local()


def imports_under_way() -> dict[str, int | None]:
    """For each module that is being imported, the identifier of the thread that imports it, if one has begun to."""
    locks = dict(getattr(importlib._bootstrap, "_module_locks", {}))
    return {name: getattr(lock(), "owner", None) for name, lock in locks.items()}


def _another_thread_is_importing() -> bool:
    owners = {owner for name, owner in imports_under_way().items() if name.partition(".")[0] in _LATE_IMPORTS}
    return bool(owners - {None, threading.get_ident()})


def _take_locks() -> None:
    deadline = time.monotonic() + _IMPORT_PATIENCE
    while True:
        with contextlib.ExitStack() as locks:
            locks.enter_context(global_compiler_lock)
            # LLVM's own lock is also taken outside a compile, when its objects are collected.
            locks.enter_context(getattr(ffi.lib, "_lock", contextlib.nullcontext()))
            if not _another_thread_is_importing() or time.monotonic() > deadline:
                _forking.locks = locks.pop_all()
                return
        time.sleep(0.005)  # without the locks, which the import may need


def _release_locks() -> None:
    vars(_forking).pop("locks", contextlib.ExitStack()).close()  # they are absent if Ctrl-C ended the wait


def _renew_property_locks() -> None:
    """In Python 3.11, each `functools.cached_property` holds a lock while it computes."""
    modules = [module for name, module in list(sys.modules.items()) if name.partition(".")[0] == _ROOT and module]
    classes = {value for module in modules for value in vars(module).values() if isinstance(value, type)}
    for member in (member for cls in classes for member in vars(cls).values()):
        if isinstance(member, functools.cached_property) and hasattr(member, "lock"):
            member.lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_take_locks, after_in_parent=_release_locks, after_in_child=_release_locks)
    os.register_at_fork(after_in_child=_renew_property_locks)
