"""The peers for whole-graph answers: CHOLMOD with Takahashi's recurrence, selinv, and eigsh."""

import numba
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, eigsh

from .families import laplacian
from .solvers import cholmod_factor, grounded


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
    """Give the factor, each vertex's place in its order, and the inverse on its pattern."""
    factor = cholmod_factor(grounded(L))
    position = np.empty(L.shape[0], np.int64)
    position[factor.P()] = np.arange(L.shape[0])
    lower = factor.LD()  # unit lower triangular, with the pivots stored on its diagonal
    pivots = lower.data[lower.indptr[:-1]]
    Z = _takahashi(lower.indptr, lower.indices.view(np.uint32), lower.data, pivots)
    return factor, position, sp.csr_array((Z, lower.indices, lower.indptr), L.shape)


def cholmod_diagonal(A):
    factor, position, Z = _selected_inverse(laplacian(A))
    label = connected_components(A, connection="strong")[1]
    size = np.bincount(label)[label]
    to_mean = factor(1 / size)
    return Z.data[Z.indptr[position]] - 2 * to_mean + np.bincount(label, to_mean)[label] / size


def cholmod_edges(A):
    _, position, Z = _selected_inverse(laplacian(A))
    i, j = np.repeat(position, np.diff(A.indptr)), position[A.indices]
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
    factor = cholmod_factor(sp.csr_array(L + shift * sp.eye_array(L.shape[0])))
    start = np.random.default_rng(0).standard_normal(L.shape[0])
    inverse = LinearOperator(L.shape, factor.solve_A, dtype=float)
    return eigsh(L, k, sigma=-shift, OPinv=inverse, tol=1e-8, v0=start)
