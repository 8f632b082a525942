"""What `@vectorize` builds, made safe for threads, forks and pickling."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.np.ufunc.dufunc import DUFunc

from .cache import disk_cache
from .jit import FLAGS
from .threads import pool

_THREADED_SIZE = 256


class Ufunc(DUFunc):
    """Numba's serial ufunc, which `@njit` code can call, and for large arrays its parallel twin."""

    def __init__(self, function: Callable[..., Any], signatures: list[str], threaded: bool) -> None:
        super().__init__(function, targetoptions={"nopython": True, "fastmath": FLAGS["fastmath"]})
        self._dispatcher.cache = disk_cache(function)
        for signature in signatures:
            self.add(signature)
        self.disable_compile()
        self._recipe = function, signatures
        self._threaded = threaded
        self._twin: Any = None

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        default = np.ndarray.__array_ufunc__
        if any(getattr(type(arg), "__array_ufunc__", default) is not default for arg in args):
            return super().__call__(*args, **kwargs)  # a container, which calls back with its data
        if "where" in kwargs:  # which Numba's ufuncs reject
            where, out = kwargs.pop("where"), args[self.nin :] or kwargs.pop("out", None)
            values, out = self(*args[: self.nin], **kwargs), out[0] if isinstance(out, tuple) else out
            if out is None:
                return values
            np.copyto(out, values, where=where)
            return out
        if "dtype" not in kwargs and "signature" not in kwargs:
            inputs = [np.asarray(arg) for arg in args[: self.nin]]
            is_complex = self.ntypes > 1 and any(array.dtype.kind == "c" for array in inputs)
            kwargs["signature"] = self.types[is_complex]  # lets a long double in
        with np.errstate(all="ignore"):  # NaN is the answer off the domain, not an accident
            if self._threaded and np.broadcast(*args).size >= _THREADED_SIZE:
                with pool.borrow() as threads:
                    if threads > 1:
                        return self._parallel()(*args, **kwargs)
            return self.ufunc(*args, **kwargs)

    def _parallel(self) -> Any:
        if self._twin is None:
            function, signatures = self._recipe
            self._twin = numba.vectorize(signatures, target="parallel", fastmath=FLAGS["fastmath"])(function)
        return self._twin

    def __reduce__(self) -> str:
        return str(self.__name__)
