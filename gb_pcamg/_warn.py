"""Warnings that point at the user's own line, however deep in the package they arise."""

import sys
import warnings
from types import FrameType

_OURS = "gb_pcamg", "nx_pcamg", "sklearn_pcamg"


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn from the innermost caller outside the package and its adapters."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _OURS:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
