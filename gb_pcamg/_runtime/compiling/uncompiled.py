"""Running a kernel as plain Python, which on a small input is far quicker than compiling it.

The kernel's own source runs. Integers become Python's, because NumPy's small and unsigned types
overflow where Numba would widen them. Each intrinsic has a Python form, set by `in_python`.
"""

from collections.abc import Callable
from functools import cache
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any, TypeVar

import numba
import numpy as np

T = TypeVar("T")

# With NUMBA_DISABLE_JIT=1 every kernel runs in this way, so that a debugger can step through it.
IS_FORCED = bool(vars(numba.config)["DISABLE_JIT"])


def in_python(form: Callable[..., Any]) -> Callable[[T], T]:
    """Make a decorator that sets what stands for an intrinsic or a helper in uncompiled code."""

    def attach(compiled: T) -> T:
        vars(compiled)["in_python"] = form
        return compiled

    return attach


class _Integer:
    """Stands for a NumPy integer type. It wraps around as that does, but returns Python's."""

    def __init__(self, kind: type) -> None:
        self.dtype = self.__numpy_dtype__ = np.dtype(kind)
        self._low, self._count = int(np.iinfo(kind).min), 256**self.dtype.itemsize

    def __call__(self, value: Any) -> int:
        return (int(value) - self._low) % self._count + self._low


class _Record:
    """One element of a structured array, with its fields as attributes."""

    def __init__(self, fields: Any) -> None:
        vars(self)["_fields"] = fields

    def __getattr__(self, name: str) -> Any:
        return self._fields[name].item()

    def __setattr__(self, name: str, value: Any) -> None:
        self._fields[name] = value


def as_argument(value: Any) -> Any:
    """Convert an argument. An array still shares its memory."""
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(as_argument, value))
    if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind != "f":
        return list(map(_Record, value)) if value.dtype.names else value.data
    if isinstance(value, float):  # NumPy's floats divide by zero as compiled ones do
        return np.float64(value)
    return int(value) if isinstance(value, np.integer) else value


def _translated(value: Any, names: tuple[str, ...]) -> Any:
    """Return what stands for a global in a function that uses these names."""
    if isinstance(value, ModuleType):
        members = {name: vars(value)[name] for name in names if name in vars(value)}
        return SimpleNamespace(**{name: _translated(own, ()) for name, own in members.items()})
    if isinstance(value, type) and issubclass(value, np.integer):
        return _Integer(value)
    if hasattr(value, "in_python"):
        return value.in_python
    return _uncompiled(value.py_func) if hasattr(value, "py_func") else value


@cache
def _uncompiled(function: FunctionType) -> FunctionType:
    names, known = function.__code__.co_names, function.__globals__
    own = {name: _translated(known[name], names) for name in names if name in known}
    return FunctionType(function.__code__, own, argdefs=function.__defaults__)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def run_uncompiled(kernel: Any, *arguments: Any) -> Any:
    """Call a kernel without compiling it."""
    with np.errstate(all="ignore"):
        result = _translated(kernel, ())(*map(as_argument, arguments))
    return tuple(map(_plain, result)) if isinstance(result, tuple) else _plain(result)
