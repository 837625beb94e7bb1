"""The part of a flow that goes round triangles, found without a list of them."""

from functools import partial
from typing import NamedTuple

import graphblas as gb
import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel, row
from gb_pcamg._runtime.thread_limit import serial_graphblas
from gb_pcamg._runtime.threads import map_rows
from gb_pcamg._runtime.warn import ConvergenceError
from gb_pcamg._solver.semiring.storage import temporary

_MOST_ITERATIONS = 10**5
_LEAST_GROWTH = 1.1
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


@serial_graphblas()
def _fills_up(n: int, low: Array, high: Array) -> bool:
    """Return whether a forest soon grows into the whole graph by closing triangles.

    Every cycle is then a sum of triangles, so nothing is harmonic. Most dense graphs do.
    """
    from scipy.sparse.csgraph import minimum_spanning_tree  # slow to import

    def symmetric(i: Array, j: Array) -> gb.Matrix:
        return temporary(gb.Matrix.from_coo(np.r_[i, j], np.r_[j, i], True, nrows=n, ncols=n))

    ends = low.astype(np.int32), high.astype(np.int32)
    degree = np.bincount(np.r_[low, high])
    forest = minimum_spanning_tree(sp.csr_array((1 / (degree[low] + degree[high]), ends), (n, n)))
    graph, closed, before = symmetric(low, high), symmetric(*forest.nonzero()), 0
    while _LEAST_GROWTH * before < closed.nvals < graph.nvals:
        before = closed.nvals
        closed(graph.S, accum=gb.binary.any) << closed.mxm(closed, gb.semiring.any_pair[bool])
    return bool(closed.nvals == graph.nvals)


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
