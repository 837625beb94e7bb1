"""Exact elimination of vertices of low degree, in place.

Eliminating a vertex joins each two of its neighbours, which is one step of a Cholesky
factorisation. The neighbours' rows are edited where they lie, and the vertex's own row becomes
its column of the factor. Each thread takes a range of vertices, and eliminates those whose
neighbours are all inside it. A last sweep over the whole graph takes the others.

What is eliminated depends on the edges alone, never on their weights or the number of threads.
"""

from typing import Any, NamedTuple

import numpy as np
from graphblas import Matrix

from .._operator.scan import read_only
from .._operator.system import Laplacian
from .._runtime import tuning
from .._runtime.jit import Array, inlined, kernel, prefetch, row, signed, span
from .._runtime.lanes import window
from .._runtime.threads import map_parts, map_rows
from .storage import laplacian_of, opened, weights_of

# A longer row is not searched. It keeps stale and repeated entries until `_tidy` merges them.
_LONG_ROW = 24
_GONE = -2  # the place of an eliminated vertex in any row
_LOOKAHEAD = 8  # vertices
# Records keep what is used together in one cache line. An eliminated vertex has the length -1.
_VERTEX = np.dtype([("start", "u8"), ("length", "i4"), ("room", "i4"), ("ground", "f8")])
_ENTRY = np.dtype([("neighbour", "u4"), ("weight", "f8")])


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


class Core(NamedTuple):
    """The Schur complement that an elimination leaves, whose long rows need not be sorted."""

    laplacian: Laplacian
    eliminated: Elimination | None = None


class _Rows(NamedTuple):
    """A graph whose rows can grow. They have no diagonal entries."""

    vertices: Array  # of _VERTEX
    pool: Array  # of _ENTRY
    waits: Array  # whether a vertex must wait for the second sweep


@kernel
def _load(begin: int, end: int, L: Laplacian, G: _Rows, slack: int) -> None:
    for i in span(begin, end):
        vertex = G.vertices[i]
        last = vertex.start = np.uint64(L.indptr[i] + slack * signed(i))
        for k in row(L.indptr, i):
            G.pool[last].neighbour, G.pool[last].weight = L.indices[k], L.sign * L.values[k]
            last += np.uint64(L.indices[k] != i)
        vertex.length, vertex.ground = last - vertex.start, L.ground[i]
        vertex.room = L.indptr[i + np.uint64(1)] - L.indptr[i] + slack


@kernel
def _choose_independent(L: Laplacian, limit: int, waits: Array) -> None:
    """Leave a greedy independent set to go first. On a grid, this red-black order fills least."""
    for i in range(len(waits)):
        if not waits[i] and L.indptr[i + 1] - L.indptr[i] <= limit + 1:
            for k in row(L.indptr, i):
                waits[L.indices[k]] |= L.indices[k] > i


@inlined
def _find(pool: Array, place: Any, wanted: int) -> Any:
    """Return the first place of a neighbour, which must be there."""
    while pool[place].neighbour != wanted:
        place += np.uint64(1)
    return place


@inlined
def _eliminate_vertex(G: _Rows, v: int, free: int, inverse_pivot: Array) -> int:
    """Update a vertex's neighbours. Full rows move to ``free``, whose new value is returned."""
    vertex, one = G.vertices[v], np.uint64(1)
    pool: Any = G.pool
    degree, pivot = vertex.length, vertex.ground
    own = window(pool, vertex.start, degree)
    for entry in own:
        pivot += entry.weight
    inverse = inverse_pivot[v] = 1 / abs(pivot) if pivot != 0 else 0.0
    for a in span(0, degree):
        other = G.vertices[own[a].neighbour]
        other.ground += own[a].weight * inverse * vertex.ground
        is_long = other.length > _LONG_ROW
        if other.length + degree - 2 + is_long > other.room:
            for k in span(0, other.length):
                old, new = pool[other.start + k], pool[np.uint64(free) + k]
                new.neighbour, new.weight = old.neighbour, old.weight
            other.start, other.room = free, 2 * other.length + degree
            free += other.room
        first, last = other.start, other.start + np.uint64(other.length)
        if not is_long:
            last -= one
            hole = pool[_find(pool, first, v)]
            hole.neighbour, hole.weight = pool[last].neighbour, pool[last].weight
        for b in span(0, degree):
            if b != a:
                pool[last].neighbour, pool[last].weight = own[b].neighbour, 0.0
                place = last if is_long else _find(pool, first, own[b].neighbour)
                # In this order, the product is the same from both ends of the edge.
                pool[place].weight += own[min(a, b)].weight * inverse * own[max(a, b)].weight
                last += np.uint64(place == last)
        other.length = last - first
    vertex.length = -1
    return free


