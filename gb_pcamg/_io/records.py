"""The entries that a graph file lists, and the undirected graph that they describe."""

from typing import Literal, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._input.containers import require_size
from .._jit import Array
from .._threads import map_parts
from .source import Source

Merge = Literal["auto", "sum", "max"]


class Records(NamedTuple):
    """What a reader found, before any merging."""

    nodes: Array
    i: Array
    j: Array
    weights: Array | None
    is_matrix: bool = False  # so it may be a Laplacian
    is_general: bool = False  # a matrix that lists both triangles


def numbered_nodes(source: Source, n: int, entries: int, first: int, line: int | None) -> Array:
    """Name the rows of a matrix, unless its header claims a size that cannot be right."""
    try:
        require_size(n, entries, "the matrix")
    except ValueError as error:
        raise source.error(str(error), line) from None
    if n > 10**6 + 100 * entries:
        raise source.error(f"{n:,} nodes are claimed for only {entries:,} entries", line)
    return np.array(list(map(str, range(first, first + n))), object)


def _unweighted(n: int, i: Array, j: Array) -> tuple[sp.csr_array, int, int]:
    """Give the graph, the number of its edges listed both ways, and the number of repeats."""
    # Each record is listed from both ends, with a last bit that tells which way it ran.
    keys: Array = np.empty((2, len(i)), np.int64)

    def list_from(side: int) -> None:
        np.left_shift((i, j)[side], 32, out=keys[side], dtype=np.int64)
        keys[side] |= (j, i)[side] << np.int64(1)
        keys[side] |= side

    map_parts(list_from, 2)
    keys = keys.ravel()
    keys.sort()
    step = keys[1:] ^ keys[:-1]
    again = np.flatnonzero(step <= 1)
    both_ways = int(step[again].sum())
    if len(again):
        keys = np.delete(keys, again + 1)
    indptr = np.searchsorted(keys, np.arange(n + 1) << 32)
    indices = (keys.astype(np.uint32) >> 1).view(np.int32)
    if len(keys) < 2**31:
        indptr = indptr.astype(np.int32)
    A = sp.csr_array((np.ones(len(keys)), indices, indptr), (n, n))
    return A, both_ways // 2, (len(again) - both_ways) // 2


def _weighted(
    source: Source, n: int, records: Records, merge: Merge
) -> tuple[sp.csr_array, int, int]:
    _, i, j, weights, *_ = records
    assert weights is not None
    order = _sorting_order(np.minimum(i, j) * np.int64(n) + np.maximum(i, j))
    i, j, weights = i[order], j[order], weights[order]
    low, high, forward = np.minimum(i, j), np.maximum(i, j), i < j
    starts = np.flatnonzero(np.r_[True, (low[1:] != low[:-1]) | (high[1:] != high[:-1])])
    both_ways = 0
    if len(starts) < len(low):
        ways = [np.logical_or.reduceat(way, starts) for way in (forward, ~forward)]
        both_ways = int((twice := ways[0] & ways[1]).sum())
        there, back = (np.add.reduceat(weights * way, starts) for way in (forward, ~forward))
        mirrored = np.allclose(there[twice], back[twice], rtol=1e-9, atol=0)
        if merge == "max":
            weights = np.maximum.reduceat(weights, starts)
        else:
            weights = (there + back) / (1 + (twice & mirrored & (merge == "auto")))
        if both_ways and merge == "auto" and not mirrored:
            source.note("the two directions of an edge differ in weight, so they were added")
    if zeros := len(weights) - np.count_nonzero(weights):
        source.note(f"dropped {zeros:,} edge(s) of weight 0")
    kind = np.int32 if len(starts) < 2**30 else np.int64
    indptr = np.searchsorted(low[starts], np.arange(n + 1)).astype(kind)
    upper = sp.csr_array((weights, high[starts].astype(kind), indptr), (n, n))
    return upper + upper.T, both_ways, len(low) - len(starts) - both_ways


def _sorting_order(keys: Array) -> Array:
    """Sort indirectly. With room in the keys for their places, a plain sort is much faster."""
    bits = len(keys).bit_length()
    if int(keys.max()).bit_length() + bits > 64:
        return np.argsort(keys)
    packed = keys.view(np.uint64) << np.uint64(bits) | np.arange(len(keys), dtype=np.uint64)
    packed.sort()
    return (packed & np.uint64(2**bits - 1)).view(np.int64)


def merged(source: Source, records: Records, merge: Merge) -> tuple[sp.csr_array, Array]:
    """Give the symmetric matrix of the edges, and the self-loops; note what was merged."""
    n, (_, i, j, weights, *_) = len(records.nodes), records
    loop = i == j
    diagonal = np.bincount(i[loop], None if weights is None else weights[loop], n).astype(float)
    if loop.any():
        i, j, weights = i[~loop], j[~loop], None if weights is None else weights[~loop]
    if not len(i):
        return sp.csr_array((n, n)), diagonal
    if weights is None and merge != "sum":
        (A, both_ways, repeats), fate = _unweighted(n, i, j), "they count once"
        diagonal = np.sign(diagonal)
    else:
        listed = records._replace(i=i, j=j, weights=np.ones(len(i)) if weights is None else weights)
        A, both_ways, repeats = _weighted(source, n, listed, merge)
        fate = "the heaviest was kept" if merge == "max" else "their weights were added"
    if not np.isfinite(A.data).all():
        raise source.error("the weights of a repeated edge add up to infinity")
    one_way = len(i) - repeats - 2 * both_ways
    if one_way and (records.is_general or not records.is_matrix):
        source.note(f"{one_way:,} edge(s) listed in one direction were made symmetric")
    if both_ways and (one_way or not records.is_matrix):
        source.note(f"{both_ways:,} edge(s) listed in both directions were merged")
    if repeats:
        source.note(f"merged {repeats:,} repeated edge(s): {fate}")
    return A, diagonal
