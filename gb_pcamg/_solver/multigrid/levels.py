"""The levels of a hierarchy, in the form that the kernels read.

A level lists each edge once, as (head, tail, weight), with the tail relaxed before the head. A
sweep is then one flat loop, without the unpredictable branch that ends each short CSR row.
"""

from dataclasses import dataclass, field, replace
from enum import Enum
from itertools import pairwise

import graphblas as gb
import numpy as np

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel, row, signed
from gb_pcamg._runtime.threads import map_parts, part_count, split_rows

from ..elimination.low_degree import Elimination
from ..operator.directed import Arcs
from ..operator.system import Laplacian
from ..semiring.storage import Csr, opened
from .balancing import Balance
from .separators import cut_for_threads

_NO_KEY = 2**64 - 1  # of a coupling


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
    inverse = np.divide(1, L.diagonal, out=np.zeros(L.n), where=L.diagonal > 0)
    bounds = split_rows(L.indptr, part_count(len(L.indices)))
    return Level(
        Kind.JACOBI, edges, _nothing(), L.indices, L.values, inverse, bounds, np.zeros_like(bounds),
        row_starts=L.indptr, ground=_unless_zero(L.ground), sign=L.sign, reverse=L.reverse,
        directed=directed, own_share=L.own_share,
    )  # fmt: skip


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
                # A separator is relaxed last. Among its vertices, or the others, numbers decide.
                j_is_earlier = j < i if separator[j] == of_separator else of_separator
                if j_is_earlier:  # otherwise the next edge overwrites this one
                    edge += np.uint64(1)


@kernel
def _list_couplings(
    edges: tuple[Array, Array, Array], aggregate: Array, couplings: tuple[Array, Array, Array]
) -> int:
    """Merge edges from one head to one aggregate, if they are close in the list; count the sums."""
    (head, tail, weight), (vertex, target, total) = edges, couplings
    count, one = np.uint64(0), np.uint64(1)
    last = before = np.uint64(_NO_KEY)  # the keys of the two latest couplings
    for k in range(len(head)):
        group = np.uint32(aggregate[tail[k]])
        key = np.uint64(head[k]) << np.uint64(32) | np.uint64(group)
        vertex[count], target[count], total[count] = head[k], group, 0.0
        # Which case holds is too erratic for a branch, so each line is a choice of two values.
        is_new = (key != last) & (key != before)
        place = count - one if key == last else count
        place = count - one - one if key == before else place
        total[place] += weight[k]
        before, last = (last if is_new else before), (key if is_new else last)
        count = count + one if is_new else count
    return signed(count)


def aggregation_level(
    W: "gb.Matrix", ground: Array, aggregate: Array, balance: Balance | None = None
) -> Level:
    """Make the level that sweeps over a graph and restricts to its aggregates."""
    inverse = np.empty(W.nrows)
    with opened(W) as csr:
        cut = cut_for_threads(csr, ground, aggregate, inverse)
        bounds, starts = cut.bounds, np.r_[0, cut.edges.cumsum()]
        spans = [*pairwise(bounds), *pairwise(bounds[cut.merged])]
        m = int(starts[-1])
        sides = [csr, csr._replace(values=balance.reverse)] if balance else [csr]
        head, tail, vertex, group = (np.empty(m, np.uint32) for _ in range(4))
        weights, sums = ([np.empty(m) for _ in sides] for _ in range(2))

        def list_edges(part: int) -> int:
            own = slice(*starts[part : part + 2])
            for side, rows in enumerate(sides):
                edges = head[own], tail[own], weights[side][own]
                _list_edges(*spans[part], rows, cut.separator, part >= len(bounds) - 1, edges)
                if balance and side:  # the restriction weighs each residual by its vertex's share
                    edges = *edges[:2], edges[2] * balance.share.take(tail[own])
                count = _list_couplings(
                    edges, aggregate, (vertex[own], group[own], sums[side][own])
                )
            return int(count)

        counts = map_parts(list_edges, len(spans))
    return Level(
        Kind.AGGREGATION, m, head, tail, weights[0], inverse, bounds, starts,
        ground=_unless_zero(ground), aggregate=aggregate, coupling_vertex=vertex,
        coupling_aggregate=group, coupling_weight=sums[0], coupling_counts=np.array(counts),
        reverse=weights[-1], coupling_reverse=sums[-1], directed=bool(balance),
    )  # fmt: skip
