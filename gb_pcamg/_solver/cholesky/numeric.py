"""Left-looking supernodal numeric factorisation (Ng and Peyton, 1993), in conductances.

Eliminating vertex j, with conductances w to the later vertices and to ground, gives the pivot
d = sum(w) and the multipliers p = w / d. The Schur complement gains the conductance d p_k p_l
between each two of those neighbours. As in the algorithm of Grassmann, Taksar and Heyman (1985),
nothing is subtracted, so widely spread weights lose no accuracy.

A supernode is a run of vertices that are joined to the same later ones. Its ``rows`` list its own
vertices, then those later ones, and ground last. Its panel has a line of that length for each own
vertex j. Once finished, that line holds d at j, and p after it. Left-looking means that a panel
first collects the fill from all earlier supernodes that touch it, and is then factored by itself.

A directed graph has an LU factor on the same pattern. Its second triangle holds the weights into j
over d, which are q. The weight from k to l then gains d q_k p_l. So each triangle is updated with
the help of its opposite, which without direction is itself.
"""

from typing import NamedTuple

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import helper, inlined, kernel, row, signed
from gb_pcamg._runtime.compiling.lanes import onward, window
from gb_pcamg._runtime.threads import map_rows

from ..operator.system import Laplacian
from .blas import multiply
from .pattern import Pattern, block_of, entry, find_all, rows_of
from .scheduling import Runs, Scratch, run_in_order

# Within a supernode, this many vertices at a time are updated by one product.
STRIP = 12
# A product of fewer terms than this does not repay a call to BLAS.
FEW_TERMS = 600


class PivotRules(NamedTuple):
    """The vertices that get no ordinary pivot."""

    # A pivot up to this size counts as zero, and its vertex is then short-circuited to ground.
    tolerance: Array
    # Such a vertex is not eliminated: it passes nothing on, and its line keeps the conductances of
    # the Schur complement. The vertices of one supernode are all kept, or none is.
    is_kept: Array


class _Updates(NamedTuple):
    """For each supernode, the earlier ones that have rows among its own vertices."""

    start: Array  # of each supernode's part of the two lists below
    source: Array
    offset: Array  # of the first such row


@kernel
def _load_core(begin: int, end: int, L: Laplacian, pattern: Pattern, triangles: Array) -> None:
    """Write each weight, and ground, into the line of the vertex that is eliminated first."""
    position = pattern.position
    for i in range(begin, end):
        triangles[0, entry(pattern, position[i], len(position))] = L.ground[i]
        for k in row(L.indptr, i):
            if position[i] < position[L.indices[k]]:
                place = entry(pattern, position[i], position[L.indices[k]])
                triangles[0, place] = L.sign * L.values[k]
                if len(L.reverse):
                    triangles[1, place] = L.sign * L.reverse[k]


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
    panel: Array, opposite: Array, length: int, shape: tuple[int, int, int], offset: int,
    target: tuple[Array, int, bool], scratch: Scratch,
) -> None:  # fmt: skip
    """Compute sum_j d_j q_jk p_jl by BLAS, over the first ``width`` lines j of a panel.

    The ``shape`` is (the count of k, the count of l, width), and both count from ``offset``. The
    ``target`` is its numbers, its stride, and whether to add to them.
    """
    count, _, width = shape
    for j in range(width):
        multipliers = window(opposite, j * length + offset, count)
        weights = window(scratch.own, j * count, count)
        pivot = panel[j * length + j]
        for k in range(count):
            weights[k] = pivot * multipliers[k]
    multipliers = onward(panel, offset)
    multiply(scratch.gemm, shape, (scratch.own, count, True), (multipliers, length, False), target)


@inlined
def _scatter(factor: float, terms: Array, places: Array, start: int, line: Array) -> None:
    """Set line[places] += factor * terms, from some term on."""
    for t in range(np.uint64(start), np.uint64(len(terms))):
        line[places[t]] += factor * terms[t]


