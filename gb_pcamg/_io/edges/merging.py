"""Building a symmetric CSR matrix from a list of edges, merging repeated and reversed edges.

Each entry is packed into a 64-bit key of row, column and tag. Sorting the keys brings the entries
of each edge together. The lower and upper triangles are sorted separately, on two threads.
"""

from typing import Literal, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._runtime.jit import Array, inlined, kernel, prefetch, row, signed, span
from ..._runtime.threads import map_parts, map_rows
from ..files.source import Source
from .records import Records

Merge = Literal["auto", "sum", "max"]
_LOOKAHEAD = 48


class _Listed(NamedTuple):
    i: Array
    j: Array
    weights: Array  # empty if all are 1


class _Sorted(NamedTuple):
    keys: Array
    bits: int  # the number of bits that a vertex takes in a key
    tag_bits: int
    tags: Array  # empty unless the keys have no room for the tags


class _Triangle(NamedTuple):
    indptr: Array
    columns: Array
    values: Array  # empty if all are 1
    both_ways: Array  # the positions of the edges that were listed in both directions
    mirrored: bool  # whether the two directions always had the same weight


@kernel
def _make_keys(i: Array, j: Array, upper: bool, bits: int, tag_bits: int, keys: Array) -> None:
    """Pack each entry's row, column and tag into a key.

    A one-bit tag is the entry's direction. A wider tag is its index, by which its weight is found.
    """
    for k in range(len(keys)):
        low, high = np.uint64(min(i[k], j[k])), np.uint64(max(i[k], j[k]))
        pair = low << np.uint64(bits) | high if upper else high << np.uint64(bits) | low
        tag = 0 if tag_bits == 0 else signed(i[k] < j[k]) if tag_bits == 1 else k
        keys[k] = pair << np.uint64(tag_bits) | np.uint64(tag)


@inlined
def _tag(keys: Array, tag_bits: int, tags: Array, k: int) -> int:
    return signed(tags[k]) if len(tags) else signed(keys[k]) & ((1 << tag_bits) - 1)


@kernel
def _merge_runs(
    order: _Sorted, listed: _Listed, heaviest: bool, out: _Triangle
) -> tuple[int, int, bool]:
    """Merge the sorted entries of each pair of vertices into one edge, and skip self-loops.

    Return the number of edges, the number listed in both directions, and whether all of those had
    equal weights in both.
    """
    keys, bits, tag_bits, tags = order
    counts, columns, values, both_ways = out.indptr[1:], out.columns, out.values, out.both_ways
    (i, j, weights), shift = listed, np.uint64(tag_bits)
    edges, twice, mirrored, end = 0, 0, True, 0
    while end < len(keys):
        start, pair = end, keys[end] >> shift
        there, back, most, ways, end = 0.0, 0.0, -np.inf, 0, end + 1
        while end < len(keys) and keys[end] >> shift == pair:
            end += 1
        major, minor = signed(pair) >> bits, signed(pair) & ((1 << bits) - 1)
        if major == minor:
            continue
        plain = end == start + 1 and not len(weights)  # the usual case, with nothing to add up
        for k in range(start, start if plain else end):
            tag = _tag(keys, tag_bits, tags, k)
            prefetch(weights, _tag(keys, tag_bits, tags, min(k + _LOOKAHEAD, len(keys) - 1)))
            forward = end - start == 1 or (i[tag] < j[tag] if len(weights) else tag == 1)
            weight = float(weights[tag]) if len(weights) else 1.0
            there, back = (there + weight, back) if forward else (there, back + weight)
            most, ways = max(most, weight), ways | (1 if forward else 2)
        if ways == 3:
            mirrored &= abs(there - back) <= 1e-9 * abs(there)
            both_ways[twice], twice = edges, twice + 1
        if len(values):
            values[edges] = most if heaviest else there + back
        counts[major], columns[edges], edges = counts[major] + 1, minor, edges + 1
    return edges, twice, mirrored


