"""A filter for nearest neighbours in the L1 norm, which provably keeps all the true ones.

Each column is shifted by its median, which changes no distance, and each entry x is split into a
part c, clipped to the range of a byte, and an overflow o. Both increase with x, so for two rows

    |x - x'| = |c - c'| + |o - o'|.

Few entries overflow, so the o terms are sparse and are summed exactly. The parts c are quantised
to bytes, and a row's error is the sum of its rounding errors. This bounds each distance from both
sides. A candidate is discarded if its lower bound exceeds the k-th smallest upper bound.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel, row, span
from gb_pcamg._runtime.jobs import cut
from gb_pcamg._runtime.threads import map_parts

from .byte_sums import ROW_BYTES, ROWS, add_sums
from .pairwise import for_tiles, mirror, padded

_HALF_RANGE = 127
_SAMPLED_ROWS, _ROWS_PER_TASK = 255, 256


class _Rounding(NamedTuple):
    """The quantisation of a block of columns: each column's centre, and the step size."""

    centre: Array
    unit: float


@kernel
def _round_rows(
    begin: int, end: int, x: Array, by: _Rounding, start: int, codes: Array, errors: Array,
    counts: Array,
) -> None:  # fmt: skip
    """Quantise rows to byte ``codes``; add up their rounding errors and count their overflows."""
    limit, scale = _HALF_RANGE * by.unit, 1 / by.unit
    for i in range(begin, end):
        error, count, own, out = 0.0, 0, x[i], codes[i, start:]
        for j in span(0, len(own)):
            value = own[j] - by.centre[j]
            inside = min(max(value, -limit), limit)
            code = np.int32(inside * scale + (_HALF_RANGE + 0.5))
            error += abs(inside - (code - _HALF_RANGE) * by.unit)
            count = count + 1 if abs(value) > limit else count
            out[j] = code
        errors[i] += error
        counts[i] = count


@kernel
def _list_overflow(begin: int, end: int, x: Array, by: _Rounding, over: tuple[Array, ...]) -> None:
    """Write the overflow of each clipped entry into the CSR arrays ``over``."""
    (values, indices, indptr), limit = over, _HALF_RANGE * by.unit
    for i in range(begin, end):
        place, own = indptr[i], x[i]
        for j in span(0, len(own) if place < indptr[i + 1] else 0):
            value = own[j] - by.centre[j]
            if abs(value) > limit:
                values[place], indices[place] = value - limit if value > 0 else value + limit, j
                place += 1


class _Side(NamedTuple):
    """The query rows or the candidate rows, each with its vertex, component and rounding error."""

    vertex: Array
    label: Array
    error: Array
    excess: Array  # the sum of the row's absolute overflows
    indptr: Array  # the overflows as a sparse matrix: CSR for queries, CSC for candidates
    indices: Array
    over: Array


@kernel
def _mark_survivors(
    begin: int, queries: _Side, among: _Side, total: Array, slack: float, d: Array, best: Array,
    marks: Array,
) -> None:  # fmt: skip
    """Mark the candidates whose lower bound is within the k-th smallest upper bound.

    ``d`` and ``best`` are workspace, for one query's distances and its k smallest upper bounds.
    """
    k = len(best)
    for i in range(begin, begin + len(marks)):
        for b in span(0, len(d)):
            d[b] = total[i, b] + among.excess[b] + queries.excess[i]
        for entry in row(queries.indptr, i):
            own = queries.over[entry]
            for other in row(among.indptr, queries.indices[entry]):
                shared = among.over[other] if own > 0 else -among.over[other]
                d[among.indices[other]] -= 2 * max(min(shared, abs(own)), 0.0)
        best[:] = np.inf
        for b in span(0, len(d)):
            most = d[b] + among.error[b] + slack * total[i, b]
            if (
                most < best[-1]
                and among.vertex[b] != queries.vertex[i]
                and among.label[b] == queries.label[i]
            ):
                place = k - 1
                while place and best[place - 1] > most:
                    best[place], place = best[place - 1], place - 1
                best[place] = most
        cutoff, outsiders = (1 + slack) * (best[-1] + 2 * queries.error[i]), 0
        for b in span(0, len(d)):
            if among.label[b] == queries.label[i]:
                kept = not d[b] - among.error[b] - slack * total[i, b] > cutoff
            else:  # if the component is too small, fill up with the first vertices of others
                outsiders += 1
                kept = outsiders <= k and best[-1] == np.inf
            marks[i - begin, b] = kept and among.vertex[b] != queries.vertex[i]


