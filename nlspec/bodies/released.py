"""Opens the bodies that were pickled when `Body` lived in `operators`, and was stored with all of its workings."""

import sys
from types import ModuleType
from typing import Any

# The private classes that those pickles name, by module.
_WORKINGS = {
    "interior": ["Interior"],
    "padded": ["PaddedBox", "MaskedStencil"],
    "pieces": ["LoosePieces"],
    "images": ["Images"],
}
_ATTRIBUTES = "kernel", "inside", "held", "grid", "box", "mask", "symbol", "read", "exposed", "diagonal", "interior"


class _Discarded:
    """Takes the state of an object that is rebuilt anyway."""


def answer_to_old_names(body: type) -> None:
    """Let `pickle` find the modules that are gone."""
    contents: dict[str, dict[str, type]] = {
        module: dict.fromkeys(names, _Discarded) for module, names in _WORKINGS.items()
    }
    for name, classes in {**contents, "body": {"Body": body}}.items():
        module = ModuleType(f"nlspec.operators.{name}")
        vars(module).update(classes)
        sys.modules[module.__name__] = module


def migrated(state: dict[str, Any]) -> dict[str, Any]:
    """An old state in today's form. Attributes that the user added are kept."""
    rest = dict(state)
    old = {name: rest.pop(f"_{name}") for name in _ATTRIBUTES}
    collar = None if old["diagonal"] is None else old["held"]
    arguments = {"kernel": old["kernel"], "inside": old["inside"], "lengths": old["grid"].lengths, "collar": collar}
    return {**rest, "_arguments": arguments}
