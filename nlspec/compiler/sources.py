"""Digests of the source that this process runs, under which its machine code is stored.

Modules are imported and compiled on first use, and the files may change before that, as in a `git pull` beside an open
notebook. The process may then run a mix of two versions, so it gets no digest.
"""

import contextlib
import functools
import hashlib
import os
from pathlib import Path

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
_TOP = ""  # stands for the modules beside the packages, which may import them all
_FOLDER = Path(__file__).parents[1]


def digest(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]


def _stamp(path: str) -> tuple[int, ...] | None:
    """What any write to the file changes, even one that is undone later. It is None for a missing file."""
    with contextlib.suppress(FileNotFoundError, NotADirectoryError):
        status = os.stat(path)
        return status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino
    return None


def _stamps(package: str) -> dict[str, tuple[int, ...]]:
    paths = sorted(map(str, (_FOLDER / package).rglob("*.py") if package else _FOLDER.glob("*.py")))
    return {path: stamp for path in paths if (stamp := _stamp(path))}  # an editor's lock file is a dangling link


_AT_IMPORT = {package: _stamps(package) for package in (*PACKAGES, _TOP)}


@functools.cache
def _content_digest(package: str) -> bytes:
    return digest(*(Path(path).read_bytes() for path in _AT_IMPORT[package])).encode()


def source_digest(package: str) -> str:
    """A digest of a package's source and all that it may import; for any other name, of the whole library.

    It is empty if that source has changed since nlspec was imported, or cannot be seen, as in a zipped program.
    """
    used = PACKAGES[: PACKAGES.index(package) + 1] if package in PACKAGES else (*PACKAGES, _TOP)
    try:
        contents = [_content_digest(name) for name in used]
    except FileNotFoundError:
        return ""
    # The stamps are compared after the files were read, so that they vouch for what was read.
    unchanged = all(_stamp(path) == stamp for name in used for path, stamp in _AT_IMPORT[name].items())
    return digest(*contents) if unchanged and _AT_IMPORT["compiler"] else ""
