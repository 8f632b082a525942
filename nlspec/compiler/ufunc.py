"""What `@vectorize` builds, with its calls from Python handed to a function of our own.

Numba's ufuncs loop over one element at a time, reject `where=`, cannot be interrupted, and in their parallel
form are wrong when `out` overlaps an input. Compiled code and single values still use the scalar loop.
"""

from collections.abc import Callable
from typing import Any

import numba  # noqa: F401
import numpy as np
from numba.core import registry
from numba.extending import typeof_impl
from numba.np.ufunc.dufunc import DUFunc

from .cache import attach_cache
from .jit import FLAGS


class Ufunc(DUFunc):
    """The ufunc of the scalar `function`.

    A call from Python becomes `call(numpy_ufunc, *args, **kwargs)`, unless `shortcut(*args)` has an answer.
    Inside `@njit` code it is an ordinary ufunc, or stands for `compiled_form` if that is given.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        signatures: list[str],
        call: Callable[..., Any],
        compiled_form: Callable[..., Any] | None = None,
        shortcut: Callable[..., Any] | None = None,
    ) -> None:
        self.compiled_form, self._call, self._shortcut = compiled_form, call, shortcut
        self._arity = function.__code__.co_argcount
        super().__init__(function, targetoptions={"nopython": True, "fastmath": FLAGS["fastmath"]})
        attach_cache(self._dispatcher, "cache", function)
        registry.cpu_target.target_context.refresh()  # the outer loop is always compiled, even after a cache hit
        for signature in signatures:
            self.add(signature)
        self.disable_compile()

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if self._shortcut and not kwargs and len(args) == self._arity and (values := self._shortcut(*args)) is not None:
            return values
        default = np.ndarray.__array_ufunc__
        if any(getattr(type(arg), "__array_ufunc__", default) is not default for arg in args):
            return super().__call__(*args, **kwargs)  # a container, which calls back with its data
        return self._call(self.ufunc, *args, **kwargs)

    def __reduce__(self) -> str:
        return str(self.__name__)


@typeof_impl.register(Ufunc)
def _type_in_compiled_code(ufunc: Ufunc, context: object) -> Any:
    """Type the ufunc as its `compiled_form`. Given None, Numba types it as an ordinary ufunc."""
    return ufunc.compiled_form and registry.cpu_target.typing_context.resolve_value_type(ufunc.compiled_form)
