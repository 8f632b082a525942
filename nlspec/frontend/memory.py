"""How much memory a new array may take. The system grants more, then kills the process that uses it."""

import contextlib
import math
import os
import re
from pathlib import Path

_CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


def available_bytes() -> float:
    limits = [math.inf]
    with contextlib.suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(OSError):
        free = re.findall(r"(?:MemAvailable|SwapFree):\s*(\d+) kB", Path("/proc/meminfo").read_text())
        limits.append(1024 * sum(map(int, free)))
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)


def in_units(count: int) -> str:
    """A number of bytes as people read it."""
    units = "bytes", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"
    power = min(max(count.bit_length() - 1, 0) // 10, len(units) - 1)
    if count.bit_length() > 1000:  # no float holds it
        return f"2^{count.bit_length() - 1} bytes"
    return f"{count / 1024**power:.4g} {units[power]}"
