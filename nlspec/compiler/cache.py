"""A disk cache for machine code that is never stale, never loads damaged code, and never stops a run.

Numba's own cache watches only the file that defines a function, and its shared index can pair one
process's key with another's code when both start cold. Here each entry is a single file, named after
its key and a digest of all the source that it may use. It appears atomically, and carries a checksum.

A function is known by its module and qualified name, so closures that differ need different names.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import uuid
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, sigutils
from numba.core.base import BaseContext
from numba.core.codegen import Codegen
from numba.core.typing import Signature

from .pickling import dumps

# Each package imports only those before it, so an edit to a later one cannot change its machine code.
PACKAGES = (
    "compiler",
    "frontend",
    "special",
    "algebraic",
    "kernels",
    "spectra",
    "operators",
    "bodies",
    "interval",
    "stepping",
)

_ROOT = __name__.removesuffix("compiler.cache")  # "nlspec."
_CHECKSUM_SIZE = hashlib.sha256().digest_size


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]


def _source_digests() -> dict[str, str]:
    """For each package, a digest of its source and all that it may import; under "", that of the loose modules."""
    root, digests, digest = Path(__file__).parents[1], {}, ""
    for package in *PACKAGES, "":
        # Dangling links (editors' lock files) are not source.
        sources = sorted(path for path in (root / package).glob("*.py") if path.is_file())
        if not sources:  # zipped or frozen: edits cannot be seen
            return {}
        digest = digests[package] = _digest(digest.encode(), *(path.read_bytes() for path in sources))
    return digests


_SOURCE_DIGESTS = _source_digests()

_supported = True  # until this version of Numba turns out to lack something that the cache uses
_writable = True  # until an entry could not be saved


def is_saving() -> bool:
    """Whether what is compiled now can be expected to serve later processes."""
    return bool(_SOURCE_DIGESTS) and _supported and _writable


def _give_up(reason: object) -> None:
    """Turn the cache off for the rest of the process, with one warning."""
    global _supported
    if _supported:
        _supported = False
        warnings.warn(
            f"nlspec cannot use its disk cache with Numba {numba.__version__} ({reason!r}), so every process "
            "will compile anew; upgrade nlspec or install an earlier Numba",
            RuntimeWarning,
            stacklevel=2,
        )


def _spelled_out(kind: numba.types.Type) -> str:
    """Numba prints some distinct types alike, such as a tuple and the `*args` of a compiled caller."""
    members = kind if isinstance(kind, numba.types.BaseTuple) else ()
    classes = type(kind), getattr(kind, "instance_class", None)  # named tuples have the second
    return f"{classes}:{kind}[{', '.join(map(_spelled_out, members))}]"


def _checksum(entry: Path, payload: bytes) -> bytes:
    """It covers the name too, so that one entry cannot pass for another."""
    return hashlib.sha256(entry.name.encode() + payload).digest()


class DiskCache(getattr(caching, "NullCache", object)):  # type: ignore[misc]
    """Takes the place of a dispatcher's cache. An entry that is missing, unreadable or damaged is a miss."""

    def __init__(self, function: Callable[..., object]) -> None:
        self.function = function
        self._name = re.sub("[<>]", "", f"{function.__module__}.{function.__qualname__}")  # Windows forbids them
        package = function.__module__.removeprefix(_ROOT).partition(".")[0]
        # Edits to a function from outside nlspec would go unseen.
        is_ours = bool(_SOURCE_DIGESTS) and function.__module__.startswith(_ROOT)
        self._source_digest = _SOURCE_DIGESTS.get(package, _SOURCE_DIGESTS[""]) if is_ours else None

    @functools.cached_property
    def cache_path(self) -> str | None:
        """The folder that Numba would choose, or None if it finds none that is writable."""
        global _writable
        try:
            return str(caching.FunctionCache(self.function).cache_path)
        except (RuntimeError, OSError):
            _writable = False
        except Exception as error:
            _give_up(error)
        return None

    def _entry(self, signature: Signature | Sequence[numba.types.Type], codegen: Codegen) -> Path | None:
        if not (_supported and self._source_digest and self.cache_path):
            return None
        args, result = sigutils.normalize_signature(signature)
        versions = sys.implementation.cache_tag, getattr(sys, "abiflags", ""), np.__version__
        compiler_setup = numba.__version__, llvmlite.__version__, numba.config.OPT, numba.config.BOUNDSCHECK
        key = repr(([*map(_spelled_out, args)], str(result), codegen.magic_tuple(), versions, compiler_setup))
        return Path(self.cache_path, f"{self._name}-{self._source_digest}-{_digest(key.encode())}.nbc")

    def load_overload(self, signature: Signature, context: BaseContext) -> compiler.CompileResult | None:
        """The code that was saved for these types, if any. Numba calls this before it compiles."""
        try:
            entry = self._entry(signature, context.codegen())
            if entry is None:
                return None
            content = entry.read_bytes()
            payload = content[_CHECKSUM_SIZE:]
            if content[:_CHECKSUM_SIZE] != _checksum(entry, payload):
                return None
            context.refresh()
            return compiler.CompileResult._rebuild(context, *pickle.loads(payload))
        except OSError:
            return None
        except Warning:  # the user has made warnings errors
            raise
        except Exception as error:  # the entry is intact, so it is Numba that has changed
            _give_up(error)
            return None

    def save_overload(self, signature: Signature, code: compiler.CompileResult) -> None:
        """Keep newly compiled code, and remove this function's entries from other versions of the source."""
        global _writable
        try:
            entry = self._entry(signature, code.codegen)
            if entry is None:
                return
            if code.lifted or code.library.has_dynamic_globals:  # it holds addresses of this process
                message = f"{self._name} cannot be cached: it uses object mode, a pointer or a large global array"
                warnings.warn(message, numba.NumbaWarning, stacklevel=1)
                return
            entry.parent.mkdir(parents=True, exist_ok=True)
            for other in entry.parent.glob(f"{self._name}-*.nbc"):
                if f"-{self._source_digest}-" not in other.name:
                    with contextlib.suppress(OSError):
                        other.unlink()
            payload = dumps(code._reduce())
            _write_atomically(entry, _checksum(entry, payload) + payload)
        except OSError:  # a full disk costs a later compile, not the result
            _writable = False
        except Warning:
            raise
        except Exception as error:
            _give_up(error)


def _write_atomically(path: Path, content: bytes) -> None:
    partial = path.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        partial.write_bytes(content)
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def attach_cache(dispatcher: object, attribute: str, function: Callable[..., object]) -> None:
    """Replace the empty cache that Numba keeps in `dispatcher.attribute`, or warn if it is not there."""
    present = getattr(dispatcher, attribute, None)
    if type(present) is DiskCache.__base__ and hasattr(present, "load_overload") and hasattr(present, "save_overload"):
        setattr(dispatcher, attribute, DiskCache(function))
    else:
        _give_up(f"{type(dispatcher).__name__}.{attribute} is not the cache that it used to be")
