"""A graph whose rows can grow, and the sweeps that eliminate its vertices in place.

Eliminating vertex v is one step of Gaussian elimination, written in conductances. With its weights
w_vj to its neighbours j and its ground g_v, the pivot is d = g_v + sum_j w_vj. Then

    w_ij += w_iv w_vj / d    for each two neighbours i and j, and
    g_i  += w_iv g_v / d     for each neighbour i.

Rows lie in a pool of entries, each with some room after it. The neighbours' rows are edited
where they lie, and one that outgrows its room moves to the free end of the pool. The row of v
stays as it is, and becomes its column of the factor. An edge is listed in the rows of both its
ends, and each entry holds the weights of both directions.
"""

from typing import Any, NamedTuple

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import inlined, kernel, prefetch, row, signed, span
from gb_pcamg._runtime.compiling.lanes import window
from gb_pcamg._runtime.threads import map_rows

from ..operator.search import Numbering, fetch_row_ahead
from ..operator.system import Laplacian

Record = Any  # an element of a structured array

# A longer row is not searched. It keeps stale and repeated entries until `tidy` merges them.
_LONG_ROW = 24
_LOOKAHEAD = 8  # vertices
_ELIMINATED = -1  # in place of the length of a vertex's row
# In place of a vertex's position in the row that is being tidied.
_NOT_MET, _GONE = -1, -2

# Records keep what is used together in one cache line.
_VERTEX = np.dtype([("start", "u8"), ("length", "i4"), ("room", "i4"), ("ground", "f8")])
# In the row of i, the entry for j holds w_ij as its weight, and w_ji as its reverse.
_DIRECTED_ENTRY = np.dtype([("neighbour", "u4"), ("weight", "f8"), ("reverse", "f8")])
# Without direction both fields are the same eight bytes, so the same code serves at no cost.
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
    waits: Array  # whether a vertex is passed over under the first limit on the degree

    @classmethod
    def empty(cls, n: int, entries: int, directed: bool) -> "Rows":
        """Make room. Only the pages that are used take memory."""
        pool = np.empty(entries, _DIRECTED_ENTRY if directed else _ENTRY)
        return cls(np.empty(n, _VERTEX), pool, np.zeros(n, bool))

    @property
    def is_directed(self) -> bool:
        """Whether each entry has two weights."""
        return bool(self.pool.dtype == _DIRECTED_ENTRY)

    def on_new_pool(self, entries: int) -> "Rows":
        """Return the same vertices, some of which will have their rows elsewhere."""
        return self._replace(pool=np.empty(entries, self.pool.dtype))


@inlined
def _copy(old: Record, new: Record) -> None:
    new.neighbour, new.weight, new.reverse = old.neighbour, old.weight, old.reverse


@inlined
def _add(entry: Record, weight: float, reverse: float) -> None:
    """Add to an entry's weights. Both are read before either is written, since they may be one."""
    new_weight, new_reverse = entry.weight + weight, entry.reverse + reverse
    entry.weight = new_weight
    entry.reverse = new_reverse


@kernel
def load(begin: int, end: int, L: Laplacian, new: Numbering, G: Rows, slack: int) -> None:
    """Copy some rows, with ``slack`` spare places, in the ``new`` numbering if there is one."""
    (order, position, indptr), reverse = new, L.reverse if len(L.reverse) else L.values
    for i in range(begin, end):
        vertex, old = G.vertices[i], signed(order[i]) if len(order) else i
        if len(order):
            prefetch(L.values, fetch_row_ahead(L.indptr, L.indices, order, i, end))
            prefetch(L.ground, order[min(i + _LOOKAHEAD, end - 1)])
        last = vertex.start = np.uint64(indptr[i] - indptr[begin] + slack * (i - begin))
        for k in row(L.indptr, old):
            entry = G.pool[last]
            entry.neighbour = position[L.indices[k]] if len(order) else L.indices[k]
            entry.weight, entry.reverse = L.sign * L.values[k], L.sign * reverse[k]
            if entry.neighbour != i:  # a diagonal entry is overwritten by the next
                last += np.uint64(1)
        vertex.length, vertex.ground = last - vertex.start, L.ground[old]
        vertex.room = indptr[i + 1] - indptr[i] + slack


@inlined
def _find(pool: Array, place: Any, wanted: int) -> Any:
    """Return the first place of a neighbour, from some place on.

    The search tests for no end. A caller that is not sure of the neighbour first writes an entry
    for it just past the row, and learns that it was missing if that is the one found.
    """
    while pool[place].neighbour != wanted:
        place += np.uint64(1)
    return place


