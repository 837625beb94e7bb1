"""Breadth-first numbering, which keeps neighbours close in memory and cuts thin for threads."""

import numpy as np
from graphblas import Matrix

from .._input.system import Laplacian
from .._jit import Array, helper, kernel, prefetch, row
from .storage import allocate, own

# The queue is known in advance, so rows can be fetched this many places ahead of their use.
_LOOKAHEAD = 6


@helper
def _fetch_ahead(indptr: Array, indices: Array, order: Array, position: int, found: int) -> int:
    prefetch(indptr, order[min(position + 2 * _LOOKAHEAD, found - 1)])
    start = indptr[order[min(position + _LOOKAHEAD, found - 1)]]
    prefetch(indices, start)
    return start


@kernel
def _search(
    indptr: Array, indices: Array, deepest: int, wanted: int, seen: Array, order: Array
) -> bool:
    """Put ``wanted`` vertices in ``order``, which has a spare place, or fail below ``deepest``."""
    n, found, root, depth, frontier_end = len(seen), 0, 0, 0, 0
    for position in range(n):
        if position == found:
            while seen[root]:
                root += 1
            order[found], seen[root] = root, True
            found, depth, frontier_end = found + 1, 0, found + 1
        elif position == frontier_end:
            depth, frontier_end = depth + 1, found
        if found >= wanted or depth > deepest:
            break
        _fetch_ahead(indptr, indices, order, position, found)
        for k in row(indptr, order[position]):
            j = indices[k]
            order[np.uint64(found)] = j
            found += not seen[j]
            seen[j] = True
    return depth <= deepest


def is_shallow(L: Laplacian, depth: int) -> bool:
    """Tell whether half the vertices are within ``depth`` edges of the first of their component."""
    return bool(
        _search(
            L.indptr, L.indices, depth, L.n // 2, np.zeros(L.n, bool), np.empty(L.n + 1, np.uint32)
        )
    )


@kernel
def _renumber(
    L: tuple[Array, Array, Array, float],
    order: Array,
    position: Array,
    W: tuple[Array, Array, Array],
) -> None:
    """Write the transpose, which is the same matrix, because that leaves each row sorted."""
    (old_indptr, old_indices, values, sign), (indptr, indices, weights) = L, W
    n, start = len(order), 0
    indptr[0] = 0
    for i in range(n):
        position[order[i]], indptr[i + 1] = i, start  # each row's cursor ends as its end
        start += old_indptr[order[i] + 1] - old_indptr[order[i]]
    for j in range(n):
        prefetch(values, _fetch_ahead(old_indptr, old_indices, order, j, n))
        for k in row(old_indptr, order[j]):
            cursor = np.uint64(position[old_indices[k]] + 1)
            place = np.uint64(indptr[cursor])
            indices[place], weights[place] = j, sign * values[k]
            indptr[cursor] += 1


def breadth_first(L: Laplacian) -> Array:
    """List the vertices in breadth-first order."""
    order = np.empty(L.n + 1, np.uint32)
    _search(L.indptr, L.indices, L.n, L.n, np.zeros(L.n, bool), order)
    return order[:-1]


def renumbered(L: Laplacian, order: Array) -> Matrix:
    """Copy the weights of a Laplacian in another order."""
    W = allocate(L.n, len(L.indices))
    _renumber(L[:4], order, np.empty(L.n, np.uint32), tuple(W))
    return own(W, L.n, is_sorted=True)
