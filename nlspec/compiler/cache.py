"""A disk cache for machine code that is never stale and never in the way.

Numba's own cache watches only the file that defines a function, and its shared index can pair one
process's key with another's code when both start cold. Here each entry is a single file, named
after its key and a digest of all the source that it may use, and it appears atomically.
"""

import contextlib
import hashlib
import os
import pickle
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, serialize


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]


# Each package imports only those before it, so an edit to a later one cannot change its machine code.
PACKAGES = "compiler", "frontend", "special", "algebraic", "kernels", "spectra", "operators", "stepping"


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


class _Entries:
    """Stands in for Numba's index and data files. Any failure is a cache miss."""

    def __init__(self, folder: str, name: str, source_digest: str) -> None:
        self._folder = Path(folder)
        self._name = name
        self._source_digest = source_digest

    def _path(self, key: str) -> Path:
        return self._folder / f"{self._name}-{self._source_digest}-{_digest(key.encode())}.nbc"

    def load(self, key: str) -> Any:
        try:
            return pickle.loads(self._path(key).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    def save(self, key: str, data: Any) -> None:
        for entry in self._folder.glob(f"{self._name}-*.nbc"):
            if f"-{self._source_digest}-" not in entry.name:
                entry.unlink(missing_ok=True)
        partial = self._folder / f"{uuid.uuid4().hex}.tmp"
        try:
            partial.write_bytes(serialize.dumps(data))
            os.replace(partial, self._path(key))
        finally:
            partial.unlink(missing_ok=True)


class _PackageCache(caching.FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        package = function.__module__.partition(".")[2].partition(".")[0]
        source_digest = _SOURCE_DIGESTS.get(package, _SOURCE_DIGESTS[""])
        self._cache_file = _Entries(self.cache_path, f"{function.__module__}.{function.__qualname__}", source_digest)

    def _index_key(self, signature: Any, codegen: Any) -> str:
        versions = numba.__version__, np.__version__, self._impl.filename_base  # the last has Python's
        return repr((str(signature), codegen.magic_tuple(), versions))

    def save_overload(self, signature: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk costs a recompile, not the result
            super().save_overload(signature, data)


def disk_cache(function: Callable[..., Any]) -> Any:
    """The cache for `function`, or one that keeps nothing when no folder is writable."""
    if _SOURCE_DIGESTS:
        with contextlib.suppress(RuntimeError, OSError):
            return _PackageCache(function)
    return caching.NullCache()
