"""Libraries that take long to import, and that most calls do not need."""

import functools
import importlib
from typing import Any

from ..compiler.waiting import away_from_signals


@functools.cache
def imported(name: str) -> Any:
    """The module. Ctrl-C waits for the import, since a library that is stopped halfway may never work again."""
    return away_from_signals(lambda: importlib.import_module(name))
