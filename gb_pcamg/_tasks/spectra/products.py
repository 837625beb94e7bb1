"""A scaled Laplacian, copied in an order that suits the cache, and its Chebyshev polynomials."""

from functools import partial
from typing import NamedTuple

import numpy as np

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling import board as boards
from gb_pcamg._runtime.compiling import first_use
from gb_pcamg._runtime.compiling.jit import helper, kernel, prefetch, row, span
from gb_pcamg._runtime.compiling.lanes import lanes
from gb_pcamg._runtime.threads import map_rows, run_team, split_rows
from gb_pcamg._solver.operator.search import Numbering, fetch_row_ahead
from gb_pcamg._solver.operator.system import Laplacian

_PART_ENTRIES = 50_000


class Rows(NamedTuple):
    """The matrix diag(diagonal) - W, in CSR form."""

    indptr: Array
    indices: Array
    weights: Array
    diagonal: Array


@kernel
def _copy_rows(
    begin: int, end: int, M: Rows, L: Laplacian, order: Array, position: Array, scale: Array
) -> None:
    for i in range(begin, end):
        prefetch(L.values, fetch_row_ahead(L.indptr, L.indices, order, i, end))
        old, place = order[i], np.uint64(M.indptr[i])
        M.diagonal[i] = L.diagonal[old] * scale[old] * scale[old]
        for k in row(L.indptr, old):
            j = L.indices[k]
            weight = L.sign * L.values[k] * scale[old] * scale[j]
            M.indices[place], M.weights[place] = position[j], 0.0 if j == old else weight
            place += np.uint64(1)


@helper
def _step(begin: int, end: int, M: Rows, terms: Array, x: Array, old: Array, new: Array) -> None:
    """Set new = (shift + slope M) x - past old, on some rows."""
    (indptr, indices, weights, diagonal), one = M, np.uint64(1)
    shift, slope, past = terms[0], terms[1], terms[2]
    for i in span(begin, end):
        k, last = np.uint64(indptr[i]), np.uint64(indptr[i + one])
        total, other = 0.0 - diagonal[i] * x[i], 0.0
        while k + one < last:  # two sums halve the chain of additions
            total += weights[k] * x[indices[k]]
            other += weights[k + one] * x[indices[k + one]]
            k += np.uint64(2)
        if k < last:
            other += weights[k] * x[indices[k]]
        new[i] = shift * x[i] - slope * (total + other) - past * old[i]


@kernel
def _recur(
    M: Rows, bounds: Array, terms: Array, first: int, start: Array, odd: Array, even: Array,
    board: Array, rank: int, team: int,
) -> None:  # fmt: skip
    """Run the steps of a three-term recurrence from the ``first`` on. Threads take their parts."""
    parts, turn = len(bounds) - 1, boards.ticket(board) if team > 1 else 0
    while turn < parts * (len(terms) - first):
        step, part = first + turn // parts, turn % parts
        if team > 1:
            boards.await_finished(board, turn - part)
        x, new = (lanes(odd), lanes(even)) if step % 2 else (lanes(even), lanes(odd))
        x, old = x if step else lanes(start), new if step > 1 else lanes(start)
        _step(bounds[part], bounds[part + 1], M, terms[step], x, old, new)
        if team > 1:
            boards.finish(board)
        turn = boards.ticket(board) if team > 1 else turn + 1


class Products:
    """S L S, for a diagonal ``scale`` S, with its vertices in a new ``order``."""

    def __init__(self, L: Laplacian, scale: Array, order: Array) -> None:
        _, self.position, indptr = Numbering.of(L, order)
        entries, self._work = len(L.indices), L.work
        self._rows = Rows(indptr, np.empty(entries, np.uint32), np.empty(entries), np.empty(L.n))
        map_rows(_copy_rows, self._rows, L, order, self.position, scale)
        self._bounds = split_rows(indptr, min(max(L.work // _PART_ENTRIES, 1), 256))

    def _run(self, terms: Array, start: Array, odd: Array, even: Array) -> None:
        team = 1 if first_use.spares_compiling() else len(self._bounds) - 1  # Python has no atomics
        steps = max(tuning.WORK_PER_CALL // self._work, 1)
        for first in range(0, len(terms), steps):
            arguments = self._rows, self._bounds, terms[: first + steps], first, start, odd, even
            run_team(partial(_recur, *arguments, boards.new_board(0)), team)

    def multiply(self, x: Array) -> Array:
        """Return the product with a column."""
        self._run(np.array([[0.0, 1.0, 0.0]]), x, image := np.empty_like(x), image)
        return image

    def chebyshev(
        self, degree: int, low: float, high: float, block: Array, image: Array, spare: Array
    ) -> None:
        """Apply the polynomial of an odd degree that lies within ±1 from ``low`` to ``high``."""
        terms = np.tile([2 * (high + low) / (high - low), -4 / (high - low), 1], (degree, 1))
        terms[0] *= 0.5, 0.5, 0
        self._run(terms, block, image, spare)
