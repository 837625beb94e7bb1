"""Checking that new weights lie on a solver's edges."""

from typing import NamedTuple

import numpy as np

from .._runtime.jit import Array, kernel, row, signed
from .._runtime.threads import map_rows
from .system import System


@kernel
def _first_stranger(
    begin: int, end: int, indptr: Array, indices: Array, known_indptr: Array, known: Array
) -> int:
    for i in range(begin, end):
        place, last = known_indptr[i], known_indptr[i + 1]
        for k in row(indptr, i):
            while place < last and known[place] < indices[k]:
                place += 1
            if indices[k] != i and (place == last or known[place] != indices[k]):
                return signed(k)
    return -1


class EdgeSet(NamedTuple):
    """The edges that a solver was first set up for."""

    indptr: Array
    indices: Array
    size: int

    @classmethod
    def of(cls, system: System) -> "EdgeSet":
        """Take the edges of a system."""
        return cls(*system.laplacian[:2], system.edges)

    def require_holds(self, system: System) -> None:
        """Refuse a system with other vertices, or with an edge that is not among these."""
        L, cure = system.laplacian, "for another graph use LaplacianSolver.from_adjacency"
        if L.n != (n := len(self.indptr) - 1):
            raise ValueError(f"A has {L.n:,} vertices, but this solver has {n:,}; {cure}")
        if np.array_equal(L.indptr, self.indptr) and np.array_equal(L.indices, self.indices):
            return
        if (k := max(map_rows(_first_stranger, *L[:2], *self[:2]))) >= 0:
            i = np.searchsorted(L.indptr, k, "right") - 1
            raise ValueError(
                f"A[{i}, {L.indices[k]}] is an edge that this solver does not have, and new "
                f"weights must lie on the same edges; {cure}"
            )
