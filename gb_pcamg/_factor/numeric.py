"""Elimination in conductances.

Vertex j, with conductances w to the later vertices and ground, has the pivot d = sum(w) and the
shares p = w / d, and adds d p_k p_l between each two of them. Nothing is subtracted, so widely
spread weights lose nothing. A finished panel holds d on its diagonal and p right of it.
"""

from typing import NamedTuple

import numpy as np

from .._coarsening.elimination import Elimination
from .._operator.system import Laplacian, System
from .._runtime.jit import Array, helper, inlined, kernel, row, signed
from .._runtime.lanes import window
from .._runtime.threads import map_rows
from .blas import multiply
from .pattern import Panels, entry, find_all, panel_of, pattern_of
from .scheduling import Runs, Scratch, run_in_order

# Signed weights can cancel in a pivot; below this share of the diagonal, it counts as zero.
_CANCELLED = 1e-13
# Within a panel, this many vertices at a time are updated by one product.
STRIP = 12
# A product of fewer terms than this does not repay a call to BLAS.
FEW_TERMS = 600


class _Updates(NamedTuple):
    """For each panel of the core, the earlier ones that have rows among its own vertices."""

    start: Array
    source: Array
    offset: Array  # of the first such row


@kernel
def _copy_rounds(rounds: Elimination, ground: Array, panels: Panels, values: Array) -> None:
    """Store the columns that the rounds computed; this spends ``ground``."""
    position, inverse = panels.position, rounds.inverse_pivot
    for k in range(len(rounds.tail)):
        j, i = rounds.tail[k], rounds.head[k]
        share = values[entry(panels, position[j], position[i])] = rounds.weight[k] * inverse[j]
        ground[i] += share * ground[j]
    for j in range(len(position)):
        if position[j] < len(position) - len(rounds.core):
            block = panel_of(panels, values, position[j])[2]
            block[0] = 1 / inverse[j] if inverse[j] else 0.0
            block[len(block) - 1] = ground[j] * inverse[j] if inverse[j] else 1.0


@kernel
def _load_core(
    begin: int, end: int, indptr: Array, L: Laplacian, position: Array, panels: Panels,
    values: Array,
) -> None:  # fmt: skip
    for i in range(begin, end):
        values[entry(panels, position[i], len(panels.position))] = L.ground[i]
        for k in row(indptr, i):
            if position[i] < position[L.indices[k]]:
                values[entry(panels, position[i], position[L.indices[k]])] = L.sign * L.values[k]


@kernel
def _list_updates(panels: Panels, single: int, updates: _Updates) -> None:
    """Count each panel's updates one place on in ``start``; if there is room, also list them."""
    for source in range(single, len(panels.first) - 1):
        rows, width = pattern_of(panels, source)
        last = source
        for offset in range(width, len(rows) - 1):
            target = signed(panels.panel[rows[offset]])
            if target != last:
                last, place = target, updates.start[target - single + 1]
                updates.start[target - single + 1] += 1
                if len(updates.source):
                    updates.source[place], updates.offset[place] = source, offset


def _updates(panels: Panels, single: int) -> _Updates:
    counts, none = np.zeros(len(panels.first) - single, np.int64), np.empty(0, np.uint32)
    _list_updates(panels, single, _Updates(counts, none, none))
    total = counts.sum()
    updates = _Updates(np.cumsum(counts) - counts, *np.empty((2, total), np.uint32))
    _list_updates(panels, single, updates)
    return updates


@inlined
def _add_fill(
    block: Array, length: int, shape: tuple[int, int, int], offset: int,
    target: tuple[Array, int, bool], scratch: Scratch,
) -> None:  # fmt: skip
    """Find the fill that a block's first vertices add among its rows from ``offset`` on."""
    count, _, width = shape
    for j in range(width):
        shares, weights = (
            window(block, j * length + offset, count),
            window(scratch.own, j * count, count),
        )
        pivot = block[j * length + j]
        for k in range(count):
            weights[k] = pivot * shares[k]
    shares = window(block, offset, 0)
    multiply(scratch.gemm, shape, (scratch.own, count, True), (shares, length, False), target)


