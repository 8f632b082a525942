"""Everything that exists only to open the pickles of earlier releases.

Each function takes the state that a class's `__setstate__` was given, and returns it in today's form. A state that is
already in that form passes unchanged, and attributes that the user added are kept.
"""

import functools
import importlib
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np

State: TypeAlias = dict[str, Any]


def radial_state(state: tuple[bytes, Any] | bytes) -> tuple[bytes, Any]:
    """A `Radial` did not record the Python that pickled its profile."""
    return (state, None) if isinstance(state, bytes) else state


def grid_state(state: State) -> State:
    """A `Grid` had one boundary for all axes."""
    if not isinstance(state["boundary"], str):
        return state
    return {**state, "boundary": (state["boundary"],) * len(state["shape"])}


def laplacian_state(state: State, make_symbol: Callable[..., Any]) -> State:
    """A `Laplacian` kept plain arrays, always in the half layout."""
    if not isinstance(state["_symbol"], np.ndarray):
        return state
    grid, values, scale = state["_grid"], state["_symbol"], state["_size"]
    if np.iscomplexobj(values):  # they are even in k, and `to_full` would conjugate them
        values, scale = grid.to_full(values.real) + 1j * grid.to_full(values.imag), grid.to_full(scale)
    return {"_grid": grid, "_symbol": make_symbol(grid, values, scale, np.isrealobj(values), state["_name"])}


def peridynamic_state(state: State) -> State:
    """A `Peridynamic` kept its workings, and at first its eigenvalues in the half layout."""
    kept = {name: value for name, value in state.items() if name not in ("_directions", "_force", "_compliance")}
    if isinstance(state.get("_directions"), np.ndarray):
        folded = tuple(slice(size // 2 + 1) for size in state["_grid"].shape)
        kept["_across"], kept["_along"] = state["_across"][folded].copy(), state["_along"][folded].copy()
    return kept


# `Body` lived in `operators`, and was stored with all of its workings. These are their classes, by module.
_BODY_WORKINGS = {
    "interior": ["Interior"],
    "padded": ["PaddedBox", "MaskedStencil"],
    "pieces": ["LoosePieces"],
    "images": ["Images"],
}
_BODY_PARTS = "kernel", "inside", "held", "grid", "box", "mask", "symbol", "read", "exposed", "diagonal", "interior"


class _Discarded:
    """Takes the state of an object that is rebuilt anyway."""


def _from_old_module(module: str, name: str) -> type:
    if (module, name) == ("body", "Body"):
        return importlib.import_module("...bodies.body", __name__).Body
    if name in _BODY_WORKINGS.get(module, ()):
        return _Discarded
    raise AttributeError(name)


def answer_to_old_names() -> None:
    """Let `pickle` find the modules that are gone."""
    for name in "body", *_BODY_WORKINGS:
        module = ModuleType(f"nlspec.operators.{name}")
        vars(module)["__getattr__"] = functools.partial(_from_old_module, name)
        sys.modules[module.__name__] = module


def body_state(state: State) -> State:
    """A `Body` kept its workings in place of its arguments. The result is always a new dictionary."""
    rest = dict(state)
    if "_arguments" in rest:
        return rest
    old = {name: rest.pop(f"_{name}") for name in _BODY_PARTS}
    collar = None if old["diagonal"] is None else old["held"]
    arguments = {"kernel": old["kernel"], "inside": old["inside"], "lengths": old["grid"].lengths, "collar": collar}
    return {**rest, "_arguments": arguments}
