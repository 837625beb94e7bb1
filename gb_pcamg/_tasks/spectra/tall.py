"""Products with a tall basis, which is an array of blocks of shape (n, WIDTH).

They are bound by memory, and BLAS would copy both sides first.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel, span
from gb_pcamg._runtime.compiling.lanes import WIDTH, aligned_zeros, lanes, window
from gb_pcamg._runtime.threads import map_parts, task_count

T = TypeVar("T")

_CHUNK = 256  # rows of a block, which stay in the cache while the basis goes by


def empty(count: int, n: int) -> Array:
    """Make room for so many blocks."""
    return aligned_zeros((count, n, WIDTH))


def _by_rows(task: Callable[[int, int], T], basis: Array) -> list[T]:
    n, parts = basis.shape[1], task_count(basis.size // 4)
    return map_parts(lambda part: task(part * n // parts, (part + 1) * n // parts), parts)


@kernel
def _overlap(begin: int, end: int, basis: Array, block: Array, out: Array) -> None:
    x, sums = lanes(block), lanes(out)
    for start in range(begin, end, _CHUNK):
        for k in span(0, len(basis)):
            s = window(sums, k * np.uint64(WIDTH), WIDTH)
            # Named, so that they stay in registers.
            s0, s1, s2, s3, s4, s5, s6, s7 = s[0], s[1], s[2], s[3], s[4], s[5], s[6], s[7]
            for i in span(start, min(start + _CHUNK, end)):
                v = x[i]
                s0, s1 = s0 + basis[k, i, 0] * v, s1 + basis[k, i, 1] * v
                s2, s3 = s2 + basis[k, i, 2] * v, s3 + basis[k, i, 3] * v
                s4, s5 = s4 + basis[k, i, 4] * v, s5 + basis[k, i, 5] * v
                s6, s7 = s6 + basis[k, i, 6] * v, s7 + basis[k, i, 7] * v
            s[0], s[1], s[2], s[3], s[4], s[5], s[6], s[7] = s0, s1, s2, s3, s4, s5, s6, s7


def overlaps(basis: Array, block: Array) -> Array:
    """Return basis' block, with a row for each column of the basis."""

    def part(begin: int, end: int) -> Array:
        out = aligned_zeros((len(basis) * WIDTH, WIDTH))
        _overlap(begin, end, basis, block, out)
        return out

    return np.sum(_by_rows(part, basis), axis=0)


@kernel
def _combine(begin: int, end: int, basis: Array, weights: Array, add: bool, out: Array) -> None:
    x, weight = lanes(out), lanes(weights)
    for start in range(begin, end, _CHUNK):
        for k in span(0, len(basis)):
            w = window(weight, k * np.uint64(WIDTH), WIDTH)
            w0, w1, w2, w3, w4, w5, w6, w7 = w[0], w[1], w[2], w[3], w[4], w[5], w[6], w[7]
            for i in span(start, min(start + _CHUNK, end)):
                total = basis[k, i, 0] * w0 + basis[k, i, 1] * w1 + basis[k, i, 2] * w2
                total += basis[k, i, 3] * w3 + basis[k, i, 4] * w4 + basis[k, i, 5] * w5
                total += basis[k, i, 6] * w6 + basis[k, i, 7] * w7
                x[i] = x[i] + total if add or k else total


def combine(basis: Array, weights: Array, out: Array, *, add: bool = False) -> None:
    """Set a block to basis @ weights, or add that to it. It may be the basis's first block."""
    weights = np.ascontiguousarray(weights)
    _by_rows(lambda begin, end: _combine(begin, end, basis, weights, add, out), basis)
