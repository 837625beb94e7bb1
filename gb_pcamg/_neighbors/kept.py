"""A cache of computed blocks of columns, in memory and on disk."""

import math
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

import numpy as np

from .._runtime import tuning
from .._runtime.jit import Array


class Kept:
    """Cache the results of ``compute(block)``: the first 1 GB in memory, the rest in a file.

    If the temporary file cannot be written, a block is computed again when it is next needed.
    Pickling gives an empty cache, so that the blocks are not sent to worker processes.
    """

    def __init__(self, compute: Callable[[slice], Array]) -> None:
        self._compute, self._room = compute, tuning.STORED_ENTRIES
        self._held: dict[int, Array] = {}
        self._written: dict[int, tuple[int, tuple[int, ...]]] = {}
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Kept, (self._compute,)

    def __call__(self, block: slice) -> Array:
        with self._lock:
            if block.start in self._held:
                return self._held[block.start]
            if block.start in self._written:
                return self._read(*self._written[block.start])
            values = np.ascontiguousarray(self._compute(block))
            if values.size <= self._room:
                self._held[block.start], self._room = values, self._room - values.size
            else:
                with suppress(OSError):
                    self._written[block.start] = self._write(values), values.shape
            return values

    def _write(self, values: Array) -> int:
        self._file = self._file or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        offset = self._file.seek(0, 2)
        values.tofile(self._file)
        return offset

    def _read(self, offset: int, shape: tuple[int, ...]) -> Array:
        assert self._file
        self._file.seek(offset)
        return np.fromfile(self._file, float, math.prod(shape)).reshape(shape)

    def __del__(self) -> None:
        if self._file:
            self._file.close()
