"""The steps of approximate minimum degree, on a quotient graph.

An eliminated vertex becomes a clique (an "element"), stored as the list of its members, so the
graph never holds the fill. Indistinguishable vertices merge into one supervariable. Degrees are the
upper bounds of Amestoy, Davis and Duff (1996), and the pivot is the vertex of least approximate
mean local fill, as in Rothberg and Eisenstat (1998).
"""

from typing import Any, NamedTuple

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import helper, inlined, kernel, prefetch, signed
from gb_pcamg._runtime.compiling.lanes import window

Record = Any

NONE = -1
ABSORBED, PRESENT = 0, 1  # marks that are below any time on the clock
NODE = np.dtype(
    [
        ("start", np.int64),  # of its list in the pool: first its cliques, then its neighbours
        ("mark", np.int64),  # of a clique: the clock plus its size outside the pivot's
        ("length", np.int32),
        ("cliques", np.int32),
        ("size", np.int32),  # 0 unless it waits; negative while it is in the pivot's clique
        ("degree", np.int32),  # of a clique: the size of its members
        ("key", np.int32),  # its place in the queue, or in the hash table of lists
        ("next", np.int32),  # of a clique that is gone: the pivot that absorbed it
        ("previous", np.int32),
        ("leader", np.int32),  # the vertex with which it is eliminated; none on the seam
    ],
    align=True,
)
PROGRESS = np.dtype(
    [
        ("begin", np.int64),  # of the range
        ("end", np.int64),
        ("left", np.int64),  # vertices, in all ranges
        ("pivots", np.int64),
        ("used", np.int64),  # entries of the pool
        ("full", np.int64),  # where the range's part of the pool ends
        ("clock", np.int64),  # marks below it are stale, so that none has to be cleared
        ("lowest", np.int64),  # no key in the queue is lower
        ("steps", np.int64),  # list entries read
        ("count", np.int64),  # the length of the latest column
        ("entries", np.int64),  # in all columns so far
    ]
)


class Graph(NamedTuple):
    """A quotient graph, and the state of the thread that orders one range of it."""

    nodes: Array
    pool: Array  # uint32
    queue: Array  # the first vertex of each key
    table: Array  # the first vertex of each hash
    pivots: Array  # in their order
    progress: Array


@inlined
def _enqueue(nodes: Array, queue: Array, v: int, key: int) -> None:
    """Queue a vertex. One on the seam, or of too high a key, forms a list of its own."""
    node = nodes[v]
    node.key, node.next, node.previous = key, NONE, v
    if key < len(queue) and node.leader != NONE:
        node.next, node.previous, queue[key] = queue[key], NONE, v
        if node.next != NONE:
            nodes[node.next].previous = v


@inlined
def _dequeue(nodes: Array, queue: Array, node: Record) -> None:
    if node.next != NONE:
        nodes[node.next].previous = node.previous
    if node.previous != NONE:
        nodes[node.previous].next = node.next
    else:
        queue[node.key] = node.next


@kernel
def fill_queue(graph: Graph, with_seam: bool) -> None:
    """Queue the vertices that are left in the range."""
    nodes, progress = graph.nodes, graph.progress[0]
    for v in range(progress.end - 1, progress.begin - 1, -1):
        if nodes[v].size:
            nodes[v].leader = v if with_seam else nodes[v].leader
            _enqueue(nodes, graph.queue, v, nodes[v].key)


@helper
def _form_clique(graph: Graph, p: int, members: Array) -> int:
    """List the pivot's neighbours, direct or through its cliques, which it absorbs; count them."""
    nodes, pool, pivot, count = graph.nodes, graph.pool, graph.nodes[p], 0
    for k in range(pivot.cliques + 1):
        start, length = pivot.start + k, pivot.length - k
        if k < pivot.cliques:
            clique = nodes[pool[start]]
            start, length = clique.start, 0 if clique.mark == ABSORBED else clique.length
            clique.mark, clique.next = ABSORBED, p
        for v in window(pool, start, length):
            node = nodes[v]
            if node.size > 0:
                prefetch(pool, node.start)
                _dequeue(nodes, graph.queue, node)
                node.size, members[count] = -node.size, v
                count += 1
    return count


@helper
def _measure_cliques(graph: Graph, members: Array, clock: int) -> None:
    """Mark each clique that meets the new one with its size outside it."""
    nodes = graph.nodes
    for v in members:
        node = nodes[v]
        for c in window(graph.pool, node.start, node.cliques):
            clique = nodes[c]
            mark = clique.mark if clique.mark >= clock else clock + clique.degree
            clique.mark = ABSORBED if clique.mark == ABSORBED else mark + node.size


