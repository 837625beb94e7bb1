"""PageRank and Katz centrality, with NetworkX's signatures and errors.

Both are computed by a linear solve, not by power iteration. So ``nstart`` has no effect, and
``tol`` matters only if it is below the backend's ``rtol``.
"""

from collections.abc import Hashable, Mapping
from typing import Any

import networkx as nx
import numpy as np

import gb_pcamg

from ._graph import Graph, chances, rtol
from ._types import Array

_PLAIN = 1e12  # weights from its reciprocal up to this need no scaling


class KatzSeriesDiverges(nx.PowerIterationFailedConvergence, nx.NetworkXError, ValueError):
    """Raised if ``alpha`` is so large that the Katz series diverges.

    It derives from the exception that NetworkX's power iteration raises in that case.
    """

    def __init__(self, message: str, networkx_fails_too: bool = False) -> None:
        Exception.__init__(self, message)
        self.networkx_fails_too = networkx_fails_too


def _tolerance(tol: float) -> float:
    return min(rtol(), max(tol, 1e-12))


def _require_iterations(max_iter: int) -> None:
    if max_iter < 1:
        raise nx.PowerIterationFailedConvergence(max_iter)


def _listed(G: Graph, values: Mapping[Hashable, float]) -> Array:
    return np.array([values.get(node, 0) for node in G], float)


def pagerank(
    G: Graph, alpha: float = 0.85, personalization: Any = None, max_iter: int = 100,
    tol: float = 1e-6, nstart: Any = None, weight: Hashable = "weight", dangling: Any = None,
) -> dict[Hashable, float]:  # fmt: skip
    if not len(G):
        return {}
    A = G._arcs(weight)
    restart = None if personalization is None else _listed(G, personalization)
    if restart is not None and restart.sum() == 0:
        raise ZeroDivisionError("the personalization sums to zero")
    if restart is not None and not (restart >= 0).all():
        raise NotImplementedError("the personalization must be non-negative")
    exits = None if dangling is None or np.diff(A.indptr).all() else _listed(G, dangling)
    if exits is not None and not (exits.any() and (exits >= 0).all()):
        raise NotImplementedError("dangling must be non-negative, and positive on some node")
    _require_iterations(max_iter)
    # Only the chances of the steps matter, but a symmetric matrix is solved faster.
    is_symmetric = not G.is_directed() and ((A.data > 1 / _PLAIN) & (A.data < _PLAIN)).all()
    rank = gb_pcamg.personalized_pagerank(
        A if is_symmetric else chances(A), restart, complex(alpha).real, rtol=_tolerance(tol),
        directed=not is_symmetric, dangling=exits,
    )  # fmt: skip
    return G._by_node(rank)


def _katz(
    G: Graph, alpha: float, beta: Any, normalized: bool, weight: Hashable, tol: float, *,
    networkx_iterates: bool = False,
) -> Array:  # fmt: skip
    if G.is_multigraph():
        raise nx.NetworkXNotImplemented("not implemented for multigraph type")
    if hasattr(beta, "keys"):
        if set(beta.keys()) != set(G):
            raise nx.NetworkXError("beta dictionary must have a value for every node")
        beta = _listed(G, beta)
    elif np.ndim(beta):
        raise NotImplementedError("beta must be a number or a dictionary")
    try:
        start = np.zeros(len(G)) + np.asarray(beta, float)
    except (TypeError, ValueError):
        raise nx.NetworkXError("beta must be a number") from None
    if not np.isfinite(start).all():
        raise NotImplementedError("beta must be finite")
    try:
        return gb_pcamg.katz_centrality(
            G._arcs(weight), complex(alpha).real, start, normalized=normalized, rtol=tol,
            directed=G.is_directed(),
        )  # fmt: skip
    except ValueError as error:
        if "alpha" not in str(error):
            raise
        # Walks that start only at some nodes may never reach the part where they diverge.
        raise KatzSeriesDiverges(str(error), networkx_iterates and start.min() > 0) from None


def katz_centrality(
    G: Graph, alpha: float = 0.1, beta: Any = 1.0, max_iter: int = 1000, tol: float = 1e-6,
    nstart: Any = None, normalized: bool = True, weight: Hashable = None,
) -> dict[Hashable, float]:  # fmt: skip
    if not len(G):
        return {}
    _require_iterations(max_iter)
    x = _katz(G, alpha, beta, normalized, weight, _tolerance(tol), networkx_iterates=True)
    return G._by_node(x)


def katz_centrality_numpy(
    G: Graph, alpha: float = 0.1, beta: Any = 1.0, normalized: bool = True, weight: Hashable = None
) -> dict[Hashable, float]:
    if not len(G):
        return {}
    x = _katz(G, alpha, beta, normalized, weight, rtol())
    values = G._by_node(-x if normalized and x.sum() < 0 else x)
    return {node: values[node] for node in beta.keys()} if hasattr(beta, "keys") else values  # noqa: SIM118
