"""Katz centrality, as one solve."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._engine.adaptation import adapted
from .._inverse.network import Network
from .._operator.containers import as_array, require_finite
from .._operator.names import names_of, require_order
from .._operator.options import require_number
from .._operator.system import System
from .._runtime.jit import Array
from .._runtime.warn import collected_misses, ignoring_underflow, report_miss
from .directed import directed_weights
from .directed_katz import directed_katz

_ROUGH, _AT_THE_LIMIT = 1e-4, 1e-12
_DENSE_VERTICES = 200


def _largest_eigenpair(A: sp.csr_array, tolerance: float) -> tuple[float, Array]:
    from scipy.sparse.linalg import eigsh  # slow to import

    if A.shape[0] <= _DENSE_VERTICES:
        values, vectors = np.linalg.eigh(A.toarray())
    else:
        values, vectors = eigsh(A, 1, which="LA", v0=np.ones(A.shape[0]), tol=tolerance)
    return float(values[-1]), abs(vectors[:, -1])


def _solved(
    network: Network, alpha: float, b: Array, rtol: float
) -> tuple[Array | None, list[str]]:
    """Solve, or return None if alpha is too large. Only below its limit does b = 1 give x > 0."""
    A = network.adjacency
    # Two lower bounds of the largest eigenvalue spare most hopeless solves.
    steps = alpha * A
    if max(steps.sum() / network.n, (steps.minimum(2) ** 2).sum(axis=1).max()) >= 1:
        return None, []
    is_uniform = b[0] > 0 and (b == b[0]).all()
    is_certain = steps.sum(axis=1).max() < 1
    with collected_misses() as misses:
        try:
            system = System.from_laplacian(sp.eye_array(network.n) - steps)
            engine = adapted(system, network.engine.method)[0]
            if engine.system.mean_weight.any():  # the matrix is singular
                return None, misses
            x = engine.multiply(b, rtol)
            proof = x if is_uniform or is_certain else engine.multiply(np.ones(network.n), rtol)
        except ValueError:  # the matrix is indefinite
            return None, misses
    return x if is_certain or (proof > 0).all() else None, misses


def _undirected_katz(
    network: Network, alpha: float, b: Array, rtol: float, normalized: bool
) -> Array:
    x, misses = _solved(network, alpha, b, rtol)
    if x is None or misses:
        largest, vector = _largest_eigenpair(network.adjacency, _ROUGH)
        if -_ROUGH < alpha * largest - 1 < _AT_THE_LIMIT:  # the estimate is never too high
            largest, vector = _largest_eigenpair(network.adjacency, 0)
        is_connected = len(network.system.mean_weight) == 1
        if abs(alpha * largest - 1) < _AT_THE_LIMIT and normalized and is_connected:
            return vector
        if x is None or alpha * largest >= 1:
            raise ValueError(
                f"alpha is {alpha:g}, but the walks add up only below {1 / largest:.6g}, "
                "which is 1 / the graph's largest eigenvalue; choose a smaller alpha"
            )
        report_miss(misses[0])
    return x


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
    if directed:
        weights, method = directed_weights(A)
    else:
        weights = (network := Network(A)).adjacency
    n, start = weights.shape[0], as_array(beta, "beta")
    require_finite(start, "beta")
    require_order(beta, names_of(A), "beta")
    if start.shape not in ((), (n,)):
        raise ValueError(f"beta has shape {start.shape}; give one number, or one for each vertex")
    if not n:
        return np.empty(0)
    if directed:
        x = directed_katz(weights, float(alpha), np.zeros(n) + start, rtol, method)
    else:
        x = _undirected_katz(network, alpha, np.zeros(n) + start, rtol, normalized)
    if normalized and x.any():
        x = x / abs(x).max()  # so that its squares cannot overflow
        x /= np.linalg.norm(x)
    return x