@inlined
def _update(
    panels: Panels, values: Array, s: int, source: int, offset: int, scratch: Scratch
) -> None:
    """Add to panel s the fill from an earlier one."""
    own, own_width, target = panel_of(panels, values, s)
    rows, width, block = panel_of(panels, values, source)
    length, rows = len(rows), window(rows, offset, len(rows) - offset)
    places, count = window(scratch.places, 0, len(rows)), 1
    find_all(own, rows, places)
    while places[count] < own_width:
        count += 1
    shape = count, len(rows), width
    if width == 1 or count * len(rows) * width < FEW_TERMS:
        for j in range(width):
            shares = window(block, j * length + offset, len(rows))
            for k in range(count):
                line = window(target, places[k] * len(own), len(own))
                _scatter(block[j * length + j] * shares[k], shares, places, k + 1, line)
    elif places[0] + len(rows) == len(own):  # the rows have no gap
        corner = window(target, places[0] * (len(own) + 1), 0)
        _add_fill(block, length, shape, offset, (corner, len(own), True), scratch)
    else:
        _add_fill(block, length, shape, offset, (scratch.product, len(rows), False), scratch)
        for k in range(count):
            line = window(target, places[k] * len(own), len(own))
            _scatter(1.0, window(scratch.product, k * len(rows), len(rows)), places, k + 1, line)


@inlined
def _scatter(factor: float, terms: Array, places: Array, start: int, line: Array) -> None:
    for t in range(np.uint64(start), np.uint64(len(terms))):
        line[places[t]] += factor * terms[t]


@helper
def _finish(block: Array, width: int, length: int, least: Array, scratch: Scratch) -> None:
    """Eliminate the vertices of a panel that has all its fill from earlier ones."""
    for j in range(width):
        strip = j - j % STRIP
        if j == strip and j:
            shape = min(STRIP, width - j), length - j, j
            corner = window(block, j * length + j, 0)
            _add_fill(block, length, shape, j, (corner, length, True), scratch)
        line = window(block, j * length + j + 1, length - j - 1)
        for k in range(strip, j):
            weight = block[k * length + k] * block[k * length + j]
            shares = window(block, k * length + j + 1, len(line))
            for t in range(len(line)):
                line[t] += weight * shares[t]
        pivot = 0.0
        for t in range(len(line)):
            pivot += line[t]
        # A negative pivot loses its sign, so that refinement fails and says so.
        pivot = block[j * length + j] = abs(pivot) if abs(pivot) > least[j] else 0.0
        inverse = 1 / pivot if pivot else 0.0
        for t in range(len(line)):
            line[t] *= inverse
        line[len(line) - 1] += pivot == 0


@kernel
def _eliminate(
    begin: int, end: int, finished: int, scratch: Scratch, panels: Panels, values: Array,
    updates: _Updates, least: Array,
) -> bool:  # fmt: skip
    state, single = scratch.state, len(panels.first) - len(updates.start)
    for s in range(begin + state[0], end):
        first = updates.start[s - single]
        for k in range(first + state[1], updates.start[s - single + 1]):
            if finished <= updates.source[k] < begin:
                state[0], state[1] = s - begin, k - first
                return False
            _update(
                panels, values, s, signed(updates.source[k]), signed(updates.offset[k]), scratch
            )
        state[1] = 0
        rows, width, block = panel_of(panels, values, s)
        own = window(least, panels.first[s] - single, width)
        _finish(block, width, len(rows), own, scratch)
    return True


def eliminate_all(
    system: System, rounds: Elimination, core: Laplacian, panels: Panels, runs: Runs
) -> Array:
    """Compute the numbers of a factor, given the ``runs`` of its core's panels."""
    L = system.laplacian
    values, single = np.zeros(panels.value_start[-1]), L.n - core.n
    position, least = panels.position[rounds.core], np.zeros(core.n)
    if not system.dominant:
        least[position - single] = _CANCELLED * abs(L.diagonal[rounds.core])
    _copy_rounds(rounds, L.ground.copy(), panels, values)
    map_rows(_load_core, core.indptr, core, position, panels, values)
    updates = _updates(panels, single)
    run_in_order(lambda *run: _eliminate(*run, panels, values, updates, least), runs)
    return values
