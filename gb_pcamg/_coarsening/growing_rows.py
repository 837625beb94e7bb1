"""A graph whose rows can grow, and the sweeps that eliminate its vertices in place.

Eliminating a vertex joins each two of its neighbours, which is one step of a Cholesky
factorisation. The neighbours' rows are edited where they lie, and the vertex's own row becomes
its column of the factor.
"""

from typing import Any, NamedTuple

import numpy as np

from .._operator.scan import read_only
from .._operator.system import Laplacian
from .._runtime.jit import Array, inlined, kernel, prefetch, row, signed, span
from .._runtime.lanes import window
from .._runtime.threads import map_rows
from .ordering import Numbering, fetch_row_ahead

# A longer row is not searched. It keeps stale and repeated entries until `_tidy` merges them.
_LONG_ROW = 24
_GONE = -2  # the place of an eliminated vertex in any row
_LOOKAHEAD = 8  # vertices
# Records keep what is used together in one cache line. An eliminated vertex has the length -1.
_VERTEX = np.dtype([("start", "u8"), ("length", "i4"), ("room", "i4"), ("ground", "f8")])
_DIRECTED_ENTRY = np.dtype([("neighbour", "u4"), ("weight", "f8"), ("reverse", "f8")])
# An undirected edge keeps both weights in one place, so the same code serves it at no cost.
_ENTRY = np.dtype(
    {
        "names": ["neighbour", "weight", "reverse"],
        "formats": ["u4", "f8", "f8"],
        "offsets": [0, 4, 4],
    }
)


class Rows(NamedTuple):
    """A graph whose rows can grow. They have no diagonal entries."""

    vertices: Array  # of _VERTEX
    pool: Array  # of _ENTRY
    waits: Array  # whether a vertex must wait for the second sweep

    @classmethod
    def empty(cls, n: int, entries: int, directed: bool) -> "Rows":
        """Make room. Only the pages that are used take memory."""
        pool = np.empty(entries, _DIRECTED_ENTRY if directed else _ENTRY)
        return cls(np.empty(n, _VERTEX), pool, np.zeros(n, bool))


@inlined
def _copy(old: Any, new: Any) -> None:
    new.neighbour, new.weight, new.reverse = old.neighbour, old.weight, old.reverse


@inlined
def _add(entry: Any, weight: float, reverse: float) -> None:
    entry.weight, entry.reverse = entry.weight + weight, entry.reverse + reverse


@kernel
def load(begin: int, end: int, L: Laplacian, new: Numbering, G: Rows, slack: int) -> None:
    """Copy some rows, with ``slack`` spare places, in the ``new`` numbering if there is one."""
    (order, position, indptr), reverse = new, L.reverse if len(L.reverse) else L.values
    for i in range(begin, end):
        vertex, old = G.vertices[i], signed(order[i]) if len(order) else i
        if len(order):
            prefetch(L.values, fetch_row_ahead(L.indptr, L.indices, order, i, end))
            prefetch(L.ground, order[min(i + _LOOKAHEAD, end - 1)])
        last = vertex.start = np.uint64(indptr[i] + slack * i)
        for k in row(L.indptr, old):
            j = position[L.indices[k]] if len(order) else L.indices[k]
            entry = G.pool[last]
            entry.neighbour, entry.weight, entry.reverse = (
                j,
                L.sign * L.values[k],
                L.sign * reverse[k],
            )
            last += np.uint64(j != i)
        vertex.length, vertex.ground = last - vertex.start, L.ground[old]
        vertex.room = indptr[i + 1] - indptr[i] + slack


@inlined
def _find(pool: Array, place: Any, wanted: int) -> Any:
    """Return the first place of a neighbour, which must be there."""
    while pool[place].neighbour != wanted:
        place += np.uint64(1)
    return place


@inlined
def _eliminate_vertex(G: Rows, v: int, free: int, inverse_pivot: Array) -> int:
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
        other.ground += own[a].reverse * inverse * vertex.ground
        is_long = other.length > _LONG_ROW
        if other.length + degree - 2 + is_long > other.room:
            for k in span(0, other.length):
                _copy(pool[other.start + k], pool[np.uint64(free) + k])
            other.start, other.room = free, 2 * other.length + degree
            free += other.room
        first, last = other.start, other.start + np.uint64(other.length)
        if not is_long:
            last -= one
            _copy(pool[last], pool[_find(pool, first, v)])
        for b in span(0, degree):
            if b != a:
                new, low, high = pool[last], own[min(a, b)], own[max(a, b)]
                new.neighbour, new.weight, new.reverse = own[b].neighbour, 0.0, 0.0
                place = last if is_long else _find(pool, first, own[b].neighbour)
                # In this order, the product is the same from both ends of the edge.
                up, down = low.reverse * inverse * high.weight, low.weight * inverse * high.reverse
                _add(pool[place], up if a < b else down, down if a < b else up)
                last += np.uint64(place == last)
        other.length = last - first
    vertex.length = -1
    return free


