"""Breadth-first numbering, which keeps neighbours close in memory and threads' ranges apart."""

from typing import NamedTuple

import numpy as np
from graphblas import Matrix

from .._operator.system import Laplacian
from .._runtime.jit import Array, helper, kernel, prefetch, row, span
from .._runtime.threads import map_parts, task_count
from .storage import Csr, allocate, own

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
    indptr: Array, indices: Array, deepest: int, wanted: int, hub: int, seen: Array, order: Array
) -> int:
    """List ``wanted`` vertices, or stop below ``deepest``; return the depth of the middle one.

    ``order`` needs one spare place. Each component starts again from depth 0. No path goes through
    a vertex of more than ``hub`` edges.
    """
    n, found, root, depth, frontier_end, median = len(seen), 0, 0, 0, 0, 0
    for position in range(n):
        if position == found:
            while seen[root]:
                root += 1
            order[found], seen[root] = root, True
            found, depth, frontier_end = found + 1, 0, found + 1
        elif position == frontier_end:
            depth, frontier_end = depth + 1, found
        median = depth if 2 * found <= n else median
        if found >= wanted or depth > deepest:
            break
        _fetch_ahead(indptr, indices, order, position, found)
        start, end = indptr[order[position]], indptr[order[position] + 1]
        for k in span(start, end if end - start <= hub else start):
            j = indices[k]
            order[np.uint64(found)] = j
            found += not seen[j]
            seen[j] = True
    return median


class Search(NamedTuple):
    """The outcome of a breadth-first search."""

    order: Array
    median_depth: int


def breadth_first(L: Laplacian) -> Search:
    """Search the whole graph, but not through hubs, which would hide the shape of the rest."""
    seen, order = np.zeros(L.n, bool), np.empty(L.n + 1, np.uint32)
    return Search(order[:-1], _search(L.indptr, L.indices, L.n, L.n, L.hub_degree, seen, order))


def has_small_diameter(L: Laplacian, depth: int) -> bool:
    """Return whether half the vertices are within ``depth`` edges of their component's first."""
    seen, order = np.zeros(L.n, bool), np.empty(L.n + 1, np.uint32)
    return bool(_search(L.indptr, L.indices, depth, L.n // 2, L.n, seen, order) <= depth)


@kernel
def _place_rows(old_indptr: Array, order: Array, position: Array, indptr: Array) -> None:
    indptr[0] = end = 0
    for i in range(len(order)):
        end += old_indptr[order[i] + 1] - old_indptr[order[i]]
        position[order[i]], indptr[i + 1] = i, end


@kernel
def _write_columns(
    L: Laplacian, vertices: Array, position: Array, cursors: Array, step: int, W: Csr
) -> None:
    """Write the rows of some vertices as columns, and move each row's cursor by ``step``."""
    (old_indptr, old_indices, values, sign), (_, indices, weights) = L[:4], W
    for turn in range(len(vertices)):
        prefetch(values, _fetch_ahead(old_indptr, old_indices, vertices, turn, len(vertices)))
        j = position[vertices[turn]]
        for k in row(old_indptr, vertices[turn]):
            i = position[old_indices[k]]
            place = np.uint64(cursors[i])
            indices[place], weights[place] = j, sign * values[k]
            cursors[i] += step


def renumbered(L: Laplacian, order: Array) -> Matrix:
    """Copy the weights of a Laplacian in another order.

    This writes the transpose, which is the same matrix, because that leaves each row sorted. One
    thread fills the rows from their starts, and another from their ends.
    """
    W, position = allocate(L.n, len(L.indices)), np.empty(L.n, np.uint32)
    _place_rows(L.indptr, order, position, W.indptr)
    parts = min(task_count(len(L.indices)), 2)

    def write(part: int) -> None:
        if part == 0:
            _write_columns(L, order[: L.n // parts], position, W.indptr[:-1].copy(), 1, W)
        else:
            _write_columns(L, order[L.n // 2 :][::-1].copy(), position, W.indptr[1:] - 1, -1, W)

    map_parts(write, parts)
    return own(W, L.n, is_sorted=True)
