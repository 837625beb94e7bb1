"""The levels of a hierarchy, in the form that the kernels read.

A level lists each edge once, as (head, tail, weight), with the tail relaxed before the head. A
sweep is then one flat loop, without the unpredictable branch that ends each short CSR row.

For threads, the vertices are cut into ranges, and those with a neighbour in an earlier range
form a seam that is relaxed last. The ranges then share no edge, so sweeping them at once and the
seam afterwards is still exact Gauss-Seidel.
"""

from dataclasses import dataclass
from enum import Enum

import numpy as np
from graphblas import Matrix

from .. import _tuning
from .._coarsening.elimination import Factor
from .._coarsening.storage import opened
from .._input.system import Laplacian
from .._jit import Array, kernel, row
from .._threads import map_parts, part_count, split_rows


class Kind(Enum):
    """What a level does with its right-hand side."""

    AGGREGATION = "aggregation"  # Gauss-Seidel sweeps around a correction from the next level
    ELIMINATION = "elimination"  # exact; the next level, if any, solves for the core
    JACOBI = "smoother only"  # divides by the diagonal; its edges are CSR rows


@dataclass(frozen=True)
class Level:
    """One graph of a hierarchy, and the way to the next."""

    kind: Kind
    edges: int  # of the graph; an elimination stores those of its factor instead
    head: Array  # for JACOBI, the row pointers
    tail: Array
    weight: Array
    inverse_diagonal: Array
    ground: Array  # empty if there is none
    transfer: Array  # the aggregate of each vertex, or the vertices of the core
    vertex_bounds: Array  # where each thread's range starts, then n
    edge_bounds: Array  # where each range's edges start, then the seam's, then the end
    sign: float = 1.0  # the weights are this times ``weight``

    @property
    def n(self) -> int:
        """The number of vertices."""
        return len(self.inverse_diagonal)

    @property
    def parts(self) -> int:
        """The number of ranges that threads can take."""
        return len(self.vertex_bounds) - 1

    @property
    def nonzeros(self) -> int:
        """The number of nonzeros in the level's matrix."""
        return self.n + 2 * self.edges

    @property
    def work(self) -> int:
        """The cost of a pass over the level, in matrix entries."""
        return _tuning.ENTRIES_PER_VERTEX * self.n + 2 * self.edges


_NOTHING = np.empty(0)


def _unless_zero(ground: Array) -> Array:
    return ground if ground.any() else _NOTHING


def elimination_level(factor: Factor) -> Level:
    """Make the level that applies a partial or complete factor."""
    head, tail, weight, inverse_pivot, core, edges = factor
    bounds = np.array([0, len(inverse_pivot)]), np.array([0, len(head), len(head)])
    return Level(
        Kind.ELIMINATION, edges, head, tail, weight, inverse_pivot, _NOTHING, core, *bounds
    )


def jacobi_level(L: Laplacian, edges: int) -> Level:
    """Make the level that only smooths. It shares the arrays of ``L``."""
    inverse = np.divide(1, L.diagonal, out=np.zeros(L.n), where=L.diagonal > 0)
    bounds = split_rows(L.indptr, part_count(len(L.indices)))
    return Level(
        Kind.JACOBI, edges, L.indptr, L.indices, L.values, inverse, _unless_zero(L.ground),
        _NOTHING, bounds, np.zeros(len(bounds) + 1, np.int64), L.sign,
    )  # fmt: skip


@kernel
def _find_seam(
    begin: int, end: int, W: tuple[Array, Array, Array], ground: Array,
    aggregate: Array, taken: int, seam: Array, inverse: Array,
) -> tuple[int, int]:  # fmt: skip
    """Mark a range's seam and invert its diagonal; count its edges inside and outside the seam.

    Members of the aggregates up to ``taken``, which earlier ranges may restrict to, are seam too.
    """
    indptr, indices, weights = W
    inner, lower = 0, 0
    for i in range(begin, end):
        diagonal, lowest, below = ground[i], i, 0
        for k in row(indptr, i):
            diagonal += 0.0 if indices[k] == i else weights[k]
            lowest, below = min(lowest, indices[k]), below + (indices[k] < i)
        inverse[i] = 1 / diagonal if diagonal > 0 else 0.0
        seam[i] = lowest < begin or aggregate[i] <= taken
        lower += below
        inner += 0 if seam[i] else below
    for i in range(begin, end):
        if seam[i]:
            for k in row(indptr, i):
                inner -= i < indices[k] < end and not seam[indices[k]]
    return inner, lower - inner


@kernel
def _list_edges(
    begin: int, end: int, W: tuple[Array, Array, Array], seam: Array, of_seam: bool,
    edges: tuple[Array, Array, Array],
) -> None:  # fmt: skip
    """Fill ``edges`` with those whose head is in the range, and in the seam or else outside it."""
    (indptr, indices, weights), (head, tail, weight) = W, edges
    edge, last = np.uint64(0), np.uint64(len(head))
    for i in range(begin, end):
        if seam[i] == of_seam:
            for k in row(indptr, i):
                if edge == last:
                    return
                j = np.uint32(indices[k])
                head[edge], tail[edge], weight[edge] = i, j, weights[k]
                edge += np.uint64(j < i if seam[j] == of_seam else of_seam)


def aggregation_level(W: Matrix, ground: Array, aggregate: Array) -> Level:
    """Make the level that sweeps over a graph and restricts to its aggregates."""
    n = W.nrows
    seam, inverse = np.empty(n, bool), np.empty(n)
    with opened(W) as csr:
        rows, parts = tuple(csr), part_count(len(csr.values))
        bounds = split_rows(csr.indptr, parts)

        def find_seam(part: int) -> tuple[int, int]:
            begin, end = bounds[part : part + 2]
            taken = int(aggregate[:begin].max(initial=-1))
            return _find_seam(begin, end, rows, ground, aggregate, taken, seam, inverse)

        inner, outer = zip(*map_parts(find_seam, parts), strict=True)
        starts = np.cumsum([0, *inner, sum(outer)])
        m = int(starts[-1])
        edges = np.empty(m, np.uint32), np.empty(m, np.uint32), np.empty(m)

        def list_edges(part: int) -> None:
            begin, end = bounds[part : part + 2] if part < parts else bounds[[1, -1]]
            share = tuple(array[starts[part] : starts[part + 1]] for array in edges)
            _list_edges(begin, end, rows, seam, part == parts, share)

        map_parts(list_edges, parts + (parts > 1)) if parts > 1 else list_edges(0)
    return Level(
        Kind.AGGREGATION, m, *edges, inverse, _unless_zero(ground), aggregate, bounds, starts
    )
