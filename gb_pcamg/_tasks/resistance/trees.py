"""Counting spanning trees."""

from typing import Any

import numpy as np

from gb_pcamg._runtime.warn import ignoring_underflow
from gb_pcamg._solver.directed.graph import StateGraph
from gb_pcamg._solver.directed.proof import trapped_in
from gb_pcamg._solver.engine.engine import Engine
from gb_pcamg._solver.operator.directed import Arcs
from gb_pcamg._solver.operator.vertices import vertex_numbers

from ..diffusion.directed import checked_weights
from ..inverse.network import Network

_SMALLER = "count the trees of a smaller graph"


def _log_arborescences(A: Any, root: Any) -> float:
    """Return the log determinant of D - W without the root, from that of its jump chain."""
    weights, method = checked_weights(A)
    if root is None or np.ndim(root):
        raise ValueError("the trees of a directed graph lead to one vertex; give it as root")
    graph = StateGraph.of(Arcs.of(weights))
    is_root = np.arange(graph.n) == vertex_numbers(root, graph.n, "root")
    if not graph.reaching(is_root).all():
        return -np.inf
    if graph.n == 1:
        return 0.0
    factor = Engine(graph.jumps(~is_root).system(), method).factor(_SMALLER)
    with np.errstate(all="ignore"):
        pivots, trapped = factor.pivots, trapped_in(factor, factor.solve(np.ones(graph.n - 1)))
    if trapped.any():
        raise ValueError(
            "a walk's chance of coming to the root is below the range of double precision; raise "
            "the lightest weights, or choose a root that walks visit more often"
        )
    return float(np.log(pivots).sum() + np.log(graph.outflow[~is_root]).sum())


@ignoring_underflow
def log_spanning_trees(A: Any, *, directed: bool = False, root: int | None = None) -> float:
    """Compute the natural logarithm of the weighted number of spanning trees.

    A tree counts as the product of its weights. The number is the product of the pivots of a
    sparse factor, and exceeds the range of a float on all but small graphs.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Non-negative weights, which are symmetric unless ``directed``, or a solver for symmetric
        ones. Self-loops are in no tree.
    directed : bool, default False
        Count arborescences: the trees whose edges, from row to column, all lead to ``root``. For
        those that lead away from it, as NetworkX counts them, pass ``A.T``.
    root : int, optional
        Needed if ``directed``. Otherwise every root has the same count.

    Returns
    -------
    float
        Minus infinity if the graph is not connected, or some vertex has no path to the root.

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
    >>> A = [[0, 0, 0], [2, 0, 0], [1, 3, 0]]
    >>> round(math.exp(gb_pcamg.log_spanning_trees(A, directed=True, root=0)))
    8
    """
    if directed:
        return _log_arborescences(A, root)
    network = Network(A)
    system = network.system
    if not system.size:
        raise ValueError("a graph without vertices has no spanning tree; give at least one vertex")
    if len(system.mean_weight) > 1:
        return -np.inf
    pivots = network.engine.factor(_SMALLER).pivots
    if np.count_nonzero(pivots) < system.size - 1:
        raise ValueError(
            "the weights span more orders of magnitude than double precision holds; raise the "
            "lightest"
        )
    return float(np.log(pivots[pivots > 0]).sum())
