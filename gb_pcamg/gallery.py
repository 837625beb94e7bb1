"""Test graphs. Each function returns a symmetric adjacency matrix as a SciPy CSR array.

Random graphs take a ``seed`` and leave NumPy's global generator alone.
"""

import math

import numpy as np
import scipy.sparse as sp

from ._runtime.address_space import load_blas
from ._runtime.arrays import Array

__all__ = ["delaunay", "grid", "path", "power_law", "reweighted", "ring", "star"]

Seed = int | np.random.Generator


def _require(name: str, value: int, least: int) -> None:
    if not isinstance(value, int | np.integer) or value < least:
        raise ValueError(f"{name} must be an integer of at least {least}, not {value!r}")


def _from_edges(n: int, i: Array, j: Array) -> sp.csr_array:
    index = np.int32 if n < 2**31 else np.int64
    i, j = i[i != j].astype(index), j[i != j].astype(index)
    A = sp.csr_array((np.ones(2 * len(i)), (np.r_[i, j], np.r_[j, i])), shape=(n, n))
    A.data[:] = 1
    return A


def grid(*shape: int) -> sp.csr_array:
    """Make a grid of any dimension, numbered as a C array of that shape is.

    Parameters
    ----------
    *shape : int
        The number of vertices along each axis.

    Returns
    -------
    scipy.sparse.csr_array

    Examples
    --------
    >>> from gb_pcamg import gallery
    >>> gallery.grid(3, 4).nnz // 2
    17
    """
    _require("the number of axes", len(shape), 1)
    for length in shape:
        _require("each length", length, 1)
    vertex = np.arange(math.prod(shape)).reshape(shape)
    i = np.concatenate([np.delete(vertex, -1, axis).ravel() for axis in range(len(shape))])
    j = np.concatenate([np.delete(vertex, 0, axis).ravel() for axis in range(len(shape))])
    return _from_edges(vertex.size, i, j)


def path(n: int) -> sp.csr_array:
    """Make a path.

    Parameters
    ----------
    n : int
        The number of vertices.

    Returns
    -------
    scipy.sparse.csr_array

    Examples
    --------
    >>> from gb_pcamg import gallery
    >>> gallery.path(4).sum(axis=1)
    array([1., 2., 2., 1.])
    """
    return grid(n)


def ring(n: int, degree: int = 4) -> sp.csr_array:
    """Make a ring in which each vertex is joined to its nearest neighbours on both sides.

    Parameters
    ----------
    n : int
        The number of vertices.
    degree : int, default 4
        An even number below ``n``; 2 gives a cycle.

    Returns
    -------
    scipy.sparse.csr_array

    Examples
    --------
    >>> from gb_pcamg import gallery
    >>> gallery.ring(6).toarray()[0]
    array([0., 1., 1., 0., 1., 1.])
    """
    _require("degree", degree, 2)
    _require("n", n, degree + 1)
    if degree % 2:
        raise ValueError(f"degree must be even, not {degree}")
    i = np.tile(np.arange(n), degree // 2)
    return _from_edges(n, i, (i + np.repeat(np.arange(1, degree // 2 + 1), n)) % n)


def star(leaves: int) -> sp.csr_array:
    """Make a star whose hub is vertex 0.

    Parameters
    ----------
    leaves : int
        The number of other vertices.

    Returns
    -------
    scipy.sparse.csr_array

    Examples
    --------
    >>> from gb_pcamg import gallery
    >>> gallery.star(3).sum(axis=1)
    array([3., 1., 1., 1.])
    """
    _require("leaves", leaves, 0)
    return _from_edges(leaves + 1, np.zeros(leaves, int), np.arange(1, leaves + 1))


def delaunay(n: int, *, seed: Seed = 0) -> sp.csr_array:
    """Triangulate random points of the unit square, numbered in the order drawn.

    Parameters
    ----------
    n : int
        The number of points.
    seed : int or numpy.random.Generator, default 0
        The source of the points.

    Returns
    -------
    scipy.sparse.csr_array

    Examples
    --------
    >>> from gb_pcamg import gallery
    >>> round(gallery.delaunay(1000).nnz / 1000)  # the mean degree
    6
    """
    load_blas()
    from scipy.spatial import Delaunay  # slow to import

    _require("n", n, 3)
    triangles = Delaunay(np.random.default_rng(seed).random((n, 2))).simplices
    return _from_edges(n, triangles.ravel(), np.roll(triangles, 1, axis=1).ravel())


def power_law(n: int, edges_per_vertex: int = 5, *, seed: Seed = 0) -> sp.csr_array:
    """Make a connected graph by preferential attachment (Barabási and Albert, 1999).

    Parameters
    ----------
    n : int
        The number of vertices.
    edges_per_vertex : int, default 5
        How many earlier vertices each new one draws, in proportion to their degrees. Repeated
        draws give one edge.
    seed : int or numpy.random.Generator, default 0
        The source of the draws.

    Returns
    -------
    scipy.sparse.csr_array

    Examples
    --------
    >>> from gb_pcamg import gallery
    >>> bool(gallery.power_law(1000).sum(axis=1).max() > 50)
    True
    """
    _require("n", n, 2)
    _require("edges_per_vertex", edges_per_vertex, 1)
    new = np.repeat(np.arange(1, n), edges_per_vertex)
    # A uniformly random end of an earlier edge picks a vertex in proportion to its degree. End 2e
    # is the vertex new[e]. End 2e + 1 is the one that edge e picked, which the loop looks up.
    end = np.random.default_rng(seed).integers(np.maximum(2 * edges_per_vertex * (new - 1), 1))
    while (copies := end % 2 == 1).any():
        earlier = end[copies] // 2
        end[copies] = np.where(new[earlier] == 1, -2, end[earlier])
    return _from_edges(n, new, np.where((end < 0) | (new == 1), 0, new[end // 2]))


def reweighted(A: sp.csr_array, orders: float, *, seed: Seed = 0) -> sp.csr_array:
    """Return a graph with the same edges and random, log-uniform weights around 1.

    Parameters
    ----------
    A : SciPy sparse array
        A symmetric adjacency matrix.
    orders : float
        The number of orders of magnitude that the weights span.
    seed : int or numpy.random.Generator, default 0
        The source of the weights.

    Returns
    -------
    scipy.sparse.csr_array

    Examples
    --------
    >>> from gb_pcamg import gallery
    >>> A = gallery.reweighted(gallery.grid(30, 30), 6)
    >>> bool(1e-3 <= A.data.min() and A.data.max() <= 1e3)
    True
    """
    upper = sp.csr_array(sp.triu(A, 1), dtype=float)
    upper.data = 10 ** np.random.default_rng(seed).uniform(-orders / 2, orders / 2, upper.nnz)
    return sp.csr_array(upper + upper.T)
