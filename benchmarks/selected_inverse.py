"""The peers for whole-graph answers: SuperLU with Takahashi's recurrence, selinv, and eigsh."""

import numba
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, eigsh, splu

from .families import laplacian
from .solvers import grounded


def well_ordered(M):
    return splu(M.T, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


@numba.njit(cache=True, fastmath=True)
def _takahashi(indptr, indices, lower, pivots):
    """Give the inverse of L D L' on the pattern of L, whose columns are sorted."""
    Z, own, sums = np.empty(len(lower)), np.zeros(len(pivots)), np.zeros(len(pivots))
    for j in range(len(pivots) - 1, -1, -1):
        first, end = np.uint64(indptr[j] + 1), np.uint64(indptr[j + 1])
        for p in range(first, end):
            own[indices[p]], sums[indices[p]] = lower[p], 0.0
        for p in range(first, end):
            k, share = indices[p], lower[p]
            total = share * Z[indptr[k]]
            for q in range(np.uint64(indptr[k] + 1), np.uint64(indptr[k + 1])):
                total += own[indices[q]] * Z[q]
                sums[indices[q]] += share * Z[q]
            sums[k] += total
        diagonal = 1 / pivots[j]
        for p in range(first, end):
            Z[p], own[indices[p]] = -sums[indices[p]], 0.0
            diagonal -= lower[p] * Z[p]
        Z[indptr[j]] = diagonal
    return Z


def _selected_inverse(L):
    lu = well_ordered(grounded(L))
    lower = lu.L
    lower.sort_indices()
    Z = _takahashi(lower.indptr, lower.indices.view(np.uint32), lower.data, lu.U.diagonal())
    return lu, sp.csr_array((Z, lower.indices, lower.indptr), L.shape)


def superlu_diagonal(A):
    lu, Z = _selected_inverse(laplacian(A))
    label = connected_components(A, connection="strong")[1]
    size = np.bincount(label)[label]
    to_mean = lu.solve(1 / size)
    return Z.data[Z.indptr[lu.perm_c]] - 2 * to_mean + np.bincount(label, to_mean)[label] / size


def superlu_edges(A):
    lu, Z = _selected_inverse(laplacian(A))
    i, j = np.repeat(lu.perm_c, np.diff(A.indptr)), lu.perm_c[A.indices]
    diagonal = Z.data[Z.indptr[:-1]]
    across = diagonal[i] + diagonal[j] - 2 * Z[np.minimum(i, j), np.maximum(i, j)]
    return sp.csr_array((across, A.indices, A.indptr), A.shape)


def selinv_diagonal(A):
    """Give the diagonal of the grounded inverse; selinv has no solve to turn it into that of L+."""
    import selinv

    return selinv.selinv(sp.tril(grounded(laplacian(A)), format="csc"))


def shift_invert(A, k):
    L = laplacian(A)
    shift = 1e-10 * L.diagonal().mean()
    lu = well_ordered(sp.csr_array(L + shift * sp.eye_array(L.shape[0])))
    start = np.random.default_rng(0).standard_normal(L.shape[0])
    inverse = LinearOperator(L.shape, lu.solve, dtype=float)
    return eigsh(L, k, sigma=-shift, OPinv=inverse, tol=1e-8, v0=start)
