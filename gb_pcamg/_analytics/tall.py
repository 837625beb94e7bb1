"""Products with a tall basis, which is an array of blocks of shape (n, WIDTH).

They are bound by memory, and BLAS would copy both sides first.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from .. import _lanes
from .._jit import Array, kernel, span
from .._lanes import WIDTH, lanes
from .._threads import map_parts, task_count

T = TypeVar("T")

_CHUNK = 256  # rows of a block, which stay in the cache while the basis goes by


def empty(count: int, n: int) -> Array:
    """Make room for so many blocks."""
    return _lanes.empty(count * n, WIDTH).reshape(count, n, WIDTH)


def _by_rows(task: Callable[[int, int], T], basis: Array) -> list[T]:
    n, parts = basis.shape[1], task_count(basis.size // 4)
    return map_parts(lambda part: task(part * n // parts, (part + 1) * n // parts), parts)


@kernel
def _overlap(begin: int, end: int, basis: Array, block: Array, out: Array) -> None:
    x, sums = lanes(block), lanes(out)
    for start in range(begin, end, _CHUNK):
        for k in span(0, len(basis)):
            for i in span(start, min(start + _CHUNK, end)):
                value = x[i]
                for c in span(0, WIDTH):
                    sums[k * np.uint64(WIDTH) + c] += basis[k, i, c] * value


def overlaps(basis: Array, block: Array) -> Array:
    """Give basis' block, with a row for each column of the basis."""

    def part(begin: int, end: int) -> Array:
        out = _lanes.aligned_zeros((len(basis) * WIDTH, WIDTH))
        _overlap(begin, end, basis, block, out)
        return out

    return np.sum(_by_rows(part, basis), axis=0)


@kernel
def _combine(begin: int, end: int, basis: Array, weights: Array, add: bool, out: Array) -> None:
    x, weight = lanes(out), lanes(weights)
    for start in range(begin, end, _CHUNK):
        for k in span(0, len(basis)):
            for i in span(start, min(start + _CHUNK, end)):
                total = 0.0
                for c in span(0, WIDTH):
                    total += basis[k, i, c] * weight[k * np.uint64(WIDTH) + c]
                x[i] = x[i] + total if add or k else total


def combine(basis: Array, weights: Array, out: Array, *, add: bool = False) -> None:
    """Set a block to basis @ weights, or add that to it. It may be the basis's first block."""
    weights = np.ascontiguousarray(weights)
    _by_rows(lambda begin, end: _combine(begin, end, basis, weights, add, out), basis)
