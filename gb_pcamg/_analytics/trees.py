"""Counting spanning trees."""

from typing import Any

import numpy as np

from .._inverse.network import Network
from .._runtime.warn import ignoring_underflow


@ignoring_underflow
def log_spanning_trees(A: Any) -> float:
    """Compute the natural logarithm of the weighted number of spanning trees.

    A tree counts as the product of its weights. The number is the product of the pivots of a
    sparse factor, and exceeds the range of a float on all but small graphs.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Symmetric, non-negative weights, or a solver for them. Self-loops are in no tree.

    Returns
    -------
    float
        Minus infinity if the graph is not connected.

    Raises
    ------
    ValueError
        If the graph has no vertex, or weights so light that their products vanish.
    MemoryError
        If the factor would not fit, as on a large expander. It is not started.

    Examples
    --------
    >>> import math, gb_pcamg
    >>> round(math.exp(gb_pcamg.log_spanning_trees(gb_pcamg.gallery.grid(3, 3))))
    192
    """
    network = Network(A)
    system = network.system
    if not system.size:
        raise ValueError("a graph without vertices has no spanning tree; give at least one vertex")
    if len(system.mean_weight) > 1:
        return -np.inf
    pivots = network.engine.factor("count the trees of a smaller graph").pivots
    if np.count_nonzero(pivots) < system.size - 1:
        raise ValueError(
            "the weights span more orders of magnitude than double precision holds; raise the "
            "lightest"
        )
    return float(np.log(pivots[pivots > 0]).sum())
