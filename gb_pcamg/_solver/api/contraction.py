"""Public ways to a graph with fewer vertices: clusters, and ids without gaps."""

from __future__ import annotations

from typing import Any

import graphblas as gb
import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.graphblas_state import is_graphblas
from gb_pcamg._runtime.thread_limit import serial_graphblas

from ..operator.containers import as_array, evaluated, narrowed
from ..operator.options import require_positive
from ..operator.system import System
from ..semiring.coarsening import connected_clusters
from ..semiring.galerkin import prolongation


@serial_graphblas()
def coarsen(A: Any, size: int, *, weights: Any = None) -> gb.Matrix:
    """Group the vertices in connected clusters of about equal size, for pooling or partitioning.

    In each round, clusters join the neighbour to which they are most heavily tied for their size.
    None grows beyond twice the mean until there is no other way, as around the hub of a star.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array or array_like of shape (n, n)
        Symmetric, non-negative edge weights.
    size : int
        The number of clusters: at least that of the components, and at most n.
    weights : array_like or graphblas.Vector of shape (n,), optional
        What each vertex adds to the size of its cluster; 1 by default.

    Returns
    -------
    graphblas.Matrix
        P, of shape (n, size), with a single 1 in each row. ``galerkin(A, P)`` is the coarse graph.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.coarsen(gb_pcamg.gallery.path(8), 2).to_coo()[1].tolist()
    [0, 0, 0, 0, 1, 1, 1, 1]
    """
    require_positive("size", size)
    system = System.from_adjacency(A)
    n, components = system.size, len(system.mean_weight)
    if not components <= size <= n:
        raise ValueError(
            f"size is {size:,}, but connected clusters must number from {components:,}, the "
            f"components of A, to {n:,}, its vertices"
        )
    mass = np.ones(n) if weights is None else as_array(weights, "weights")
    if mass.shape != (n,) or not ((mass > 0) & (mass < np.inf)).all():
        raise ValueError(f"weights must be {n:,} positive, finite numbers: one for each vertex")
    label = connected_clusters(system.laplacian, mass / mass.max(), size)
    return prolongation(label, size).dup()


@serial_graphblas()
def compact(A: Any) -> tuple[Any, Array]:
    """Number the occupied vertices of a hypersparse matrix from 0, without gaps.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array or array_like of shape (n, n)
        Any square matrix, whose rows and columns may be raw ids up to 2**60.

    Returns
    -------
    B : graphblas.Matrix or scipy.sparse.csr_array
        ``A`` on the vertices that have an entry in their row or column; in GraphBLAS if ``A`` is.
    ids : numpy.ndarray of int
        Their numbers in ``A``, ascending. ``numpy.searchsorted(ids, id)`` finds a vertex in ``B``.

    Examples
    --------
    >>> import graphblas as gb, gb_pcamg
    >>> B, ids = gb_pcamg.compact(gb.Matrix.from_coo([7, 10**15], [10**15, 7], 2.0))
    >>> ids.tolist(), gb_pcamg.effective_resistance(B, (0, 1))
    ([7, 1000000000000000], 0.5)
    """
    if not (is_graphblas(A := evaluated(A)) or sp.issparse(A)):
        A = as_array(A, "A")
    if len(A.shape) != 2 or A.shape[0] != A.shape[1]:
        raise ValueError(f"A must be a square matrix, but its shape is {A.shape}")
    *ends, values = A.to_coo() if is_graphblas(A) else (*(coo := sp.coo_array(A)).coords, coo.data)
    ids, places = np.unique(np.concatenate(ends).astype(np.int64), return_inverse=True)
    (i, j), n = places.reshape(2, -1), len(ids)
    if is_graphblas(A):
        return gb.Matrix.from_coo(i, j, values, A.dtype, nrows=n, ncols=n), ids
    return narrowed(
        sp.csr_array((values.astype(np.result_type(values, float)), (i, j)), (n, n))
    ), ids
