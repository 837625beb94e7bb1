"""Copying a graph into GraphBLAS in a new order of its vertices."""

from __future__ import annotations

import graphblas as gb
import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import helper, kernel, prefetch, row, signed
from gb_pcamg._runtime.threads import map_rows

from ..operator.search import Numbering, fetch_row_ahead
from ..operator.system import Laplacian
from ..semiring.storage import Csr, allocate, own


@helper
def _shell_sort(W: Csr, begin: int, end: int) -> None:
    gap = end - begin
    while gap > 1:
        gap = gap // 3 | 1 if gap > 8 else 1
        for k in range(begin + gap, end):
            j, weight, place = W.indices[k], W.values[k], k
            while place - gap >= begin and W.indices[place - gap] > j:
                W.indices[place], W.values[place] = W.indices[place - gap], W.values[place - gap]
                place -= gap
            W.indices[place], W.values[place] = j, weight


@kernel
def _write_rows(
    begin: int, end: int, W: Csr, L: Laplacian, order: Array, position: Array, cursors: Array,
    crosses: Array,
) -> None:  # fmt: skip
    """Write each edge within a range from its other end, which leaves the rows sorted.

    Only the rows with an edge that leaves the range need sorting afterwards.
    """
    (old_indptr, old_indices, values, sign), reverse = L[:4], L.reverse
    reverse = reverse if len(reverse) else values
    for j in range(begin, end):
        prefetch(values, fetch_row_ahead(old_indptr, old_indices, order, j, end))
        is_inside = True
        for k in row(old_indptr, order[j]):
            i = signed(position[old_indices[k]])
            inside = (begin <= i) & (i < end)
            own, other = (np.uint64(i), j) if inside else (np.uint64(j), i)
            place = np.uint64(cursors[own])
            W.indices[place], W.values[place] = other, sign * (reverse if inside else values)[k]
            cursors[own] += 1
            is_inside &= inside
        crosses[j] = not is_inside
    for j in range(begin, end):
        if crosses[j]:
            _shell_sort(W, W.indptr[j], W.indptr[j + 1])


def renumbered(L: Laplacian, order: Array) -> gb.Matrix:
    """Copy the weights of a Laplacian in another order."""
    W = allocate(L.n, len(L.indices))
    _, position, cursors = Numbering.of(L, order)
    W.indptr[:] = cursors
    map_rows(_write_rows, W, L, order, position, cursors, np.empty(L.n, bool))
    return own(W, L.n, is_sorted=True)
