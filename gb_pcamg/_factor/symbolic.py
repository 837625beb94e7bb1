"""From an order to panels: runs of columns that are stored together, as one dense block.

The rows of a group of columns are found without forming the factor. Vertex i is a row of each
group on the way up the elimination tree from an earlier neighbour of i to i itself.
"""

from typing import NamedTuple

import numpy as np

from .._operator.system import Laplacian
from .._runtime import tuning
from .._runtime.jit import Array, helper, kernel, prefetch, row
from .._runtime.tuning import PanelCosts

NO_PARENT = 2**32 - 1
_LOOKAHEAD = 4


class Tree(NamedTuple):
    """Groups of vertices in their order of elimination."""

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
def climb(indptr: Array, indices: Array, tree: Tree, seen: Array, rows: Array, base: int) -> None:
    """Add each row to its groups' heights. If there are ``rows``, a height is a place in them."""
    order, group, _, height, parent = tree
    for place in range(len(order)):
        prefetch(indptr, order[min(place + 2 * _LOOKAHEAD, len(order) - 1)])
        prefetch(indices, indptr[order[min(place + _LOOKAHEAD, len(order) - 1)]])
        own = group[order[place]]
        for k in row(indptr, order[place]):
            g = group[indices[k]]
            while g < own and seen[g] != place:
                if len(rows):
                    rows[np.uint64(height[g])] = base + place
                height[g] += 1
                seen[g], parent[g] = place, min(parent[g], own)
                g = parent[g]


def _tree(L: Laplacian, order: Array, group: Array, width: Array) -> Tree:
    count = len(width)
    tree = Tree(
        order, group, width, np.zeros(count, np.int64), np.full(count, NO_PARENT, np.uint32)
    )
    climb(L.indptr, L.indices, tree, np.full(count, -1, np.int32), order[:0], 0)
    return tree


def seconds(width: Array, height: Array, costs: PanelCosts) -> Array:
    """Forecast the time that one thread takes to eliminate groups of columns."""
    products = width * (height * (height + width * 1.0) + width * (width / 3))
    return (
        costs.product * products
        + costs.scattered * height * height
        + costs.entry * width * (width + height)
        + costs.row * (height + 1)
    )


_seconds = helper(seconds)


@kernel
def _merge(tree: Tree, costs: PanelCosts, leader: Array, work: Array, size: Array) -> None:
    """Merge groups into their parents where the zeros cost less than a block saves.

    Also sum the ``work`` and the vertices of each subtree.
    """
    _, _, width, height, parent = tree
    for g in range(len(width)):
        p, own = parent[g], _seconds(width[g], height[g], costs)
        leader[g], work[g], size[g] = g, work[g] + own, size[g] + width[g]
        if p != NO_PARENT:
            work[p], size[p] = work[p] + work[g], size[p] + size[g]
            apart = own + _seconds(width[p], height[p], costs)
            if _seconds(width[g] + width[p], height[p], costs) <= apart:
                leader[g], work[p], size[p] = p, work[p] - own, size[p] - width[g]
                width[p], width[g] = width[p] + width[g], 0
    for g in range(len(width) - 1, -1, -1):
        leader[g] = leader[leader[g]]


@kernel
def _place_subtrees(tree: Tree, leader: Array, size: Array, is_top: Array, start: Array) -> None:
    """Give each supernode below the top its first position, in postorder; this spends ``size``."""
    taken = 0
    for g in range(len(leader) - 1, -1, -1):
        if leader[g] == g and not is_top[g]:
            p = tree.parent[g]
            if p == NO_PARENT or is_top[leader[p]]:
                end = taken = taken + size[g]
            else:
                end = size[leader[p]]
                size[leader[p]] -= size[g]
            size[g] = start[g] = end - tree.width[g]  # where its next child ends


def panel_tree(L: Laplacian, group: Array) -> tuple[Tree, int]:
    """Arrange ordered groups of vertices in panels; also count the panels below the top.

    Those make up small subtrees, one after another. The top's separate branches are interleaved.
    So neighbouring panels seldom wait for each other.
    """
    width = np.bincount(group)
    tree = _tree(L, _sorted_by(group, np.arange(L.n, dtype=np.uint32), width), group, width)
    count = len(width)
    leader, work, size = np.empty(count, np.uint32), np.zeros(count), np.zeros(count, np.int64)
    _merge(tree, tuning.PANEL_COSTS, leader, work, size)

    total = work[tree.parent == NO_PARENT].sum()
    is_top = (work > min(total / tuning.SUBTREES, tuning.LONGEST_RUN)) & (width > 0)
    start = np.empty(count, np.int64)
    _place_subtrees(tree, leader, size, is_top, start)
    top = np.flatnonzero(is_top)
    top = top[np.argsort(work[top], kind="stable")]
    below_top = L.n - width[top].sum()
    start[top] = below_top + np.cumsum(width[top]) - width[top]
    order = np.empty_like(tree.order)
    _sort_by(leader[group], tree.order, start.copy(), order)

    begins = np.zeros(L.n + 1, bool)
    begins[start[width > 0]] = begins[-1] = True
    for g in np.flatnonzero(width > tuning.PANEL_WIDTH):
        pieces = -(-width[g] // tuning.PANEL_WIDTH)
        begins[start[g] + np.arange(pieces) * width[g] // pieces] = True
    panel = np.empty_like(order)
    panel[order] = np.cumsum(begins[:-1]) - 1
    width = np.diff(np.flatnonzero(begins))
    return _tree(L, order, panel, width), int(begins[:below_top].sum())
