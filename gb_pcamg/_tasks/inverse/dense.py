"""Parts of the pseudo-inverse of a small graph, looked up in the dense matrix."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.thread_limit import limited_blas
from gb_pcamg._solver.cholesky.dense import DenseInverse

from .solves import BySolves


@dataclass
class ByDenseInverse(BySolves):
    """Parts of L+, looked up in it."""

    inverse: DenseInverse

    def solve(self, b: Array) -> Array:
        """Multiply by L+."""
        with limited_blas():
            return np.asarray(self.inverse.matrix @ b)

    def potentials(self, sources: Array, sinks: Array | None = None) -> Callable[[slice], Array]:
        """Return a function for blocks of the columns L+ (e_source - e_sink), or L+ e_source."""
        matrix = self.inverse.matrix
        if sinks is None:
            return lambda block: matrix[sources[block]].T
        return lambda block: (matrix[sources[block]] - matrix[sinks[block]]).T

    def diagonal(self, vertices: Array) -> Array:
        """Return some of the diagonal of L+."""
        return self.inverse.diagonal[vertices]