@inlined
def _fetch_ahead(G: _Rows, v: int, limit: int) -> None:
    """Prefetch the neighbours of a vertex that is soon to come, and the rows of a sooner one's."""
    far, near = G.vertices[v + np.uint64(2 * _LOOKAHEAD)], G.vertices[v + np.uint64(_LOOKAHEAD)]
    for entry in window(G.pool, far.start, far.length * (0 < far.length <= limit)):
        prefetch(G.vertices, entry.neighbour)
    for entry in window(G.pool, near.start, near.length * (0 < near.length <= limit)):
        other = G.vertices[entry.neighbour]
        prefetch(G.pool, other.start)
        prefetch(G.pool, signed(other.start) + other.length)


@kernel
def _sweep(
    begin: int, end: int, G: _Rows, limits: Array, free: int, full: int, inverse_pivot: Array,
    columns: tuple[Array, Array, Array],
) -> int:  # fmt: skip
    """Eliminate within a range, once for each limit on the degree; list and count the edges.

    Rows that outgrow their room move to the part of the pool from ``free`` to ``full``.
    """
    (vertices, pool, waits), (head, tail, weight), count = G, columns, 0
    for limit in limits:
        for latest in span(begin, end):
            v = np.uint32(latest)
            if end - begin == len(vertices) and signed(latest) + 2 * _LOOKAHEAD < end:
                _fetch_ahead(G, latest, limit)
            while np.uint32(vertices[v].length) <= limit and not (limit == limits[0] and waits[v]):
                own, needed = window(pool, vertices[v].start, vertices[v].length), 0
                for entry in own:
                    u = entry.neighbour
                    if not begin <= u < end:
                        needed = full + 1
                        break
                    other = vertices[u]
                    needed += (2 * other.length + len(own)) * (other.length + len(own) > other.room)
                if free + needed > full:
                    break
                free = _eliminate_vertex(G, v, free, inverse_pivot)
                pivot = v
                for entry in own:
                    u = entry.neighbour
                    head[count], tail[count], weight[count] = u, pivot, entry.weight
                    count += 1
                    # A neighbour that the sweep has passed may now be eligible.
                    v = u if (u < latest) & (vertices[u].length <= limit) else v
    return count


@kernel
def _tidy(G: _Rows, place: Array) -> int:
    """Drop the stale entries of long rows and merge the repeated ones; count those now short."""
    (vertices, pool, _), shortened = G, 0
    for vertex in vertices:
        if vertex.length > _LONG_ROW:
            first = last = signed(vertex.start)
            for entry in window(pool, first, vertex.length):
                j = entry.neighbour
                if first <= place[j] < last:
                    pool[place[j]].weight += entry.weight
                elif place[j] != _GONE:
                    pool[last].neighbour, pool[last].weight = j, entry.weight
                    place[j], last = last, last + 1
            vertex.length = last - first
            shortened += vertex.length <= _LONG_ROW
    return shortened


@kernel
def _number_core(G: _Rows, core: Array, name: Array, indptr: Array) -> None:
    for i in range(len(core)):
        name[core[i]], indptr[i + 1] = i, indptr[i] + G.vertices[core[i]].length


@kernel
def _copy_core(begin: int, end: int, L: Laplacian, G: _Rows, core: Array, name: Array) -> None:
    """Copy rows, and sort the short ones: ties in later steps then fall in regular patterns."""
    for i in range(begin, end):
        vertex, last = G.vertices[core[i]], L.indptr[i]
        L.ground[i] = total = vertex.ground
        for entry in window(G.pool, vertex.start, vertex.length):
            j, place, first = name[entry.neighbour], last, max(L.indptr[i], last - _LONG_ROW)
            while place > first and L.indices[place - 1] > j:
                L.indices[place], L.values[place] = L.indices[place - 1], L.values[place - 1]
                place -= 1
            L.indices[place], L.values[place] = j, entry.weight
            total, last = total + entry.weight, last + 1
        L.diagonal[i] = total


