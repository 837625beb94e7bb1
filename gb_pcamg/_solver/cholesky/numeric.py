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
from gb_pcamg._runtime.compiling.jit import helper, inlined, kernel, prefetch, row, signed, span
from gb_pcamg._runtime.compiling.lanes import onward, window

from ..operator.search import fetch_row_ahead
from ..operator.system import Laplacian
from .blas import multiply
from .pattern import Pattern, block_of, four_lines, rows_of
from .scheduling import Runs, Scratch, run_in_order

# Within a supernode, this many vertices at a time are updated by one product.
STRIP = 12
# A product of fewer terms than this does not repay a call to BLAS.
FEW_TERMS = 600
_TOGETHER = 4  # lines, which then share one loop


class PivotRules(NamedTuple):
    """The vertices that get no ordinary pivot."""

    # A pivot up to this size counts as zero, and its vertex is then short-circuited to ground.
    tolerance: Array
    # Such a vertex is not eliminated: it passes nothing on, and its line keeps the conductances of
    # the Schur complement. The vertices of one supernode are all kept, or none is.
    is_kept: Array


class _Core(NamedTuple):
    """What is factored."""

    laplacian: Laplacian
    order: Array  # the vertex at each position


class Numbers(NamedTuple):
    """The outcome of a factorisation."""

    triangles: Array
    pivots: Array  # of each position again, since in the panels they lie far apart


class Updates(NamedTuple):
    """For each supernode, the earlier ones that have rows among its own vertices."""

    start: Array  # of each supernode's part of the two lists below
    source: Array
    offset: Array  # of the first such row


@kernel
def _list_updates(pattern: Pattern, updates: Updates) -> None:
    """Count each supernode's updates, and then list them, by a counting sort on ``start``."""
    start, count = updates.start, len(pattern.first) - 1
    for is_listing in False, True:
        for source in range(count):
            rows, width = rows_of(pattern, source)
            last = source
            for offset in range(width, len(rows) - 1):
                target = signed(pattern.supernode[rows[offset]])
                if is_listing:
                    # Most rows repeat their target, too erratically for a branch. They are written
                    # to the last place, which no update needs.
                    place = start[target + 1] if target != last else len(updates.source) - 1
                    updates.source[place], updates.offset[place] = source, offset
                counter = target + 1 if is_listing else target + 2
                start[counter] += 1 if target != last else 0
                last = target
        if not is_listing:
            for s in range(count):
                start[s + 2] += start[s + 1]


def list_updates(pattern: Pattern) -> Updates:
    """List the updates of all supernodes. There are fewer of them than rows."""
    lists = np.empty(len(pattern.rows), np.uint32), np.empty(len(pattern.rows), np.uint32)
    _list_updates(pattern, updates := Updates(np.zeros(len(pattern.first) + 1, np.int64), *lists))
    return updates


@inlined
def _load(core: _Core, pattern: Pattern, triangles: Array, s: int, place_of: Array) -> None:
    """Start a panel with the weights from its own vertices to later ones, and with their ground."""
    (L, order), position = core, pattern.position
    rows, width = rows_of(pattern, s)
    for which in range(len(triangles)):
        panel, values = block_of(pattern, triangles[which], s)[2], L.reverse if which else L.values
        for t in range(len(panel)):
            panel[t] = 0.0
        for j in range(width):
            prefetch(
                L.values, fetch_row_ahead(L.indptr, L.indices, order, signed(rows[j]), len(order))
            )
            i, line = order[rows[j]], window(panel, j * len(rows), len(rows))
            for k in row(L.indptr, i):
                # An edge to an earlier vertex is in that one's line. Here it lands on the pivot.
                line[place_of[max(position[L.indices[k]], rows[j])]] = L.sign * values[k]
            line[len(rows) - 1] = 0.0 if which else L.ground[i]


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
def _weight(panel: Array, opposite: Array, j: int, width: int, length: int, k: int) -> float:
    """Return d_j q_jk, or 0 past the last line."""
    line = np.uint64(min(j, width - 1) * length)
    weight = panel[line + np.uint64(min(j, width - 1))] * opposite[line + np.uint64(k)]
    return float(weight) if j < width else 0.0


