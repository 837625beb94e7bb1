"""Exact elimination of vertices of low degree.

For an independent set F with pivots D, and the other vertices C, the Schur complement is the
Galerkin product with P = [I; D^-1 W_FC]. The rows F of LP vanish, so one product suffices:
the new weights are W_C: P.
"""

from typing import NamedTuple

import numpy as np
from graphblas import Matrix

from .. import _tuning
from .._input.system import Laplacian
from .._jit import Array, kernel, row
from .._threads import serial_graphblas
from .._tuning import Effort
from .galerkin import multiply
from .storage import allocate, edge_count, laplacian_of, opened, own, weights_of

_ELIMINATED = -1


class Elimination(NamedTuple):
    """Part of a Cholesky factor, (D - E) D^-1 (D - E)', with the edges of E in pivot order."""

    head: Array  # uint32: the neighbour that remains
    tail: Array  # uint32: the vertex that goes
    weight: Array
    inverse_pivot: Array  # 1 where a vertex remains, and 0 for the last of a singular component
    core: Array  # uint32: the vertices that remain
    graph_edges: int  # before the elimination

    @classmethod
    def keeping(cls, core: Array, graph_edges: int) -> "Elimination":
        """Make the factor that eliminates nothing, and lists the vertices in the given order."""
        none = np.empty(0, np.uint32)
        return cls(none, none, np.empty(0), np.ones(len(core)), core, graph_edges)

    def reordered(self, order: Array) -> "Elimination":
        """List the remaining vertices in another order."""
        return self._replace(core=self.core[order])


@kernel
def _choose(indptr: Array, indices: Array, max_degree: int, number: Array) -> tuple[int, int]:
    """Mark a greedy independent set and number the other vertices; count them and F's edges."""
    kept, edges = 0, 0
    for i in range(len(number)):
        degree = indptr[i + 1] - indptr[i]
        if number[i] == 0 and degree <= max_degree + 1:
            for k in row(indptr, i):
                degree -= indices[k] == i
        if number[i] == 0 and degree <= max_degree:
            for k in row(indptr, i):
                j = np.uint32(indices[k])
                number[j] += j > i
            number[i] = _ELIMINATED
            edges += degree
        else:
            number[i] = kept
            kept += 1
    return kept, edges


@kernel
def _split(
    W: tuple[Array, Array, Array],
    number: Array,
    name: Array,
    ground: Array,
    P: tuple[Array, Array, Array],
    factor: tuple[Array, Array, Array, Array],
) -> None:
    """Write P and the factor's edges, pass on F's ground, and close up the rows C of W."""
    (indptr, indices, weights), (p_indptr, p_indices, p_values) = W, P
    head, tail, weight, inverse_pivot = factor
    stored, p, edge, begin = np.uint64(0), np.uint64(0), np.uint64(0), np.uint64(0)
    one = np.uint64(1)
    p_indptr[0] = 0
    for i in range(len(number)):
        end = np.uint64(indptr[i + 1])
        if number[i] == _ELIMINATED:
            pivot = ground[i]
            for k in range(begin, end):
                pivot += 0.0 if indices[k] == i else weights[k]
            inverse = inverse_pivot[name[i]] = 1 / abs(pivot) if pivot != 0 else 0.0
            for k in range(begin, end):
                j, share = np.uint32(indices[k]), weights[k] * inverse
                if j != i:
                    p_indices[p], p_values[p] = number[j], share
                    head[edge], tail[edge], weight[edge] = name[j], name[i], weights[k]
                    ground[j] += share * ground[i]
                    p, edge = p + one, edge + one
        else:
            p_indices[p], p_values[p] = number[i], 1.0
            p += one
            for k in range(begin, end):
                indices[stored], weights[stored] = indices[k], weights[k]
                stored += np.uint64(indices[k] != i)
            indptr[number[i] + 1] = stored
        p_indptr[i + 1] = p
        begin = end


def _plan(indptr: Array, indices: Array, effort: Effort) -> tuple[Array, int, int] | None:
    """Choose the vertices for one round, unless they are too few to repay a Schur complement."""
    n, per_vertex = len(indptr) - 1, effort.entries_per_vertex
    if n <= _tuning.DIRECT_VERTICES:
        return None
    for degree in effort.degrees:
        number = np.zeros(n, np.int32)
        kept, edges = _choose(indptr, indices, degree, number)
        saved, work = 2 * edges + per_vertex * (n - kept), len(indices) + per_vertex * n
        if saved > effort.share * work:
            return number, kept, edges
    return None


def eliminate(W: Matrix, ground: Array, effort: Effort) -> tuple[Elimination | None, Matrix, Array]:
    """Eliminate while it pays; give the factor, if any, and the remaining weights and ground.

    The work is done in place, so the caller must use the returned ``W``.
    """
    name = np.arange(W.nrows, dtype=np.uint32)
    inverse_pivot, rounds = np.ones(W.nrows), []
    graph_edges = 0
    while n := len(name):
        with opened(W, sort=True) as csr:
            if not (plan := _plan(csr.indptr, csr.indices, effort)):
                break
            number, kept, edges = plan
            graph_edges = graph_edges or edge_count(csr)
            P, ground = allocate(n, kept + edges), ground.copy()
            rounds.append((np.empty(edges, np.uint32), np.empty(edges, np.uint32), np.empty(edges)))
            _split(tuple(csr), number, name, ground, tuple(P), (*rounds[-1], inverse_pivot))
            csr.indptr[kept:] = csr.indptr[kept]
        W.resize(kept, n)
        W = multiply(W, own(P, kept, is_sorted=True))
        remains = number != _ELIMINATED
        name, ground = name[remains], ground[remains]
    if not rounds:
        return None, W, ground
    head, tail, weight = map(np.concatenate, zip(*rounds, strict=True))
    return Elimination(head, tail, weight, inverse_pivot, name, graph_edges), W, ground


def rounds_and_core(L: Laplacian, effort: Effort) -> tuple[Elimination | None, Laplacian]:
    """Eliminate from a Laplacian while it pays; if that is never, nothing is copied."""
    if not _plan(L.indptr, L.indices, effort):
        return None, L
    with serial_graphblas():
        rounds, W, ground = eliminate(weights_of(L), L.ground, effort)
        return rounds, laplacian_of(W, ground)
