"""The progress bar of the ``verbose`` options."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress(verbose: bool, what: str, total: float) -> Iterator[Callable[[float], object]]:
    """Return a function by which any thread adds to a bar on standard error, if one is wanted."""
    if not (verbose and total):
        yield lambda amount: None
        return
    from tqdm.auto import tqdm  # slow to import

    layout, lock = "{l_bar}{bar}| {elapsed}<{remaining}", threading.Lock()
    with tqdm(desc=what, total=total, bar_format=layout) as bar:

        def advance(amount: float) -> None:
            with lock:
                bar.update(min(amount, total - bar.n))

        yield advance
        advance(total)
