"""All of the pseudo-inverse of a small Laplacian, from LAPACK's dense Cholesky factorisation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.lapack import on_upper_triangle
from gb_pcamg._runtime.thread_limit import limited_blas

from ..operator.system import System


@dataclass
class DenseInverse:
    """L+ = (L + shift N)^-1 - N / shift, where N projects on the null space."""

    system: System
    shift: float
    inverse_factor: Array  # upper triangular; times its transpose it is (L + shift N)^-1
    diagonal: Array  # of L+

    @classmethod
    def if_accurate(cls, system: System, rtol: float) -> "DenseInverse | None":
        """Factor a Laplacian, unless it is too ill-conditioned for the result to meet ``rtol``."""
        degree = system.laplacian.diagonal
        shift = float(degree.mean()) or 1.0
        M = _null_projector(system, shift)
        entries = system.laplacian.adjacency().tocoo()
        M[entries.row, entries.col] -= entries.data
        np.fill_diagonal(M, degree + shift * system.mean_weight[system.component])
        M *= np.tri(len(M), dtype=bool)
        factor = M.T
        with limited_blas():
            if not (on_upper_triangle("dpotrf", factor) and on_upper_triangle("dtrtri", factor)):
                return None
        squares, null = np.einsum("ij,ij->i", factor, factor), system.mean_weight[system.component]
        # The largest diagonal entries of L and of its inverse estimate the condition number.
        condition = max(degree.max(), shift) * squares.max()
        if not 100 * np.finfo(float).eps * condition < max(rtol, 1e-10):
            return None
        return cls(system, shift, factor, np.where(null < 1, squares - null / shift, 0.0))

    @cached_property
    def matrix(self) -> Array:
        """All of L+."""
        with limited_blas():
            on_upper_triangle("dlauum", upper := self.inverse_factor.copy("F"))
        inverse = _null_projector(self.system, -1 / self.shift)
        inverse += upper
        inverse += upper.T
        np.fill_diagonal(inverse, self.diagonal)
        return inverse


def _null_projector(system: System, scale: float) -> Array:
    label = system.component
    return np.where(label[:, None] == label, scale * system.mean_weight[label], 0)