def _remainder(G: _Rows, core: Array) -> Laplacian:
    """Copy the rows that are left into a Laplacian."""
    n, name = len(core), np.empty(len(G.vertices), np.uint32)
    indptr = np.zeros(n + 1, np.int64)
    _number_core(G, core, name, indptr)
    indices, values = np.empty(indptr[-1], np.uint32), np.empty(indptr[-1])
    L = Laplacian(indptr, indices, values, 1.0, np.empty(n), np.empty(n))
    map_rows(_copy_core, L, G, core, name)
    return L._replace(indices=read_only(indices), values=read_only(values))


def _limits(indptr: Array, has_diagonal: bool) -> Array:
    """Return the limit on the degree for each sweep: none, if too few vertices would go."""
    n, limits = len(indptr) - 1, np.array(tuning.DEGREE_LIMITS)
    step = 1 + 2 * (n // 20_000)  # a sample of the rows will do
    degree = indptr[1::step] - indptr[:-1:step] - has_diagonal
    work = tuning.ENTRIES_PER_VERTEX + degree
    saved = (work + degree)[degree <= limits[-1]].sum()
    if n <= tuning.DIRECT_VERTICES or saved <= tuning.ELIMINATED_SHARE * work.sum():
        return limits[:0]
    return limits if np.mean(degree < 4) > tuning.RARE_DEGREES else np.array(tuning.MESH_LIMITS)


def _eliminate(L: Laplacian, limits: Array) -> Core:
    n, entries, parts = L.n, len(L.indices), max(L.n // tuning.ELIMINATION_RANGE, 1)
    bounds = np.arange(parts + 1) * n // parts
    slack = 2 * int(limits[0]) - 2  # places after each row: enough for a regular mesh
    # After the rows comes spare space for each range, and then for the last sweeps. Only the
    # pages that are used take memory.
    free = entries + slack * n + 2 * L.indptr[bounds]
    G = _Rows(np.empty(n, _VERTEX), np.empty(free[-1] + 4 * entries, _ENTRY), np.zeros(n, bool))
    if limits[0] > 3:
        _choose_independent(L, limits[0], G.waits)
        # Where half can go, the graph is like a grid. More sweeps would only fray its boundary.
        limits = limits[: 1 if G.waits.mean() < 0.6 else None]
    length, inverse_pivot, degrees = G.vertices["length"], np.ones(n), []

    def sweep(begin: int, end: int, free: int, full: int) -> list[Array]:
        most = limits[-1] * (end - begin)
        columns = np.empty(most, np.uint32), np.empty(most, np.uint32), np.empty(most)
        count = _sweep(begin, end, G, limits, free, full, inverse_pivot, columns)
        return [array[:count] for array in columns]

    def start(k: int) -> list[Array]:
        _load(bounds[k], bounds[k + 1], L, G, slack)
        degrees.append(length[bounds[k] : bounds[k + 1]].sum())
        return sweep(*bounds[k : k + 2], *free[k : k + 2])

    columns = map_parts(start, parts)
    for spare in free[-1], free[-1] + 2 * entries:
        columns.append(sweep(0, n, spare, spare + 2 * entries))
        if length.max() <= _LONG_ROW or not _tidy(G, np.where(length < 0, _GONE, -1)):
            break  # otherwise some hubs have become vertices of low degree

    head, tail, weight = map(np.concatenate, zip(*columns, strict=True))
    core, edges = np.flatnonzero(length >= 0).astype(np.uint32), int(sum(degrees)) // 2
    return Core(_remainder(G, core), Elimination(head, tail, weight, inverse_pivot, core, edges))


def eliminate(L: Laplacian, edges: int) -> Core:
    """Eliminate the vertices of low degree, unless they are too few."""
    limits = _limits(L.indptr, has_diagonal=len(L.indices) - 2 * edges > L.n / 2)
    return _eliminate(L, limits) if len(limits) else Core(L)


def eliminate_coarse(W: Matrix, ground: Array) -> tuple[Elimination | None, Matrix, Array]:
    """Do the same for a coarse level's weights and ground."""
    with opened(W) as csr:
        limits = _limits(csr.indptr, has_diagonal=True)
    if not len(limits):
        return None, W, ground
    L, eliminated = _eliminate(laplacian_of([W], ground), limits)
    return eliminated, weights_of(L, is_sorted=False), L.ground