@inlined
def _fetch_ahead(G: Rows, live: Array, turn: int, limit: int) -> None:
    """Prefetch a vertex that is to come, the neighbours of a sooner one, and then their rows."""
    prefetch(G.vertices, live[turn + 4 * _LOOKAHEAD])
    prefetch(G.pool, G.vertices[live[turn + 3 * _LOOKAHEAD]].start)
    far, near = G.vertices[live[turn + 2 * _LOOKAHEAD]], G.vertices[live[turn + _LOOKAHEAD]]
    for entry in window(G.pool, far.start, far.length * (0 < far.length <= limit)):
        prefetch(G.vertices, entry.neighbour)
    for entry in window(G.pool, near.start, near.length * (0 < near.length <= limit)):
        other = G.vertices[entry.neighbour]
        prefetch(G.pool, other.start)
        prefetch(G.pool, signed(other.start) + other.length)


@kernel
def sweep(
    begin: int, end: int, live: Array, G: Rows, limits: Array, free: int, full: int,
    inverse_pivot: Array, columns: tuple[Array, ...],
) -> tuple[int, int, int]:  # fmt: skip
    """Eliminate within a range, once for each limit on the degree, and list the edges.

    Rows that outgrow their room move to the part of the pool from ``free`` to ``full``. Return the
    number of edges, the number of vertices that are left in ``live``, and their greatest degree.
    """
    (vertices, pool, waits), (head, tail, weight, reverse) = G, columns
    count, alive, longest = 0, len(live), 0
    for limit in limits:
        for turn in range(alive):
            v = latest = live[np.uint64(turn)]
            if end - begin == len(vertices) and turn + 4 * _LOOKAHEAD < alive:
                _fetch_ahead(G, live, turn, limit)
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
                    head[count], tail[count] = u, pivot
                    weight[count], reverse[count] = entry.reverse, entry.weight
                    count += 1
                    # A neighbour that the sweep has passed may now be eligible.
                    v = u if (u < latest) & (vertices[u].length <= limit) else v
        before, alive, longest = alive, 0, 0
        for v in window(live, 0, before):
            live[np.uint64(alive)], length = v, vertices[v].length
            alive, longest = alive + (length >= 0), max(longest, length)
    return count, alive, longest


@kernel
def _tidy(G: Rows, live: Array, place: Array) -> int:
    """Drop the stale entries of long rows and merge the repeated ones; count those now short."""
    (vertices, pool, _), shortened = G, 0
    for v in live:
        vertex = vertices[v]
        if vertex.length > _LONG_ROW:
            first = last = signed(vertex.start)
            for entry in window(pool, first, vertex.length):
                j = entry.neighbour
                if first <= place[j] < last:
                    _add(pool[place[j]], entry.weight, entry.reverse)
                elif place[j] != _GONE:
                    _copy(entry, pool[last])
                    place[j], last = last, last + 1
            vertex.length = last - first
            shortened += vertex.length <= _LONG_ROW
    return shortened


def tidy(G: Rows, live: Array, longest: int) -> bool:
    """Clean up any long rows; return whether some of them have become short."""
    return longest > _LONG_ROW and _tidy(G, live, np.where(G.vertices["length"] < 0, _GONE, -1)) > 0


@kernel
def _number_core(G: Rows, core: Array, name: Array, indptr: Array) -> None:
    for i in range(len(core)):
        name[core[i]], indptr[i + 1] = i, indptr[i] + G.vertices[core[i]].length


@kernel
def _copy_core(begin: int, end: int, L: Laplacian, G: Rows, core: Array, name: Array) -> None:
    """Copy rows, and sort the short ones: ties in later steps then fall in regular patterns."""
    for i in range(begin, end):
        prefetch(G.vertices, core[min(i + 2 * _LOOKAHEAD, end - 1)])
        prefetch(G.pool, G.vertices[core[min(i + _LOOKAHEAD, end - 1)]].start)
        vertex, last = G.vertices[core[i]], L.indptr[i]
        L.ground[i] = total = vertex.ground
        for entry in window(G.pool, vertex.start, vertex.length):
            j, place, first = name[entry.neighbour], last, max(L.indptr[i], last - _LONG_ROW)
            while place > first and L.indices[place - 1] > j:
                L.indices[place], L.values[place] = L.indices[place - 1], L.values[place - 1]
                if len(L.reverse):
                    L.reverse[place] = L.reverse[place - 1]
                place -= 1
            L.indices[place], L.values[place] = j, entry.weight
            if len(L.reverse):
                L.reverse[place] = entry.reverse
            total, last = total + entry.weight, last + 1
        L.diagonal[i] = total


def remainder(G: Rows, core: Array) -> Laplacian:
    """Copy the rows that are left into a Laplacian."""
    n, name = len(core), np.empty(len(G.vertices), np.uint32)
    indptr = np.zeros(n + 1, np.int64)
    _number_core(G, core, name, indptr)
    indices, values = np.empty(indptr[-1], np.uint32), np.empty(indptr[-1])
    reverse = np.empty(indptr[-1] * (G.pool.dtype == _DIRECTED_ENTRY))
    L = Laplacian(indptr, indices, values, 1.0, np.empty(n), np.empty(n), reverse)
    map_rows(_copy_core, L, G, core, name)
    return L._replace(
        indices=read_only(indices), values=read_only(values), reverse=read_only(reverse)
    )
