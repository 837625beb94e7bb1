"""Telling whoever listens what a long wait is for."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from numba.core import event

Note = Callable[[str], object]

_listener: ContextVar[Note | None] = ContextVar("gb_pcamg_listener", default=None)


class _FirstCompilation(event.Listener):
    def __init__(self, note: Callable[[str], object]) -> None:
        self._note, self._once = note, threading.Lock()

    def on_start(self, compilation: Any) -> None:
        is_ours = str(compilation.data["dispatcher"].py_func.__module__).startswith("gb_pcamg")
        if is_ours and self._once.acquire(blocking=False):
            self._note("compiling for this machine, which happens once and can take half a minute")

    def on_end(self, compilation: Any) -> None:
        pass


@contextmanager
def announcing_waits(note: Note) -> Iterator[None]:
    """Pass on, for a block, that a kernel is not in the cache or that some work will take long."""
    token = _listener.set(note)
    try:
        with event.install_listener("numba:compile", _FirstCompilation(note)):
            yield
    finally:
        _listener.reset(token)


def announce(text: str) -> None:
    """Say what comes next, if anyone listens."""
    if note := _listener.get():
        note(text)
