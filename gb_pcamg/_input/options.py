"""Checks of scalar options, and of requests too large for memory."""

import math
import numbers
import os
from typing import Any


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


def require_room(shape: tuple[int, int], cure: str) -> None:
    """Refuse a dense result larger than the machine's memory, before any work is done."""
    if not hasattr(os, "sysconf"):
        return
    needed, memory = 8 * math.prod(shape), os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if needed > memory:
        raise MemoryError(
            f"a result of {shape[0]:,} x {shape[1]:,} numbers needs {needed / 1e9:,.0f} GB, but "
            f"this machine has {memory / 1e9:.0f} GB; {cure}"
        )
