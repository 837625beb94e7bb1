"""The supernodal storage of the core's factor.

Vertices are numbered in their order of elimination. A supernode is a run of w columns that share
one row structure, of m rows: its own vertices, the later ones that they are joined to, and ground.
Its numbers form a dense panel of w x m, stored column by column. Those past the diagonal are edges.
"""

from typing import NamedTuple

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import inlined, kernel, signed
from gb_pcamg._runtime.compiling.lanes import onward, window

from ..operator.system import Laplacian
from .symbolic import Tree, walk_row_subtrees


class Pattern(NamedTuple):
    """The pattern of a factor."""

    position: Array  # of each vertex of the core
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
def four_lines(panel: Array, width: int, length: int) -> tuple[Array, Array, Array, Array]:
    """View a panel from the start of each of its first lines. The last stands for any missing."""
    second, third, fourth = min(1, width - 1), min(2, width - 1), min(3, width - 1)
    return (
        panel,
        onward(panel, second * length),
        onward(panel, third * length),
        onward(panel, fourth * length),
    )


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
def _list_own_rows(order: Array, pattern: Pattern) -> None:
    """Fill in each supernode's own rows and ground, and each vertex's position."""
    for s in range(len(pattern.first) - 1):
        rows, width = rows_of(pattern, s)
        for k in range(width):
            rows[k] = place = pattern.first[s] + k
            pattern.supernode[place], pattern.position[order[place]] = s, place
        rows[len(rows) - 1] = len(order)


def _starts(counts: Array) -> Array:
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def lay_out(core: Laplacian, tree: Tree, branches: Array) -> Pattern:
    """Make the pattern of a tree's supernodes."""
    length = tree.width + tree.height + 1
    row_start = _starts(length)
    pattern = Pattern(
        np.empty(core.n, np.uint32), np.full(core.n + 1, len(length), np.uint32),
        _starts(tree.width), row_start, _starts(tree.width * length),
        np.empty(row_start[-1], np.uint32),
    )  # fmt: skip
    _list_own_rows(tree.order, pattern)
    cursors = tree._replace(height=row_start[:-1] + tree.width)
    walk_row_subtrees(core, cursors, pattern.first[branches], pattern.rows)
    return pattern
