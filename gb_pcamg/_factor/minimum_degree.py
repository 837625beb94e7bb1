"""A fill-reducing ordering, by approximate minimum degree on a quotient graph.

An eliminated vertex becomes a clique (an "element"), stored as the list of its members, so the
graph never holds the fill. Indistinguishable vertices merge into one supervariable. Degrees are the
upper bounds of Amestoy, Davis and Duff (1996), and the pivot is the vertex of least approximate
mean local fill, as in Rothberg and Eisenstat (1998).
"""

from typing import Any, NamedTuple

import numpy as np

from .._operator.system import Laplacian
from .._runtime.jit import Array, helper, inlined, kernel, prefetch, row, signed
from .._runtime.lanes import window

Record = Any

_NONE = -1
_NODE = np.dtype(
    [
        ("start", np.int64),  # of its list in the pool: first its cliques, then its neighbours
        ("mark", np.int64),  # of a clique: the clock plus its size outside the pivot's; 0 if gone
        ("length", np.int32),
        ("cliques", np.int32),
        ("size", np.int32),  # 0 unless it waits; negative while it is in the pivot's clique
        ("degree", np.int32),  # of a clique: the size of its members
        ("key", np.int32),  # its place in the queue, or in the hash table of lists
        ("next", np.int32),
        ("previous", np.int32),
        ("leader", np.int32),  # the vertex with which it is eliminated
    ],
    align=True,
)
_PROGRESS = np.dtype(
    [
        ("left", np.int64),  # vertices
        ("pivots", np.int64),
        ("used", np.int64),  # entries of the pool
        ("clock", np.int64),  # marks below it are stale, so that none has to be cleared
        ("lowest", np.int64),  # no key in the queue is lower
        ("steps", np.int64),  # list entries read
        ("count", np.int64),  # the length of the latest column
        ("entries", np.int64),  # in all columns so far
    ]
)


class _Graph(NamedTuple):
    nodes: Array
    pool: Array  # uint32
    queue: Array  # the first vertex of each key
    table: Array  # the first vertex of each hash
    group: Array  # the number of each pivot
    progress: Array


@inlined
def _enqueue(nodes: Array, queue: Array, v: int, key: int) -> None:
    node, second = nodes[v], queue[key]
    node.key, node.next, node.previous, queue[key] = key, second, _NONE, v
    if second != _NONE:
        nodes[second].previous = v


@inlined
def _dequeue(nodes: Array, queue: Array, node: Record) -> None:
    if node.next != _NONE:
        nodes[node.next].previous = node.previous
    if node.previous != _NONE:
        nodes[node.previous].next = node.next
    else:
        queue[node.key] = node.next


@kernel
def _start(indptr: Array, indices: Array, hub: int, graph: _Graph) -> None:
    """Queue every vertex but the hubs, which go last: each update would read their long lists."""
    nodes, progress = graph.nodes, graph.progress[0]
    for v in range(len(nodes) - 1, -1, -1):
        node = nodes[v]
        node.mark, node.cliques, node.leader, node.start = 1, 0, v, indptr[v]
        node.size = indptr[v + 1] - indptr[v] <= hub
        used = indptr[v]
        for k in row(indptr, v):
            graph.pool[used] = indices[k]
            used += indices[k] != v
        node.length = node.degree = used - indptr[v]
        if node.size:
            _enqueue(nodes, graph.queue, v, node.degree)
            progress.left += 1
    progress.used, progress.clock = len(indices), 2


@helper
def _form_clique(graph: _Graph, pivot: Record, members: Array) -> int:
    """List the pivot's neighbours, direct or through its cliques, which it absorbs; count them."""
    nodes, pool, count = graph.nodes, graph.pool, 0
    for k in range(pivot.cliques + 1):
        start, length = pivot.start + k, pivot.length - k
        if k < pivot.cliques:
            clique = nodes[pool[start]]
            start, length, clique.mark = clique.start, clique.length * (clique.mark != 0), 0
        for v in window(pool, start, length):
            node = nodes[v]
            if node.size > 0:
                prefetch(pool, node.start)
                _dequeue(nodes, graph.queue, node)
                node.size, members[count] = -node.size, v
                count += 1
    return count


@helper
def _measure_cliques(graph: _Graph, members: Array, clock: int) -> None:
    """Mark each clique that meets the new one with its size outside it."""
    nodes = graph.nodes
    for v in members:
        node = nodes[v]
        for c in window(graph.pool, node.start, node.cliques):
            clique = nodes[c]
            mark = clique.mark if clique.mark >= clock else clock + clique.degree
            clique.mark = mark + node.size if clique.mark else 0


@inlined
def _prune(graph: _Graph, node: Record, p: int, clock: int) -> int:
    """Replace in a member's list all that the new clique p covers by p; return the size outside."""
    nodes, entries = graph.nodes, window(graph.pool, node.start, node.length)
    kept, outside, total = 0, 0, 0
    for c in window(entries, 0, node.cliques):
        beyond = max(nodes[c].mark - clock, 0)
        nodes[c].mark *= beyond > 0
        entries[np.uint64(kept)] = c
        kept, outside, total = kept + (beyond > 0), outside + beyond, total + c * (beyond > 0)
    cliques = kept
    for u in window(entries, node.cliques, node.length - node.cliques):
        size = max(nodes[u].size, 0)
        entries[np.uint64(kept)] = u
        kept, outside, total = kept + (size > 0), outside + size, total + u * (size > 0)
    entries[kept] = entries[cliques]  # there is room, as the pivot or one of its cliques has gone
    entries[cliques] = p
    node.cliques, node.length, node.key = cliques + 1, kept + 1, total & (len(graph.table) - 1)
    return outside


