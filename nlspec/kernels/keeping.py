"""Who keeps a table: the kernel that it was built for, and for a while also a small cache.

Nothing that a kernel keeps may refer to that kernel. Such a cycle would outlive a fit's step, and hold its tables until
the garbage collector next ran. Threads that race may each build a table, but the tables hold the same numbers.
"""

import functools
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

_Method = TypeVar("_Method", bound=Callable[..., Any])
_Result = TypeVar("_Result")

_MOST_SHARED = 32  # each holds up to a few MiB


def kept(method: _Method) -> _Method:
    """Keep a method's results in its object's `_kept`, so that they live just as long as the object does."""

    @functools.wraps(method)
    def keeping(self: Any, *arguments: Hashable) -> Any:
        if (results := getattr(self, "_kept", None)) is None:
            object.__setattr__(self, "_kept", results := {})  # the object may be a frozen dataclass
        if (result := results.get((method, arguments))) is None:
            result = results[method, arguments] = method(self, *arguments)
        return result

    return cast(_Method, keeping)


@functools.lru_cache(maxsize=_MOST_SHARED)
def _place(key: Hashable) -> list[Any]:
    """Where a key's result is put. A cache on `shared` itself would take each new `build` for a new key."""
    return []


def shared(key: Hashable, build: Callable[[], _Result]) -> _Result:
    """build(), or what a recent call with this key built: loops and Dask's tasks make equal kernels anew."""
    place = _place(key)
    if not place:
        place.append(build())
    return place[0]
