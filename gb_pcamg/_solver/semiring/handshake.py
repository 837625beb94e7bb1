"""Edge keys, and the semiring product by which every vertex finds its best neighbour.

An edge's key holds its priority in the high 32 bits and the complement of ``i XOR j`` in the low
32. It is the same from both ends, no two edges at a vertex share it, and either end can read the
other from it. So a maximum over keys is an argmax too. The key 0 marks an edge as unusable.

Ties go to the smallest ``i XOR j``, which pairs a regularly numbered mesh in a single round.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import graphblas as gb
import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import helper, kernel, row, signed
from gb_pcamg._runtime.threads import blocks_of_rows, map_parts, map_rows

from ..operator.system import Laplacian
from .storage import Csr, by_arcs, emptied, opened, temporary, vertex_set

NOBODY = -1
_CACHED_WEIGHTS = 4096  # among more, sorting is faster than searching


@helper
def edge_key(priority: int, i: int, j: int) -> np.uint64:
    """Make the key of edge (i, j); a self-loop or a priority of 0 gives the unusable key."""
    key = np.uint64(priority) << np.uint64(32) | np.uint64(~(i ^ j) & 0xFFFFFFFF)
    return key if (i != j) & (priority > 0) else np.uint64(0)


@helper
def neighbour(key: np.uint64, i: int) -> int:
    """Read the other end of an edge at vertex ``i`` from its key."""
    return (~signed(key) & 0xFFFFFFFF) ^ i


@helper
def magnitude(weight: float, precision: int) -> int:
    """Map positive floats to rising integers, with 2**precision of them for each factor of two."""
    return signed(np.float64(weight).view(np.int64)) >> (52 - precision)


def new_keys(W: Csr) -> Array:
    """Make room for a key on every entry."""
    return np.zeros(max(len(W.values), 1), np.uint64)


@kernel
def _fill_keys(
    begin: int, end: int, indptr: Array, indices: Array, priority: Array, keys: Array
) -> None:
    for i in range(begin, end):
        for k in row(indptr, i):
            keys[k] = edge_key(priority[k], i, indices[k])


def exact_keys(W: gb.Matrix) -> Array:
    """Make keys that order the edges exactly as their weights do."""
    with opened(W) as csr:
        distinct, keys = np.unique(csr.values), new_keys(csr)
        if len(distinct) <= _CACHED_WEIGHTS:
            rank = np.searchsorted(distinct, csr.values)
        else:
            rank = np.unique(csr.values, return_inverse=True)[1]
        map_rows(_fill_keys, csr.indptr, csr.indices, rank + 1, keys)
    return keys


def best_keys(K: gb.Matrix, seekers: Array | None = None, candidates: Array | None = None) -> Array:
    """Return for each seeker the largest key among its edges to candidates, and 0 for others.

    By default, every row of K seeks and every column is a candidate.
    """
    if seekers is None or candidates is None:
        wanted, mask = temporary(gb.Vector.from_scalar(1, K.ncols, np.uint64)), None
    else:
        wanted = vertex_set(candidates)
        mask = (wanted if seekers is candidates else vertex_set(seekers)).S
    return emptied(K.mxv(wanted, gb.semiring.max_first).new(mask=mask))


def best_of_rows(L: Laplacian, list_keys: Callable[..., None], *arguments: Any) -> Array:
    """Return each vertex's largest key. No more than a block of keys exists at a time.

    ``list_keys(begin, end, L, keys, *arguments)`` writes those of some rows' entries, in order.
    """
    best, (blocks, threads) = np.empty(L.n, np.uint64), blocks_of_rows(L.indptr)

    def choose(k: int) -> None:
        begin, end = blocks[k]
        keys = np.empty(L.indptr[end] - L.indptr[begin] + 1, np.uint64)
        list_keys(begin, end, L, keys, *arguments)
        best[begin:end] = best_keys(by_arcs(L.indptr[begin : end + 1], keys))

    map_parts(choose, len(blocks), threads)
    return best


def neighbours(best: Array) -> Array:
    """Read each vertex's neighbour from its key, or `NOBODY`."""
    other = ~best.astype(np.uint32) ^ np.arange(len(best), dtype=np.uint32)
    return np.where(best > 0, other.view(np.int32), NOBODY)


def sorted_edges(K: gb.Matrix, among: Array) -> tuple[Array, Array]:
    """List the usable edges among some vertices, best first."""
    vertices = np.flatnonzero(among)
    i, j, keys = temporary(K[vertices, vertices].new()).to_coo()
    once = np.flatnonzero((i < j) & (keys > 0))
    order = once[np.argsort(keys[once], kind="stable")[::-1]]
    return vertices[i[order]], vertices[j[order]]
