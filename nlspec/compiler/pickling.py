"""Pickling that also takes lambdas and closures, through the copy of cloudpickle that Numba ships."""

from numba.core import serialize


def dumps(value: object) -> bytes:
    """Bytes that `pickle.loads` opens."""
    return bytes(serialize.dumps(value))
