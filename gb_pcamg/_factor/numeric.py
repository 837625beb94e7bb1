"""Left-looking supernodal numeric factorisation (Ng and Peyton, 1993), in conductances.

Eliminating vertex j, with conductances w to the later vertices and to ground, gives the pivot
d = sum(w) and the multipliers, or shares, p = w / d. The Schur complement gains the conductance
d p_k p_l between each two of those neighbours. As in the algorithm of Grassmann, Taksar and Heyman
(1985), nothing is subtracted, so widely spread weights lose no accuracy. A finished supernode holds
d on its diagonal, and p to the right of it.

A directed graph has an LU factor on the same pattern. Its second triangle, or side, holds the
weights into j over d, which are q. The weight from k to l then gains d q_k p_l.
"""

from typing import NamedTuple

import numpy as np

from .._operator.system import Laplacian
from .._runtime.jit import Array, helper, inlined, kernel, row, signed
from .._runtime.lanes import onward, window
from .._runtime.threads import map_rows
from .blas import multiply
from .pattern import Pattern, block_of, entry, find_all, rows_of
from .scheduling import Runs, Scratch, run_in_order

# A pivot counts as zero up to a least value. With this one, its vertex is not eliminated at all: it
# passes nothing on, and its column keeps the conductances of the Schur complement.
KEPT = np.inf
# Within a supernode, this many vertices at a time are updated by one product.
STRIP = 12
# A product of fewer terms than this does not repay a call to BLAS.
FEW_TERMS = 600


class _Updates(NamedTuple):
    """For each supernode, the earlier ones that have rows among its own vertices."""

    start: Array
    source: Array
    offset: Array  # of the first such row


@kernel
def _load_core(begin: int, end: int, L: Laplacian, pattern: Pattern, sides: Array) -> None:
    position = pattern.position
    for i in range(begin, end):
        sides[0, entry(pattern, position[i], len(position))] = L.ground[i]
        for k in row(L.indptr, i):
            if position[i] < position[L.indices[k]]:
                place = entry(pattern, position[i], position[L.indices[k]])
                sides[0, place] = L.sign * L.values[k]
                if len(L.reverse):
                    sides[1, place] = L.sign * L.reverse[k]


@kernel
def _list_updates(pattern: Pattern, updates: _Updates) -> None:
    """Count supernode s's updates in ``start[s + 1]``; if ``source`` is not empty, list them."""
    for source in range(len(pattern.first) - 1):
        rows, width = rows_of(pattern, source)
        last = source
        for offset in range(width, len(rows) - 1):
            target = signed(pattern.supernode[rows[offset]])
            if target != last:
                last, place = target, updates.start[target + 1]
                updates.start[target + 1] += 1
                if len(updates.source):
                    updates.source[place], updates.offset[place] = source, offset


def _updates(pattern: Pattern) -> _Updates:
    counts, none = np.zeros(len(pattern.first), np.int64), np.empty(0, np.uint32)
    _list_updates(pattern, _Updates(counts, none, none))
    total = counts.sum()
    updates = _Updates(np.cumsum(counts) - counts, *np.empty((2, total), np.uint32))
    _list_updates(pattern, updates)
    return updates


@inlined
def _add_fill(
    block: Array, other: Array, length: int, shape: tuple[int, int, int], offset: int,
    target: tuple[Array, int, bool], scratch: Scratch,
) -> None:  # fmt: skip
    """Compute the Schur update of a block's first columns on its rows from ``offset`` on."""
    count, _, width = shape
    for j in range(width):
        shares = window(other, j * length + offset, count)
        weights = window(scratch.own, j * count, count)
        pivot = block[j * length + j]
        for k in range(count):
            weights[k] = pivot * shares[k]
    shares = onward(block, offset)
    multiply(scratch.gemm, shape, (scratch.own, count, True), (shares, length, False), target)


