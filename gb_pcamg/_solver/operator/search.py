"""Breadth-first numbering, which keeps neighbours close in memory and threads' ranges apart."""

from typing import NamedTuple

import numpy as np

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import helper, kernel, prefetch, span
from gb_pcamg._runtime.threads import map_range

from .system import Laplacian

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
            order[np.uint64(found)] = j  # which the next overwrites, unless it is new
            if not seen[j]:
                found += 1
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


def median_depth(L: Laplacian, deepest: int) -> int:
    """Return how far half the vertices are from their component's first, or ``deepest`` + 1."""
    seen, order = np.zeros(L.n, bool), np.empty(L.n + 1, np.uint32)
    return int(_search(L.indptr, L.indices, deepest, L.n // 2, L.n, seen, order)[0])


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
