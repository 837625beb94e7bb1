"""How much memory there is, and refusing requests that need more."""

from contextlib import suppress
from functools import cache

import numpy as np
import psutil

from . import address_space, cgroups
from .host import Effect

ALWAYS_FITS = 2**26  # bytes; small requests are spared a look at the machine


class TooLarge(MemoryError, ValueError):
    """A request that was refused for its size."""


@cache
def reuse_freed_pages() -> None:
    """Have glibc keep up to 64 MB of freed arrays, since fresh pages can take a fifth of a solve.

    It does so in any process that has once freed a block of this size, which need not be touched.
    """
    if Effect.MALLOC.is_allowed:
        with suppress(MemoryError):
            np.empty(2**25 - 2**16, np.uint8)


def _memory() -> float:
    """Return the bytes that this process could hold, in a container too."""
    limits = [limit for limit, _ in cgroups.memory_limits()]
    return float(min([psutil.virtual_memory().total, *limits]))


def free_bytes() -> float:
    """Return the bytes that this process could take now, beside what it and others hold."""
    machine = psutil.virtual_memory()
    left = [
        limit - (cgroups.held_by(group) or psutil.Process().memory_info().rss)
        for limit, group in cgroups.memory_limits()
        if limit < machine.total
    ]
    return float(max(min(machine.available, address_space.room(), *left), 0))


def fits(needed: float) -> bool:
    """Return whether so many bytes are free now."""
    return needed <= ALWAYS_FITS or needed <= free_bytes()


def how_many_fit(each: float, most: int) -> int:
    """Return how many things of so many bytes, up to ``most``, the free memory holds."""
    return most if each * most <= ALWAYS_FITS else int(min(free_bytes() / each, most))


def require_bytes(needed: float, what: str, cure: str) -> None:
    """Refuse what cannot fit in the memory or its limits, before any work is done."""
    if needed > ALWAYS_FITS and needed > (memory := min(_memory(), address_space.room())):
        raise TooLarge(
            f"{what} needs {needed / 1e9:,.1f} GB, but this process can have "
            f"{memory / 1e9:.1f} GB; {cure}"
        )


def require_room(shape: tuple[int, int], cure: str) -> None:
    """Refuse a dense result that cannot fit in memory."""
    rows, columns = map(int, shape)
    require_bytes(8 * rows * columns, f"a result of {rows:,} x {columns:,} numbers", cure)
