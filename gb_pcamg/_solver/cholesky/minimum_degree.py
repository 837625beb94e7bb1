"""A fill-reducing ordering, by approximate minimum degree on all threads.

Most of the time goes to the first pivots, whose cliques are small. Threads take those in ranges of
the breadth-first order, and pass over the seam: the vertices with a neighbour in another range. One
thread then goes on in the same quotient graph, so no separator is forced on the ordering.
"""

from typing import NamedTuple

import numpy as np

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel, prefetch, row
from gb_pcamg._runtime.threads import map_parts

from ..operator.search import Numbering, Search
from ..operator.system import Laplacian
from .quotient_graph import ABSORBED, NODE, NONE, PRESENT, PROGRESS, Graph, advance, fill_queue
from .symbolic import NO_PARENT

_LOOKAHEAD = 8  # vertices


@kernel
def _load(L: Laplacian, order: Array, position: Array, starts: Array, graph: Graph) -> None:
    """Copy a range's lists. Hubs have no position: each update would read their long lists."""
    (indptr, indices), progress = L[:2], graph.progress[0]
    for v in range(progress.begin, progress.end):
        prefetch(indptr, order[min(v + 2 * _LOOKAHEAD, progress.end - 1)])
        prefetch(indices, indptr[order[min(v + _LOOKAHEAD, progress.end - 1)]])
        node, used, is_inside = graph.nodes[v], starts[v], True
        for k in row(indptr, order[v]):
            u = position[indices[k]]
            graph.pool[np.uint64(used)] = np.uint32(u)
            if (u != v) & (u != NONE):  # otherwise the next overwrites it
                used += 1
            is_inside &= (u == NONE) | ((progress.begin <= u) & (u < progress.end))
        node.mark, node.cliques, node.start = PRESENT, 0, starts[v]
        node.size = 0 if position[order[v]] == NONE else 1
        node.length = node.degree = node.key = used - starts[v]
        node.leader = v if is_inside or not node.size else NONE


class Groups(NamedTuple):
    """The vertices that each pivot takes with it, and then one group of any that had no pivot."""

    group: Array  # of each vertex, numbered in the order of elimination
    height: Array  # of each group: the length of its column, not counting hubs,
    parent: Array  # and the group whose clique absorbed its own


@kernel
def _list_groups(nodes: Array, pivots: Array, order: Array, groups: Groups) -> None:
    group, height, parent = groups
    for g in range(len(pivots)):
        nodes[pivots[g]].key, nodes[pivots[g]].size = g, NONE
    last = len(pivots) if len(parent) > len(pivots) else NO_PARENT
    for g in range(len(pivots)):
        pivot = nodes[pivots[g]]
        height[g], parent[g] = (
            pivot.degree,
            nodes[pivot.next].key if pivot.mark == ABSORBED else last,
        )
    for v in range(len(nodes)):
        leader = v
        while nodes[leader].leader != leader:
            nodes[leader].leader = leader = nodes[nodes[leader].leader].leader
        group[order[v]] = nodes[leader].key if nodes[leader].size == NONE else last


class Progress(NamedTuple):
    """How far an ordering has come."""

    steps: int
    left: int
    entries: int


class Ordering:
    """An ordering that is computed in steps, so that its caller can give up on the way."""

    def __init__(self, L: Laplacian, search: Search, first_kept: int | None = None) -> None:
        n, entries = L.n, len(L.indices)
        most = min(n // tuning.ORDER_RANGE, 2 * search.median_depth // tuning.ORDER_LEVELS)
        ranges = 2 ** int(np.log2(max(most, 1)))  # which most teams share evenly
        bounds = np.arange(ranges + 1) * n // ranges
        self._order = order = search.order if ranges > 1 else np.arange(n, dtype=np.uint32)
        numbering = Numbering.of(L, order)
        position, starts = numbering.position.view(np.int32), numbering.indptr
        is_last = np.diff(L.indptr) > L.hub_degree
        is_last[n if first_kept is None else first_kept :] = True
        position[hubs := np.flatnonzero(is_last)] = NONE
        self._has_hubs, left = len(hubs) > 0, n - len(hubs)
        # After the lists, each range has a part of the pool, and then the whole graph has one.
        spare = entries + starts[bounds] + 2 * bounds
        nodes, pool = np.empty(n, NODE), np.empty(spare[-1] + entries + n + 1, np.uint32)

        def graph_of(begin: int, end: int, used: int, full: int, keys: int) -> Graph:
            progress = np.array([(begin, end, left, 0, used, full, 2, 0, 0, 0, 0)], PROGRESS)
            queue, table = np.full(keys, NONE, np.int32), np.full(4096, NONE, np.int32)
            return Graph(nodes, pool, queue, table, np.empty(end - begin, np.uint32), progress)

        def start(p: int) -> Graph:
            graph = graph_of(bounds[p], bounds[p + 1], spare[p], spare[p + 1], tuning.RANGE_KEY)
            _load(L, order, position, starts, graph)
            if ranges > 1:
                fill_queue(graph, False)
                advance(graph, tuning.WORK_PER_CALL, tuning.DENSE_REST)
            return graph

        started = map_parts(start, ranges)
        self._pivots = [own.pivots[: own.progress["pivots"][0]] for own in started]
        self._graph = graph_of(0, n, spare[-1], len(pool), n + 1)
        whole, each = self._graph.progress, np.concatenate([own.progress for own in started])
        whole["left"], whole["clock"] = left - np.sum(left - each["left"]), each["clock"].max()
        whole["steps"], whole["entries"] = each["steps"].sum(), each["entries"].sum()
        fill_queue(self._graph, True)

    @property
    def progress(self) -> Progress:
        """The steps taken, the vertices left and the entries of the columns so far."""
        return Progress(*(int(self._graph.progress[name][0]) for name in Progress._fields))

    def advance(self, steps: int) -> bool:
        """Read about ``steps`` more list entries; return whether the ordering is complete."""
        graph, progress = self._graph, self._graph.progress[0]
        if progress["used"] + progress["left"] > len(graph.pool):
            self._graph = graph._replace(pool=np.concatenate([graph.pool, graph.pool]))
            progress["full"] *= 2
        return bool(advance(self._graph, progress["steps"] + steps, tuning.DENSE_REST))

    def groups(self) -> Groups:
        """Return the result of a complete ordering."""
        graph, progress = self._graph, self._graph.progress[0]
        pivots = np.concatenate([*self._pivots, graph.pivots[: progress["pivots"]]])
        has_rest = self._has_hubs or progress["left"] > 0
        count = len(pivots) + 1 if has_rest else len(pivots)
        parent = np.full(count, NO_PARENT, np.uint32)
        groups = Groups(np.empty_like(self._order), np.zeros(count, np.int64), parent)
        _list_groups(graph.nodes, pivots, self._order, groups)
        return groups