@inlined
def _update(
    pattern: Pattern, values: Array, opposite: Array, s: int, source: int, offset: int,
    scratch: Scratch,
) -> None:  # fmt: skip
    """Add to one side of supernode s the Schur update from one of its descendants."""
    own, own_width, target = block_of(pattern, values, s)
    rows, width, block = block_of(pattern, values, source)
    other = block_of(pattern, opposite, source)[2]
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
                weight = block[j * length + j] * other[j * length + offset + k]
                _scatter(weight, shares, places, k + 1, line)
    elif places[0] + len(rows) == len(own):  # the rows have no gap
        corner = onward(target, places[0] * (len(own) + 1))
        _add_fill(block, other, length, shape, offset, (corner, len(own), True), scratch)
    else:
        product = scratch.product, len(rows), False
        _add_fill(block, other, length, shape, offset, product, scratch)
        for k in range(count):
            line = window(target, places[k] * len(own), len(own))
            _scatter(1.0, window(scratch.product, k * len(rows), len(rows)), places, k + 1, line)


@inlined
def _scatter(factor: float, terms: Array, places: Array, start: int, line: Array) -> None:
    for t in range(np.uint64(start), np.uint64(len(terms))):
        line[places[t]] += factor * terms[t]


@helper
def _finish(pattern: Pattern, sides: Array, s: int, least: Array, scratch: Scratch) -> None:
    """Factor the dense panel of a supernode that has received all its updates."""
    rows, width = rows_of(pattern, s)
    length, pivot = len(rows), 0.0
    for j in range(width):
        strip = j - j % STRIP
        for side in range(len(sides)):
            block = block_of(pattern, sides[side], s)[2]
            other = block_of(pattern, sides[len(sides) - 1 - side], s)[2]
            if j == strip and j:
                shape = min(STRIP, width - j), length - j, j
                corner = onward(block, j * length + j)
                _add_fill(block, other, length, shape, j, (corner, length, True), scratch)
            line = window(block, j * length + j + 1, length - j - 1)
            for k in range(strip, j):
                weight = block[k * length + k] * other[k * length + j]
                shares = window(block, k * length + j + 1, len(line))
                for t in range(len(line)):
                    line[t] += weight * shares[t]
            if side == 0:
                pivot = 0.0
                for t in range(len(line)):
                    pivot += line[t]
                # A negative pivot loses its sign, so that refinement fails and says so.
                pivot = abs(pivot) if abs(pivot) > least[rows[j]] else 0.0
            block[j * length + j] = pivot
            inverse = 1 / pivot if pivot else 1.0 * (least[rows[j]] == KEPT)
            for t in range(len(line)):
                line[t] *= inverse
            line[len(line) - 1] += pivot == 0


@kernel
def _eliminate(
    begin: int, end: int, finished: int, scratch: Scratch, pattern: Pattern, sides: Array,
    updates: _Updates, least: Array,
) -> bool:  # fmt: skip
    state = scratch.state
    for s in range(begin + state[0], end):
        first = updates.start[s]
        for k in range(first + state[1], updates.start[s + 1]):
            if finished <= updates.source[k] < begin:
                state[0], state[1] = s - begin, k - first
                return False
            source, offset = signed(updates.source[k]), signed(updates.offset[k])
            for side in range(len(sides) * (least[pattern.first[source]] != KEPT)):
                opposite = sides[len(sides) - 1 - side]
                _update(pattern, sides[side], opposite, s, source, offset, scratch)
        state[1] = 0
        _finish(pattern, sides, s, least, scratch)
    return True


def factorize_supernodes(
    core: Laplacian, least_pivots: Array | None, pattern: Pattern, runs: Runs
) -> Array:
    """Compute each side of a factor. Any pivot up to its vertex's least one counts as zero."""
    sides, least = np.zeros((core.sides, pattern.value_start[-1])), np.zeros(core.n)
    if least_pivots is not None:
        least[pattern.position] = least_pivots
    map_rows(_load_core, core, pattern, sides)
    updates = _updates(pattern)
    run_in_order(lambda *run: _eliminate(*run, pattern, sides, updates, least), runs)
    return sides
