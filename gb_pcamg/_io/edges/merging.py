"""Building a CSR matrix from a list of edges or arcs, merging the entries of each pair of nodes.

Each entry is packed twice, as listed and reversed, into 64-bit keys of row, column and tag. Sorting
the keys brings the entries of each pair together, in the order of the matrix. Each of two threads
takes half of the rows.
"""

from typing import Any, Literal, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._runtime.jit import Array, inlined, kernel, prefetch, signed
from ..._runtime.threads import map_parts
from ..files.source import Source
from .records import Records

Merge = Literal["auto", "sum", "max"]
_LOOKAHEAD = 48


class _Sorted(NamedTuple):
    keys: Array
    bits: int  # the number of bits that a vertex takes in a key
    tag_bits: int
    tags: Array  # empty unless the keys have no room for the tags


@kernel
def _make_keys(i: Array, j: Array, first: int, last: int, room: _Sorted) -> int:
    """Pack the entries of some rows, and return their number.

    A one-bit tag is 1 as listed and 0 reversed. A wider one is the entry's index.
    """
    (keys, bits, tag_bits, tags), count = room, 0
    for k in range(len(i)):
        for row, column in (signed(i[k]), signed(j[k])), (signed(j[k]), signed(i[k])):
            tag = k if tag_bits > 1 else signed(row == i[k]) * tag_bits
            keys[count] = np.uint64(row << bits | column) << np.uint64(tag_bits) | np.uint64(tag)
            if len(tags):
                tags[count] = k
            count += first <= row < last
    return count


