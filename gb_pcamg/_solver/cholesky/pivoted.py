"""The factor of an indefinite system, by SuperLU.

With negative conductances a pivot can vanish although the system is regular. So the order has to
follow the numbers, which that of the supernodal factor cannot. SuperLU starts from that order,
since its own takes quadratic time at a hub.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.lapack import interruptible
from gb_pcamg._runtime.thread_limit import limited_blas

from ..operator.groups import largest_in_groups
from ..operator.residual import centered
from ..operator.system import System

# A diagonal pivot is kept if it is this share of the largest in its column.
_PIVOT_SHARE = 0.01
# Currents this many times those that feed them are a circulation that needs no source.
_RESONANCE = 1e11


class PivotedFactor:
    """An LU factor with threshold pivoting. A singular system is refused."""

    def __init__(self, system: System, order: Array) -> None:
        from scipy.sparse.linalg import splu  # slow to import

        self.system, self._order, L = system, order, system.laplacian
        entries = sp.csr_array((L.sign * L.values, L.indices.view(np.int32), L.indptr), (L.n, L.n))
        W = (entries - sp.diags_array(entries.diagonal())).tocoo()
        size, ground = abs(W).sum(axis=1) + abs(L.ground), np.zeros(L.n)
        # Ground at one vertex of a floating component changes no difference of potentials.
        anchors = largest_in_groups(size, system.component)[system.mean_weight > 0]
        ground[anchors] = np.where(size > 0, size, 1)[anchors]
        M = sp.csr_array(sp.diags_array(L.diagonal + ground) - W)[order].tocsc()[:, order]
        M.indices, M.indptr = M.indices.astype(np.int32), M.indptr.astype(np.int32)
        options = {"options": {"SymmetricMode": True}, "diag_pivot_thresh": _PIVOT_SHARE}
        try:
            with limited_blas():
                self._lu = interruptible(lambda M: splu(M, "NATURAL", **options), M)
        except RuntimeError:  # a pivot is exactly zero
            raise self._singular("") from None
        self.operator_complexity = self._lu.nnz / max(M.nnz, 1)
        b = centered(system, np.random.default_rng(0).standard_normal(L.n))
        x = self.solve(b)
        currents = abs(np.r_[W.data * (x[W.row] - x[W.col]), L.ground * x])
        if not currents.max() <= _RESONANCE * np.linalg.norm(b):
            vertex = np.r_[W.row, np.arange(L.n)][currents.argmax()]
            raise self._singular(f" around vertex {vertex}")

    @staticmethod
    def _singular(where: str) -> ValueError:
        return np.linalg.LinAlgError(
            f"L is singular: its positive and negative conductances cancel{where}, so that a "
            "current can flow with no source, and L x = b has no unique solution. Change one of "
            "them, or add ground. If L is positive semi-definite, leave out indefinite=True"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return PivotedFactor, (self.system, self._order)  # SuperLU's object cannot be pickled

    def solve(self, b: Array, out: Array | None = None) -> Array:
        """Return the potentials of a column or a block of currents, as `Factor.solve` does."""
        out = np.empty_like(b) if out is None else out
        out[self._order] = self._lu.solve(b[self._order])
        return out

    def __str__(self) -> str:
        return f"factor with pivoting, for an indefinite matrix: {self._lu.nnz:,} numbers"
