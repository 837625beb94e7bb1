"""Checks of scalar options, and of requests too large for memory."""

import math
import numbers
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

_ALWAYS_FITS = 2**26  # bytes; small requests are spared a look at the machine


class TooLarge(MemoryError, ValueError):
    """A request that was refused for its size."""


def require_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    """Refuse anything but one of some strings."""
    if not (isinstance(value, str) and value in choices):
        raise ValueError(f"unknown {name} {value!r}; choose from {', '.join(map(repr, choices))}")


def require_number(name: str, value: Any, kind: type = numbers.Real) -> None:
    """Refuse anything but a finite, non-negative number of this kind."""
    what = "integer" if kind is numbers.Integral else "number"
    if not isinstance(value, kind) or isinstance(value, bool):
        raise TypeError(f"{name} must be a non-negative {what}, not {value!r}")
    if not 0 <= value < math.inf:  # type: ignore[operator]
        raise ValueError(f"{name} must be a finite, non-negative {what}, not {value!r}")


def require_positive(name: str, value: Any) -> None:
    """Refuse anything but an integer from 1 up."""
    require_number(name, value, numbers.Integral)
    if value < 1:
        raise ValueError(f"{name} must be at least 1, not {value}")


def _memory() -> float:
    """Give the bytes that this process could hold, in a container too."""
    if not hasattr(os, "sysconf"):
        return math.inf
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with suppress(OSError, ValueError):
        return min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return memory


def require_bytes(needed: float, what: str, cure: str) -> None:
    """Refuse what cannot fit in the machine's memory, before any work is done."""
    if needed > _ALWAYS_FITS and needed > (memory := _memory()):
        raise TooLarge(
            f"{what} needs {needed / 1e9:,.1f} GB, but this machine has {memory / 1e9:.1f} GB; "
            + cure
        )


def require_room(shape: tuple[int, int], cure: str) -> None:
    """Refuse a dense result that cannot fit in memory."""
    rows, columns = map(int, shape)
    require_bytes(8 * rows * columns, f"a result of {rows:,} x {columns:,} numbers", cure)
