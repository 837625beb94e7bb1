"""Symbolic analysis: the elimination tree, the column counts and the supernodes of an ordering.

The counts are found without forming the factor, from row subtrees (Liu, 1990): vertex i is a row of
each column on the path up the elimination tree from an earlier neighbour of i to i itself. Small
supernodes are then amalgamated with their parents (Ashcraft and Grimes, 1989).
"""

from typing import NamedTuple

import numpy as np

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import helper, kernel, prefetch, row
from gb_pcamg._runtime.threads import map_parts
from gb_pcamg._runtime.tuning import SupernodeCosts

from ..operator.system import Laplacian

NO_PARENT = 2**32 - 1
_LOOKAHEAD = 4


class Tree(NamedTuple):
    """The elimination tree of groups of columns, which are listed in their order."""

    order: Array  # the vertices, group by group
    group: Array  # of each vertex
    width: Array  # of each group: its vertices,
    height: Array  # its rows below them,
    parent: Array  # and the group of the first of those


@kernel
def _sort_by(key: Array, vertices: Array, cursor: Array, order: Array) -> None:
    for v in vertices:
        order[cursor[key[v]]] = v
        cursor[key[v]] += 1


def _sorted_by(key: Array, vertices: Array, counts: Array) -> Array:
    order = np.empty_like(vertices)
    _sort_by(key, vertices, np.cumsum(counts) - counts, order)
    return order


@kernel
def _walk(begin: int, end: int, L: Laplacian, tree: Tree, seen: Array, rows: Array) -> None:
    (order, group, _, height, parent), (indptr, indices) = tree, L[:2]
    for place in range(begin, end):
        prefetch(indptr, order[min(place + 2 * _LOOKAHEAD, end - 1)])
        prefetch(indices, indptr[order[min(place + _LOOKAHEAD, end - 1)]])
        own = group[order[place]]
        for k in row(indptr, order[place]):
            g = group[indices[k]]
            while g < own and seen[g] != place:
                if len(rows):
                    rows[np.uint64(height[g])] = place
                height[g] += 1
                seen[g], parent[g] = place, min(parent[g], own)
                g = parent[g]


def walk_row_subtrees(L: Laplacian, tree: Tree, bounds: Array, rows: Array) -> None:
    """Count each row in the heights of its groups; if ``rows`` is not empty, store it there.

    Threads take the independent branches between some ``bounds``, and the top follows.
    """
    seen = np.full(len(tree.width), -1, np.int32)
    map_parts(lambda p: _walk(bounds[p], bounds[p + 1], L, tree, seen, rows), len(bounds) - 1)
    _walk(bounds[-1], L.n, L, tree, seen, rows)


def seconds(width: Array, height: Array, costs: SupernodeCosts) -> Array:
    """Forecast the time that one thread takes to eliminate groups of columns."""
    products = width * (height * (height + width * 1.0) + width * (width / 3))
    arithmetic = costs.product * products + costs.scattered * height * height
    return arithmetic + costs.entry * width * (width + height) + costs.row * (height + 1)


supernode_seconds = helper(seconds)


@kernel
def _amalgamate(tree: Tree, costs: SupernodeCosts, leader: Array, work: Array, size: Array) -> None:
    """Merge groups into their parents where the explicit zeros cost less than BLAS saves.

    Also sum the ``work`` and the vertices of each subtree.
    """
    _, _, width, height, parent = tree
    for g in range(len(width)):
        p, own = parent[g], supernode_seconds(width[g], height[g], costs)
        leader[g], work[g], size[g] = g, work[g] + own, size[g] + width[g]
        if p != NO_PARENT:
            work[p], size[p] = work[p] + work[g], size[p] + size[g]
            apart = own + supernode_seconds(width[p], height[p], costs)
            if supernode_seconds(width[g] + width[p], height[p], costs) <= apart:
                leader[g], work[p], size[p] = p, work[p] - own, size[p] - width[g]
                width[p], width[g] = width[p] + width[g], 0
    for g in range(len(width) - 1, -1, -1):
        leader[g] = leader[leader[g]]


@kernel
def _place_subtrees(tree: Tree, leader: Array, size: Array, is_top: Array, start: Array) -> None:
    """Place the supernodes below the top of the tree in postorder. ``size`` is overwritten.

    The ``parent`` of each subtree's root becomes `NO_PARENT`.
    """
    taken = 0
    for g in range(len(leader) - 1, -1, -1):
        if leader[g] == g and not is_top[g]:
            p = tree.parent[g]
            if p == NO_PARENT or is_top[leader[p]]:
                end = taken = taken + size[g]
                tree.parent[g] = NO_PARENT
            else:
                end = size[leader[p]]
                size[leader[p]] -= size[g]
            size[g] = start[g] = end - tree.width[g]  # where its next child ends


def batch_ends(work: Array, step: float) -> Array:
    """Cut a list of tasks into batches of about ``step`` work; return the last of each."""
    ends = np.diff(np.cumsum(work) // step, prepend=0) > 0
    ends[-1:] = True
    return np.flatnonzero(ends)


def supernodal_tree(L: Laplacian, group: Array, height: Array, parent: Array) -> tuple[Tree, Array]:
    """Arrange an ordering's groups in supernodes; also return the bounds of the tree's branches.

    A branch is a run of whole subtrees, so threads can take the branches independently. After them
    comes the top of the tree. Its separate paths are interleaved, so that a supernode seldom has to
    wait for the one before it.
    """
    width = np.bincount(group, minlength=len(parent))
    order = _sorted_by(group, np.arange(L.n, dtype=np.uint32), width)
    tree = Tree(order, group, width, height, parent)
    count = len(width)
    leader, work, size = np.empty(count, np.uint32), np.zeros(count), np.zeros(count, np.int64)
    _amalgamate(tree, tuning.SUPERNODE_COSTS, leader, work, size)

    total = work[tree.parent == NO_PARENT].sum()
    is_top = (work > min(total / tuning.SUBTREES, tuning.LONGEST_RUN)) & (width > 0)
    start = np.empty(count, np.int64)
    _place_subtrees(tree, leader, size, is_top, start)
    top = np.flatnonzero(is_top)
    top = top[np.argsort(work[top], kind="stable")]
    roots = np.flatnonzero((parent == NO_PARENT) & (width > 0) & ~is_top)[::-1]
    below_top = L.n - width[top].sum()
    start[top] = below_top + np.cumsum(width[top]) - width[top]
    order = np.empty_like(tree.order)
    _sort_by(leader[group], tree.order, start.copy(), order)

    begins = np.zeros(L.n + 1, bool)
    begins[start[width > 0]] = begins[-1] = True
    for g in np.flatnonzero(width > tuning.SUPERNODE_WIDTH):
        pieces = -(-width[g] // tuning.SUPERNODE_WIDTH)
        begins[start[g] + np.arange(pieces) * width[g] // pieces] = True
    first, supernode = np.flatnonzero(begins), np.empty_like(order)
    supernode[order] = np.cumsum(begins[:-1], dtype=np.uint32) - 1
    count, step = (
        len(first) - 1,
        max(min(total / tuning.SUBTREES, tuning.LONGEST_RUN), tuning.SHORTEST_RUN),
    )
    bounds = np.r_[0, (start + width)[roots[batch_ends(work[roots], step)]]]
    height, parent = np.zeros(count, np.int64), np.full(count, NO_PARENT, np.uint32)
    tree = Tree(order, supernode, np.diff(first), height, parent)
    walk_row_subtrees(L, tree, bounds, order[:0])
    return tree, np.asarray(first.searchsorted(bounds))
