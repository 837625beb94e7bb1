"""Measures of a connected graph that follow from the diagonal of L+."""

from typing import Any

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.warn import ignoring_underflow

from ..inverse.network import SKETCH, Network


@ignoring_underflow
def current_flow_closeness(
    A: Any, *, rtol: float = 1e-8, n_jobs: int | None = None, verbose: bool = False
) -> Array:
    """Compute 1 / (the sum of each vertex's resistances to all others).

    It costs as much as `pseudo_inverse_diagonal`.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Symmetric, non-negative conductances, or a solver for them, whose setup is reused.
    rtol : float, default 1e-8
        The relative residual of each solve.
    n_jobs, verbose
        As for `effective_resistance`.

    Returns
    -------
    numpy.ndarray of shape (n,)
        A graph of one vertex gives 1.

    Raises
    ------
    ValueError
        If the graph is not connected.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.current_flow_closeness(gb_pcamg.gallery.path(3)).round(3)
    array([0.333, 0.5  , 0.333])
    """
    network = Network(A, rtol, n_jobs, verbose)
    network.require_connected("current-flow closeness")
    diagonal = network.diagonal()
    return 1 / (network.n * diagonal + diagonal.sum()) if network.n > 1 else np.ones(1)


@ignoring_underflow
def kemeny_constant(
    A: Any, *, rtol: float = 1e-8, n_jobs: int | None = None, verbose: bool = False
) -> float:
    """Compute the mean steps of a random walk to a target drawn by degree.

    A walk that starts on its target takes no step. A self-loop counts once in the degree. It
    costs as much as `pseudo_inverse_diagonal`.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Symmetric, non-negative conductances, or a solver for them, whose setup is reused.
    rtol : float, default 1e-8
        The relative residual of each solve.
    n_jobs, verbose
        As for `effective_resistance`.

    Returns
    -------
    float

    Raises
    ------
    ValueError
        If the graph is not connected.

    Examples
    --------
    >>> import gb_pcamg
    >>> round(gb_pcamg.kemeny_constant(gb_pcamg.gallery.path(3)), 6)
    1.5
    """
    network = Network(A, rtol, n_jobs, verbose)
    network.require_connected("the Kemeny constant")
    if network.n == 1:
        return 0.0
    degree = network.adjacency.sum(axis=1)
    share = degree / degree.sum()
    inverse = network.inverse(1, network.n, SKETCH)
    if not network.is_stiff:
        return float(degree @ (inverse.diagonal(np.arange(network.n)) - inverse.solve(share)))
    # Light vertices would dominate L+ and then cancel, so measure from the heaviest instead.
    anchor = np.argmax(degree)
    share[anchor] = 0
    share[anchor] = -share.sum()
    x = inverse.solve(share)
    return float(degree @ (inverse.resistances_to(int(anchor)) - (x - x[anchor])))


@ignoring_underflow
def second_order_centrality(
    A: Any, *, rtol: float = 1e-8, n_jobs: int | None = None, verbose: bool = False
) -> Array:
    """Compute the standard deviation of the return times to each vertex.

    The walk is made uniform by padding every degree to the largest with a self-loop; any given
    self-loops are ignored. Central vertices have low values. It costs as much as
    `pseudo_inverse_diagonal`.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Symmetric, non-negative conductances, or a solver for them, whose setup is reused.
    rtol : float, default 1e-8
        The relative residual of each solve.
    n_jobs, verbose
        As for `effective_resistance`.

    Returns
    -------
    numpy.ndarray of shape (n,)

    Raises
    ------
    ValueError
        If the graph is not connected.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.second_order_centrality(gb_pcamg.gallery.path(3)).round(3)
    array([3.742, 1.414, 3.742])
    """
    network = Network(A, rtol, n_jobs, verbose)
    network.require_connected("second-order centrality")
    n, largest = network.n, network.system.laplacian.diagonal.max()
    return np.sqrt(np.maximum(2 * n**2 * (largest * network.diagonal()) + n - n**2, 0))
