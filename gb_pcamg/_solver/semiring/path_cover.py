"""Algorithm 2.1, PathCover: the greedy path cover, by handshakes among the ends of paths."""

from __future__ import annotations

import graphblas as gb
import numpy as np

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import helper, kernel, row

from .handshake import NOBODY, best_keys, neighbour, sorted_edges
from .storage import Csr, opened


@helper
def _link(i: int, j: int, links: Array, far_end: Array) -> None:
    """Join the paths that end in ``i`` and ``j``."""
    links[i, 0 if links[i, 0] == NOBODY else 1] = j
    links[j, 0 if links[j, 0] == NOBODY else 1] = i
    first, last = far_end[i], far_end[j]
    far_end[first], far_end[last] = last, first


@kernel
def _merge_paths(ends: Array, best: Array, links: Array, far_end: Array, is_end: Array) -> int:
    """Let each path choose by its better end, and merge the mutual choices; count the merges.

    As each path makes only one choice, no two edges of a round can close a cycle together.
    """
    for i in ends:
        is_end[i] = best[i] > 0
    for i in ends:
        if best[i] < best[far_end[i]] or (best[i] == best[far_end[i]] and i > far_end[i]):
            best[i] = 0
    merges = 0
    for i in ends:
        j = neighbour(best[i], i)
        if best[i] > 0 and i < j and best[j] == best[i]:
            _link(i, j, links, far_end)
            is_end[i], is_end[j] = links[i, 1] == NOBODY, links[j, 1] == NOBODY
            merges += 1
    return merges


@kernel
def _forbid_cycles(ends: Array, far_end: Array, forbidden: Array, K: Csr) -> None:
    """Make the edge between the two ends of each path unusable."""
    indptr, indices, keys = K
    for i in ends:
        if far_end[i] != forbidden[i]:
            forbidden[i] = far_end[i]
            for k in row(indptr, i):
                if indices[k] == far_end[i]:
                    keys[k] = 0


@kernel
def _link_in_order(first: Array, second: Array, links: Array, far_end: Array) -> None:
    for k in range(len(first)):
        i, j = first[k], second[k]
        if links[i, 1] == NOBODY and links[j, 1] == NOBODY and far_end[i] != j:
            _link(i, j, links, far_end)


def cover_links(K: gb.Matrix) -> Array:
    """Return each vertex's two neighbours in the greedy cover. The keys ``K`` are overwritten.

    A vertex with one neighbour has `NOBODY` as its second.
    """
    links = np.full((K.nrows, 2), NOBODY, np.int32)
    far_end = np.arange(K.nrows, dtype=np.int32)
    forbidden, is_end = far_end.copy(), np.ones(K.nrows, bool)
    ends = np.arange(K.nrows)
    while len(ends):
        merges = _merge_paths(ends, best_keys(K, is_end, is_end), links, far_end, is_end)
        before, ends = len(ends), ends[is_end[ends]]
        # Weights that rise along a path admit one edge a round.
        stalled = min(before - merges, len(ends)) > tuning.STALLED_ROUND * before
        if stalled or 0 < len(ends) < tuning.LAST_ENDS * K.nrows:
            _link_in_order(*sorted_edges(K, is_end), links, far_end)
            break
        with opened(K) as csr:
            _forbid_cycles(ends, far_end, forbidden, csr)
    return links
