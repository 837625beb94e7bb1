"""Breadth-first numbering, which keeps neighbours close in memory and threads' ranges apart."""

from typing import NamedTuple

import numpy as np
from graphblas import Matrix

from .._operator.system import Laplacian
from .._runtime import tuning
from .._runtime.jit import Array, helper, kernel, prefetch, row, signed, span
from .._runtime.threads import map_range, map_rows
from .storage import Csr, allocate, own

# The queue is known in advance, so rows can be fetched this many places ahead of their use.
_LOOKAHEAD = 6


@helper
def fetch_row_ahead(indptr: Array, indices: Array, order: Array, position: int, found: int) -> int:
    """Prefetch a row that is soon to come in an order; return where it starts."""
    prefetch(indptr, order[min(position + 2 * _LOOKAHEAD, found - 1)])
    start = indptr[order[min(position + _LOOKAHEAD, found - 1)]]
    prefetch(indices, start)
    return start


@kernel
def _search(
    indptr: Array, indices: Array, deepest: int, wanted: int, hub: int, seen: Array, order: Array
) -> tuple[int, int]:
    """List ``wanted`` vertices, or stop below ``deepest``; return the figures of a `Search`.

    ``order`` needs one spare place. Each component starts again from depth 0. No path goes through
    a vertex of more than ``hub`` edges.
    """
    n, found, root, depth, frontier_end, median = len(seen), 0, 0, 0, 0, 0
    widest = 0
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
        fetch_row_ahead(indptr, indices, order, position, found)
        start, end = indptr[order[position]], indptr[order[position] + 1]
        widest = max(widest, max(found - position, end - start))
        for k in span(start, end if end - start <= hub else start):
            j = indices[k]
            order[np.uint64(found)] = j
            found += not seen[j]
            seen[j] = True
    return median, widest


class Search(NamedTuple):
    """The outcome of a breadth-first search."""

    order: Array
    median_depth: int
    widest: int  # the longest queue or row, which bounds the band of the order


def breadth_first(L: Laplacian) -> Search:
    """Search the whole graph, but not through hubs, which would hide the shape of the rest."""
    seen, order = np.zeros(L.n, bool), np.empty(L.n + 1, np.uint32)
    return Search(order[:-1], *_search(L.indptr, L.indices, L.n, L.n, L.hub_degree, seen, order))


def sampled_spans(L: Laplacian) -> tuple[Array, Array]:
    """Return the first and the last neighbour in about a thousand rows."""
    rows = np.arange(0, L.n, 1 + 2 * (L.n // 2000))
    rows = rows[L.indptr[rows] < L.indptr[rows + 1]]
    first, last = L.indices[[L.indptr[rows], L.indptr[rows + 1] - 1]].astype(np.int64)
    return np.minimum(first, rows), np.maximum(last, rows)


def banded_order(L: Laplacian) -> Search | None:
    """Return the given order and an estimate of the depth, if its band is as narrow as a grid's."""
    first, last = sampled_spans(L)
    band = np.sort(last - first)[len(first) * 99 // 100] // 2 + 1 if len(first) else 1
    if band > tuning.NARROW_BAND * L.n**0.5:
        return None
    return Search(np.arange(L.n, dtype=np.uint32), int(L.n // (2 * band)), L.n)


def has_small_diameter(L: Laplacian, depth: int) -> bool:
    """Return whether half the vertices are within ``depth`` edges of their component's first."""
    seen, order = np.zeros(L.n, bool), np.empty(L.n + 1, np.uint32)
    return bool(_search(L.indptr, L.indices, depth, L.n // 2, L.n, seen, order)[0] <= depth)


@kernel
def _place_rows(
    begin: int, end: int, old_indptr: Array, order: Array, position: Array, lengths: Array
) -> None:
    for i in range(begin, end):
        position[order[i]], lengths[i] = i, old_indptr[order[i] + 1] - old_indptr[order[i]]


class Numbering(NamedTuple):
    """New numbers for the vertices of a graph."""

    order: Array  # the old numbers
    position: Array  # the new ones
    indptr: Array  # of the rows in the new order

    @classmethod
    def of(cls, L: Laplacian, order: Array) -> "Numbering":
        """Complete an order."""
        position, indptr = np.empty(L.n, np.uint32), np.zeros(L.n + 1, np.int64)
        map_range(_place_rows, L.n, 4 * L.n, L.indptr, order, position, indptr[1:])
        return cls(order, position, np.cumsum(indptr, out=indptr))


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


def renumbered(L: Laplacian, order: Array) -> Matrix:
    """Copy the weights of a Laplacian in another order."""
    W = allocate(L.n, len(L.indices))
    _, position, cursors = Numbering.of(L, order)
    W.indptr[:] = cursors
    map_rows(_write_rows, W, L, order, position, cursors, np.empty(L.n, bool))
    return own(W, L.n, is_sorted=True)