def _triangle(n: int, listed: _Listed, heaviest: bool, upper: bool) -> _Triangle:
    """Return the strict upper or lower triangle. ``heaviest`` merges by maximum, not by sum."""
    (i, j, weights), bits = listed, (n - 1).bit_length()
    tag_bits = max((len(i) - 1).bit_length(), 2) if len(weights) else 1
    tag_bits *= 2 * bits + tag_bits <= 64
    keys, tags = np.empty(len(i), np.uint64), np.empty(0, np.int64)
    _make_keys(i, j, upper, bits, tag_bits, keys)
    if tag_bits:
        keys.sort()  # several times faster than an indirect sort
    else:
        keys = keys[tags := np.argsort(keys)]
    # The column indices overwrite keys that have been read, to avoid allocating new memory.
    counts, columns = np.zeros(n + 1, np.int64), keys.view(np.int32)
    values, both_ways = np.empty(len(weights)), np.empty(len(i) // 2, np.int64)
    room = _Triangle(counts, columns, values, both_ways, True)
    edges, twice, mirrored = _merge_runs(
        _Sorted(keys, bits, tag_bits, tags), listed, heaviest, room
    )
    indptr = counts.cumsum()
    return _Triangle(indptr, columns[:edges], values[:edges], both_ways[:twice], mirrored)


@kernel
def _place(
    begin: int, end: int, indptr: Array, halves: tuple[tuple[Array, ...], ...],
    indices: Array, data: Array,
) -> None:  # fmt: skip
    """Copy rows ``begin`` to ``end`` of the two triangles into the CSR arrays of the matrix."""
    for i in range(begin, end):
        place = np.uint64(indptr[i])
        for starts, columns, values in halves:
            for k in row(starts, i):
                indices[place] = columns[k]
                if len(values):
                    data[place] = values[k]
                place += np.uint64(1)
    if not len(halves[0][2]):
        for k in span(indptr[begin], indptr[end]):
            data[k] = 1.0


def _joined(lower: _Triangle, upper: _Triangle) -> sp.csr_array:
    indptr, n = lower.indptr + upper.indptr, len(lower.indptr) - 1
    indices, data = np.empty(indptr[-1], np.int32), np.empty(indptr[-1])
    map_rows(_place, indptr, (lower[:3], upper[:3]), indices, data)
    return sp.csr_array(
        (data, indices, indptr.astype(np.int32 if len(data) < 2**31 else int)), (n, n)
    )


def merged(source: Source, records: Records, merge: Merge) -> tuple[sp.csr_array, Array]:
    """Return the symmetric adjacency matrix and the self-loop weights, and note what was merged."""
    n, (i, j) = len(records.nodes), (np.ascontiguousarray(ends, np.int32) for ends in records[1:3])
    weights = records.weights
    if weights is None:
        weights = np.ones(len(i) if merge == "sum" else 0)
    listed, loops = _Listed(i, j, np.require(weights, float, ["C", "W"])), np.flatnonzero(i == j)
    lower, upper = map_parts(lambda k: _triangle(n, listed, merge == "max", k == 1), 2)
    if len(weights) and len(upper.both_ways) and merge == "auto":
        if upper.mirrored:
            lower.values[lower.both_ways] /= 2
            upper.values[upper.both_ways] /= 2
        else:
            source.note("the two directions of an edge differ in weight, so they were added")
    if not np.isfinite(upper.values).all():
        raise source.error("the weights of a repeated edge add up to infinity")

    edges, both_ways = len(upper.columns), len(upper.both_ways)
    if edges > both_ways and (records.is_general or not records.is_matrix):
        source.note(f"{edges - both_ways:,} edge(s) listed in one direction were made symmetric")
    if both_ways and (edges > both_ways or not records.is_matrix):
        source.note(f"{both_ways:,} edge(s) listed in both directions were merged")
    if repeats := len(i) - len(loops) - edges - both_ways:
        fate = "the heaviest was kept" if merge == "max" else "their weights were added"
        source.note(
            f"merged {repeats:,} repeated edge(s): {fate if len(weights) else 'each counts once'}"
        )
    A = _joined(lower, upper)
    if zeros := len(upper.values) - np.count_nonzero(upper.values):
        source.note(f"dropped {zeros:,} edge(s) of weight 0")
        A.eliminate_zeros()
    diagonal = np.bincount(i[loops], weights[loops] if len(weights) else None, n).astype(float)
    return A, diagonal if len(weights) else np.sign(diagonal)
