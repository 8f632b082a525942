"""Pickling that also takes lambdas and closures, through the copy of cloudpickle that Numba ships.

Those are stored as bytecode, which only the version of Python that wrote it can run. Any other may crash.
"""

import dis
import io
import pickle
import re
import sys
from types import CodeType
from typing import Any

import numba  # noqa: F401
from numba.core import serialize

PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"

# Every function starts with the instruction RESUME 0, whose number tells most versions apart.
_BY_RESUME = {151: {"3.11", "3.12"}, 149: {"3.13"}, 128: {"3.14"}}
_BY_RESUME.setdefault(dis.opmap["RESUME"], set()).add(PYTHON)
# These tell 3.11 from 3.12: instructions that one lacks, and the empty slots that follow an instruction in each.
_ONLY_IN = {"3.11": {10, 82, 86, 111, 112, 160, 166}, "3.12": {4, 26, 27, 121, 127, 141, 143, 150}}
_SLOTS = {
    "3.11": {25: 4, 93: 0, 106: 4, 107: 2, 116: 5, 171: 4},
    "3.12": {25: 1, 93: 1, 106: 9, 107: 1, 116: 4, 171: 3},
}


def dumps(value: object) -> bytes:
    """Bytes that `pickle.loads` opens."""
    return bytes(serialize.dumps(value))


def possible_writers(bytecode: bytes) -> set[str]:
    """The versions of Python that could have written this bytecode, as far as it shows."""
    instructions = list(zip(bytecode[::2], bytecode[1::2], strict=True))
    versions = set(next((_BY_RESUME[code] for code, arg in instructions if code in _BY_RESUME and not arg), ()))
    if "3.12" in versions:
        for (code,), slots in re.findall(rb"([^\0])(\0*)", bytecode[::2]):
            for version, other in ("3.11", "3.12"), ("3.12", "3.11"):
                if code in _ONLY_IN[other] or _SLOTS[version].get(code, len(slots)) != len(slots):
                    versions.discard(version)
        if len(versions) > 1 and 173 in bytecode[::2]:  # as in +r; in 3.11 it ends a loop, which would have shown
            return {"3.12"}
    return versions


class _ForeignBytecode(Exception):
    pass


class _CheckingUnpickler(pickle.Unpickler):
    """Stops at the first bytecode of another Python, before any of it is built."""

    def __init__(self, data: bytes, writer: str | None) -> None:
        super().__init__(io.BytesIO(data))
        self._writer = writer

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if name == "_builtin_type":  # how cloudpickle names the class of code
            return lambda kind: self._code if kind == "CodeType" else found(kind)
        return found

    def _code(self, *fields: Any) -> CodeType:
        writers = {self._writer} if self._writer else possible_writers(fields[6])
        if PYTHON not in writers:
            raise _ForeignBytecode(" or ".join(sorted(writers)) or "of a later version")
        return CodeType(*fields)


class _Absorbing(type):
    """A class of this kind accepts all that unpickling does to an object, and does nothing."""

    def _absorb(cls, *args: object, **kwargs: object) -> "_Absorbing":
        return cls

    __call__ = __setitem__ = extend = add = _absorb


class _Skipped(metaclass=_Absorbing):
    def __new__(cls, *args: object, **kwargs: object) -> Any:
        return cls

    @staticmethod
    def __setstate__(state: object) -> None:
        pass


class _DataUnpickler(pickle.Unpickler):
    """Builds numbers, containers and identifiers, and skips all else."""

    def find_class(self, module: str, name: str) -> Any:
        is_data = (module.partition(".")[0], name) in (("uuid", "UUID"), ("numpy", "dtype"), ("numpy", "scalar"))
        return super().find_class(module, name) if is_data else _Skipped


def loads(data: bytes, writer: str | None) -> tuple[Any, str | None]:
    """The value and None; or, if it holds bytecode of another Python, its plain data alone and that version.

    `writer` is the `PYTHON` that made the bytes, if it was recorded.
    """
    try:
        return _CheckingUnpickler(data, writer).load(), None
    except _ForeignBytecode as foreign:
        return _DataUnpickler(io.BytesIO(data)).load(), str(foreign)
