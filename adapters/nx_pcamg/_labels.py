"""Node classification, solved to convergence, so ``max_iter`` has no effect."""

from collections.abc import Hashable
from typing import Any

import networkx as nx
import numpy as np

import gb_pcamg

from ._graph import Graph, rtol
from ._types import Array


def _read_labels(G: Graph, label_name: Hashable) -> tuple[Array, list[Any]]:
    """Return each node's class number, or -1, and the classes in order of first appearance."""
    if not len(G):
        raise nx.NetworkXError("Graph has no nodes or edges")
    labels, classes = np.full(len(G), -1), dict[Any, int]()
    for node, data in () if G._graph is None else G._graph.nodes(data=True):
        if label_name in data:
            labels[G._index[node]] = classes.setdefault(data[label_name], len(classes))
    if not classes:
        raise nx.NetworkXError(f"No node on the input graph is labeled by '{label_name}'.")
    return labels, [label.item() if isinstance(label, np.generic) else label for label in classes]


def _name(found: Array, classes: list[Any]) -> list[Any]:
    """Map class numbers to classes. As in NetworkX, an unreached node gets the first class."""
    return list(map(classes.__getitem__, found.clip(0).tolist()))


def harmonic_function(G: Graph, max_iter: int = 30, label_name: Hashable = "label") -> list[Any]:
    labels, classes = _read_labels(G, label_name)
    return _name(gb_pcamg.harmonic_labels(G._adjacency("weight"), labels, rtol=rtol()), classes)


def local_and_global_consistency(
    G: Graph, alpha: float = 0.99, max_iter: int = 30, label_name: Hashable = "label"
) -> list[Any]:
    labels, classes = _read_labels(G, label_name)
    if not 0 <= alpha < 1:
        raise NotImplementedError("the iteration has a limit only for 0 <= alpha < 1")
    found = gb_pcamg.spread_labels(G._adjacency("weight"), labels, alpha, rtol=rtol())
    return _name(found, classes)
