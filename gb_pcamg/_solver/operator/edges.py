"""Checking that new weights lie on a solver's edges."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array

from .system import System


def _pattern(indptr: Array, indices: Array) -> sp.csr_array:
    shape = (len(indptr) - 1,) * 2
    return sp.csr_array((np.ones(len(indices), bool), indices.view(np.int32), indptr), shape)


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
        i, j = (_pattern(*L[:2]) > _pattern(*self[:2])).nonzero()
        if len(extra := np.flatnonzero(i != j)):
            raise ValueError(
                f"A[{i[extra[0]]}, {j[extra[0]]}] is an edge that this solver does not have, "
                f"and new weights must lie on the same edges; {cure}"
            )
