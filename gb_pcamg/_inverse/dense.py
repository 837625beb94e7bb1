"""The route for small graphs: all of the pseudo-inverse, from a dense Cholesky factor."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._operator.system import System
from .._runtime import tuning
from .._runtime.jit import Array
from .._runtime.threads import limited_blas
from .network import Network
from .solves import BySolves


@dataclass
class DenseInverse:
    """L+ = (L + shift N)^-1 - N / shift, where N projects on the null space."""

    system: System
    shift: float
    inverse_factor: Array  # upper triangular; times its transpose it is (L + shift N)^-1
    diagonal: Array  # of L+

    @staticmethod
    def seconds(n: int, solves: int) -> float:
        """Forecast the time for the diagonal, or with ``solves`` for all the entries."""
        return (tuning.DENSE_CUBE * n**3 + tuning.DENSE_SQUARE * n**2) * (1 + (solves > 0))

    @classmethod
    def if_accurate(cls, network: Network, rtol: float) -> "DenseInverse | None":
        """Factor a Laplacian, unless it is too ill-conditioned for the result to meet ``rtol``."""
        from scipy.linalg import lapack  # slow to import

        system = network.system
        degree = system.laplacian.diagonal
        shift = float(degree.mean()) or 1.0
        M = _null_projector(system, shift)
        entries = network.adjacency.tocoo()
        M[entries.row, entries.col] -= entries.data
        np.fill_diagonal(M, degree + shift * system.mean_weight[system.component])
        with limited_blas():
            factor, failed = lapack.dpotrf(M.T, overwrite_a=True)
            if failed:
                return None
            factor, failed = lapack.dtrtri(factor, overwrite_c=True)
        squares, null = np.einsum("ij,ij->i", factor, factor), system.mean_weight[system.component]
        # The largest diagonal entries of L and of its inverse estimate the condition number.
        condition = max(degree.max(), shift) * squares.max()
        if failed or not 100 * np.finfo(float).eps * condition < max(rtol, 1e-10):
            return None
        return cls(system, shift, factor, np.where(null < 1, squares - null / shift, 0.0))

    @cached_property
    def matrix(self) -> Array:
        """All of L+."""
        from scipy.linalg import lapack

        with limited_blas():
            upper = lapack.dlauum(self.inverse_factor)[0]
        inverse = _null_projector(self.system, -1 / self.shift)
        inverse += upper
        inverse += upper.T
        np.fill_diagonal(inverse, self.diagonal)
        return inverse


@dataclass
class ByDenseInverse(BySolves):
    """Parts of L+, looked up in it."""

    inverse: DenseInverse

    def solve(self, b: Array) -> Array:
        """Multiply by L+."""
        with limited_blas():
            return np.asarray(self.inverse.matrix @ b)

    def potentials(self, sources: Array, sinks: Array | None = None) -> Callable[[slice], Array]:
        """Give a function for blocks of the columns L+ (e_source - e_sink), or L+ e_source."""
        matrix = self.inverse.matrix
        if sinks is None:
            return lambda block: matrix[sources[block]].T
        return lambda block: (matrix[sources[block]] - matrix[sinks[block]]).T

    def diagonal(self, vertices: Array) -> Array:
        """Give some of the diagonal of L+."""
        return self.inverse.diagonal[vertices]


def _null_projector(system: System, scale: float) -> Array:
    label = system.component
    return (label[:, None] == label) * (scale * system.mean_weight[label])