@inlined
def _weights(
    panel: Array, opposite: Array, j: int, width: int, length: int, k: int
) -> tuple[float, float, float, float]:
    return (
        _weight(panel, opposite, j, width, length, k),
        _weight(panel, opposite, j + 1, width, length, k),
        _weight(panel, opposite, j + 2, width, length, k),
        _weight(panel, opposite, j + 3, width, length, k),
    )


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
    places, count = window(scratch.places, 0, len(rows)), 0
    for t in range(len(rows)):
        places[t] = scratch.place_of[rows[t]]  # among the rows of s
        count = count + 1 if places[t] < own_width else count
    shape = count, len(rows), width
    if width == 1:
        multipliers = window(panel, offset, len(rows))
        for k in range(count):
            line = window(target, places[k] * len(own), len(own))
            _scatter(panel[0] * opposite_panel[offset + k], multipliers, places, k + 1, line)
    elif width <= _TOGETHER or count * len(rows) * width < FEW_TERMS:
        for j in range(0, width, _TOGETHER):
            lines = four_lines(onward(panel, j * length + offset), width - j, length)
            for k in range(count):
                weights = _weights(panel, opposite_panel, j, width, length, offset + k)
                line = window(target, places[k] * len(own), len(own))
                for t in span(k + 1, len(rows)):
                    first = weights[0] * lines[0][t] + weights[1] * lines[1][t]
                    line[places[t]] += first + (weights[2] * lines[2][t] + weights[3] * lines[3][t])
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
    pattern: Pattern, numbers: Numbers, s: int, rules: PivotRules, scratch: Scratch
) -> None:
    """Factor the panel of a supernode that has received all its updates, line by line.

    A line gets the fill from earlier strips by BLAS, and from its own strip by loops.
    """
    (rows, width), triangles = rows_of(pattern, s), numbers.triangles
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
                panel[j * length + j] = numbers.pivots[rows[j]] = 0.0
                continue
            if which == 0:  # d = sum(w), of the weights that leave j
                pivot = 0.0
                for t in range(len(line)):
                    pivot += line[t]
                # A negative pivot loses its sign, so that refinement fails and says so.
                pivot = abs(pivot) if abs(pivot) > rules.tolerance[rows[j]] else 0.0
            panel[j * length + j] = numbers.pivots[rows[j]] = pivot
            inverse = 1 / pivot if pivot else 0.0
            for t in range(len(line)):  # p = w / d
                line[t] *= inverse
            if pivot == 0:  # all its current goes to ground
                line[len(line) - 1] = 1.0


@kernel
def _eliminate(
    begin: int, end: int, finished: int, scratch: Scratch, pattern: Pattern, numbers: Numbers,
    core: _Core, updates: Updates, rules: PivotRules,
) -> bool:  # fmt: skip
    """Factor the supernodes from ``begin`` to ``end``, or as many as can be; tell if all are done.

    Those from ``finished`` up to ``begin`` may still be in the hands of other threads. When an
    update needs one of them, this leaves a bookmark and returns. The next call goes on from there.
    """
    done, triangles = scratch.bookmark[0], numbers.triangles
    for s in range(begin + done.supernodes, end):
        first, rows = updates.start[s], rows_of(pattern, s)[0]
        for t in range(len(rows)):
            scratch.place_of[rows[t]] = t
        if done.steps == 0:
            _load(core, pattern, triangles, s, scratch.place_of)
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
        _finish(pattern, numbers, s, rules, scratch)
    return True


def factorize_supernodes(
    L: Laplacian, order: Array, pattern: Pattern, updates: Updates, runs: Runs, *,
    tolerance: Array | None = None, is_kept: Array | None = None,
) -> Numbers:  # fmt: skip
    """Compute each triangle of a factor. The keywords are `PivotRules`, in the numbering of L."""
    rules = PivotRules(
        np.zeros(L.n) if tolerance is None else tolerance[order],
        np.zeros(L.n, bool) if is_kept is None else is_kept[order],
    )
    numbers = Numbers(np.empty((L.triangles, pattern.value_start[-1])), np.empty(L.n))
    arguments = pattern, numbers, _Core(L, order), updates, rules
    run_in_order(lambda *run: _eliminate(*run, *arguments), runs, L.n)
    return numbers
