"""Resistances, Kemeny's constant and spanning trees, with NetworkX's signatures and errors."""

import math
import sys
import warnings
from collections.abc import Hashable
from typing import Any

import networkx as nx
import numpy as np

import gb_pcamg
from gb_pcamg._runtime.memory import require_room

from ._graph import Graph, NegativeWeights, Reading, options


def _require_nodes(G: Graph) -> None:
    if not len(G):
        raise nx.NetworkXError("Graph G must contain at least one node.")


def _reading(invert_weight: bool) -> Reading:
    return "inverse" if invert_weight else "plain"


def resistance_distance(
    G: Graph,
    nodeA: Hashable = None,
    nodeB: Hashable = None,
    weight: Hashable = None,
    invert_weight: bool = True,
) -> Any:
    _require_nodes(G)
    if not G._is_connected:
        raise nx.NetworkXError("Graph G must be strongly connected.")
    for name, node in ("A", nodeA), ("B", nodeB):
        if node is not None and node not in G:
            raise nx.NetworkXError(f"Node {name} is not in graph G.")
    solver = G._solver(weight, _reading(invert_weight))
    given = [G._index[node] for node in (nodeA, nodeB) if node is not None]
    if len(given) == 2:
        return gb_pcamg.effective_resistance(solver, given, **options())
    if not given:
        require_room((len(G), len(G)), "give nodeA, for the distances from one node")
    rows = gb_pcamg.resistances_from(solver, given or np.arange(len(G)), **options())
    return G._by_node(rows[0]) if given else dict(zip(G, map(G._by_node, rows), strict=True))


def effective_graph_resistance(
    G: Graph, weight: Hashable = None, invert_weight: bool = True
) -> float:
    _require_nodes(G)
    reading = _reading(invert_weight)
    if not G._is_connected or G._components(weight, reading)[0] > 1:
        return float("inf")
    return len(G) * gb_pcamg.pseudo_inverse_trace(G._solver(weight, reading), **options())


def kemeny_constant(G: Graph, *, weight: Hashable = None) -> float:
    _require_nodes(G)
    if not G._is_connected:
        raise nx.NetworkXError("Graph G must be connected.")
    try:
        if G._components(weight)[0] > 1:
            return float("inf")
    except NegativeWeights:
        raise nx.NetworkXError("The weights of graph G must be nonnegative.") from None
    return gb_pcamg.kemeny_constant(G._solver(weight), **options())


def number_of_spanning_trees(G: Graph, *, root: Hashable = None, weight: Hashable = None) -> float:
    if not len(G):
        raise nx.NetworkXPointlessConcept("Graph G must contain at least one node.")
    if G.is_directed():
        if root is None:
            raise nx.NetworkXError("Input `root` must be provided when G is directed")
        if root not in G:
            raise nx.NetworkXError("The node root is not in the graph G.")
    if not G._is_connected:
        return 0
    A = G._arcs(weight)
    if G.is_directed():  # NetworkX's trees lead away from the root
        logarithm = gb_pcamg.log_spanning_trees(A.T, directed=True, root=G._index[root])
    else:
        logarithm = gb_pcamg.log_spanning_trees(A)
    number = math.inf if logarithm > math.log(sys.float_info.max) else math.exp(logarithm)
    if number in (0, math.inf) and math.isfinite(logarithm):
        warnings.warn(
            f"the number of spanning trees is about 1e{logarithm / math.log(10):+.0f}, beyond the "
            "range of a float; gb_pcamg.log_spanning_trees gives its logarithm",
            RuntimeWarning,
            stacklevel=2,
        )
    return round(number, 0) if weight is None else number
