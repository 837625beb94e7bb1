"""The ordering and the pattern of a small graph's factor, by exact minimum degree on bitsets.

Each vertex has a row of n bits: its neighbours, and itself. Eliminating a pivot ORs the nonzero
words of its row into those of its neighbours, and a count of the new bits gives their degrees. A
neighbour whose row then equals the pivot's joins its supernode, and the row is that supernode's
pattern. While the rows fit in the cache this beats a quotient graph and its symbolic analysis.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import inlined, kernel, row, signed
from gb_pcamg._runtime.compiling.lanes import window
from gb_pcamg._runtime.compiling.uncompiled import in_python
from gb_pcamg._runtime.tuning import SupernodeCosts

from ..operator.system import Laplacian
from .pattern import Pattern
from .symbolic import supernode_seconds

_NONE = -1
# The pool holds this many rows for each vertex. A graph that needs more fills in, and is better
# served by the amalgamated supernodes of the general ordering.
_ROWS_PER_VERTEX = 48


@in_python(int.bit_count)
@intrinsic
def _count_bits(typing: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, _, own: builder.ctpop(own[0])


@inlined
def _bit(v: int) -> np.uint64:
    return np.uint64(1) << np.uint64(v & 63)


class _Work(NamedTuple):
    """What an ordering works in."""

    bits: Array  # a row for each vertex
    size: Array  # of each row
    # The vertices of each size form a ring, through a head that is numbered n + that size.
    after: Array
    before: Array
    used: Array  # the nonzero words of the pivot's row
    pool: Array  # the vertices in the row of each supernode
    order: Array


@inlined
def _enqueue(work: _Work, v: int, size: int) -> None:
    head = np.uint32(len(work.size) + size)
    work.size[v], work.after[v], work.before[v] = size, work.after[head], head
    work.before[work.after[head]], work.after[head] = v, v


@inlined
def _dequeue(work: _Work, v: int) -> None:
    work.after[work.before[v]], work.before[work.after[v]] = work.after[v], work.before[v]


@inlined
def _list_words(words: Array, used: Array) -> int:
    """List the words that are not zero, and count them."""
    count = 0
    for k in range(len(words)):
        used[np.uint64(count)] = k  # which the next overwrites, unless it counts
        count = count + 1 if words[k] else count
    return count


@inlined
def _list_bits(words: Array, used: Array, out: Array) -> None:
    count = 0
    for k in used:
        word = words[k]
        while word:
            rest = word & (word - np.uint64(1))  # without its lowest bit
            out[np.uint64(count)] = 64 * k + _count_bits((word ^ rest) - np.uint64(1))
            word, count = rest, count + 1


@inlined
def _merge(own: Array, other: Array, used: Array) -> int:
    """Set own |= other on some words, and count the bits that are new."""
    count = 0
    for k in used:
        count += _count_bits(other[k] & ~own[k])
        own[k] |= other[k]
    return count


@inlined
def _load(L: Laplacian, work: _Work, words: int) -> None:
    n = len(work.size)
    for head in range(n, 2 * n + 1):
        work.after[head] = work.before[head] = head
    for v in range(n - 1, -1, -1):
        own, size = window(work.bits, v * words, words), 1
        own[v >> 6] |= _bit(v)
        for k in row(L.indptr, v):
            own[L.indices[k] >> 6] |= _bit(signed(L.indices[k]))
            size = size + 1 if L.indices[k] != v else size
        _enqueue(work, v, size)


@inlined
def _sort_rows(work: _Work, pattern: Pattern, supernodes: int) -> None:
    """Turn the pool into sorted positions, by listing the supernodes that each position is in."""
    n, row_start, pool = len(work.size), pattern.row_start, work.pool
    start, cursor, owners = work.after, work.before, pattern.rows  # all free by now
    for position in range(n + 3):
        start[position] = 0
    for k in range(row_start[supernodes]):
        pool[k] = pattern.position[pool[k]] if pool[k] < n else n
        start[pool[k] + 2] += 1
    for position in range(n + 1):
        start[position + 2] += start[position + 1]
    for s in range(supernodes):
        cursor[s] = row_start[s]
        for k in row(row_start, s):
            owners[start[pool[k] + 1]] = s
            start[pool[k] + 1] += 1
    for position in range(n + 1):
        for k in row(start, position):
            pool[cursor[owners[k]]] = position
            cursor[owners[k]] += 1


@kernel
def _order(
    L: Laplacian, work: _Work, pattern: Pattern, widest: int, costs: SupernodeCosts, budget: float
) -> tuple[int, float, int]:
    """Fill in a pattern, with its rows in the pool, unless that is full or the budget is spent.

    Return the number of supernodes, or _NONE in that case; their seconds; and their most rows.
    """
    bits, order, n = work.bits, work.order, len(work.size)
    words = (n + 63) >> 6
    _load(L, work, words)
    s, done, seconds, longest, least = 0, 0, 0.0, 0, 1
    pattern.first[0] = pattern.row_start[0] = pattern.value_start[0] = 0
    while done < n:
        while work.after[n + least] >= n:
            least += 1
        pivot, count, width = signed(work.after[n + least]), least, 1
        if seconds > budget or pattern.row_start[s] + count + 1 > len(work.pool):
            return _NONE, seconds, longest
        clique, order[done] = window(bits, pivot * words, words), pivot
        used = window(work.used, 0, _list_words(clique, work.used))
        members = window(work.pool, pattern.row_start[s], count)
        _list_bits(clique, used, members)
        work.pool[pattern.row_start[s] + count] = n  # ground is one more row
        for u in members:
            _dequeue(work, u)
            work.size[u] += _merge(window(bits, signed(u) * words, words), clique, used)
            if work.size[u] == count and u != pivot and width < widest:
                order[done + width], width = u, width + 1
        for position in range(done, done + width):
            v = signed(order[position])
            pattern.position[v], pattern.supernode[position], work.size[v] = position, s, 0
            for u in members:
                bits[np.uint64(signed(u) * words + (v >> 6))] ^= _bit(v)
        for u in members:
            if work.size[u]:
                _enqueue(work, u, signed(work.size[u]) - width)
        done, longest, least = done + width, max(longest, count + 1), max(count - width, 1)
        pattern.first[s + 1], pattern.row_start[s + 1] = done, pattern.row_start[s] + count + 1
        pattern.value_start[s + 1] = pattern.value_start[s] + width * (count + 1)
        s, seconds = s + 1, seconds + supernode_seconds(width, count - width, costs)
    pattern.supernode[n] = s
    _sort_rows(work, pattern, s)
    return s, seconds, longest


class Ordered(NamedTuple):
    """The outcome of an ordering."""

    pattern: Pattern | None  # unless it was given up
    order: Array
    seconds: float  # of the numeric factorisation, or of as much as was ordered
    longest: int


def order_small(L: Laplacian, budget: float) -> Ordered:
    """Order a graph of up to `tuning.BITSET_VERTICES`, unless it fills in or exceeds a budget."""
    n = L.n
    vertices, rings = np.empty((5, n + 1), np.uint32), np.empty((2, 2 * n + 3), np.uint32)
    pools, starts = np.empty((2, _ROWS_PER_VERTEX * n), np.uint32), np.empty((3, n + 1), np.int64)
    bits, order, position = np.zeros(n * -(-n // 64), np.uint64), vertices[0, :n], vertices[1, :n]
    work = _Work(bits, vertices[2, :n], rings[0], rings[1], vertices[3], pools[0], order)
    pattern = Pattern(position, vertices[4], starts[0], starts[1], starts[2], pools[1])
    sizes = tuning.SUPERNODE_WIDTH, tuning.SUPERNODE_COSTS
    count, seconds, longest = _order(L, work, pattern, *sizes, float(budget))
    if count == _NONE:
        return Ordered(None, order, seconds, longest)
    starts, rows = starts[:, : count + 1], work.pool[: starts[1, count]].copy()
    pattern = Pattern(position, pattern.supernode, starts[0], starts[1], starts[2], rows)
    return Ordered(pattern, order, seconds, longest)
