"""Katz centrality, as one solve."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.warn import ignoring_underflow
from gb_pcamg._solver.operator.containers import as_array, require_finite
from gb_pcamg._solver.operator.names import names_of, require_order
from gb_pcamg._solver.operator.options import require_number

from .directed import checked_weights
from .walk_counts import PastTheLimit, count_walks

_NEAR_THE_LIMIT, _AT_THE_LIMIT = 1e-5, 1e-12


def _eigenvector_if_at_the_limit(A: sp.csr_array, alpha: float) -> Array | None:
    """Return the vector that the normalised counts of an undirected graph tend to, if it is one."""
    from scipy.sparse.csgraph import connected_components  # slow to import
    from scipy.sparse.linalg import eigsh

    if connected_components(A > 0, directed=False)[0] > 1:
        return None
    if (n := A.shape[0]) == 1:
        return np.ones(1)
    values, vectors = eigsh(A, 1, which="LA", v0=np.ones(n))
    return abs(vectors[:, 0]) if abs(alpha * values[0] - 1) < _AT_THE_LIMIT else None


@ignoring_underflow
def katz_centrality(
    A: Any, alpha: float = 0.1, beta: Any = 1.0, *, normalized: bool = True, rtol: float = 1e-8,
    directed: bool = False,
) -> Array:  # fmt: skip
    """Count the walks that end at each vertex, each step weighted by ``alpha``.

    That is the solution of (I - alpha A') x = beta.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array or array_like of shape (n, n)
        Non-negative weights, which are symmetric unless ``directed``.
    alpha : float, default 0.1
        From 0 to below 1 / the largest eigenvalue of A. At that limit, the normalised result on a
        connected, undirected graph is the eigenvector. A graph without cycles has no limit.
    beta : float or array_like of shape (n,), default 1
        The weight of the walks that start at each vertex.
    normalized : bool, default True
        Scale the result to length 1.
    rtol : float, default 1e-8
        The relative residual of the solve.
    directed : bool, default False
        Walks follow each edge from its row to its column.

    Returns
    -------
    numpy.ndarray of shape (n,)

    Raises
    ------
    ValueError
        If ``alpha`` is past the limit, which the message gives, or the counts overflow.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.katz_centrality(gb_pcamg.gallery.path(3), 0.5, normalized=False).round(6)
    array([3., 4., 3.])
    >>> gb_pcamg.katz_centrality([[0, 1], [0, 0]], 2, normalized=False, directed=True).round(6)
    array([1., 3.])
    """
    require_number("alpha", alpha)
    require_number("rtol", rtol)
    weights, method = checked_weights(A, directed)
    n, start = weights.shape[0], as_array(beta, "beta")
    require_finite(start, "beta")
    require_order(beta, names_of(A), "beta")
    if start.shape not in ((), (n,)):
        raise ValueError(f"beta has shape {start.shape}; give one number, or one for each vertex")
    if not n:
        return np.empty(0)
    try:
        x = count_walks(weights, float(alpha), np.zeros(n) + start, rtol, method, directed=directed)
    except PastTheLimit as error:
        may_be_at_it = normalized and not directed and alpha < (1 + _NEAR_THE_LIMIT) * error.limit
        if not may_be_at_it or (vector := _eigenvector_if_at_the_limit(weights, alpha)) is None:
            raise
        return vector
    if normalized and x.any():
        x = x / abs(x).max()  # so that its squares cannot overflow
        x /= np.linalg.norm(x)
    return x
