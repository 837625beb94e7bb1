"""Warnings that point at the user's own line, however deep in the package they arise."""

import sys
import warnings
from collections.abc import Callable
from functools import wraps
from types import FrameType
from typing import ParamSpec, TypeVar

import numpy as np

P = ParamSpec("P")
T = TypeVar("T")

_OURS = "gb_pcamg", "nx_pcamg", "sklearn_pcamg"


class LongWaitWarning(UserWarning):
    """Comes before work that is forecast to take very long."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn from the innermost caller outside the package and its adapters."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _OURS:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def ignoring_underflow(function: Callable[P, T]) -> Callable[P, T]:
    """Shield a public function from the caller's `numpy.errstate`: light weights may underflow."""

    @wraps(function)
    def shielded(*args: P.args, **kwargs: P.kwargs) -> T:
        with np.errstate(under="ignore"):
            return function(*args, **kwargs)

    return shielded
