"""Exact elimination of vertices of low degree, which gives the first columns of a Cholesky factor.

Each thread takes a range of vertices, and eliminates those whose neighbours are all inside it. It
works in a small pool, which stays in its cache. The rows that are left move to a pool for the whole
graph, where a last sweep takes the others.

What is eliminated depends on the edges alone, never on their weights or the number of threads.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel, row
from gb_pcamg._runtime.threads import map_parts, map_range, task_count

from ..operator.search import Numbering, breadth_first, median_depth, sampled_spans
from ..operator.system import Laplacian
from . import growing_rows
from .growing_rows import Rows

_LAST_SLACK = 2  # the spare places after each row that is left for the last sweep


def _ranges(n: int) -> Array:
    parts = max(n // tuning.ELIMINATION_RANGE, 2 if n >= tuning.ELIMINATION_RANGE else 1)
    return np.array([part * n // parts for part in range(parts + 1)])


class Elimination(NamedTuple):
    """Part of a Cholesky factor, (D - E) D^-1 (D - E)', with the edges of E in pivot order."""

    head: Array  # uint32: the neighbour that remains
    tail: Array  # uint32: the vertex that is eliminated
    weight: Array  # from the head to the tail
    inverse_pivot: Array  # 1 where a vertex remains, and 0 for the last of a singular component
    core: Array  # uint32: the vertices that remain
    graph_edges: int  # before the elimination
    vertex_bounds: Array  # of equal ranges, for passes over the vertices
    edge_bounds: Array  # of as many lists that share no vertex, and then of any last sweep
    reverse: Array  # the weight from the tail to the head: the same array, if there is no direction

    @classmethod
    def keeping(cls, core: Array, graph_edges: int) -> Elimination:
        """Make the factor that eliminates nothing, and lists the vertices in the given order."""
        none, bounds = np.empty(0, np.uint32), _ranges(len(core))
        pivots, weight = np.ones(len(core)), np.empty(0)
        return cls(none, none, weight, pivots, core, graph_edges, bounds, 0 * bounds, weight)

    @property
    def stages(self) -> list[range]:
        """The lists of edges that threads can take at once: the ranges, and then any last sweep."""
        ranges = len(self.vertex_bounds) - 1
        return [range(ranges), range(ranges, len(self.edge_bounds) - 1)]

    def by_ranges(self, task: Callable[[int], object], *, backward: bool = False) -> None:
        """Call a task on each list of edges, stage by stage."""
        for stage in reversed(self.stages) if backward else self.stages:
            map_parts(lambda k, stage=stage: task(stage[k]), len(stage))  # type: ignore[misc]

    def transposed(self) -> Elimination:
        """Return the factor of the transposed matrix."""
        return self._replace(weight=self.reverse, reverse=self.weight)


def largest_inverse(inverse_pivot: Array, core: Array) -> float:
    """Return the largest inverse of a pivot, apart from the ones that mark the core."""
    if len(core) == len(inverse_pivot):
        return 0.0
    largest = float(inverse_pivot.max())
    if largest != 1 or np.count_nonzero(inverse_pivot == 1) > len(core):
        return largest
    return float((inverse_pivot * (inverse_pivot < 1)).max())  # far faster than `where`


class Core(NamedTuple):
    """The Schur complement that an elimination leaves, whose long rows need not be sorted."""

    laplacian: Laplacian
    eliminated: Elimination | None = None


class _Swept(NamedTuple):
    """The outcome of a sweep."""

    columns: list[Array]  # heads, tails, weights, and any reverse weights
    live: Array
    entries: int  # in their rows
    longest: int  # of those
    free: int  # where the pool's free space starts


@kernel
def _choose_independent(L: Laplacian, limit: int, waits: Array) -> None:
    """Leave a greedy independent set to go first. On a grid, this red-black order fills least."""
    for i in range(len(waits)):
        if not waits[i] and L.indptr[i + 1] - L.indptr[i] <= limit + 1:
            for k in row(L.indptr, i):
                waits[L.indices[k]] |= L.indices[k] > i


