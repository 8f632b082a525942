"""How much larger a box must be for the kernel not to reach past it."""

import numpy as np

from ...kernels.base import Kernel, measure_of
from .padded import bounding_box
from .stencil import build_stencil

# A stencil of this many offsets takes some seconds to build, which is as long as an error's message may wait.
_MOST_OFFSETS = 10**7


def room_needed(kernel: Kernel, body: np.ndarray, lengths: tuple[float, ...]) -> str:
    """Advice on how to make the box of the mask `body` hold all that the kernel reaches from it."""
    spacing = np.divide(lengths, body.shape)
    horizon = np.ceil(measure_of(kernel, body.ndim).horizon / spacing)  # in cells along each axis
    if not np.isfinite(horizon).all():
        return "no box is large enough for a kernel without a horizon, so give it one, as in Fractional(s, delta)"
    margins = np.array(
        [min(cells.start, n - cells.stop) for cells, n in zip(bounding_box(body), body.shape, strict=True)]
    )

    def reach_after(added: np.ndarray) -> np.ndarray:
        shape = (body.shape + 2 * added).astype(int)
        whole_reach = build_stencil(kernel, tuple(shape), tuple(shape * spacing)).whole_reach
        return horizon if whole_reach is None else np.array(whole_reach)

    missing = np.maximum(horizon - margins, 0)
    if horizon.prod() <= _MOST_OFFSETS:
        # A stencil drops a negligible tail, so it may end well within the horizon. Where it ends can depend on the box.
        fewer = np.maximum(reach_after(missing) - margins, 0)
        if (reach_after(fewer) <= margins + fewer).all():
            missing = fewer
    cells = tuple(map(int, missing))
    amount = f"{cells[0]} cell{'s' * (cells[0] != 1)}" if len(set(cells)) == 1 else f"{cells} cells"
    return f"enlarge the box by {amount} at both ends of each axis, and its lengths in proportion"
