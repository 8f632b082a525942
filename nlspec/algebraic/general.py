"""The general path: the scalar code over arrays in which any parameter may vary. All are checked already."""

from typing import Any

import numpy as np

from ..compiler.jit import read_only
from ..compiler.threads import Loop, loop
from ..frontend.broadcasting import broadcast_into
from . import scalar

_GRAIN = 64


@loop(grain=_GRAIN)
def _eigenvalue_loop(start: int, stop: int, k: Any, alpha: Any, delta: Any, d: Any, rtol: Any, out: Any) -> int:
    for i in range(start, stop):
        out[i] = scalar.hybrid(k[i], alpha[i], delta[i], d[i], rtol[i])
    return 0


@loop(grain=_GRAIN)
def _transverse_loop(start: int, stop: int, k: Any, alpha: Any, delta: Any, d: Any, out: Any) -> int:
    for i in range(start, stop):
        out[i] = scalar.transverse(k[i], alpha[i], delta[i], d[i])
    return 0


@loop(grain=_GRAIN)
def _gradient_loop(start: int, stop: int, k: Any, alpha: Any, delta: Any, d: Any, out: Any) -> int:
    for i in range(start, stop):
        out[i] = scalar.gradient_factor(k[i], alpha[i], delta[i], d[i])
    return 0


def _broadcasting(body: Loop) -> Any:
    def fill(*chunks: np.ndarray) -> None:
        body(len(chunks[-1]), *map(read_only, chunks[:-1]), chunks[-1])

    return lambda *operands, out=None: broadcast_into(fill, operands, out)


eigenvalues = _broadcasting(_eigenvalue_loop)
transverse_eigenvalues = _broadcasting(_transverse_loop)
gradient_factors = _broadcasting(_gradient_loop)
