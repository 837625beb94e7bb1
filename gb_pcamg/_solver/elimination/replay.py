"""Repeating an elimination for new weights, with its numbers alone.

Every edge of the first columns, and every entry of the core, has a slot in one array. A `Replay`
records which entry of the graph each slot starts from, and the slot to which each product
w_iv w_vj / d is added. The vertices then go in the same order, and no row is searched or edited.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import inlined, kernel, row, signed, span
from gb_pcamg._runtime.threads import map_range, map_rows

from ..operator.scan import read_only
from ..operator.system import Laplacian
from .low_degree import Core, Elimination

_FILL = 2**32 - 1  # in place of the entry from which a slot starts


class Replay(NamedTuple):
    """The slots of an elimination. Those of the core come last, and only i < j collects there."""

    entry: Array  # of the graph, for each slot
    targets: Array  # the slot of each product. Those of a list start at `spacing` times its edges
    spacing: int
    mirror: Array  # for each entry of the core, the slot that has its weight
    loners: Array  # the vertices that had no edge left when they went


class _Index(NamedTuple):
    """Where to find the slot of an edge."""

    head: Array
    column: Array  # where each vertex's edges start; for one without, past them all
    number: Array  # of each vertex in the core
    indptr: Array
    neighbours: Array  # of the core's rows, sorted,
    place: Array  # and the entry that each was


@inlined
def _core_slot(index: _Index, i: int, j: int) -> int:
    low, high = index.indptr[min(i, j)], index.indptr[min(i, j) + 1] - 1
    while low < high:
        middle = (low + high) >> 1
        is_later = index.neighbours[middle] < max(i, j)
        low, high = (middle + 1, high) if is_later else (low, middle)
    return len(index.head) + signed(index.place[low])


@inlined
def _slot(index: _Index, i: int, j: int) -> int:
    """Find an edge in the column of the end that goes first, or else in the core."""
    k, later = (index.column[i], j) if index.column[i] < index.column[j] else (index.column[j], i)
    if k == len(index.head):
        return _core_slot(index, signed(index.number[i]), signed(index.number[j]))
    while index.head[k] != later:
        k += 1
    return signed(k)


@kernel
def _find_columns(tail: Array, column: Array) -> None:
    for k in range(len(tail) - 1, -1, -1):
        column[tail[k]] = k


@kernel
def _record_entries(begin: int, end: int, L: Laplacian, index: _Index, entry: Array) -> None:
    for i in range(begin, end):
        for k in row(L.indptr, i):
            if L.indices[k] > i:
                entry[_slot(index, i, signed(L.indices[k]))] = k


@kernel
def _record_mirrors(begin: int, end: int, core: Laplacian, index: _Index, mirror: Array) -> None:
    for i in range(begin, end):
        for k in row(core.indptr, i):
            j = signed(core.indices[k])
            mirror[k] = len(index.head) + signed(k) if i < j else _core_slot(index, i, j)


@kernel
def _record_products(part: int, first: Elimination, index: _Index, replay: Replay) -> None:
    count = replay.spacing * first.edge_bounds[part]
    for a in range(first.edge_bounds[part], first.edge_bounds[part + 1]):
        for b in range(index.column[first.tail[a]], a):
            replay.targets[count] = _slot(index, signed(first.head[a]), signed(first.head[b]))
            count += 1


def recorded(L: Laplacian, done: Core) -> Replay | None:
    """Record how the entries of an undirected graph lead to a core, if 32 bits can count them."""
    core, first = done
    assert first
    edges = len(first.head)
    if edges + len(core.indices) >= _FILL:
        return None
    column, number = np.full(L.n, edges), np.zeros(L.n, np.uint32)
    _find_columns(first.tail, column)
    number[first.core] = np.arange(core.n)
    places = np.arange(len(core.indices), dtype=np.uint32), core.indices.astype(np.int64)
    (rows := sp.csr_array((*places, core.indptr), (core.n, core.n))).sort_indices()
    index = _Index(
        first.head, column, number, core.indptr, rows.indices.astype(np.int64), rows.data
    )
    is_loner = column == edges
    is_loner[first.core] = False
    spacing = max(*tuning.DEGREE_LIMITS, *tuning.MESH_LIMITS) // 2  # d edges make d (d - 1) / 2
    entry = np.full(edges + len(core.indices), _FILL, np.uint32)
    targets, mirror = np.empty(spacing * edges, np.uint32), np.empty(len(core.indices), np.uint32)
    replay = Replay(entry, targets, spacing, mirror, np.flatnonzero(is_loner))
    map_rows(_record_entries, L, index, entry)
    map_rows(_record_mirrors, core, index, mirror)
    first.by_ranges(lambda part: _record_products(part, first, index, replay))
    return replay


@kernel
def _load(begin: int, end: int, L: Laplacian, entry: Array, slots: Array) -> None:
    last = np.uint32(len(L.values) - 1)
    for k in span(begin, end):
        weight = L.sign * L.values[min(entry[k], last)]  # read in any case, which spares a branch
        slots[k] = 0.0 if entry[k] == _FILL else weight


@kernel
def _eliminate(part: int, first: Elimination, replay: Replay, slots: Array, ground: Array) -> None:
    """Apply the formulas of `growing_rows` to one list of edges."""
    head, tail, targets, one = first.head, first.tail, replay.targets, np.uint64(1)
    start, end = np.uint64(first.edge_bounds[part]), np.uint64(first.edge_bounds[part + 1])
    count = np.uint64(replay.spacing) * start
    while start < end:
        v, stop = tail[start], start
        pivot = ground[v]
        while stop < end and tail[stop] == v:
            pivot, stop = pivot + slots[stop], stop + one
        inverse = first.inverse_pivot[v] = 1 / abs(pivot) if pivot != 0 else 0.0
        for a in range(start, stop):
            multiplier = slots[a] * inverse
            ground[head[a]] += multiplier * ground[v]
            for b in range(start, a):
                slots[targets[count]] += multiplier * slots[b]
                count += one
        start = stop


@kernel
def _complete_core(begin: int, end: int, core: Laplacian, mirror: Array, slots: Array) -> None:
    offset = np.uint64(len(slots) - len(mirror))
    for i in range(begin, end):
        total = core.ground[i]
        for k in row(core.indptr, i):
            weight = slots[offset + k] = slots[mirror[k]]
            total += weight
        core.diagonal[i] = total


def replayed(L: Laplacian, done: Core, replay: Replay) -> Core:
    """Eliminate the same vertices from new weights, on the entries that were recorded."""
    core, first = done
    assert first
    slots, ground = np.empty(len(replay.entry)), L.ground.copy()
    map_range(_load, len(slots), len(slots), L, replay.entry, slots)
    weight = slots[: len(first.head)]
    new = first._replace(weight=weight, reverse=weight, inverse_pivot=np.ones(L.n))
    new.by_ranges(lambda part: _eliminate(part, new, replay, slots, ground))
    pivots = abs(ground[replay.loners])
    new.inverse_pivot[replay.loners] = np.divide(1, pivots, out=0 * pivots, where=pivots > 0)
    values = read_only(slots[len(first.head) :])
    core = core._replace(values=values, ground=ground[first.core], diagonal=np.empty(core.n))
    map_rows(_complete_core, core, replay.mirror, slots)
    return Core(core, new)
