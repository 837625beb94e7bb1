"""How much memory there is, and refusing requests that need more."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

ALWAYS_FITS = 2**26  # bytes; small requests are spared a look at the machine
_CGROUPS, _OWN_CGROUPS = "/sys/fs/cgroup", "/proc/self/cgroup"


class TooLarge(MemoryError, ValueError):
    """A request that was refused for its size."""


@cache
def reuse_freed_pages() -> None:
    """Have glibc keep up to 64 MB of freed arrays, since fresh pages can take a fifth of a solve.

    It does so in any process that has once freed a block of this size, which need not be touched.
    """
    with suppress(MemoryError):
        np.empty(2**25 - 2**16, np.uint8)


def _reported(file: str, field: str, default: float) -> float:
    """Read a number of bytes from one of Linux's tables."""
    with suppress(OSError):
        if found := re.search(rf"^{field}:\s*(\d+) kB", Path(file).read_text(), re.MULTILINE):
            return 1024 * int(found[1])
    return default


def _address_space() -> float:
    """Return the bytes that ``ulimit -v`` and ``ulimit -d`` leave."""
    if not hasattr(os, "sysconf"):
        return math.inf
    import resource  # not on Windows

    left = math.inf
    for kind, field in (resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData"):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            left = min(left, limit - _reported("/proc/self/status", field, 0))
    return left


def _cgroup_limits() -> Iterator[Path]:
    """List the files that may limit this process: a batch job's group is below the root."""
    groups = ["/"]
    with suppress(OSError):
        listing = Path(_OWN_CGROUPS).read_text()
        groups += re.findall(r"(?m)^\d+:(?:|.*\bmemory\b.*?):(/.*)$", listing)
    for group in {folder for own in map(Path, groups) for folder in (own, *own.parents)}:
        yield Path(f"{_CGROUPS}{group}", "memory.max")
        yield Path(f"{_CGROUPS}/memory{group}", "memory.limit_in_bytes")  # version 1


def _memory() -> float:
    """Return the bytes that this process could hold, in a container too."""
    if not hasattr(os, "sysconf"):
        return math.inf
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for file in _cgroup_limits():
        with suppress(OSError, ValueError):
            memory = min(memory, int(file.read_text()))
    return memory


def free_bytes() -> float:
    """Return the bytes that this process could take now, beside what it and others hold."""
    if (memory := _memory()) == math.inf:
        return memory
    held = _reported("/proc/self/status", "VmRSS", 0)
    return min(memory - held, _reported("/proc/meminfo", "MemAvailable", memory), _address_space())


def fits(needed: float) -> bool:
    """Return whether so many bytes are free now."""
    return needed <= ALWAYS_FITS or needed <= free_bytes()


def require_bytes(needed: float, what: str, cure: str) -> None:
    """Refuse what cannot fit in the memory or its limits, before any work is done."""
    if needed > ALWAYS_FITS and needed > (memory := min(_memory(), _address_space())):
        raise TooLarge(
            f"{what} needs {needed / 1e9:,.1f} GB, but this process can have "
            f"{memory / 1e9:.1f} GB; {cure}"
        )


def require_room(shape: tuple[int, int], cure: str) -> None:
    """Refuse a dense result that cannot fit in memory."""
    rows, columns = map(int, shape)
    require_bytes(8 * rows * columns, f"a result of {rows:,} x {columns:,} numbers", cure)