def _sorted(n: int, i: Array, j: Array, is_weighted: bool, half: int) -> _Sorted:
    bits, tag_bits = (n - 1).bit_length(), max(len(i).bit_length(), 2) if is_weighted else 1
    tag_bits *= 2 * bits + tag_bits <= 64
    keys = np.empty(2 * len(i) + 1, np.uint64)
    room = _Sorted(keys, bits, tag_bits, np.empty(0 if tag_bits else len(keys), np.int64))
    keys = keys[: _make_keys(i, j, half * n // 2, (half + 1) * n // 2, room)]
    tags = room.tags if tag_bits else room.tags[np.argsort(keys, kind="stable")]
    keys.sort()  # several times faster than an indirect sort
    return _Sorted(keys, bits, tag_bits, tags)


@inlined
def _tag(keys: Array, tag_bits: int, tags: Array, k: int) -> int:
    return signed(tags[k]) if len(tags) else signed(keys[k]) & ((1 << tag_bits) - 1)


@kernel
def _merge_runs(
    order: _Sorted, i: Array, weights: Array, heaviest: bool, directed: bool, out: tuple[Array, ...]
) -> tuple[int, int, int]:
    """Merge the sorted entries of each pair of vertices, by maximum if ``heaviest``, else by sum.

    Return how many entries are off the diagonal, how many were listed both ways with unequal
    weights, and the row and column of one that is not symmetric, packed as in a key, or 0.
    """
    (keys, bits, tag_bits, tags), (counts, columns, values, diagonal, both_ways) = order, out
    size, uneven, skew, end, shift = 0, 0, 0, 0, np.uint64(tag_bits)
    while end < len(keys):
        start, pair, there, back, ways = end, keys[end] >> shift, 0.0, 0.0, 0
        while end < len(keys) and keys[end] >> shift == pair:
            end += 1
        row, column = signed(pair) >> bits, signed(pair) & ((1 << bits) - 1)
        is_alone = end == start + 1 and not directed  # the usual case, which needs no direction
        for k in range(start, end):
            tag = _tag(keys, tag_bits, tags, k)
            prefetch(weights, _tag(keys, tag_bits, tags, min(k + _LOOKAHEAD, len(keys) - 1)))
            weight = float(weights[tag]) if len(weights) else 1.0
            if is_alone or (i[tag] == row if len(weights) else tag == 1):
                there = max(there, weight) if heaviest and ways & 1 else there + weight
                ways |= 1
            else:
                back, ways = max(back, weight) if heaviest and ways & 2 else back + weight, ways | 2
        if row == column:  # a self-loop is its own reverse, so it came twice
            diagonal[row] = there if heaviest else there / 2
        elif ways & 1 or not directed:
            differs = abs(there - back) > 1e-9 * max(abs(there), abs(back))
            skew, value = signed(pair) if differs else skew, there if directed else there + back
            if ways == 3 and not directed:
                both_ways[size], uneven = True, uneven + differs
                value = max(there, back) if heaviest else value
            counts[row] += 1
            columns[size], values[size], size = column, value, size + 1
    return size, uneven, skew


def merged(
    source: Source, records: Records, merge: Merge, *, directed: bool, are_lengths: bool
) -> tuple[sp.csr_array, Array, str]:
    """Return the adjacency matrix and the self-loop weights, and report what was merged.

    The third result names a pair whose two directions differ, and is empty if there is none.
    """
    n, (i, j) = len(records.nodes), (np.ascontiguousarray(ends, np.int32) for ends in records[1:3])
    weights = np.require([] if records.weights is None else records.weights, float, ["C", "W"])
    is_guessed = merge == "auto" and not directed
    heaviest = merge == "max" or (is_guessed and not len(weights))
    indptr, diagonal = np.zeros(n + 1, np.int64), np.zeros(n)

    def merge_half(half: int) -> tuple[Any, ...]:
        order = _sorted(n, i, j, bool(len(weights)), half)
        # The values overwrite keys that have been read, to avoid allocating new memory.
        columns, values = np.empty(len(order.keys), np.int32), order.keys.view(float)
        both_ways = np.zeros(len(order.keys), bool)
        out = indptr[1:], columns, values, diagonal, both_ways
        size, uneven, skew = _merge_runs(order, i, weights, heaviest, directed, out)
        return columns[:size], values[:size], both_ways[:size], [uneven], [skew]

    halves = zip(*map_parts(merge_half, 2), strict=True)
    columns, values, both_ways, uneven, skew = map(np.hstack, halves)
    size, twice, uneven = len(values), np.count_nonzero(both_ways), uneven.sum()
    edges = size // (1 if directed else 2)
    if is_guessed and len(weights):
        # Weights that mostly agree describe one edge from both ends. Others are flows, which add.
        most = np.count_nonzero(values[both_ways]) * (0.5 if twice == size else 0.1)
        is_one_edge = are_lengths or uneven <= most
        values[both_ways] /= 2 if is_one_edge else 1
        if uneven:
            fate = "each counts once, with the mean" if is_one_edge else "the two were added"
            share = f"{uneven // 2:,} of the {twice // 2:,} edge(s) listed in both directions"
            source.doubt(f"{share} differ in weight; {fate}", merge=["sum", "max"])
    if not np.isfinite(values).all():
        raise source.error("the weights of a repeated edge add up to infinity")
    if size > twice and not directed and records.are_arcs is not False:
        source.note(f"{edges - twice // 2:,} edge(s) listed in one direction were made symmetric")
    if twice and (size > twice or not records.is_matrix):
        source.note(f"{twice // 2:,} edge(s) listed in both directions were merged")
    if repeats := np.count_nonzero(i != j) - edges - twice // 2:
        fate = "the heaviest was kept" if heaviest else "their weights were added"
        report = f"merged {repeats:,} repeated edge(s): {fate}"
        if is_guessed and len(weights) and not records.is_matrix:
            source.doubt(report, merge=["sum", "max"])
        else:
            source.note(report)
    indptr = indptr.cumsum(dtype=np.int32 if size < 2**31 else np.int64)
    A = sp.csr_array((values, columns, indptr), (n, n))
    A.eliminate_zeros()
    if zeros := edges - A.nnz // (1 if directed else 2):
        (source.note if A.nnz else source.doubt)(f"dropped {zeros:,} edge(s) of weight 0")
    ends = divmod(skew.max(), 1 << (n - 1).bit_length()) if skew.any() else ()
    return A, diagonal, " and ".join(str(records.nodes[end]) for end in ends)
