"""Directed systems: reading them, following their edges, and listing each edge at both ends."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel, prefetch, row, signed
from gb_pcamg._runtime.threads import map_rows

from .dominance import slight_ground
from .scan import Scanned, read_only, scan
from .system import Direction, Laplacian, System, checked_ground


class Arcs(NamedTuple):
    """A matrix in CSR form with sorted rows, typed as those of a `Laplacian` are."""

    indptr: Array
    indices: Array
    values: Array

    @classmethod
    def of(cls, matrix: sp.sparray) -> "Arcs":
        """Take the arrays of a canonical CSR matrix, or of the transpose of a CSC one."""
        indices = read_only(matrix.indices.astype(np.int32, copy=False).view(np.uint32))
        return cls(matrix.indptr.astype(np.int64), indices, read_only(matrix.data))

    def matrix(self) -> sp.csr_array:
        """View the arrays as a SciPy matrix."""
        n, narrow = len(self.indptr) - 1, len(self.indices) < 2**31
        indptr = self.indptr.astype(np.int32) if narrow else self.indptr
        return sp.csr_array((self.values, self.indices.view(np.int32), indptr), (n, n))

    def reversed(self) -> "Arcs":
        """Return the transpose."""
        return Arcs.of(self.matrix().tocsc())


@kernel
def _sum_columns(arcs: Arcs, sums: Array, counts: Array) -> None:
    for i in range(len(sums)):
        for k in row(arcs.indptr, i):
            sums[arcs.indices[k]] += 0.0 if arcs.indices[k] == i else arcs.values[k]
            counts[arcs.indices[k]] += 1


def column_sums(arcs: Arcs) -> tuple[Array, Array]:
    """Sum each column without its diagonal entry; also count its entries."""
    sums, counts = np.zeros(len(arcs.indptr) - 1), np.zeros(len(arcs.indptr) - 1, np.int64)
    _sum_columns(arcs, sums, counts)
    return sums, counts


def directed_system(
    arcs: Arcs, sign: float, degree: Array, ground: Array, *, loops: Array | float = 0.0,
    transposed: bool = False,
) -> System:  # fmt: skip
    """Make the system D - W plus ground from W and D, or its transpose from W' and the same D.

    ``loops`` is the diagonal that the arcs store. The closed classes must have ground:
    `directed.null_space` sees to any that do not.
    """
    L = Laplacian(*arcs, sign, ground, degree + ground)
    if transposed:
        L = L._replace(ground=L.diagonal + sign * loops, own_share=0.0)
    edges, component = len(L.indices) - int(np.count_nonzero(loops)), np.zeros(L.n, np.uint32)
    direction, eps = Direction(transposed, ground), float(np.finfo(float).eps)
    return System(L, component, np.zeros(1), edges, eps, signed=False, direction=direction)


def from_directed_adjacency(A: Any, ground: Any) -> System:
    """Validate the weights of a directed graph, and its ground."""
    W = scan(A, "A", 1.0, directed=True)
    ground = checked_ground(ground, len(W.degree))
    system = directed_system(Arcs(*W[:3]), 1.0, W.degree, ground, loops=W.diagonal)
    return replace(system, stored=W.stored)


def _excess(matrix: Scanned, degree: Array, entries: Array) -> Array:
    """Return the diagonal less the degrees, with zero where that is only rounding."""
    excess = matrix.diagonal - degree
    noise = np.minimum((entries + 2) * matrix.rounding, 0.01) * np.maximum(degree, matrix.diagonal)
    is_real = abs(excess) > noise
    if (excess[~is_real] > 0).any() and not (excess < -noise).any():
        is_real |= slight_ground(matrix, degree, entries - 1, np.zeros(len(degree), int))
    return np.where(is_real, excess, 0.0)


def from_directed_laplacian(L: Any) -> System:
    """Validate D - W plus ground, or its transpose. The sums show which of the two it is."""
    matrix = scan(L, "L", -1.0, directed=True)
    arcs, degree = Arcs(*matrix[:3]), matrix.degree
    rows = _excess(matrix, degree, np.diff(arcs.indptr))
    if rows.min(initial=0) >= 0:
        return directed_system(arcs, -1.0, degree, rows, loops=matrix.diagonal)
    sums, counts = column_sums(arcs)
    if (columns := _excess(matrix, -sums, counts)).min() < 0:
        raise ValueError(
            f"row {rows.argmin()} of L sums to {rows.min():g} and column {columns.argmin()} to "
            f"{columns.min():g}, so L is neither D - W plus ground nor its transpose. Either all "
            "rows or all columns must sum to zero or more. If L is a rounded Laplacian, give its "
            "weights to LaplacianSolver.from_adjacency"
        )
    return directed_system(arcs, -1.0, -sums, columns, loops=matrix.diagonal, transposed=True)


@kernel
def _merge_rows(
    begin: int, end: int, first: Arcs, second: Arcs, both: Arcs, reverse: Array
) -> None:
    """Merge the rows of a matrix and its transpose, or only count them if there is no room yet."""
    for i in range(begin, end):
        a, a_end = first.indptr[i], first.indptr[i + 1]
        b, b_end = second.indptr[i], second.indptr[i + 1]
        place = both.indptr[i] if len(reverse) else 0
        while a < a_end or b < b_end:
            j = signed(first.indices[np.uint64(a)]) if a < a_end else len(both.indptr)
            k = signed(second.indices[np.uint64(b)]) if b < b_end else len(both.indptr)
            if len(reverse) and min(j, k) != i:
                both.indices[np.uint64(place)] = min(j, k)
                both.values[np.uint64(place)] = first.values[np.uint64(a)] if j <= k else 0.0
                reverse[np.uint64(place)] = second.values[np.uint64(b)] if k <= j else 0.0
            a = a + 1 if j <= k else a
            b = b + 1 if k <= j else b
            place = place + 1 if min(j, k) != i else place
        if not len(reverse):
            both.indptr[i + 1] = place


def paired(system: System) -> Laplacian:
    """Return the Laplacian that elimination starts from.

    For a directed system that is D - W plus ground, never its transpose, on the pattern of W + W'.
    """
    if not (direction := system.direction):
        return system.laplacian
    L = system.laplacian
    sides = (given := Arcs(*L[:3]), given.reversed())[:: -1 if direction.is_transposed else 1]
    indptr, none = np.zeros(L.n + 1, np.int64), np.empty(0)
    map_rows(_merge_rows, *sides, Arcs(indptr, np.empty(0, np.uint32), none), none)
    entries = np.cumsum(indptr, out=indptr)[-1]
    both, reverse = Arcs(indptr, np.empty(entries, np.uint32), np.empty(entries)), np.empty(entries)
    if entries:
        map_rows(_merge_rows, *sides, both, reverse)
    indices, values, reverse = map(read_only, (*both[1:], reverse))
    return Laplacian(indptr, indices, values, L.sign, direction.ground, L.diagonal, reverse)


@kernel
def _follow(arcs: Arcs, queue: Array, found: int, seen: Array) -> int:
    position = 0
    while position < found:
        prefetch(arcs.indptr, queue[min(position + 12, found - 1)])
        prefetch(arcs.indices, arcs.indptr[queue[min(position + 6, found - 1)]])
        for k in row(arcs.indptr, queue[position]):
            queue[np.uint64(found)] = j = arcs.indices[k]
            if not seen[j]:  # otherwise the next overwrites it
                found += 1
            seen[j] = True
        position += 1
    return found


def reachable(arcs: Arcs, starts: Array, avoided: Array | None = None) -> Array:
    """Mark the vertices that paths from some marked ones reach, without entering ``avoided``."""
    queue, count = np.empty(len(starts) + 1, np.uint32), np.count_nonzero(starts)
    queue[:count], reached = np.flatnonzero(starts), np.zeros(len(starts), bool)
    seen = starts.copy() if avoided is None else starts | avoided
    reached[queue[: _follow(arcs, queue, count, seen)]] = True
    return reached
