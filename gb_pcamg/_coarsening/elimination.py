"""Exact elimination of vertices of low degree.

For an independent set F with pivots D, and the other vertices C, the Schur complement is the
Galerkin product with P = [I; D^-1 W_FC]. The rows F of LP vanish, so one product suffices:
the new weights are W_C: P.
"""

from typing import NamedTuple

import numpy as np
from graphblas import Matrix, Vector

from .._operator.system import Laplacian
from .._runtime import tuning
from .._runtime.jit import Array, kernel, row, span
from .._runtime.threads import map_parts, serial_graphblas, split_rows, task_count
from .._runtime.tuning import Effort
from .galerkin import product
from .storage import Csr, allocate, edge_count, laplacian_of, opened, own, temporary, weights_of


class Elimination(NamedTuple):
    """Part of a Cholesky factor, (D - E) D^-1 (D - E)', with the edges of E in pivot order."""

    head: Array  # uint32: the neighbour that remains
    tail: Array  # uint32: the vertex that is eliminated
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


class Core(NamedTuple):
    """The Schur complement that is left after some rounds of elimination, and those rounds."""

    laplacian: Laplacian
    rounds: Elimination | None = None


class _Round(NamedTuple):
    """The vertices of one round: the set F that is eliminated, and the others, C."""

    number: Array  # int32: the count of C before a vertex, complemented if it is in F
    p_indptr: Array
    kept: int
    edges: int  # at F


@kernel
def _choose(
    indptr: Array, indices: Array, max_degree: int, number: Array, p_indptr: Array
) -> tuple[int, int]:
    """Choose a greedy independent set; count the other vertices and the set's edges."""
    kept, edges = 0, 0
    p_indptr[0] = 0
    for i in range(len(number)):
        degree = indptr[i + 1] - indptr[i]
        if number[i] == 0 and degree <= max_degree + 1:
            for k in row(indptr, i):
                degree -= indices[k] == i
        if number[i] == 0 and degree <= max_degree:
            for k in row(indptr, i):
                j = np.uint32(indices[k])
                number[j] += j > i
            number[i] = ~kept
            edges += degree
        else:
            number[i] = kept
            kept += 1
        p_indptr[i + 1] = kept + edges
    return kept, edges


@kernel
def _split(
    begin: int, end: int, L: Laplacian, number: Array, name: Array, rows: Csr, P: Csr,
    factor: Elimination,
) -> None:  # fmt: skip
    """Write a range's rows of P, its part of the factor, and its ``rows`` in C without loops."""
    indptr, indices, values, sign, ground, _ = L
    head, tail, weight, inverse_pivot, core, _ = factor
    (p_indptr, p_indices, p_values), (c_indptr, c_indices, c_values) = P, rows
    stored, count, one = np.uint64(0), np.uint64(0), np.uint64(1)
    p = np.uint64(p_indptr[begin])
    edge = p - np.uint64(max(number[begin], ~number[begin]))
    c_indptr[0] = 0
    for i in span(begin, end):
        if number[i] < 0:
            pivot = ground[i]
            for k in row(indptr, i):
                pivot += 0.0 if indices[k] == i else sign * values[k]
            inverse = inverse_pivot[name[i]] = 1 / abs(pivot) if pivot != 0 else 0.0
            for k in row(indptr, i):
                j = indices[k]
                if j != i:
                    p_indices[p], p_values[p] = number[j], sign * values[k] * inverse
                    head[edge], tail[edge], weight[edge] = name[j], name[i], sign * values[k]
                    p, edge = p + one, edge + one
        else:
            p_indices[p], p_values[p], core[np.uint32(number[i])] = number[i], 1.0, name[i]
            for k in row(indptr, i):
                c_indices[stored], c_values[stored] = indices[k], sign * values[k]
                stored += np.uint64(indices[k] != i)
            p, count = p + one, count + one
            c_indptr[count] = stored


def _plan(indptr: Array, indices: Array, effort: Effort) -> _Round | None:
    """Choose the vertices for one round, unless they are too few to repay a Schur complement."""
    n, per_vertex = len(indptr) - 1, effort.entries_per_vertex
    if n <= tuning.DIRECT_VERTICES:
        return None
    for degree in effort.degrees:
        number, p_indptr = np.zeros(n, np.int32), np.empty(n + 1, np.int64)
        kept, edges = _choose(indptr, indices, degree, number, p_indptr)
        saved, work = 2 * edges + per_vertex * (n - kept), len(indices) + per_vertex * n
        if saved > effort.share * work:
            return _Round(number, p_indptr, kept, edges)
    return None


def _schur_complement(L: Laplacian, plan: _Round, name: Array, factor: Elimination) -> Laplacian:
    """Take one round and fill its ``factor``. Each thread keeps its rows from start to end."""
    bounds = np.unique(split_rows(L.indptr, task_count(len(L.indices))))
    first = plan.number[bounds[:-1]]
    kept = np.diff([*np.maximum(first, ~first), plan.kept])
    at_most = np.diff(L.indptr[bounds] - plan.p_indptr[bounds]) + kept
    shares = allocate(L.n, plan.kept + plan.edges)
    shares.indptr[:] = plan.p_indptr

    def split(k: int) -> Matrix:
        rows = allocate(kept[k], at_most[k])
        _split(bounds[k], bounds[k + 1], L, plan.number, name, rows, shares, factor)
        return own(rows, L.n, is_sorted=True)

    blocks, P = map_parts(split, len(kept)), own(shares, plan.kept, is_sorted=True)
    ground = np.zeros(plan.kept)
    if L.ground.any():
        ground = temporary(temporary(Vector.from_dense(L.ground)).vxm(P).new()).to_dense()
    return laplacian_of(map_parts(lambda k: product(blocks[k], P), len(blocks)), ground)


def eliminate(core: Core, effort: Effort) -> Core:
    """Go on eliminating for as long as a round pays."""
    return _eliminate(core, _plan(*core.laplacian[:2], effort), effort)


def _eliminate(core: Core, plan: _Round | None, effort: Effort) -> Core:
    if not plan:
        return core
    L = core.laplacian
    factor = core.rounds or Elimination.keeping(np.arange(L.n, dtype=np.uint32), edge_count(L))
    rounds, inverse_pivot, edges = [factor[:3]], factor.inverse_pivot.copy(), factor.graph_edges
    with serial_graphblas():
        while plan:
            head, tail, kept = (np.empty(n, np.uint32) for n in (plan.edges, plan.edges, plan.kept))
            name = factor.core
            factor = Elimination(head, tail, np.empty(plan.edges), inverse_pivot, kept, edges)
            L = _schur_complement(L, plan, name, factor)
            rounds.append(factor[:3])
            plan = _plan(L.indptr, L.indices, effort)
    head, tail, weight = map(np.concatenate, zip(*rounds, strict=True))
    return Core(L, factor._replace(head=head, tail=tail, weight=weight))


def eliminate_coarse(W: Matrix, ground: Array) -> tuple[Elimination | None, Matrix, Array]:
    """Do the same for a level's weights and ground. If no round pays, nothing is copied."""
    with opened(W, sort=True) as csr:
        plan = _plan(csr.indptr, csr.indices, tuning.QUICK)
    if not plan:
        return None, W, ground
    L, rounds = _eliminate(Core(laplacian_of([W], ground)), plan, tuning.QUICK)
    return rounds, weights_of(L), L.ground
