"""Telling the user why a command takes its time."""

import threading
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager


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
