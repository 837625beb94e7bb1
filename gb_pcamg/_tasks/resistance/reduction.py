"""Kron reduction: a smaller graph with the same resistances."""

from typing import Any

import numpy as np

from gb_pcamg._runtime.warn import ignoring_underflow
from gb_pcamg._solver.cholesky.schur import schur_complement
from gb_pcamg._solver.operator.vertices import vertex_numbers

from ..inverse.network import Network


@ignoring_underflow
def kron_reduction(A: Any, keep: Any) -> Any:
    """Eliminate all but some vertices, which keep their effective resistances.

    The Laplacian of the result is the Schur complement of that of ``A``. It is found without any
    subtraction, so widely spread weights lose nothing.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Symmetric, non-negative conductances, or a solver for them. The elimination has an order
        of its own, so only the solver's weights are used.
    keep : array_like of int, of shape (k,)
        The distinct vertices that stay. Components without any drop out.

    Returns
    -------
    graphblas.Matrix or scipy.sparse.csr_array, of shape (k, k)
        The conductances among ``keep``, in that order, with no diagonal; a GraphBLAS matrix if
        ``A`` is one. Two vertices are joined if a path of eliminated vertices joined them, so the
        result is often dense.

    Raises
    ------
    MemoryError
        If the result or the elimination would not fit. Neither is started.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.kron_reduction(gb_pcamg.gallery.path(7), [0, 2, 6]).toarray()
    array([[0.  , 0.5 , 0.  ],
           [0.5 , 0.  , 0.25],
           [0.  , 0.25, 0.  ]])
    """
    network = Network(A)
    if (keep := vertex_numbers(keep, network.n, "keep")).ndim != 1:
        raise ValueError(f"keep has shape {keep.shape}; give a list of vertices")
    if (repeats := np.bincount(keep) > 1).any():
        raise ValueError(f"keep holds vertex {np.argmax(repeats)} twice; list each once")
    return network.as_given(schur_complement(network.adjacency, keep))
