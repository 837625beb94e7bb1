"""Positions in the plane for a graph that came without any."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from .._inverse.network import Network
from .._jit import Array

_PIVOTS = 24


def spread_out(network: Network) -> Array:
    """Lay out the largest component by pivot scaling of hop counts, and the rest in rows below."""
    label, points = network.system.component, np.zeros((network.n, 2))
    if network.n < 2:
        return points
    inside = label == np.bincount(label).argmax()
    A = network.adjacency[inside][:, inside]
    hops, nearest = [], np.full(A.shape[0], np.inf)
    for _ in range(_PIVOTS):  # each pivot is the vertex furthest from those before it
        hops.append(dijkstra(A, indices=int(nearest.argmax()), unweighted=True))
        nearest = np.minimum(nearest, hops[-1])
    squares = np.transpose(hops) ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    plane = squares @ np.linalg.eigh(squares.T @ squares)[1][:, :-3:-1]
    points[inside] = (plane - plane.min(axis=0)) / (np.ptp(plane) or 1)
    rank = np.argsort(np.argsort(label[~inside], kind="stable"))
    width = max(40, 3 * int(np.sqrt(len(rank))))
    points[~inside] = np.c_[rank % width, -2 - rank // width] / width
    # Twins have the same hop counts, and would hide each other.
    return points + np.random.default_rng(0).normal(0, 0.003, points.shape)
