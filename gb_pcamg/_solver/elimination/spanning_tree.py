"""A heavy, shallow spanning tree, whose potentials show an error that the diagonal cannot.

Every path between two clusters crosses the links between them, and so does the tree's. The tree
conducts less than the graph, so a residual raises higher potentials in it than the error it leaves.
"""

from typing import NamedTuple

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import inlined, kernel, row, signed

from ..operator.search import fetch_row_ahead
from ..operator.system import Laplacian
from .low_degree import Elimination

# Edges within this factor of each other count as equally heavy, which keeps the tree shallow.
_ALIKE = 8.0
# Once this share of the vertices is queued, it is quicker to let all others look for the tree.
_WIDE_FRONT = 1 / 32


class _Growth(NamedTuple):
    """A tree as it grows."""

    order: Array  # of the vertices that have joined
    waiting: Array  # the vertices whose links to the tree are too light as yet
    joined: Array
    parent: Array
    link: Array  # the weight of the heaviest edge from each vertex to the tree; 0 for a root


@inlined
def _offer(
    tree: _Growth, i: int, j: int, weight: float, limit: float, found: int, waits: int
) -> tuple[int, int]:
    """Offer the outer vertex j an edge to i. Return the new numbers that have joined, and wait."""
    if weight >= limit:
        tree.order[found], tree.joined[j], found = j, True, found + 1
    elif tree.link[j] == 0:
        tree.waiting[waits], waits = j, waits + 1
    if weight >= limit or weight > tree.link[j]:
        tree.parent[j], tree.link[j] = i, weight
    return found, waits


@kernel
def _grow(L: Laplacian, root: int, tree: _Growth) -> None:
    """Run Prim's algorithm with rounded weights: breadth first, over the edges above a limit.

    When the search runs dry, the limit is lowered to admit the heaviest links that wait.
    """
    (order, waiting, joined, _, link), n = tree, len(tree.order)
    found, scanned, waits, limit = signed(0), 0, signed(0), np.inf
    while found < n:
        if found - scanned > _WIDE_FRONT * n + 1:
            scanned = found
            for j in range(n):
                for k in row(L.indptr, j):
                    if joined[j]:
                        break
                    i = signed(L.indices[k])
                    if joined[i] and L.values[k] != 0:
                        found, waits = _offer(tree, i, j, abs(L.values[k]), limit, found, waits)
        elif scanned < found:
            fetch_row_ahead(L.indptr, L.indices, order, scanned, found)
            i, scanned = signed(order[scanned]), scanned + 1
            for k in row(L.indptr, i):
                j = signed(L.indices[k])
                if not joined[j] and L.values[k] != 0:
                    found, waits = _offer(tree, i, j, abs(L.values[k]), limit, found, waits)
        elif waits:
            candidates, waits, limit = waits, signed(0), 0.0
            for position in range(candidates):
                if not joined[waiting[position]]:
                    limit = max(limit, link[waiting[position]] / _ALIKE)
            for position in range(candidates):
                j = signed(waiting[position])
                if not joined[j] and link[j] >= limit:
                    order[found], joined[j], found = j, True, found + 1
                elif not joined[j]:
                    waiting[waits], waits = j, waits + 1
        else:  # the next component
            while joined[root]:
                root = (root + 1) % n
            order[found], joined[root], found, limit = root, True, found + 1, np.inf


@kernel
def _eliminate(tree: _Growth, ground: Array, inverse_pivot: Array, edges: tuple[Array, ...]) -> int:
    """Eliminate from the leaves up, each passing its share of ground on; count the edges."""
    (head, tail, weight), count = edges, 0
    for position in range(len(tree.order) - 1, -1, -1):
        v = tree.order[position]
        pivot = tree.link[v] + ground[v]
        inverse_pivot[v] = 1 / pivot if pivot > 0 else 0.0
        if tree.link[v] > 0:
            head[count], tail[count], weight[count] = tree.parent[v], v, tree.link[v]
            count += 1
            if ground[v] > 0:
                ground[tree.parent[v]] += tree.link[v] / pivot * ground[v]
    return count


def spanning_tree(L: Laplacian) -> Elimination:
    """Factor a spanning forest of a symmetric graph, with all of its ground. Signs are dropped."""
    order, waiting, parent, head, tail = (np.empty(L.n, np.uint32) for _ in range(5))
    tree = _Growth(order, waiting, np.zeros(L.n, bool), parent, np.zeros(L.n))
    _grow(L, int(L.diagonal.argmax()), tree)  # a light root would hang all else on its light edge
    weight, inverse_pivot, no_core = np.empty(L.n), np.empty(L.n), np.empty(0, np.uint32)
    count = _eliminate(tree, L.ground.clip(0), inverse_pivot, (head, tail, weight))
    head, tail, weight = head[:count], tail[:count], weight[:count]
    bounds = np.array([0, L.n]), np.array([0, count])
    return Elimination(head, tail, weight, inverse_pivot, no_core, count, *bounds, weight)
