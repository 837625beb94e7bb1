"""Conjugate gradients for drifting scores, with each item's timeline solved exactly.

The ties in time are the heavy edges. With those in a tridiagonal preconditioner, what is left is
as easy as the graph of who met whom. Where everyone meets anyone, that beats a multigrid setup.
"""

import numpy as np

from .._operator.residual import centered, product
from .._operator.system import System
from .._runtime import tuning
from .._runtime.jit import Array
from .._runtime.threads import limited_blas


def along_lines(system: System, ties: Array, b: Array, rtol: float) -> Array | None:
    """Solve for one column, or give None if that takes too long."""
    from scipy.linalg import lapack  # slow to import
    from scipy.sparse.linalg import LinearOperator, cg

    L, b = system.laplacian, centered(system, np.ascontiguousarray(b))
    *factor, failed = lapack.dpttrf(np.where(L.diagonal > 0, L.diagonal, 1), -ties)
    if failed:
        return None
    matrix = LinearOperator((L.n, L.n), lambda x: product(L, x), dtype=float)
    lines = LinearOperator((L.n, L.n), lambda r: lapack.dpttrs(*factor, r)[0], dtype=float)
    with limited_blas(1):  # its threads would fight ours
        x = cg(matrix, b, rtol=0.9 * rtol, maxiter=tuning.LINE_PATIENCE, M=lines)[0]
        reached = np.linalg.norm(b - product(L, x)) <= rtol * np.linalg.norm(b)
    return np.asarray(x) if reached else None
