"""Conjugate gradients, preconditioned by the tridiagonal part of the matrix.

This suits scores that drift in time, where each item is a chain of consecutive vertices joined by
heavy edges. With the chains solved exactly, what is left is as easy as the graph of who met whom.
Where anyone may meet anyone, that is faster than a multigrid setup.
"""

import numpy as np

from gb_pcamg._runtime.thread_limit import limited_blas

from ..operator.residual import product
from .iterate import Iterate


def tridiagonal_pcg(iterate: Iterate, patience: float) -> bool:
    """Improve one column; return whether it converged."""
    from scipy.linalg import lapack  # slow to import
    from scipy.sparse.linalg import LinearOperator, cg

    L = iterate.system.laplacian
    W = L.adjacency()
    *factor, failed = lapack.dpttrf(np.where(L.diagonal > 0, L.diagonal, 1), -W.diagonal(1))
    if failed:
        return False
    matrix = LinearOperator((L.n, L.n), lambda x: product(L, x), dtype=float)
    M = LinearOperator((L.n, L.n), lambda r: lapack.dpttrs(*factor, r)[0], dtype=float)
    with limited_blas(1):  # its threads would compete with ours
        target, maxiter = 0.9 * float(iterate.tolerance), int(min(patience, iterate.remaining))
        x = cg(matrix, iterate.residual(), rtol=0, atol=target, maxiter=maxiter, M=M)[0]
    if np.linalg.norm(iterate.residual() - product(L, x)) > iterate.tolerance:
        return False
    iterate.add(x)
    iterate.end_iteration()
    return True
