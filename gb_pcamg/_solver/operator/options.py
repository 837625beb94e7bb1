"""Checks of scalar options."""

import math
import numbers
from typing import Any


def require_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    """Refuse anything but one of some strings."""
    if not (isinstance(value, str) and value in choices):
        raise ValueError(f"unknown {name} {value!r}; choose from {', '.join(map(repr, choices))}")


def require_number(name: str, value: Any, kind: type = numbers.Real) -> None:
    """Refuse anything but a finite, non-negative number of this kind."""
    if type(value) is float and kind is numbers.Real and 0 <= value < math.inf:  # quickly
        return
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
