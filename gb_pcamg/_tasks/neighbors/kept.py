"""A cache of computed blocks of columns, in memory and on disk."""

import shutil
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

import numpy as np

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array


def disk_entries() -> int:
    """Return how many numbers would fill half of the free space for temporary files."""
    with suppress(OSError):
        return shutil.disk_usage(tempfile.gettempdir()).free // 16
    return 0


class Kept:
    """Cache the results of ``compute(block)``: ``room`` numbers in memory, the rest in a file.

    What the temporary file cannot take is computed again when it is next needed.
    Pickling gives an empty cache, so that the blocks are not sent to worker processes.
    """

    def __init__(self, compute: Callable[[slice], Array], room: int | None = None) -> None:
        self._compute, self._room = compute, tuning.STORED_ENTRIES if room is None else room
        self._disk = disk_entries()
        self._held: dict[tuple[int, int], Array] = {}
        self._written: dict[tuple[int, int], tuple[int, tuple[int, ...]]] = {}
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Kept, (self._compute,)

    def __call__(self, block: slice) -> Array:
        key = block.start, block.stop
        with self._lock:
            if key in self._held:
                return self._held[key]
            if key in self._written:
                return self._mapped(*self._written[key])
            values = np.ascontiguousarray(self._compute(block))
            if values.size <= self._room:
                self._held[key], self._room = values, self._room - values.size
            elif values.size <= self._disk:
                with suppress(OSError):
                    self._written[key] = self._write(values), values.shape
                    self._disk -= values.size
            return values

    def _write(self, values: Array) -> int:
        self._file = self._file or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        offset = self._file.seek(0, 2)
        values.tofile(self._file)
        return offset

    def _mapped(self, offset: int, shape: tuple[int, ...]) -> Array:
        """Map a block, so that only the rows that are used are read."""
        assert self._file
        return np.asarray(np.memmap(self._file, float, "c", offset, shape))

    def __del__(self) -> None:
        if self._file:
            self._file.close()
