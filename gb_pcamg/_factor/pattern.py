"""The supernodal storage of a factor.

Vertices are numbered in their order of elimination. A supernode is a run of w columns that share
one row structure, of m rows: its own vertices, the later ones that they are joined to, and ground.
Its numbers form a dense panel of w x m, stored column by column. Those past the diagonal are edges.
"""

from typing import NamedTuple

import numpy as np

from .._coarsening.elimination import Elimination
from .._operator.system import Laplacian
from .._runtime.jit import Array, inlined, kernel, signed
from .._runtime.lanes import window
from .symbolic import Tree, walk_row_subtrees


class Pattern(NamedTuple):
    """The pattern of a factor."""

    position: Array  # of each of the caller's vertices
    supernode: Array  # of each position, and a last one for ground
    first: Array  # of each supernode: its first position,
    row_start: Array  # where its rows start,
    value_start: Array  # and where its numbers do; each of these three ends with a total
    rows: Array


@inlined
def rows_of(pattern: Pattern, s: int) -> tuple[Array, int]:
    """Return a supernode's rows and its width."""
    here, after = np.uint64(s), np.uint64(s + 1)
    start = pattern.row_start[here]
    rows = window(pattern.rows, start, pattern.row_start[after] - start)
    return rows, pattern.first[after] - pattern.first[here]


@inlined
def block_of(pattern: Pattern, values: Array, s: int) -> tuple[Array, int, Array]:
    """Return a supernode's rows, its width and its numbers."""
    rows, width = rows_of(pattern, s)
    return rows, width, window(values, pattern.value_start[np.uint64(s)], width * len(rows))


@inlined
def find(rows: Array, known: int, wanted: int) -> int:
    """Return the index of a row in a sorted list, given that it is not before ``known``."""
    last = min(known + signed(wanted) - signed(rows[np.uint64(known)]), len(rows) - 1)
    if rows[np.uint64(last)] == wanted:  # as in any run of rows without a gap
        return last
    while known < last:
        middle = (known + last) >> 1
        if rows[np.uint64(middle)] < wanted:
            known = middle + 1
        else:
            last = middle
    return known


@inlined
def find_all(rows: Array, wanted: Array, places: Array) -> None:
    """Find the relative indices of some sorted rows, of which the first is the supernode's own."""
    place = signed(wanted[0]) - signed(rows[0])
    if len(rows) - place > 8 * len(wanted):
        for k in range(len(wanted)):
            places[k] = place = find(rows, place, wanted[k])
    else:
        for k in range(len(wanted)):
            while rows[np.uint64(place)] != wanted[k]:
                place += 1
            places[k] = place


@inlined
def entry(pattern: Pattern, i: int, j: int) -> int:
    """Return the index, among the factor's numbers, of the edge between positions i < j."""
    s = pattern.supernode[np.uint64(i)]
    rows, own = rows_of(pattern, s)[0], signed(i) - pattern.first[s]
    return signed(pattern.value_start[s] + own * len(rows) + find(rows, own, j))


@kernel
def _number_first_columns(tail: Array, position: Array, heights: Array) -> int:
    """Number the vertices outside the core, whose position is still n, and count their rows."""
    count = 0
    for v in tail:
        if position[v] == len(position):
            position[v], count = count, count + 1
        heights[count - 1] += 1
    for v in range(len(position)):  # those that had no edge left
        if position[v] == len(position):
            position[v], count = count, count + 1
    return count


@kernel
def _list_rows(head: Array, pattern: Pattern, single: int) -> None:
    """Fill in each supernode's own rows and ground, and all rows of the ``single`` columns."""
    edge = 0
    for s in range(len(pattern.first) - 1):
        rows, width = rows_of(pattern, s)
        for k in range(width):
            rows[k] = pattern.first[s] + k
            pattern.supernode[rows[k]] = s
        rows[len(rows) - 1] = len(pattern.position)
        for k in range(1, (len(rows) - 1) * (s < single)):
            new, place, edge = pattern.position[head[edge]], k, edge + 1
            while rows[place - 1] > new:
                rows[place], place = rows[place - 1], place - 1
            rows[place] = new


def _starts(counts: Array) -> Array:
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def lay_out(eliminated: Elimination, core: Laplacian, tree: Tree) -> Pattern:
    """Make the pattern: a supernode for each vertex outside the core, then those of the core."""
    n = len(eliminated.inverse_pivot)
    single = n - core.n
    position = np.full(n, n, np.uint32)
    position[eliminated.core[tree.order]] = np.arange(single, n, dtype=np.uint32)
    width, length = np.ones((2, single + len(tree.width)), np.int64)
    width[single:], length[single:], length[:single] = tree.width, tree.width + tree.height + 1, 2
    _number_first_columns(eliminated.tail, position, length)
    row_start = _starts(length)
    pattern = Pattern(
        position, np.full(n + 1, len(width), np.uint32), _starts(width), row_start,
        _starts(width * length), np.empty(row_start[-1], np.uint32),
    )  # fmt: skip
    _list_rows(eliminated.head, pattern, single)
    cursors = tree._replace(height=row_start[single:-1] + tree.width)
    seen = np.full(len(tree.width), -1, np.int32)
    walk_row_subtrees(core.indptr, core.indices, cursors, seen, pattern.rows, single)
    return pattern
