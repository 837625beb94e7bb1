"""Everything that the host process can feel of this package, and the switch that turns it off.

Nothing here happens on import. The manual's page on threads has the same list, for users.
"""

import os
from enum import Enum
from functools import cache

_SWITCH = "GB_PCAMG_DISABLE"


class Effect(Enum):
    """A way in which a job reaches beyond its own call."""

    THREADS = "threads"  # a pool that stays, and a thread for each long call of LAPACK
    BLAS = "blas"  # its threads are limited for the whole process during a factorisation
    BUFFERS = "buffers"  # under ulimit, OpenBLAS is made to map its buffers early
    MALLOC = "malloc"  # glibc is made to keep up to 64 MB of freed memory
    CHILDREN = "children"  # processes that compile kernels
    GC = "gc"  # the garbage collector pauses while a kernel compiles
    CACHE = "cache"  # compiled kernels are written to disk

    @property
    def is_allowed(self) -> bool:
        """Whether the environment leaves it on."""
        return self not in _disabled(os.environ.get(_SWITCH, ""))


@cache
def _disabled(setting: str) -> frozenset[Effect]:
    names = set(setting.lower().replace(",", " ").split())
    known = [effect.value for effect in Effect]
    if unknown := names - {*known, "all"}:
        raise ValueError(f"{_SWITCH} names {min(unknown)!r}; choose from {', '.join(known)}, all")
    return frozenset(Effect if "all" in names else map(Effect, names))