def _limits(indptr: Array, has_diagonal: bool) -> Array:
    """Return the limit on the degree for each sweep: none, if too few vertices would go."""
    n, limits = len(indptr) - 1, np.array(tuning.DEGREE_LIMITS)
    step = 1 + 2 * (n // 20_000)  # a sample of the rows will do
    degree = indptr[1::step] - indptr[:-1:step] - (1 if has_diagonal else 0)
    work = tuning.ENTRIES_PER_VERTEX + degree
    saved = (work + degree)[degree <= limits[-1]].sum()
    if n <= tuning.DIRECT_VERTICES or saved <= tuning.ELIMINATED_SHARE * work.sum():
        return limits[:0]
    return limits if np.mean(degree < 4) > tuning.RARE_DEGREES else np.array(tuning.MESH_LIMITS)


def _local_numbering(L: Laplacian) -> Numbering:
    """Number breadth first if the ranges would otherwise cut many edges, and that can be cured."""
    if (ranges := len(_ranges(L.n)) - 1) > tuning.CACHED_RANGES:
        first, last = (ends * ranges // L.n for ends in sampled_spans(L))
        is_scattered = np.sum(first != last) > tuning.SCATTERED_SHARE * len(first)
        if is_scattered and median_depth(L, tuning.SMALL_DIAMETER) > tuning.SMALL_DIAMETER:
            return Numbering.of(L, breadth_first(L).order)
    return Numbering(none := np.empty(0, np.uint32), none, L.indptr)


def _sweep(
    begin: int, end: int, live: Array, G: Rows, limits: Array, free: int, inverse_pivot: Array,
    order: Array,
) -> _Swept:  # fmt: skip
    """Sweep some vertices. Their columns get the numbers that they had before any ``order``."""
    most, triangles = limits[-1] * len(live), 2 if G.is_directed else 1
    columns = [np.empty(most, kind) for kind in [np.uint32] * 2 + [float] * triangles]
    count, alive, *figures = growing_rows.sweep(
        begin, end, live, G, limits, free, inverse_pivot, (*columns[:3], columns[-1])
    )
    ends = [order.take(own[:count]) if len(order) else own[:count].copy() for own in columns[:2]]
    return _Swept([*ends, *(own[:count].copy() for own in columns[2:])], live[:alive], *figures)


def _sweep_all(
    L: Laplacian, numbering: Numbering, limits: Array, inverse_pivot: Array
) -> tuple[list[_Swept], Laplacian]:
    """Sweep the ranges and then the whole graph; return each outcome, and the core."""
    n, bounds, order = L.n, _ranges(L.n), numbering.order
    slack = 2 * int(limits[0]) - 2  # places after each row: enough for a regular mesh
    loaded = np.diff(numbering.indptr[bounds] + slack * bounds)
    sizes = loaded + 2 * np.diff(numbering.indptr[bounds])  # with space for the rows that move
    G = Rows.empty(n, sizes.sum() + _LAST_SLACK * n, directed=L.triangles == 2)
    if limits[0] > 3:
        _choose_independent(L, limits[0], G.waits)
        if len(order):
            G.waits[:] = G.waits[order]
        # Where half can go, the graph is like a grid. More sweeps would only fray its boundary.
        limits = limits[: 1 if G.waits.mean() < 0.6 else None]
    free, taking = 0, threading.Lock()

    def sweep_range(k: int) -> _Swept:
        nonlocal free
        (begin, end), own = bounds[k : k + 2], G.on_new_pool(sizes[k])
        growing_rows.load(begin, end, L, numbering, own, slack)
        live = np.arange(begin, end, dtype=np.uint32)
        done = _sweep(begin, end, live, own, limits, loaded[k], inverse_pivot, order)
        with taking:
            start, free = free, free + done.entries + _LAST_SLACK * len(done.live)
        growing_rows.move(done.live, own, G.pool, start, _LAST_SLACK)
        return done

    swept = map_parts(sweep_range, len(sizes))
    live = np.concatenate([own.live for own in swept])
    for _ in range(2):
        swept.append(last := _sweep(0, n, live, G, limits, free, inverse_pivot, order))
        live, free = last.live, last.free
        if not growing_rows.tidy(G, live, last.longest):
            break  # otherwise some hubs have become vertices of low degree
    return swept, growing_rows.remainder(G, live)


def _eliminate(L: Laplacian, edges: int, limits: Array) -> Core:
    order, position, _ = numbering = _local_numbering(L)
    swept, remainder = _sweep_all(L, numbering, limits, inverse_pivot := np.ones(L.n))
    starts = np.cumsum([0, *(len(own.columns[0]) for own in swept)])
    pieces = list(zip(*(own.columns for own in swept), strict=True))
    joined = map_parts(lambda k: np.concatenate(pieces[k]), len(pieces), task_count(2 * starts[-1]))
    core, bounds = swept[-1].live.copy(), _ranges(L.n)
    if len(order):
        core, by_position, inverse_pivot = order.take(core), inverse_pivot, np.empty(L.n)
        map_range(lambda a, b: by_position.take(position[a:b], out=inverse_pivot[a:b]), L.n, L.work)
    starts = np.r_[starts[: len(bounds) if len(bounds) > 2 else 1], starts[-1]]
    (head, tail, weight), reverse = joined[:3], joined[-1]
    return Core(
        remainder,
        Elimination(head, tail, weight, inverse_pivot, core, edges, bounds, starts, reverse),
    )


def eliminate(L: Laplacian, edges: int) -> Core:
    """Eliminate the vertices of low degree, unless they are too few."""
    limits = _limits(L.indptr, has_diagonal=len(L.indices) - 2 * edges > L.n / 2)
    return _eliminate(L, edges, limits) if len(limits) else Core(L)
