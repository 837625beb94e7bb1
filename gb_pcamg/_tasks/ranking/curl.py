"""The part of a flow that goes round triangles, found without a list of them."""

from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel, row
from gb_pcamg._runtime.threads import map_rows
from gb_pcamg._runtime.warn import ConvergenceError

_MOST_ITERATIONS = 10**5
_ROUNDING = 1e-15  # of the sum round one triangle


class _Arcs(NamedTuple):
    """The edges, each towards its end of higher degree, so that few leave any vertex."""

    indptr: Array
    heads: Array


@kernel
def _circulate(
    begin: int, end: int, arcs: _Arcs, resistance: Array, flow: Array, arc_to: Array, total: Array
) -> None:
    """Add to each arc the sums of a flow round its triangles, each over its own resistance."""
    indptr, heads = arcs
    for i in range(begin, end):
        for c in row(indptr, i):
            arc_to[heads[c]] = c
        for a in row(indptr, i):
            own = 0.0
            for b in row(indptr, heads[a]):
                closing = arc_to[heads[b]]
                if closing >= indptr[i]:
                    around = flow[a] + flow[b] - flow[closing]
                    around /= resistance[a] + resistance[b] + resistance[closing]
                    own += around
                    total[b] += around
                    total[closing] -= around
            total[a] += own


def _circulation(arcs: _Arcs, resistance: Array, flow: Array) -> Array:
    def add_up(begin: int, end: int, _: _Arcs) -> Array:
        arc_to, total = np.full(len(arcs.indptr), -1), np.zeros(len(flow))
        _circulate(begin, end, arcs, resistance, flow, arc_to, total)
        return total

    return np.asarray(sum(map_rows(add_up, arcs)))


@kernel
def _close_triangles(
    rows: tuple[Array, Array, Array], ends: Array, is_closed: Array, queue: Array, count: int,
    open_at: Array,
) -> int:  # fmt: skip
    """Close each edge that makes a triangle with two closed ones, and return how many are closed.

    The ``queue`` starts with ``count`` closed edges. ``open_at`` counts the others at each vertex.
    """
    indptr, neighbour, edge = rows
    for turn in range(len(queue)):
        if turn == count:
            break
        u, v = ends[queue[turn], 0], ends[queue[turn], 1]
        if indptr[u + 1] - indptr[u] > indptr[v + 1] - indptr[v]:
            u, v = v, u
        for k in range(indptr[u], indptr[u + 1]):
            if open_at[u] == 0 and open_at[v] == 0:
                break
            place, last = indptr[v], indptr[v + 1] - 1  # bisect the longer row for this neighbour
            while place < last:
                middle = (place + last) // 2
                if neighbour[middle] < neighbour[k]:
                    place = middle + 1
                else:
                    last = middle
            if neighbour[place] == neighbour[k] and is_closed[edge[k]] != is_closed[edge[place]]:
                third = edge[place] if is_closed[edge[k]] else edge[k]
                is_closed[third], queue[count], count = True, third, count + 1
                open_at[ends[third, 0]] -= 1
                open_at[ends[third, 1]] -= 1
    return count


def _fills_up(n: int, low: Array, high: Array) -> bool:
    """Return whether a forest grows into the whole graph by closing triangles.

    Every cycle is then a sum of triangles, so nothing is harmonic. Triangulations do, and most
    dense graphs.
    """
    from scipy.sparse.csgraph import minimum_spanning_tree  # slow to import

    ends, degree = np.c_[low, high].astype(np.int32), np.bincount(np.r_[low, high], minlength=n)
    hubs_first = sp.csr_array((1 / (degree[low] + degree[high]), tuple(ends.T)), (n, n))
    numbers = sp.csr_array((np.arange(1, len(ends) + 1), tuple(ends.T)), (n, n))
    (numbers := numbers + numbers.T).sort_indices()
    forest = numbers[minimum_spanning_tree(hubs_first).nonzero()] - 1
    is_closed, queue = np.zeros(len(ends), bool), np.resize(forest, len(ends))
    is_closed[forest] = True
    open_at = np.bincount(ends[~is_closed].ravel(), minlength=n)
    rows = numbers.indptr.astype(np.int64), numbers.indices.astype(np.int64), numbers.data - 1
    return _close_triangles(rows, ends, is_closed, queue, len(forest), open_at) == len(ends)


def curl_of(n: int, low: Array, high: Array, weight: Array, rest: Array, rtol: float) -> Array:
    """Return the curl in the ``rest`` of a flow, from which the gradient has been taken."""
    from scipy.sparse.linalg import LinearOperator, cg  # slow to import

    if not len(rest) or _fills_up(n, low, high):
        return rest
    degree = np.bincount(np.r_[low, high])
    forward = degree[low] <= degree[high]
    tail, head = np.where(forward, [low, high], [high, low])
    order = np.argsort(tail, kind="stable")
    arcs = _Arcs(np.r_[0, np.bincount(tail, minlength=n).cumsum()], head[order])
    sign, resistance = np.where(forward, 1, -1)[order], weight.max() / weight[order]
    flow, root = sign * rest[order], np.sqrt(resistance)

    # The curl is the flow of least weighted norm that has the same sum round every triangle.
    around = partial(_circulation, arcs, resistance)
    normal = LinearOperator((len(flow),) * 2, lambda x: root * around(root * x), dtype=float)
    rounding = _ROUNDING * degree[tail].max() * np.linalg.norm(flow / root)
    goal = normal @ (flow / root)
    curl = root * cg(normal, goal, rtol=rtol, atol=rounding, maxiter=_MOST_ITERATIONS)[0]
    # Light edges can hide from that residual, so the remainder is checked without the weights.
    left = abs(_circulation(arcs, np.ones(len(flow)), flow - curl)) / degree[tail[order]]
    if not left.max() <= max(rtol, _ROUNDING) ** 0.5 * abs(flow).max():
        raise ConvergenceError(
            "the weights span too many orders of magnitude to tell the curl from the harmonic "
            "part. Drop the lightest comparisons, or raise their weights"
        )
    return np.asarray((sign * curl)[np.argsort(order)])
