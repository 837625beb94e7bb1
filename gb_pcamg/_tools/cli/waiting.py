"""Telling the user why a command takes its time."""

import threading
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event


@contextmanager
def working(arguments: Namespace, what: str) -> Iterator[None]:
    """Show a clock on a terminal during a step whose length is not known, once it is long."""
    if not arguments.verbose:
        yield
        return
    from tqdm.auto import tqdm  # slow to import

    done = threading.Event()

    def tick() -> None:
        with tqdm(desc=what, bar_format="{desc}: {elapsed}", delay=1, leave=False) as clock:
            while not done.wait(0.5):
                clock.update()

    (ticking := threading.Thread(target=tick, daemon=True)).start()
    try:
        yield
    finally:
        done.set()
        ticking.join()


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
def announcing_compilation(note: Callable[[str], object]) -> Iterator[None]:
    """Say so if a kernel is not in the cache."""
    with event.install_listener("numba:compile", _FirstCompilation(note)):
        yield
