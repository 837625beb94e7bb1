"""The levels of a hierarchy, in the form that the kernels read.

A level lists each edge once, as (head, tail, weight), with the tail relaxed before the head. A
sweep is then one flat loop, without the unpredictable branch that ends each short CSR row.
"""

from dataclasses import dataclass, field
from enum import Enum
from itertools import pairwise

import numpy as np
from graphblas import Matrix

from .._coarsening.elimination import Elimination
from .._coarsening.storage import Csr, opened
from .._operator.system import Laplacian
from .._runtime import tuning
from .._runtime.jit import Array, kernel, row, signed
from .._runtime.threads import map_parts, part_count, split_rows
from .separators import cut_for_threads


class Kind(Enum):
    """What a level does with its right-hand side."""

    AGGREGATION = "aggregation"  # Gauss-Seidel sweeps around a correction from the next level
    ELIMINATION = "elimination"  # exact; the next level, if any, solves for the core
    JACOBI = "smoother only"  # divides by the diagonal; its edges are CSR rows


def _nothing() -> Array:
    return np.empty(0)


@dataclass(frozen=True)
class Level:
    """One graph of a hierarchy, and the way to the next."""

    kind: Kind
    edges: int  # of the graph; an elimination stores those of its factor instead
    head: Array  # for JACOBI, the row pointers
    tail: Array
    weight: Array
    inverse_diagonal: Array
    vertex_bounds: Array  # where each thread's range starts, then n
    edge_bounds: Array  # where each range's edges start, then each separator's, then the end
    ground: Array = field(default_factory=_nothing)  # empty if there is none
    sign: float = 1.0  # the weights are this times ``weight``
    measure: Array = field(default_factory=_nothing)  # weighs a residual's squares, if not all 1
    core: Array = field(default_factory=_nothing)  # the vertices that an elimination leaves
    aggregate: Array = field(default_factory=_nothing)  # of each vertex
    # A coupling sums the edges from a head to the tails in one aggregate. The couplings of a range
    # start where its edges do.
    coupling_vertex: Array = field(default_factory=_nothing)
    coupling_aggregate: Array = field(default_factory=_nothing)
    coupling_weight: Array = field(default_factory=_nothing)
    coupling_counts: Array = field(default_factory=_nothing)

    @property
    def n(self) -> int:
        """The number of vertices."""
        return len(self.inverse_diagonal)

    @property
    def ranges(self) -> int:
        """The number of ranges that threads can take."""
        return len(self.vertex_bounds) - 1

    @property
    def parts(self) -> int:
        """The number of ranges and separators."""
        return len(self.edge_bounds) - 1

    @property
    def nonzeros(self) -> int:
        """The number of nonzeros in the level's matrix."""
        return self.n + 2 * self.edges

    @property
    def work(self) -> int:
        """The cost of a pass over the level, in matrix entries."""
        return tuning.ENTRIES_PER_VERTEX * self.n + 2 * self.edges


def _unless_zero(ground: Array) -> Array:
    return ground if ground.any() else _nothing()


def elimination_level(factor: Elimination) -> Level:
    """Make the level that applies a partial or complete factor."""
    head, tail, weight, inverse_pivot, core, edges = factor[:6]
    bounds = factor.vertex_bounds, factor.edge_bounds
    return Level(Kind.ELIMINATION, edges, head, tail, weight, inverse_pivot, *bounds, core=core)


def jacobi_level(L: Laplacian, edges: int) -> Level:
    """Make the level that only smooths. It shares the arrays of ``L``."""
    inverse = np.divide(1, L.diagonal, out=np.zeros(L.n), where=L.diagonal > 0)
    bounds = split_rows(L.indptr, part_count(len(L.indices)))
    no_edges = np.zeros_like(bounds)
    ground = _unless_zero(L.ground)
    return Level(Kind.JACOBI, edges, *L[:3], inverse, bounds, no_edges, ground, L.sign)


@kernel
def _list_edges(
    begin: int, end: int, W: Csr, separator: Array, of_separator: bool,
    edges: tuple[Array, Array, Array],
) -> None:  # fmt: skip
    """Fill ``edges`` with those whose head is in the range, and in the separator or not."""
    (indptr, indices, weights), (head, tail, weight) = W, edges
    edge, last = np.uint64(0), np.uint64(len(head))
    for i in range(begin, end):
        if separator[i] == of_separator:
            for k in row(indptr, i):
                if edge == last:
                    return
                j = np.uint32(indices[k])
                head[edge], tail[edge], weight[edge] = i, j, weights[k]
                edge += np.uint64(j < i if separator[j] == of_separator else of_separator)


@kernel
def _list_couplings(
    edges: tuple[Array, Array, Array], aggregate: Array, couplings: tuple[Array, Array, Array]
) -> int:
    """Merge edges from one head to one aggregate, if they are close in the list; count the sums."""
    (head, tail, weight), (vertex, target, total) = edges, couplings
    count, one = np.uint64(0), np.uint64(1)
    last = before = np.uint64(2**64 - 1)  # the keys of the two latest couplings
    for k in range(len(head)):
        group = np.uint32(aggregate[tail[k]])
        key = np.uint64(head[k]) << np.uint64(32) | np.uint64(group)
        new = (key != last) & (key != before)
        vertex[count], target[count], total[count] = head[k], group, 0.0
        total[count - np.uint64(key == last) - np.uint64(2) * np.uint64(key == before)] += weight[k]
        before, last = (last if new else before), (key if new else last)
        count += one * np.uint64(new)
    return signed(count)


def aggregation_level(W: Matrix, ground: Array, aggregate: Array) -> Level:
    """Make the level that sweeps over a graph and restricts to its aggregates."""
    inverse = np.empty(W.nrows)
    with opened(W) as csr:
        cut = cut_for_threads(csr, ground, aggregate, inverse)
        bounds, starts = cut.bounds, np.r_[0, cut.edges.cumsum()]
        spans = [*pairwise(bounds), *pairwise(bounds[cut.merged])]
        m = int(starts[-1])
        edges = [np.empty(m, kind) for kind in (np.uint32, np.uint32, float)]
        couplings = list(map(np.empty_like, edges))

        def list_edges(part: int) -> int:
            share = slice(*starts[part : part + 2])
            own_edges = tuple(array[share] for array in edges)
            own_couplings = tuple(array[share] for array in couplings)
            _list_edges(*spans[part], csr, cut.separator, part >= len(bounds) - 1, own_edges)
            return int(_list_couplings(own_edges, aggregate, own_couplings))

        counts = map_parts(list_edges, len(spans))
    head, tail, weight = edges
    return Level(
        Kind.AGGREGATION, m, head, tail, weight, inverse, bounds, starts, _unless_zero(ground),
        aggregate=aggregate, coupling_vertex=couplings[0], coupling_aggregate=couplings[1],
        coupling_weight=couplings[2], coupling_counts=np.array(counts),
    )  # fmt: skip