@inlined
def _prune(graph: Graph, node: Record, p: int, clock: int) -> int:
    """Replace in a member's list all that the new clique p covers by p; return the size outside."""
    nodes, entries = graph.nodes, window(graph.pool, node.start, node.length)
    progress, kept, outside, total = graph.progress[0], 0, 0, 0
    for c in window(entries, 0, node.cliques):
        beyond = max(nodes[c].mark - clock, 0)
        nodes[c].mark, nodes[c].next = nodes[c].mark if beyond > 0 else ABSORBED, p
        entries[np.uint64(kept)] = c  # which the next overwrites, unless it is kept
        if beyond > 0:
            kept, outside, total = kept + 1, outside + beyond, total + c
    cliques = kept
    for u in window(entries, node.cliques, node.length - node.cliques):
        is_foreign = node.leader == NONE and not progress.begin <= u < progress.end
        size = 1 if is_foreign else max(nodes[u].size, 0)
        entries[np.uint64(kept)] = u
        if size > 0:
            kept, outside, total = kept + 1, outside + size, total + u
    entries[kept] = entries[cliques]  # there is room, as the pivot or one of its cliques has gone
    entries[cliques] = p
    node.cliques, node.length, node.key = cliques + 1, kept + 1, total & (len(graph.table) - 1)
    return outside


@helper
def _merge_indistinguishable(graph: Graph, v: int, clock: int) -> int:
    """Merge the vertices with equal lists in a chain of one hash; return the new clock."""
    nodes, pool = graph.nodes, graph.pool
    while v != NONE and nodes[v].next != NONE:
        node, clock = nodes[v], clock + 1
        for u in window(pool, node.start, node.length):
            nodes[u].mark = clock
        before = node
        while before.next != NONE:
            other = nodes[before.next]
            same = other.length == node.length
            if same:
                for u in window(pool, other.start, other.length):
                    same &= nodes[u].mark == clock
            if same:
                node.size += other.size
                other.size, other.leader, before.next = 0, v, other.next
            else:
                before = other
        v = node.next
    return clock


@helper
def _eliminate(graph: Graph, p: int) -> None:
    """Turn a pivot into a clique, and queue its members again by the root of their mean fill."""
    nodes, table, progress = graph.nodes, graph.table, graph.progress[0]
    pivot, clock = nodes[p], progress.clock
    _dequeue(nodes, graph.queue, pivot)
    left, pivot.size = progress.left - pivot.size, 0
    members = window(graph.pool, progress.used, left)
    members = window(members, 0, _form_clique(graph, p, members))
    _measure_cliques(graph, members, clock)
    count = 0
    for v in members:
        node = nodes[v]
        progress.steps += node.length
        outside = _prune(graph, node, p, clock)
        if outside:
            count, node.degree = count - node.size, min(node.degree, outside)
            if node.leader != NONE:
                node.next, table[node.key] = table[node.key], v
        else:  # mass elimination: it has no neighbour but the pivot's, so it adds no fill
            left, node.size, node.leader = left + node.size, 0, p
    clock += len(nodes)
    for v in members:
        if nodes[v].size:
            first, table[nodes[v].key] = table[nodes[v].key], NONE
            clock = _merge_indistinguishable(graph, first, clock)
    kept = 0
    for v in members:
        node = nodes[v]
        if node.size:
            node.size = size = -node.size
            node.degree = degree = min(node.degree + count, left) - size
            fill = (degree * (degree - 1) - (count - size) * (count - size - 1)) / size
            key = min(signed(np.sqrt(max(fill, 0)) + 0.9), len(nodes))
            _enqueue(nodes, graph.queue, v, key)
            members[kept], kept, progress.lowest = v, kept + 1, min(progress.lowest, key)
    pivot.start, pivot.length, pivot.degree, pivot.mark = progress.used, kept, count, PRESENT
    graph.pivots[progress.pivots] = p
    progress.entries += (progress.left - left) * count
    progress.left, progress.count, progress.clock = left, count, clock + 1
    progress.used += kept
    progress.pivots += 1


@kernel
def advance(graph: Graph, steps: int, dense: float) -> bool:
    """Eliminate until ``steps`` is reached or the pool is full; return whether all is done."""
    progress = graph.progress[0]
    while progress.count < dense * progress.left:
        longest = min(progress.left, progress.end - progress.begin)
        if progress.steps >= steps or progress.used + longest > progress.full:
            return False
        while graph.queue[progress.lowest] == NONE:
            progress.lowest += 1
            if progress.lowest == len(graph.queue):
                return True
        _eliminate(graph, graph.queue[progress.lowest])
    return True
