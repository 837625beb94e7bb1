"""The steps of the setup as public GraphBLAS functions: each checks its input and delegates."""

from __future__ import annotations

from typing import Any

import graphblas as gb
import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.graphblas_state import is_graphblas
from gb_pcamg._runtime.thread_limit import serial_graphblas

from ..operator.containers import as_sparse, evaluated, in_container, narrowed, require_real
from ..operator.directed import from_directed_adjacency
from ..operator.system import System
from ..operator.vertices import vertex_numbers
from ..path_cover.aggregation import path_cover_aggregates
from ..semiring import galerkin as products
from ..semiring.handshake import NOBODY, exact_keys
from ..semiring.matching import match
from ..semiring.path_cover import cover_links
from ..semiring.storage import revalued, weights_of


def _weights(A: Any) -> gb.Matrix:
    return gb.select.offdiag(weights_of(System.from_adjacency(A).laplacian)).new()


def _links(W: gb.Matrix) -> Array:
    with revalued(W, exact_keys(W)) as K:
        return cover_links(K)


def adjacency(A: Any, *, directed: bool = False) -> sp.csr_array:
    """Check an adjacency matrix, and give it as a SciPy array of its own.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array or matrix, or array_like of shape (n, n)
        Non-negative edge weights.
    directed : bool, default False
        Whether they may differ from their mirror entries.

    Returns
    -------
    scipy.sparse.csr_array
        In double precision, without zeros or repeated entries, and exactly symmetric unless
        ``directed``.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.adjacency([[0, 2], [2, 0]]).data
    array([2., 2.])
    """
    L = (from_directed_adjacency(A, None) if directed else System.from_adjacency(A)).laplacian
    W = sp.csr_array((L.values, L.indices.astype(np.int32), L.indptr), (L.n, L.n), copy=True)
    W.eliminate_zeros()
    return narrowed(W)


@serial_graphblas()
def laplacian(A: Any) -> gb.Matrix:
    """Compute the Laplacian D - A of a graph.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array or array_like of shape (n, n)
        Symmetric, non-negative edge weights. Self-loops cancel.

    Returns
    -------
    graphblas.Matrix
        In double precision. The row of an isolated vertex is empty.

    Examples
    --------
    >>> import graphblas as gb, gb_pcamg
    >>> A = gb.Matrix.from_coo([0, 1], [1, 0], [2.0, 2.0])
    >>> gb_pcamg.laplacian(A).to_dense()
    array([[ 2., -2.],
           [-2.,  2.]])
    """
    W = _weights(A)
    D = W.reduce_rowwise().new().diag()
    return D.ewise_union(W, gb.binary.minus, 0.0, 0.0).new()


@serial_graphblas()
def matching(A: Any) -> gb.Vector:
    """Find the greedy matching: a maximal one, of at least half the maximum weight.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array or array_like of shape (n, n)
        Symmetric, non-negative edge weights. Self-loops and zeros are no edges.

    Returns
    -------
    graphblas.Vector
        Entry i is the mate of vertex i, and is absent if i is unmatched.

    Examples
    --------
    >>> import graphblas as gb, gb_pcamg
    >>> A = gb.Matrix.from_coo([0, 1, 1, 2], [1, 0, 2, 1], [1, 1, 5, 5])
    >>> gb_pcamg.matching(A).to_dict()
    {1: 2, 2: 1}
    """
    W = _weights(A)
    with revalued(W, exact_keys(W)) as K:
        mate = match(K)
    matched = np.flatnonzero(mate != NOBODY)
    return gb.Vector.from_coo(matched, mate[matched], dtype=np.int64, size=W.nrows)


@serial_graphblas()
def path_cover(A: Any) -> gb.Matrix:
    """Find the greedy cover by vertex-disjoint paths, of at least half the maximum weight.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array or array_like of shape (n, n)
        Symmetric, non-negative edge weights. Self-loops and zeros are no edges.

    Returns
    -------
    graphblas.Matrix
        The symmetric matrix of the cover's edges and their weights. It has no cycle, and no
        vertex has more than two edges.

    Examples
    --------
    >>> import graphblas as gb, gb_pcamg
    >>> triangle = gb.Matrix.from_dense([[0, 1, 2], [1, 0, 3], [2, 3, 0]])
    >>> gb_pcamg.path_cover(triangle).to_dense(0)
    array([[0., 0., 2.],
           [0., 0., 3.],
           [2., 3., 0.]])
    """
    W = _weights(A)
    links = _links(W)
    vertex, side = np.nonzero(links != NOBODY)
    chosen = gb.Matrix.from_coo(vertex, links[vertex, side], True, nrows=W.nrows, ncols=W.ncols)
    return W.dup(mask=chosen.S)


