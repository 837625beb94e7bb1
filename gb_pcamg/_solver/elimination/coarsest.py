"""Complete elimination of a small graph: the direct solver at the bottom of every hierarchy."""

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import inlined, kernel, row
from gb_pcamg._runtime.compiling.uncompiled import in_python

from ..operator.system import Laplacian
from .low_degree import Elimination

# Signed weights can cancel in a pivot; below this share of its terms, it counts as zero.
_CANCELLED = 1e-13
# Beyond this share a pivot is truly negative. Its sign is dropped, which keeps the cycle positive
# definite, so that the iteration finds the negative direction and reports it.
_NEGATIVE = -1e-6


@kernel
def _densify(indptr: Array, indices: Array, values: Array, sign: float, W: Array) -> None:
    for i in range(len(W)):
        for k in row(indptr, i):
            W[i, indices[k]] = sign * values[k]
        W[i, i] = 0.0


@in_python(lambda target, share, source: np.count_nonzero(np.add(target, share * source, target)))
@inlined
def _add_multiple(target: Array, share: float, source: Array) -> int:
    """Add a multiple of one row to another, and count the nonzeros of that."""
    filled = 0
    for j in range(len(target)):
        target[j] += share * source[j]
        if target[j] != 0:
            filled += 1
    return filled


@kernel
def _factorize(
    W: Array, transpose: Array, ground: Array, ground_terms: Array, degree: Array,
    factor: tuple[Array, ...],
) -> int:  # fmt: skip
    """Eliminate by minimum degree, and count the factor's edges.

    A pivot is the sum of its weights and ground, never a difference, so it is accurate however
    widely weights spread, and exactly zero for the last vertex of a singular component.
    """
    head, tail, weight, reverse, inverse_pivot = factor
    n, edges = len(W), 0
    eliminated = n  # in place of a degree, and above any real one
    for _ in range(n):
        v = 0
        for i in range(n):
            v = i if degree[i] < degree[v] else v
        degree[v] = eliminated
        pivot, terms, first = ground[v], ground_terms[v], edges
        for i in range(n):
            if (W[v, i] != 0 or transpose[v, i] != 0) and degree[i] != eliminated:
                head[edges], tail[edges] = i, v
                weight[edges], reverse[edges] = transpose[v, i], W[v, i]
                pivot, terms, edges = pivot + W[v, i], terms + abs(W[v, i]), edges + 1
        pivot = -pivot if pivot < _NEGATIVE * terms else pivot
        inverse_pivot[v] = 1 / pivot if pivot > _CANCELLED * terms else 0.0
        for k in range(first, edges):
            i, share = head[k], weight[k] * inverse_pivot[v]
            ground[i] += share * ground[v]
            ground_terms[i] += abs(share) * ground_terms[v]
            filled = _add_multiple(W[i], share, W[v])
            W[i, i] = W[i, v] = 0.0
            degree[i] = min(filled - 2, n - 1)
    return edges


def factorize(L: Laplacian) -> Elimination:
    """Eliminate every vertex."""
    n, most = L.n, L.n * (L.n - 1) // 2
    W = np.zeros((n, n))
    _densify(L.indptr, L.indices, L.values, L.sign, W)
    head, tail, weight, reverse = (np.empty(most, kind) for kind in ("u4", "u4", "f8", "f8"))
    inverse_pivot = np.empty(n)
    degree = np.count_nonzero(W, axis=1)
    graph_edges = int(degree.sum()) // 2
    factor, transpose = (head, tail, weight, reverse, inverse_pivot), W.T if len(L.reverse) else W
    edges = _factorize(W, transpose, L.ground.copy(), abs(L.ground), degree, factor)
    head, tail, weight, reverse = (own[:edges].copy() for own in factor[:4])
    bounds = np.array([0, n]), np.array([0, edges])
    return Elimination(
        head, tail, weight, inverse_pivot, head[:0].copy(), graph_edges, *bounds,
        reverse if len(L.reverse) else weight,
    )  # fmt: skip
