"""The folder that holds machine code: where it is, how a file appears in it, and how it is kept small.

It is never inside the package. pip leaves behind files that it did not install, and the folder that then
remains hides the next install.
"""

import contextlib
import functools
import os
import sys
import uuid
from collections.abc import Iterator
from pathlib import Path

import numba

_NAME = "nlspec-cache"  # not a name that Python could import
_MOST_BYTES = 2**28


@contextlib.contextmanager
def ignoring_file_errors() -> Iterator[None]:
    """Suppress what the system reports. A signal handler's TimeoutError is an OSError too, but has no errno."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise


def cache_folder() -> Path | None:
    """The folder, which need not exist yet. It is None for a user without a home."""
    if numba.config.CACHE_DIR:
        return Path(numba.config.CACHE_DIR, _NAME)
    chosen = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME", "")
    usual = os.path.expanduser("~/Library/Caches" if sys.platform == "darwin" else "~/.cache")
    return next((Path(parent, _NAME) for parent in (chosen, usual) if os.path.isabs(parent)), None)


def read(path: Path) -> bytes:
    """The file's content, which is empty if it cannot be read."""
    with ignoring_file_errors():
        return path.read_bytes()
    return b""


def write(path: Path, content: bytes) -> bool:
    """Make the file appear whole or not at all, and say which."""
    partial = path.with_name(f"{uuid.uuid4().hex}.partial.nbc")
    with ignoring_file_errors():
        path.parent.mkdir(parents=True, exist_ok=True)
        _make_room(path.parent)
        try:
            partial.write_bytes(content)
            os.replace(partial, path)
        finally:
            partial.unlink(missing_ok=True)
        return True
    return False


@functools.cache  # one process adds little, so once is enough
def _make_room(folder: Path) -> None:
    """Remove the entries that have gone unused for longest, until the rest fit."""
    entries = []
    for path in folder.glob("*.nbc"):
        with ignoring_file_errors():  # another process may be doing the same
            status = path.stat()
            entries.append((max(status.st_atime, status.st_mtime), status.st_size, path))
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        total += size
        if total > _MOST_BYTES:
            with ignoring_file_errors():
                path.unlink()
