"""The spectral layout, which NetworkX does not dispatch to backends."""

from collections.abc import Hashable
from typing import Any

import networkx as nx
import numpy as np

import gb_pcamg

from ._graph import Graph, rtol
from ._types import Array


def _points(G: Graph, weight: Hashable, dim: int) -> Array:
    config, count = nx.config.backends.pcamg, min(dim + 1, len(G))
    with gb_pcamg.limit_threads(config.threads), gb_pcamg.using_solver(config.solver):
        vectors = gb_pcamg.lowest_eigenpairs(G._adjacency(weight), count, rtol=rtol()).vectors
    return np.pad(vectors[:, 1:], [(0, 0), (0, dim + 1 - count)])


def spectral_layout(
    G: Any, weight: Hashable = "weight", scale: float = 1, center: Any = None, dim: int = 2,
    store_pos_as: Hashable = None,
) -> dict[Hashable, Array]:  # fmt: skip
    """Place the nodes by the lowest eigenvectors of the Laplacian, as NetworkX's function does.

    Parameters
    ----------
    G : networkx.Graph, nx_pcamg.Graph or list of nodes
        Opposite edges of a directed graph add up.
    weight : hashable or None, default "weight"
        The edge attribute that holds the weights, which must not be negative.
    scale : float, default 1
        The largest distance from the centre along any axis.
    center : array_like of shape (dim,), optional
        The origin by default.
    dim : int, default 2
        The number of coordinates.
    store_pos_as : hashable, optional
        The node attribute in which to store the positions too.

    Returns
    -------
    dict
        An array of coordinates for each node. The sign of each axis is arbitrary.

    Examples
    --------
    >>> import networkx as nx, nx_pcamg
    >>> nx_pcamg.spectral_layout(nx.path_graph(50), dim=1)[0].round(6)
    array([1.])
    """
    if not isinstance(G, nx.Graph | Graph):
        G = nx.empty_graph(list(G))
    graph = (G if isinstance(G, Graph) else Graph(G))._refreshed()
    center = np.zeros(dim) if center is None else np.asarray(center)
    if len(center) != dim:
        raise ValueError("length of center coordinates must match dimension of layout")
    if store_pos_as is not None and graph._graph is None:
        raise ValueError("a matrix has no node attributes; leave out store_pos_as")
    if len(graph) <= 2:  # NetworkX has places of its own for these
        positions = dict(nx.spectral_layout(graph.to_networkx(), weight, scale, center, dim))
    else:
        points = nx.rescale_layout(_points(graph, weight, dim), scale) + center
        positions = dict(zip(graph, points, strict=True))
    if store_pos_as is not None:
        nx.set_node_attributes(graph._graph, positions, store_pos_as)
    return positions