@inlined
def _new_room(neighbour: Record, degree: int) -> int:
    """Return the room for a row that must move when a vertex of some degree is eliminated."""
    return signed(2 * neighbour.length + degree)


@inlined
def _make_room(pool: Array, neighbour: Record, degree: int, free: int) -> int:
    """Move a row to ``free`` if it could outgrow its room; return where the free space starts."""
    most = neighbour.length + degree - 1  # it may gain an edge to each of the other neighbours
    if neighbour.length <= _LONG_ROW:
        most -= 1  # and a short row drops its edge to the eliminated vertex
    if most <= neighbour.room:
        return free
    for k in span(0, neighbour.length):
        _copy(pool[neighbour.start + k], pool[np.uint64(free) + k])
    neighbour.start, neighbour.room = free, _new_room(neighbour, degree)
    return signed(free + neighbour.room)


@inlined
def _eliminate_vertex(G: Rows, v: int, free: int, inverse_pivot: Array) -> int:
    """Apply the two formulas above. Return where the free space of the pool then starts."""
    vertex, one = G.vertices[v], np.uint64(1)
    pool: Any = G.pool
    degree, pivot = vertex.length, vertex.ground
    edges = window(pool, vertex.start, degree)
    for entry in edges:
        pivot += entry.weight
    # The last vertex of a component without ground has the pivot 0. A negative one loses its sign,
    # which keeps the factor positive definite, so that the iteration can find and report the cause.
    inverse = inverse_pivot[v] = 1 / abs(pivot) if pivot != 0 else 0.0
    for a in span(0, degree):
        neighbour = G.vertices[edges[a].neighbour]
        neighbour.ground += edges[a].reverse * inverse * vertex.ground
        free = _make_room(pool, neighbour, degree, free)
        is_long = neighbour.length > _LONG_ROW
        first, end = neighbour.start, neighbour.start + np.uint64(neighbour.length)
        if not is_long:  # its last entry takes the place of its edge to v
            end -= one
            _copy(pool[end], pool[_find(pool, first, v)])
        for b in span(0, degree):
            if b != a:
                new = pool[end]  # the entry past the row, which counts only if no other is found
                new.neighbour, new.weight, new.reverse = edges[b].neighbour, 0.0, 0.0
                place = end if is_long else _find(pool, first, edges[b].neighbour)
                # Multiplied in this order, the fill is rounded alike at both of its ends.
                low, high = edges[min(a, b)], edges[max(a, b)]
                up, down = low.reverse * inverse * high.weight, low.weight * inverse * high.reverse
                _add(pool[place], up if a < b else down, down if a < b else up)
                if place == end:
                    end += one
        neighbour.length = end - first
    vertex.length = _ELIMINATED
    return free


@inlined
def _has_low_degree(vertex: Record, limit: int) -> bool:
    return bool((vertex.length != _ELIMINATED) & (vertex.length <= limit))


@inlined
def _may_eliminate(G: Rows, edges: Array, begin: int, end: int, free_entries: int) -> bool:
    """Return whether a vertex's neighbours are all in a range, and their rows could all move."""
    needed = 0
    for entry in edges:
        if not begin <= entry.neighbour < end:
            return False
        neighbour = G.vertices[entry.neighbour]
        if neighbour.length + len(edges) > neighbour.room:
            needed += _new_room(neighbour, len(edges))
    return needed <= free_entries


@inlined
def _fetch_ahead(G: Rows, live: Array, turn: int, limit: int) -> None:
    """Prefetch a vertex that is to come, the neighbours of a sooner one, and then their rows."""
    prefetch(G.vertices, live[turn + 4 * _LOOKAHEAD])
    prefetch(G.pool, G.vertices[live[turn + 3 * _LOOKAHEAD]].start)
    far, near = G.vertices[live[turn + 2 * _LOOKAHEAD]], G.vertices[live[turn + _LOOKAHEAD]]
    if _has_low_degree(far, limit):
        for entry in window(G.pool, far.start, far.length):
            prefetch(G.vertices, entry.neighbour)
    if _has_low_degree(near, limit):
        for entry in window(G.pool, near.start, near.length):
            neighbour = G.vertices[entry.neighbour]
            prefetch(G.pool, neighbour.start)
            prefetch(G.pool, signed(neighbour.start) + neighbour.length)


