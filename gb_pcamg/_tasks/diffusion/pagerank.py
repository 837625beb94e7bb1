"""PageRank, as one solve."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.warn import ignoring_underflow
from gb_pcamg._solver.engine.engine import Engine
from gb_pcamg._solver.operator.containers import as_array, require_finite
from gb_pcamg._solver.operator.names import names_of, require_order
from gb_pcamg._solver.operator.options import require_number

from ..inverse.network import Network
from .directed import checked_weights, shifted_system

# Outside this range, the weights are scaled, so that the squares of rank / degree stay finite.
_SAFE_WEIGHTS = 1e-30, 1e30


def damped(A: sp.csr_array, alpha: float) -> tuple[sp.csr_array, Array, Array]:
    """Return the weights and ground of D - alpha A, and D, which is 1 where no edge leaves."""
    require_number("alpha", alpha)
    if alpha >= 1:
        raise ValueError(f"alpha must be below 1, not {alpha}")
    degree = A.sum(axis=1)
    is_isolated = degree == 0
    ground = np.where(is_isolated, 1, (1 - alpha) * degree)
    return alpha * A, ground, np.where(is_isolated, 1, degree)


def _distribution(given: Any, n: int, names: Any, name: str) -> Array:
    require_order(given, names, name)
    weights = as_array(np.ones(n) if given is None else given, name)
    require_finite(weights, name)
    if weights.ndim not in (1, 2) or len(weights) != n:
        raise ValueError(f"{name} has shape {weights.shape}; give {n} rows")
    if (weights < 0).any() or (n and not weights.any(axis=0).all()):
        raise ValueError(f"{name} must be non-negative, with a positive entry in each column")
    return weights


@ignoring_underflow
def personalized_pagerank(
    A: Any, personalization: Any = None, alpha: float = 0.85, *, rtol: float = 1e-8,
    directed: bool = False, dangling: Any = None,
) -> Array:  # fmt: skip
    """Compute PageRank, with one solve.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Non-negative weights, which are symmetric unless ``directed``, or a solver for symmetric
        ones. The system to solve is not the solver's own, so only its weights and its method are
        used.
    personalization : array_like of shape (n,) or (n, k), optional
        Non-negative weights of the vertices at which the walk restarts; equal by default.
    alpha : float, default 0.85
        The probability of following an edge; from 0 to below 1.
    rtol : float, default 1e-8
        The relative residual of each solve.
    directed : bool, default False
        Follow each edge from its row to its column.
    dangling : array_like of shape (n,), optional
        Non-negative weights that stand for the edges of any vertex that has none to follow. By
        default a walk restarts there. It costs one more solve.

    Returns
    -------
    numpy.ndarray of shape (n,) or (n, k)
        Each column sums to 1.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.personalized_pagerank(gb_pcamg.gallery.path(3), [1, 0, 0], alpha=0.5).round(3)
    array([0.583, 0.333, 0.083])
    >>> gb_pcamg.personalized_pagerank([[0, 1], [0, 0]], alpha=0.5, directed=True).round(3)
    array([0.4, 0.6])
    """
    require_number("rtol", rtol)
    if directed:
        weights, method = checked_weights(A)
    else:
        weights = (network := Network(A, rtol)).adjacency
    if not _SAFE_WEIGHTS[0] < (heaviest := weights.data.max(initial=0) or 1) < _SAFE_WEIGHTS[1]:
        weights = weights / heaviest
    W, ground, degree = damped(weights, alpha)
    n, is_dangling = len(degree), np.diff(weights.indptr) == 0
    b = restart = _distribution(personalization, n, names_of(A), "personalization")
    if dangling is not None:
        if (dangling := _distribution(dangling, n, names_of(A), "dangling")).ndim != 1:
            raise ValueError(f"dangling has shape {dangling.shape}; give one number a vertex")
        b = np.c_[restart, dangling] if is_dangling.any() else b
    if directed:
        system = shifted_system(W.tocsc().T, degree, transposed=True, ground=ground)
        x = Engine(system, method).multiply(b, rtol)
    else:
        x = network.derived(W, ground).solve(b)
    rank = (x.clip(0).T * degree).T
    rank /= rank.sum(axis=0)
    if b is restart:
        return rank
    # Each column restarts where it dangles, and the answer is a mix of two such columns.
    share = (1 - alpha) / (1 - alpha + alpha * rank[is_dangling, :-1].sum(axis=0))
    return np.reshape(share * rank[:, :-1] + (1 - share) * rank[:, -1:], restart.shape)
