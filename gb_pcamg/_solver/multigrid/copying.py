"""Copying columns into and out of blocks. NumPy's loops are slow on rows this short."""

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel, prefetch, span
from gb_pcamg._runtime.compiling.lanes import lanes
from gb_pcamg._runtime.threads import map_range

_LOOKAHEAD = 24


@kernel
def _copy(source: Array, target: Array) -> None:
    for i in range(len(source)):
        # Rows of a wide array lie too far apart for the processor to fetch them ahead itself.
        ahead = min(i + _LOOKAHEAD, len(source) - 1)
        prefetch(source, ahead * source.strides[0] // 8)
        last = (source.shape[1] - 1) * source.strides[1]
        prefetch(source, (ahead * source.strides[0] + last) // 8)
        prefetch(target, ahead * target.strides[0] // 8)
        for column in range(source.shape[1]):
            target[i, column] = source[i, column]


def copy_columns(source: Array, target: Array) -> None:
    """Copy an (n, k) array, of any layout, to the first k columns of another."""
    if source.shape[1] == 1:
        target[:, 0] = source[:, 0]
    else:
        _copy(source, target)


def load_block(source: Array, block: Array) -> None:
    """Fill a column or a block from an (n, k) array, with zeros in the lanes that are left."""
    table = block if block.ndim == 2 else block[:, None]
    table[:, source.shape[1] :] = 0
    copy_columns(source, table)


@kernel
def _scale(begin: int, end: int, source: Array, factors: Array, base: Array, target: Array) -> None:
    x, factor, y, result = lanes(source), lanes(factors)[0], lanes(base), lanes(target)
    for i in span(begin, end):
        result[i] = y[i] + factor * x[i] if len(y) else factor * x[i]


def scale_columns(source: Array, factors: Array, target: Array, base: Array | None = None) -> None:
    """Set ``target = factors * source + base``; source and target may differ in precision."""
    none = np.empty((0, *source.shape[1:]))
    arguments = source, np.array([factors], float), none if base is None else base, target
    map_range(_scale, len(source), source.size, *arguments)