@inlined
def _update(
    pattern: Pattern, triangle: Array, opposite: Array, s: int, source: int, offset: int,
    scratch: Scratch,
) -> None:  # fmt: skip
    """Add to supernode s the fill d q_k p_l from the vertices of an earlier one, the ``source``.

    Here l runs over the source's rows from ``offset`` on, and k over the first ``count`` of those,
    which are own vertices of s.
    """
    own, own_width, target = block_of(pattern, triangle, s)
    rows, width, panel = block_of(pattern, triangle, source)
    opposite_panel = block_of(pattern, opposite, source)[2]
    length, rows = len(rows), window(rows, offset, len(rows) - offset)
    places, count = window(scratch.places, 0, len(rows)), 1
    find_all(own, rows, places)  # the place of each of those rows among the rows of s
    while places[count] < own_width:  # which ends at the latest at ground
        count += 1
    shape = count, len(rows), width
    if width == 1 or count * len(rows) * width < FEW_TERMS:
        for j in range(width):
            multipliers = window(panel, j * length + offset, len(rows))
            for k in range(count):
                line = window(target, places[k] * len(own), len(own))
                weight = panel[j * length + j] * opposite_panel[j * length + offset + k]
                _scatter(weight, multipliers, places, k + 1, line)
    elif places[0] + len(rows) == len(own):  # the rows have no gap, so BLAS adds in place
        corner = onward(target, places[0] * (len(own) + 1))
        _add_fill(panel, opposite_panel, length, shape, offset, (corner, len(own), True), scratch)
    else:
        product = scratch.product, len(rows), False
        _add_fill(panel, opposite_panel, length, shape, offset, product, scratch)
        for k in range(count):
            line = window(target, places[k] * len(own), len(own))
            _scatter(1.0, window(scratch.product, k * len(rows), len(rows)), places, k + 1, line)


@helper
def _finish(
    pattern: Pattern, triangles: Array, s: int, rules: PivotRules, scratch: Scratch
) -> None:
    """Factor the panel of a supernode that has received all its updates, line by line.

    A line gets the fill from earlier strips by BLAS, and from its own strip by loops.
    """
    rows, width = rows_of(pattern, s)
    length, pivot = len(rows), 0.0
    for j in range(width):
        strip = j - j % STRIP
        for which in range(len(triangles)):
            panel = block_of(pattern, triangles[which], s)[2]
            opposite = block_of(pattern, triangles[len(triangles) - 1 - which], s)[2]
            if j == strip and j > 0:
                shape = min(STRIP, width - j), length - j, j
                corner = onward(panel, j * length + j)
                _add_fill(panel, opposite, length, shape, j, (corner, length, True), scratch)
            line = window(panel, j * length + j + 1, length - j - 1)
            for k in range(strip, j):
                weight = panel[k * length + k] * opposite[k * length + j]
                multipliers = window(panel, k * length + j + 1, len(line))
                for t in range(len(line)):
                    line[t] += weight * multipliers[t]
            if rules.is_kept[rows[j]]:
                panel[j * length + j] = 0.0
                continue
            if which == 0:  # d = sum(w), of the weights that leave j
                pivot = 0.0
                for t in range(len(line)):
                    pivot += line[t]
                # A negative pivot loses its sign, so that refinement fails and says so.
                pivot = abs(pivot) if abs(pivot) > rules.tolerance[rows[j]] else 0.0
            panel[j * length + j] = pivot
            inverse = 1 / pivot if pivot else 0.0
            for t in range(len(line)):  # p = w / d
                line[t] *= inverse
            if pivot == 0:  # all its current goes to ground
                line[len(line) - 1] = 1.0


@kernel
def _eliminate(
    begin: int, end: int, finished: int, scratch: Scratch, pattern: Pattern, triangles: Array,
    updates: _Updates, rules: PivotRules,
) -> bool:  # fmt: skip
    """Factor the supernodes from ``begin`` to ``end``, or as many as can be; tell if all are done.

    Those from ``finished`` up to ``begin`` may still be in the hands of other threads. When an
    update needs one of them, this leaves a bookmark and returns. The next call goes on from there.
    """
    done = scratch.bookmark[0]
    for s in range(begin + done.supernodes, end):
        first = updates.start[s]
        for k in range(first + done.steps, updates.start[s + 1]):
            source, offset = signed(updates.source[k]), signed(updates.offset[k])
            if finished <= source < begin:
                done.supernodes, done.steps = s - begin, k - first
                return False
            if not rules.is_kept[pattern.first[source]]:
                for which in range(len(triangles)):
                    opposite = triangles[len(triangles) - 1 - which]
                    _update(pattern, triangles[which], opposite, s, source, offset, scratch)
        done.steps = 0
        _finish(pattern, triangles, s, rules, scratch)
    return True


def factorize_supernodes(
    core: Laplacian, pattern: Pattern, runs: Runs, *, tolerance: Array | float = 0.0,
    is_kept: Array | bool = False,
) -> Array:  # fmt: skip
    """Compute each triangle of a factor. The keywords are `PivotRules`, in the core's numbering."""
    rules = PivotRules(np.empty(core.n), np.empty(core.n, bool))
    rules.tolerance[pattern.position], rules.is_kept[pattern.position] = tolerance, is_kept
    triangles, updates = np.zeros((core.triangles, pattern.value_start[-1])), _updates(pattern)
    map_rows(_load_core, core, pattern, triangles)
    run_in_order(lambda *run: _eliminate(*run, pattern, triangles, updates, rules), runs)
    return triangles