class Shortlist:
    """Approximate L1 distances from ``rows`` to ``among``, accumulated over column blocks."""

    def __init__(self, n: int, rows: Array, among: Array) -> None:
        self._rows, self._among = rows, rows if np.array_equal(rows, among) else among
        shape = [len(own) + -len(own) % ROWS for own in (rows, among)]
        self._total, self._errors = np.zeros(shape, np.float32), np.zeros(n)
        self._over: list[sp.csr_array] = []

    def _round(self, x: Array, by: _Rounding, start: int, codes: Array) -> None:
        counts = np.zeros(len(x) + 1, np.int64)
        rest = x, by, start, codes, self._errors, counts[1:]
        for_tiles(len(x), _ROWS_PER_TASK, lambda *rows: _round_rows(*rows, *rest))
        over = np.empty(counts.sum()), np.empty(counts.sum(), np.int64), counts.cumsum()
        for_tiles(len(x), _ROWS_PER_TASK, lambda *rows: _list_overflow(*rows, x, by, over))
        self._over.append(sp.csr_array(over, x.shape))

    def add(self, blocks: list[Array]) -> None:
        """Add some column blocks. They share one step size, so should be of similar magnitude."""
        n, starts = len(self._errors), np.cumsum([0, *(block.shape[1] for block in blocks)])
        chosen = np.random.default_rng(0).integers(n, size=_SAMPLED_ROWS)
        sample = np.hstack([block[chosen] for block in blocks])
        centre = np.partition(sample, _SAMPLED_ROWS // 2, axis=0)[_SAMPLED_ROWS // 2]
        reach = np.quantile(abs(sample - centre), 1 - tuning.OVERFLOW)
        unit = float(np.float32(np.clip(reach / _HALF_RANGE, 1e-25, 1e25)))
        codes = np.zeros((n, starts[-1] + -starts[-1] % ROW_BYTES), np.uint8)
        for block, start, stop in zip(blocks, starts, starts[1:], strict=False):
            self._round(block, _Rounding(centre[start:stop].copy(), unit), start, codes)
        x = padded(codes, self._rows)
        y = x if self._among is self._rows else padded(codes, self._among)
        add_sums(x, y, unit, self._total)

    def survivors(self, k: int, label: Array, most: float) -> sp.csr_array | None:
        """Return a mask of the possible k nearest of each row, or None if over ``most`` remain.

        ``label`` gives the connected component of each vertex.
        """
        if self._among is self._rows:
            mirror(self._total)
        over = sp.hstack(self._over, "csr")
        excess = abs(over).sum(axis=1)
        # A relative margin for rounding in the float32 sums and the overflows, and for near-ties.
        slack = (len(self._over) + 8) * float(np.finfo(np.float32).eps)
        errors = self._errors * (1 + slack) + 1e-10 * excess

        def side(own: Array, M: sp.sparray) -> _Side:
            entries = M.indptr.astype(int), M.indices.astype(int), M.data
            return _Side(own, label[own], errors[own], excess[own], *entries)

        queries = side(self._rows, over[self._rows])
        among = side(self._among, over[self._among].tocsc())
        tasks, found = cut(len(self._rows), _ROWS_PER_TASK), [0]

        def mark(task: int) -> sp.csr_array:
            marks = np.zeros((tasks[task].stop - tasks[task].start, len(self._among)), bool)
            if sum(found) <= most:
                room = np.empty(len(self._among)), np.empty(k)
                _mark_survivors(tasks[task].start, queries, among, self._total, slack, *room, marks)
            places = np.flatnonzero(marks)
            found.append(len(places))
            indptr = np.searchsorted(places, np.arange(len(marks) + 1) * marks.shape[1])
            return sp.csr_array(
                (np.ones(len(places), bool), places % marks.shape[1], indptr), marks.shape
            )

        parts = map_parts(mark, len(tasks))
        del self._total  # free memory for the exact distances
        return sp.vstack(parts, "csr") if sum(found) <= most else None
