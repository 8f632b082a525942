"""How much memory a new array may take. The system grants more, then kills the process that uses it."""

import contextlib
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from ..compiler.storage import ignoring_file_errors, read

_PROC = Path("/proc")
_ALWAYS_FITS = 2**26  # bytes; for less, asking the system would take a noticeable share of the time


def _text(path: Path) -> str:
    return os.fsdecode(read(path))


def _fields(path: Path) -> dict[str, int]:
    """The numbers in a file with lines such as "inactive_file 4096" or "SwapFree: 0 kB"."""
    return {name: int(number) for name, number in re.findall(r"^(\w+):? +(\d+)", _text(path), re.MULTILINE)}


def _cgroup_folders() -> Iterator[tuple[str, Path]]:
    """The version and folder of this process's memory cgroup, and of those above it, whose limits apply too."""
    groups = {}
    for controllers, path in re.findall(r"^\d+:([^:]*):(.*)$", _text(_PROC / "self/cgroup"), re.MULTILINE):
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    mounts = re.findall(r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S+ (\S+)$", _text(_PROC / "self/mountinfo"), re.M)
    for root, mount_point, version, options in mounts:
        if version in groups and (version == "cgroup2" or "memory" in options.split(",")):
            # A container may see only its own part of the tree, under a name that does not match.
            group = groups[version]
            below = group.relative_to(root).parts if group.is_relative_to(root) and ".." not in group.parts else ()
            yield from ((version, Path(mount_point, *below[:depth])) for depth in range(len(below) + 1))


def _unused(folder: Path, limit_file: str, usage_file: str) -> float:
    """What is left of one of a cgroup's limits; infinite if it has none."""
    limit = _text(folder / limit_file).strip()
    if not limit.isdecimal() or int(limit) > 2**62:  # no such file, "max", or version 1's way to say it
        return math.inf
    usage = _text(folder / usage_file).strip()
    return int(limit) - (int(usage) if usage.isdecimal() else 0)


def _reclaimable(folder: Path) -> int:
    """The part of a cgroup's usage that is cache, which the kernel drops when it needs room."""
    stat = _fields(folder / "memory.stat")
    # In version 1, the fields that include the groups below start with "total_".
    kinds = "active_file", "inactive_file", "slab_reclaimable"
    return sum(stat.get(f"total_{kind}", stat.get(kind, 0)) for kind in kinds)


def available_bytes() -> float:
    """The free memory and swap space, within the limits of Linux cgroups. It is infinite if nothing is known."""
    total = math.inf
    with contextlib.suppress(AttributeError, ValueError), ignoring_file_errors():
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            total = pages * os.sysconf("SC_PAGE_SIZE")
    system = _fields(_PROC / "meminfo")
    memory, swap = 1024 * system.get("MemAvailable", math.inf), 1024.0 * system.get("SwapFree", 0)
    for version, folder in _cgroup_folders():
        if version == "cgroup2":  # it limits memory and swap apart
            in_memory, in_both = _unused(folder, "memory.max", "memory.current"), math.inf
            swap = min(swap, max(0, _unused(folder, "memory.swap.max", "memory.swap.current")))
        else:
            in_memory = _unused(folder, "memory.limit_in_bytes", "memory.usage_in_bytes")
            in_both = _unused(folder, "memory.memsw.limit_in_bytes", "memory.memsw.usage_in_bytes")
        if in_memory < memory or in_both < total:  # the statistics are slow to read
            cache = _reclaimable(folder)
            memory, total = min(memory, in_memory + cache), min(total, in_both + cache)
    return max(0, min(total, memory + swap))


def in_units(count: int) -> str:
    """A number of bytes as people read it."""
    units = "bytes", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"
    power = min(max(count.bit_length() - 1, 0) // 10, len(units) - 1)
    if count.bit_length() > 1000:  # no float holds it
        return f"2^{count.bit_length() - 1} bytes"
    return f"{count / 1024**power:.4g} {units[power]}"


def fits(count: int) -> bool:
    """Whether this many more bytes can be had."""
    return count <= _ALWAYS_FITS or count <= available_bytes()


def require(count: int, work: str) -> None:
    if not fits(count):
        raise MemoryError(f"{work} takes about {in_units(count)}, more memory than is available; use fewer points")
