"""The Fiedler vector and its uses, with NetworkX's signatures and errors.

``method`` is checked, but has no effect: `gb_pcamg.lowest_eigenpairs` is always used.
"""

from collections.abc import Hashable
from itertools import compress
from typing import Any

import networkx as nx
import numpy as np

import gb_pcamg

from ._graph import Graph
from ._types import Array


def _check_method(method: str) -> None:
    if method not in ("tracemin", "tracemin_pcg", "tracemin_lu", "lanczos", "lobpcg"):
        raise nx.NetworkXError(f"unknown method {method!r}.")


def _is_connected(G: Graph, weight: Hashable) -> bool:
    if len(G) < 2:
        raise nx.NetworkXError("graph has less than two nodes.")
    return G._components(weight, "absolute")[0] == 1


def _fiedler(A: Any, normalized: bool, tol: float, seed: Any) -> tuple[float, Array]:
    """Return the second eigenpair, with its first clearly non-zero entry negative."""
    seed = int(nx.utils.create_random_state(seed).random() * 2**32)
    pairs = gb_pcamg.lowest_eigenpairs(A, 2, normalized=bool(normalized), rtol=tol, seed=seed)
    return float(pairs.values[1]), -pairs.vectors[:, 1]


def algebraic_connectivity(
    G: Graph, weight: Hashable = "weight", normalized: bool = False,
    tol: float = 1e-8, method: str = "tracemin_pcg", seed: Any = None,
) -> float:  # fmt: skip
    if not _is_connected(G, weight):
        return 0.0
    if len(G) == 2:
        return 2.0 if normalized else 2 * float(G._adjacency(weight, "absolute")[0, 1])
    _check_method(method)
    return _fiedler(G._solver(weight, "absolute"), normalized, tol, seed)[0]


def fiedler_vector(
    G: Graph, weight: Hashable = "weight", normalized: bool = False,
    tol: float = 1e-8, method: str = "tracemin_pcg", seed: Any = None,
) -> Array:  # fmt: skip
    if not _is_connected(G, weight):
        raise nx.NetworkXError("graph is not connected.")
    if len(G) == 2:
        return np.array([1.0, -1.0])
    _check_method(method)
    return _fiedler(G._solver(weight, "absolute"), normalized, tol, seed)[1]


def spectral_bisection(
    G: Graph, weight: Hashable = "weight", normalized: bool = False,
    tol: float = 1e-8, method: str = "tracemin_pcg", seed: Any = None,
) -> tuple[set[Hashable], set[Hashable]]:  # fmt: skip
    if G.is_directed():
        raise nx.NetworkXNotImplemented("not implemented for directed type")
    negative = fiedler_vector(G, weight, normalized, tol, method, seed) < 0
    return set(compress(G, negative)), set(compress(G, ~negative))


def spectral_ordering(
    G: Graph, weight: Hashable = "weight", normalized: bool = False,
    tol: float = 1e-8, method: str = "tracemin_pcg", seed: Any = None,
) -> list[Hashable]:  # fmt: skip
    if not len(G):
        raise nx.NetworkXError("graph is empty.")
    _check_method(method)
    count, label = G._components(weight, "absolute")
    order, sizes = np.argsort(label, kind="stable"), np.bincount(label)
    grouped = G._adjacency(weight, "absolute")[order][:, order] if count > 1 else None
    for end, size in zip(np.cumsum(sizes)[sizes > 2], sizes[sizes > 2], strict=True):
        part = slice(end - size, end)
        A = G._solver(weight, "absolute") if grouped is None else grouped[part, part]
        order[part] = order[part][np.argsort(_fiedler(A, normalized, tol, seed)[1], kind="stable")]
    return list(map(list(G).__getitem__, order.tolist()))