@kernel
def sweep(
    begin: int, end: int, live: Array, G: Rows, limits: Array, free: int, inverse_pivot: Array,
    columns: tuple[Array, ...],
) -> tuple[int, ...]:  # fmt: skip
    """Eliminate the ``live`` vertices of a range, once for each limit on the degree.

    Only rows in the range are touched, so threads can take ranges at once. Those that outgrow their
    room move to the pool from ``free`` on. The factor's edges go to ``columns``. Return their
    number, that of the vertices left in ``live``, their entries and longest row, and ``free``.
    """
    (vertices, pool, waits), (head, tail, weight, reverse) = G, columns
    count, alive, entries, longest = 0, len(live), 0, 0
    for limit in limits:
        for turn in range(alive):
            v = in_turn = live[np.uint64(turn)]
            is_whole_graph = end - begin == len(vertices)  # which need not fit in the cache
            if is_whole_graph and turn + 4 * _LOOKAHEAD < alive:
                _fetch_ahead(G, live, turn, limit)
            while _has_low_degree(vertices[v], limit) and not (limit == limits[0] and waits[v]):
                edges = window(pool, vertices[v].start, vertices[v].length)
                if not _may_eliminate(G, edges, begin, end, len(pool) - free):
                    break
                free = _eliminate_vertex(G, v, free, inverse_pivot)
                eliminated = v
                for entry in edges:
                    u = entry.neighbour
                    head[count], tail[count] = u, eliminated
                    weight[count], reverse[count] = entry.reverse, entry.weight
                    count += 1
                    # A neighbour that the sweep has passed may now have a low degree: it is next.
                    v = u if (u < in_turn) & (vertices[u].length <= limit) else v
        before, alive, entries, longest = alive, 0, 0, 0
        for v in window(live, 0, before):
            live[np.uint64(alive)], longest = v, max(longest, vertices[v].length)
            if vertices[v].length != _ELIMINATED:
                alive, entries = alive + 1, entries + vertices[v].length
    return count, alive, entries, longest, free


@kernel
def move(live: Array, G: Rows, pool: Array, free: int, slack: int) -> None:
    """Move some rows to another pool, from ``free`` on, each with ``slack`` spare places."""
    for v in live:
        vertex = G.vertices[v]
        for k in span(0, vertex.length):
            _copy(G.pool[vertex.start + k], pool[np.uint64(free) + k])
        vertex.start, vertex.room = free, vertex.length + slack
        free += vertex.room


@kernel
def _tidy(G: Rows, live: Array, place: Array) -> int:
    """Drop the stale entries of long rows and merge the repeated ones; count those now short.

    ``place`` tells where in the pool each vertex was last written, in this row or in another.
    """
    (vertices, pool, _), shortened = G, 0
    for v in live:
        vertex = vertices[v]
        if vertex.length > _LONG_ROW:
            first = end = signed(vertex.start)
            for entry in window(pool, first, vertex.length):
                j = entry.neighbour
                if first <= place[j] < end:  # a repeat
                    _add(pool[place[j]], entry.weight, entry.reverse)
                elif place[j] != _GONE:
                    _copy(entry, pool[end])
                    place[j], end = end, end + 1
            vertex.length = end - first
            if vertex.length <= _LONG_ROW:
                shortened += 1
    return shortened


def tidy(G: Rows, live: Array, longest: int) -> bool:
    """Clean up any long rows; return whether some of them have become short."""
    if longest <= _LONG_ROW:
        return False
    return bool(_tidy(G, live, np.where(G.vertices["length"] == _ELIMINATED, _GONE, _NOT_MET)))


@kernel
def _number_core(G: Rows, core: Array, name: Array, indptr: Array) -> None:
    """Give the vertices that are left new numbers from 0, and find where their rows will start."""
    for i in range(len(core)):
        name[core[i]], indptr[i + 1] = i, indptr[i] + G.vertices[core[i]].length


@kernel
def _copy_core(begin: int, end: int, L: Laplacian, G: Rows, core: Array, name: Array) -> None:
    """Copy rows, sorting short ones by insertion, so that later ties fall in regular patterns."""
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
    reverse = np.empty(indptr[-1] if G.is_directed else 0)
    L = Laplacian(indptr, indices, values, 1.0, np.empty(n), np.empty(n), reverse)
    map_rows(_copy_core, L, G, core, name)
    return L.sealed()
