"""Trophic levels, with NetworkX's signatures and errors.

A node's level is 1 plus the expected steps to a basal node, for a walk against the edges.
"""

from collections.abc import Hashable
from typing import Any

import networkx as nx
import numpy as np
import scipy.sparse as sp

import gb_pcamg

from ._graph import Graph, chances, rtol
from ._types import Array


def _levels(G: Graph, weight: Hashable, *, loops: bool = True) -> tuple[Array, Array]:
    """Return each node's level, and a mask of the basal nodes."""
    if not G.is_directed():
        raise nx.NetworkXNotImplemented("not implemented for undirected type")
    is_basal = np.bincount(_edges(G, loops=loops)[1], minlength=len(G)) == 0
    if not is_basal.any():
        raise nx.NetworkXError(
            "This graph has no basal nodes (nodes with no incoming edges). Trophic levels are not "
            "defined without at least one basal node."
        )
    A = G._arcs(weight)
    diet = (A if loops else A - sp.diags_array(A.diagonal())).T
    diet = diet + sp.diags_array(is_basal, dtype=float)
    # With rows that sum to 1, the chain cannot be mistaken for its transpose.
    levels = 1 + gb_pcamg.MarkovChain(chances(diet)).hitting_times(is_basal, rtol=rtol())
    if np.isinf(levels).any():
        raise nx.NetworkXError(
            "Trophic levels are only defined for graphs where every node has a path from a basal "
            "node (basal nodes are nodes with no incoming edges). Node "
            f"{list(G)[levels.argmax()]!r} has none of positive weight, or feeds on such a node."
        )
    return levels, is_basal


def _edges(G: Graph, *, loops: bool = True) -> tuple[Array, Array]:
    """Return the ends of the edges, in the order of ``G.edges``. Parallel ones count once."""
    heads, tails = G._pattern.indices, np.repeat(np.arange(len(G)), np.diff(G._pattern.indptr))
    kept = (np.diff(tails, prepend=-1) != 0) | (np.diff(heads, prepend=-1) != 0)
    kept &= bool(loops) | (tails != heads)
    return tails[kept], heads[kept]


def trophic_levels(G: Graph, weight: Hashable = "weight") -> dict[Hashable, float]:
    levels, is_basal = _levels(G, weight)
    order = np.argsort(~is_basal, kind="stable")  # NetworkX lists the basal nodes first
    return dict(zip(map(list(G).__getitem__, order.tolist()), levels[order].tolist(), strict=True))


def trophic_differences(G: Graph, weight: Hashable = "weight") -> dict[Any, float]:
    levels, (tails, heads) = _levels(G, weight)[0], _edges(G)
    nodes = np.fromiter(G, object)
    edges = zip(nodes[tails], nodes[heads], strict=True)
    return dict(zip(edges, (levels[heads] - levels[tails]).tolist(), strict=True))


def trophic_incoherence_parameter(
    G: Graph, weight: Hashable = "weight", cannibalism: bool = False
) -> float:
    levels, (tails, heads) = _levels(G, weight, loops=cannibalism)[0], _edges(G, loops=cannibalism)
    return float(np.std(levels[heads] - levels[tails]))
