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

# Entries of a Fiedler vector tie within a share of their size, which lies between these two.
_ROUNDING, _TIED = 1e-13, 1e-7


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


def _fiedler_places(A: Any, solver: Any, normalized: bool, tol: float, seed: Any) -> Array:
    """Number the Fiedler vector's entries in rising order, with one number for ties and 0 for 0.

    Symmetry makes entries equal or zero, and rounding must not decide their order or their side.
    """
    value, vector = _fiedler(solver, normalized, tol, seed)
    # Neighbours really differ by as little as the eigenvalue over their degree, as on a long path.
    degree = 1 if normalized else (A.sum(axis=1) - A.diagonal()).max()
    share = np.clip(value / degree / 10, _ROUNDING, _TIED)
    entries, least = np.r_[vector, 0], len(vector) ** -0.5
    order = np.argsort(entries)
    places, place, end = np.empty(len(entries), int), 0, -np.inf
    for node, entry in zip(order.tolist(), entries[order].tolist(), strict=True):
        if entry > end:
            place, end = place + 1, entry + share * max(abs(entry), least)
        places[node] = place
    return places[:-1] - places[-1]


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
    if len(G) > 2 and _is_connected(G, weight):
        _check_method(method)
        A, solver = G._adjacency(weight, "absolute"), G._solver(weight, "absolute")
        negative = _fiedler_places(A, solver, normalized, tol, seed) < 0
    else:
        negative = fiedler_vector(G, weight) < 0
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
    whole = G._adjacency(weight, "absolute")
    grouped = whole[order][:, order] if count > 1 else whole
    for end, size in zip(np.cumsum(sizes)[sizes > 2], sizes[sizes > 2], strict=True):
        part = slice(end - size, end)
        A = grouped[part, part]
        solver = A if count > 1 else G._solver(weight, "absolute")
        places = _fiedler_places(A, solver, normalized, tol, seed)
        order[part] = order[part][np.argsort(places, kind="stable")]
    return list(map(list(G).__getitem__, order.tolist()))
