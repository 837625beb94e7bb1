"""The edges that a solver was set up for, on which all new weights must lie."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel, row, signed
from gb_pcamg._runtime.threads import map_rows

from .scan import read_only
from .system import Laplacian, System, has_pattern

_CURE = "for another graph use LaplacianSolver.from_adjacency"


@kernel
def _place(
    begin: int, end: int, L: Laplacian, indptr: Array, indices: Array, values: Array
) -> tuple[int, int]:
    """Copy some sorted rows into a pattern. Return the ends of an edge that it lacks, or -1."""
    for i in range(begin, end):
        place = indptr[i]
        for k in row(L.indptr, i):
            j = L.indices[k]
            while place < indptr[i + 1] and indices[place] < j:
                place += 1
            if place < indptr[i + 1] and indices[place] == j:
                values[place] = L.values[k]
            elif j != i:
                return i, signed(j)
    return -1, -1


class EdgeSet(NamedTuple):
    """A pattern in CSR form, which may have diagonal entries."""

    indptr: Array
    indices: Array
    size: int  # the number of edges

    @classmethod
    def of(cls, system: System) -> "EdgeSet":
        """Take the edges of a system, with those that explicit zeros declare."""
        if (stored := system.stored) is None:
            return cls(*system.laplacian[:2], system.edges)
        ones = sp.csr_array((np.ones(stored.nnz), stored.indices, stored.indptr), stored.shape)
        (ones := ones if system.direction else ones + ones.T).sort_indices()
        size = ones.nnz - np.count_nonzero(ones.diagonal())
        indptr, indices = ones.indptr.astype(np.int64), read_only(ones.indices.astype(np.uint32))
        return cls(indptr, indices, int(size if system.direction else size // 2))

    def holding(self, L: Laplacian) -> Laplacian:
        """Put a Laplacian on this pattern, with zeros where it has no edge, or refuse it."""
        if L.n != (n := len(self.indptr) - 1):
            raise ValueError(f"A has {L.n:,} vertices, but this solver has {n:,}; {_CURE}")
        if has_pattern(self, L):
            return L
        values = np.zeros(len(self.indices))
        for i, j in map_rows(_place, L, self.indptr, self.indices, values):
            if i >= 0:
                raise ValueError(
                    f"A[{i}, {j}] is an edge that this solver does not have, and new weights must "
                    f"lie on the same edges. Store it in the first matrix as an explicit zero; "
                    f"{_CURE}"
                )
        return L._replace(indptr=self.indptr, indices=self.indices, values=read_only(values))