def _matched_edges(mates: gb.Vector) -> sp.coo_array:
    (vertex, mate), n = mates.to_coo(), mates.size
    entries = np.ones(len(vertex)), (vertex.view(np.int64), vertex_numbers(mate, n, "cover"))
    return sp.coo_array(entries, (n, n))


def _checked_links(cover: Any, n: int) -> Array:
    cover = _matched_edges(cover) if is_graphblas(cover := evaluated(cover), "Vector") else cover
    system = System.from_adjacency(cover, name="cover")
    if system.laplacian.n != n:
        raise ValueError(f"cover has {system.laplacian.n} vertices, but A has {n}")
    indptr, indices, _ = gb.select.offdiag(weights_of(system.laplacian)).new().to_csr()
    degree = np.diff(indptr.view(np.int64))
    if (degree > 2).any():
        i = np.argmax(degree)
        raise ValueError(f"cover is not a set of paths: vertex {i} has {degree[i]} edges")
    if system.edges != n - len(system.mean_weight):
        raise ValueError("cover is not a set of paths: it has a cycle")
    links = np.full((n, 2), NOBODY, np.int32)
    links[np.arange(2) < degree[:, None]] = indices
    return links


@serial_graphblas()
def aggregate(A: Any, cover: Any = None) -> gb.Matrix:
    """Group the vertices in twos and threes along a path cover.

    Each path is cut into pairs. A vertex left over joins its heaviest neighbour, and takes that
    neighbour out of its aggregate if this already has three. An isolated vertex stays alone.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array or array_like of shape (n, n)
        Symmetric, non-negative edge weights.
    cover : like ``A``, or graphblas.Vector, optional
        The edges of vertex-disjoint paths, or the mates of `matching`; by default
        ``path_cover(A)``.

    Returns
    -------
    graphblas.Matrix
        The prolongation P of shape (n, number of aggregates), with a single 1 in each row.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.aggregate(gb_pcamg.gallery.path(5)).to_dense(0)
    array([[1., 0.],
           [1., 0.],
           [0., 1.],
           [0., 1.],
           [0., 1.]])
    """
    W = _weights(A)
    links = _links(W) if cover is None else _checked_links(cover, W.nrows)
    return products.prolongation(*path_cover_aggregates(links, W)[0]).dup()


def _real_matrix(matrix: Any, name: str) -> gb.Matrix:
    if is_graphblas(matrix := evaluated(matrix), "Matrix"):
        require_real(matrix.dtype.np_type, name)
        return matrix.dup(float)
    if (entries := as_sparse(matrix, name)).ndim != 2:
        raise ValueError(f"{name} must be a matrix, but its shape is {entries.shape}")
    return in_container(entries.tocsr(), wants_graphblas=True)


@serial_graphblas()
def galerkin(L: Any, P: Any) -> gb.Matrix:
    """Compute the coarse operator P'LP.

    Parameters
    ----------
    L : graphblas.Matrix, SciPy sparse array or array_like of shape (n, n)
        The fine operator.
    P : like ``L``, of shape (n, m)
        The prolongation.

    Returns
    -------
    graphblas.Matrix
        Of shape (m, m), in double precision.

    Examples
    --------
    >>> import gb_pcamg
    >>> A = gb_pcamg.gallery.path(4)
    >>> gb_pcamg.galerkin(gb_pcamg.laplacian(A), gb_pcamg.aggregate(A)).to_dense()
    array([[ 1., -1.],
           [-1.,  1.]])
    """
    L, P = _real_matrix(L, "L"), _real_matrix(P, "P")
    if not L.nrows == L.ncols == P.nrows:
        raise ValueError(f"L must be square, with as many rows as P; got {L.shape} and {P.shape}")
    return products.galerkin(L, P).dup()
