"""The levels of a hierarchy, in the form that the kernels read.

A level lists each edge once, as (head, tail, weight), with the tail relaxed before the head. A
sweep is then one flat loop, without the unpredictable branch that ends each short CSR row.
"""

from dataclasses import dataclass, field, replace
from enum import Enum
from itertools import pairwise

import numpy as np

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel, row, signed
from gb_pcamg._runtime.threads import map_parts, part_count, split_rows, task_count

from ..elimination.low_degree import Elimination
from ..elimination.sweeps import Edges
from ..operator.directed import Arcs
from ..operator.system import Laplacian
from .separators import cut_for_threads

_RECENT = 1024  # the aggregates whose latest coupling is remembered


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
    head: Array
    tail: Array
    weight: Array
    inverse_diagonal: Array
    vertex_bounds: Array  # where each thread's range starts, then n
    edge_bounds: Array  # where each range's edges start, then each separator's, then the end
    row_starts: Array = field(default_factory=_nothing)  # in place of heads, for JACOBI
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
    # The weights from tail to head, and from aggregate to vertex, which carry the backward sweep
    # and the restriction. Without direction they are the same arrays as above.
    reverse: Array = field(default_factory=_nothing)
    coupling_reverse: Array = field(default_factory=_nothing)
    directed: bool = False
    own_share: float = 1.0  # as in a `Laplacian`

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

    def transposed(self) -> "Level":
        """Return the level of the transposed matrix."""
        level = replace(self, weight=self.reverse, reverse=self.weight)
        if self.kind == Kind.ELIMINATION:
            return level
        inverse = self.inverse_diagonal
        diagonal = np.divide(1, inverse, out=np.zeros(self.n), where=inverse > 0)
        if self.kind == Kind.JACOBI:  # whose rows hold self-loops
            diagonal += Arcs(self.row_starts, self.tail, self.weight).matrix().diagonal()
        return replace(
            level, ground=diagonal, own_share=0.0,
            coupling_weight=self.coupling_reverse, coupling_reverse=self.coupling_weight,
        )  # fmt: skip


def _unless_zero(ground: Array) -> Array:
    return ground if ground.any() else _nothing()


def _inverse_diagonal(L: Laplacian) -> Array:
    return np.asarray(np.divide(1, L.diagonal, out=np.zeros(L.n), where=L.diagonal > 0))


def elimination_level(factor: Elimination) -> Level:
    """Make the level that applies a partial or complete factor."""
    head, tail, weight, inverse_pivot, core, edges = factor[:6]
    bounds = factor.vertex_bounds, factor.edge_bounds
    return Level(
        Kind.ELIMINATION, edges, head, tail, weight, inverse_pivot, *bounds, core=core,
        reverse=factor.reverse,
    )  # fmt: skip


def jacobi_level(L: Laplacian, edges: int, directed: bool = False) -> Level:
    """Make the level that only smooths. It shares the arrays of ``L``."""
    inverse, bounds = _inverse_diagonal(L), split_rows(L.indptr, part_count(len(L.indices)))
    return Level(
        Kind.JACOBI, edges, _nothing(), L.indices, L.values, inverse, bounds, np.zeros_like(bounds),
        row_starts=L.indptr, ground=_unless_zero(L.ground), sign=L.sign, reverse=L.reverse,
        directed=directed, own_share=L.own_share,
    )  # fmt: skip


@kernel
def _list_edges(
    begin: int, end: int, L: Laplacian, separator: Array, of_separator: bool, edges: Edges
) -> None:
    """Fill ``edges`` with those whose head is in the range, and in the separator or not."""
    (indptr, indices, values, sign), (head, tail, weight) = L[:4], edges
    edge, last = np.uint64(0), np.uint64(len(head))
    for i in range(begin, end):
        if separator[i] == of_separator:
            for k in row(indptr, i):
                if edge == last:
                    return
                j = indices[k]
                head[edge], tail[edge], weight[edge] = i, j, sign * values[k]
                # A separator is relaxed last. Among its vertices, or the others, numbers decide.
                j_is_earlier = j < i if separator[j] == of_separator else of_separator
                edge += np.uint64(j_is_earlier)  # otherwise the next edge overwrites this one


@kernel
def _list_couplings(edges: Edges, aggregate: Array, latest: Array, couplings: Edges) -> int:
    """Merge the edges from one head to one aggregate; count the sums.

    ``latest`` starts with zeros, and is a hash table of the aggregates' latest couplings. A clash
    in it only leaves a sum in two parts.
    """
    (head, tail, weight), (vertex, target, total) = edges, couplings
    count = np.uint64(0)
    for k in range(len(head)):
        group = np.uint32(aggregate[tail[k]])
        vertex[count], target[count], total[count] = head[k], group, 0.0
        # Which case holds is too erratic for a branch, so each line is a choice of two values.
        known = latest[group % _RECENT]
        place = known if (vertex[known] == head[k]) & (target[known] == group) else count
        total[place] += weight[k]
        latest[group % _RECENT] = place
        count += np.uint64(place == count)
    return signed(count)


def aggregation_level(L: Laplacian, aggregate: Array, share: Array | None = None) -> Level:
    """Make the level that sweeps over a graph and restricts to its aggregates.

    A directed graph's restriction weighs each residual by its vertex's ``share`` of the aggregate.
    """
    cut = cut_for_threads(L, aggregate)
    bounds, starts = cut.bounds, np.r_[0, cut.edges.cumsum()]
    spans, m = [*pairwise(bounds), *pairwise(bounds[cut.merged])], int(starts[-1])
    sides = [L] if share is None else [L, L._replace(values=L.reverse)]
    head, tail, vertex, group = (np.empty(m, np.uint32) for _ in range(4))
    weights, sums = ([np.empty(m) for _ in sides] for _ in range(2))

    def list_edges(part: int) -> int:
        own = slice(*starts[part : part + 2])
        for side, rows in enumerate(sides):
            edges = head[own], tail[own], weights[side][own]
            _list_edges(*spans[part], rows, cut.separator, part >= len(bounds) - 1, edges)
            if side and share is not None:
                edges = *edges[:2], edges[2] * share.take(tail[own])
            couplings = vertex[own], group[own], sums[side][own]
            count = _list_couplings(edges, aggregate, np.zeros(_RECENT, np.uint64), couplings)
        return int(count)

    counts = map_parts(list_edges, len(spans), task_count(len(L.indices)))
    return Level(
        Kind.AGGREGATION, m, head, tail, weights[0], _inverse_diagonal(L), bounds, starts,
        ground=_unless_zero(L.ground), aggregate=aggregate, coupling_vertex=vertex,
        coupling_aggregate=group, coupling_weight=sums[0], coupling_counts=np.array(counts),
        reverse=weights[-1], coupling_reverse=sums[-1], directed=share is not None,
    )  # fmt: skip