@helper
def _merge_indistinguishable(graph: _Graph, v: int, clock: int) -> int:
    """Merge the vertices with equal lists in a chain of one hash; return the new clock."""
    nodes, pool = graph.nodes, graph.pool
    while v != _NONE and nodes[v].next != _NONE:
        node, clock = nodes[v], clock + 1
        for u in window(pool, node.start, node.length):
            nodes[u].mark = clock
        before = node
        while before.next != _NONE:
            other = nodes[before.next]
            same = other.length == node.length
            for u in window(pool, other.start, other.length * same):
                same &= nodes[u].mark == clock
            if same:
                node.size += other.size
                other.size, other.leader, before.next = 0, v, other.next
            else:
                before = other
        v = node.next
    return clock


@helper
def _eliminate(graph: _Graph, p: int) -> None:
    nodes, table, progress = graph.nodes, graph.table, graph.progress[0]
    pivot, clock = nodes[p], progress.clock
    _dequeue(nodes, graph.queue, pivot)
    left, pivot.size = progress.left - pivot.size, 0
    members = window(graph.pool, progress.used, left)
    members = window(members, 0, _form_clique(graph, pivot, members))
    _measure_cliques(graph, members, clock)
    count = 0
    for v in members:
        node = nodes[v]
        progress.steps += node.length
        outside = _prune(graph, node, p, clock)
        if outside:
            count, node.degree = count - node.size, min(node.degree, outside)
            node.next, table[node.key] = table[node.key], v
        else:  # mass elimination: it has no neighbour but the pivot's, so it adds no fill
            left, node.size, node.leader = left + node.size, 0, p
    clock += len(nodes)
    for v in members:
        if nodes[v].size:
            first, table[nodes[v].key] = table[nodes[v].key], _NONE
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
    pivot.start, pivot.length, pivot.degree, pivot.mark = progress.used, kept, count, 1
    graph.group[p] = progress.pivots
    progress.entries += (progress.left - left) * count
    progress.left, progress.count, progress.clock = left, count, clock + 1
    progress.used += kept
    progress.pivots += 1


@kernel
def _advance(graph: _Graph, steps: int, dense: float) -> bool:
    """Eliminate until ``steps`` is reached or the pool is full; return whether all is done."""
    progress = graph.progress[0]
    while progress.count < dense * progress.left:
        if progress.steps >= steps or progress.used + progress.left > len(graph.pool):
            return False
        while graph.queue[progress.lowest] == _NONE:
            progress.lowest += 1
        _eliminate(graph, graph.queue[progress.lowest])
    return True


@kernel
def _follow_leaders(graph: _Graph) -> None:
    """Put each vertex in its pivot's group, and those without a pivot in one last group."""
    nodes, group = graph.nodes, graph.group
    for v in range(len(nodes)):
        leader = v
        while nodes[leader].leader != leader:
            nodes[leader].leader = leader = nodes[nodes[leader].leader].leader
        group[v] = min(group[leader], graph.progress[0].pivots)


class Progress(NamedTuple):
    """How far an ordering has come."""

    steps: int
    left: int
    entries: int


class Ordering:
    """An ordering that is computed in steps, so that its caller can give up on the way."""

    def __init__(self, L: Laplacian, hub: int, dense: float) -> None:
        """Start an ordering.

        Vertices of more than ``hub`` edges go last. Once a column reaches the share ``dense`` of
        the vertices left, those form one dense block, and their order no longer matters.
        """
        n, self._dense = L.n, dense
        self._graph = _Graph(
            nodes=np.empty(n, _NODE),
            pool=np.empty(2 * len(L.indices) + n + 1, np.uint32),
            queue=np.full(n + 1, _NONE, np.int32),
            table=np.full(4096, _NONE, np.int32),
            group=np.full(n, n, np.uint32),
            progress=np.zeros(1, _PROGRESS),
        )
        _start(L.indptr, L.indices, hub, self._graph)

    @property
    def progress(self) -> Progress:
        """The steps taken, the vertices left and the entries of the columns so far."""
        return Progress(*(int(self._graph.progress[name][0]) for name in Progress._fields))

    def advance(self, steps: int) -> bool:
        """Read about ``steps`` more list entries; return whether the ordering is complete."""
        graph, progress = self._graph, self._graph.progress[0]
        if progress["used"] + progress["left"] > len(graph.pool):
            self._graph = graph._replace(pool=np.concatenate([graph.pool, graph.pool]))
        return bool(_advance(self._graph, progress["steps"] + steps, self._dense))

    def groups(self) -> Array:
        """Number the vertices in their order; those that go together share a number."""
        _follow_leaders(self._graph)
        return self._graph.group
