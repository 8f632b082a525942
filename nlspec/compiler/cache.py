"""A disk cache for machine code that is never stale, never loads damaged code, and never stops a run.

Numba's own cache watches only the file that defines a function, and its shared index can pair one
process's key with another's code when both start cold. Here each entry is a single file, named after
its key and a digest of all the source that it may use, so different versions share a folder in peace.
It appears atomically, and carries a checksum.

A function is known by its module and qualified name, so closures that differ need different names.
"""

import hashlib
import pickle
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import llvmlite
import numba
import numpy as np
from numba.core import caching, codegen, compiler, sigutils
from numba.core.base import BaseContext
from numba.core.runtime import rtsys
from numba.core.typing import Signature

from . import storage
from .pickling import dumps
from .sources import digest, source_digest

_ROOT = __name__.removesuffix("compiler.cache")  # "nlspec."
_CHECKSUM_SIZE = hashlib.sha256().digest_size

_supported = True  # until this version of Numba turns out to lack something that the cache uses
_writable = True  # until an entry could not be saved


def is_saving() -> bool:
    """Whether what is compiled now can be expected to serve later processes."""
    return bool(source_digest("compiler") and storage.cache_folder()) and _supported and _writable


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
        self._name = re.sub("[<>]", "", f"{function.__module__}.{function.__qualname__}")  # Windows forbids them
        self._package = function.__module__.removeprefix(_ROOT).partition(".")[0]
        self._is_ours = function.__module__.startswith(_ROOT)  # edits to any other function would go unseen

    def _entry(self, signature: Signature | Sequence[numba.types.Type], generator: codegen.Codegen) -> Path | None:
        folder = storage.cache_folder()
        source = self._is_ours and source_digest(self._package)
        if not (source and folder):
            return None
        args, result = sigutils.normalize_signature(signature)
        versions = sys.implementation.cache_tag, getattr(sys, "abiflags", ""), np.__version__
        compiler_setup = numba.__version__, llvmlite.__version__, numba.config.OPT, numba.config.BOUNDSCHECK
        key = repr(([*map(_spelled_out, args)], str(result), generator.magic_tuple(), versions, compiler_setup))
        return folder / f"{self._name}-{source}-{digest(key.encode())}.nbc"

    def load_overload(self, signature: Signature, context: BaseContext) -> compiler.CompileResult | None:
        """The code that was saved for these types, if any. Numba calls this before it compiles."""
        entry = self._entry(signature, context.codegen())
        if entry is None:
            return None
        content = storage.read(entry)
        payload = content[_CHECKSUM_SIZE:]
        if content[:_CHECKSUM_SIZE] != _checksum(entry, payload):
            return None
        # Numba's own cache refreshes the context here, which imports the whole compiler and takes ten times as long.
        if b"NRT_" in payload:  # the code calls Numba's allocator, whose symbols must be known before it is loaded
            rtsys.initialize(context)
        return compiler.CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Signature, code: compiler.CompileResult) -> None:
        """Keep newly compiled code. A full disk costs a later compile, not the result."""
        global _writable
        entry = self._entry(signature, code.codegen)
        if entry is None:
            return
        if code.lifted or code.library.has_dynamic_globals:  # it holds addresses of this process
            message = f"{self._name} cannot be cached: it uses object mode, a pointer or a large global array"
            warnings.warn(message, numba.NumbaWarning, stacklevel=1)
            return
        payload = dumps(code._reduce())
        _writable = storage.write(entry, _checksum(entry, payload) + payload)


def attach_cache(dispatcher: object, attribute: str, function: Callable[..., object]) -> None:
    """Replace the empty cache that Numba keeps in `dispatcher.attribute`. If Numba has changed, warn once instead."""
    global _supported
    present = getattr(dispatcher, attribute, None)
    needs = {
        type(present): ("load_overload", "save_overload"),
        compiler.CompileResult: ("_reduce", "_rebuild", "codegen", "lifted"),
        codegen.JITCPUCodegen: ("magic_tuple",),
        codegen.JITCodeLibrary: ("has_dynamic_globals",),
    }
    missing = [name for owner, names in needs.items() for name in names if not hasattr(owner, name)]
    if type(present) is DiskCache.__base__ and not missing:
        setattr(dispatcher, attribute, DiskCache(function))
    elif _supported:
        _supported = False
        warnings.warn(
            f"nlspec cannot use its disk cache with Numba {numba.__version__}, which has changed "
            f"{', '.join(missing) or attribute}, so every process will compile anew; upgrade nlspec or install an "
            "earlier Numba",
            RuntimeWarning,
            stacklevel=2,
        )
