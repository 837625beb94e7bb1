"""Effective resistances, and the entries of the pseudo-inverse L+ from which they come."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._input.options import require_number, require_room
from .._jit import Array
from .network import Network


def effective_resistance(A: Any, pairs: Any, *, rtol: float = 1e-8) -> Any:
    """Compute the effective resistance between chosen vertices, with one solve a pair.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Symmetric, non-negative conductances, or a solver for them, whose setup is reused.
    pairs : array_like of shape (2,) or (k, 2)
        One pair of vertices, or several.
    rtol : float, default 1e-8
        The relative residual of each solve.

    Returns
    -------
    float or numpy.ndarray of shape (k,)
        Infinite between different components.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.effective_resistance(gb_pcamg.gallery.path(5), [(0, 4), (1, 2)])
    array([4., 1.])
    """
    network = Network(A, rtol)
    pairs = network.pairs(pairs)
    u, v = pairs.reshape(-1, 2).T
    joined = np.flatnonzero(network.system.component[u] == network.system.component[v])
    resistance = np.full(len(u), np.inf)
    for block, x in network.potentials(u[joined], v[joined]):
        chosen, column = joined[block], np.arange(x.shape[1])
        resistance[chosen] = x[u[chosen], column] - x[v[chosen], column]
    return resistance if pairs.ndim == 2 else float(resistance[0])


def resistances_from(A: Any, sources: Any, *, rtol: float = 1e-8) -> Array:
    """Compute the effective resistance from chosen vertices to all, with n solves.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Symmetric, non-negative conductances, or a solver for them, whose setup is reused.
    sources : int or array_like of shape (k,)
        One vertex, or several.
    rtol : float, default 1e-8
        The relative residual of each solve.

    Returns
    -------
    numpy.ndarray of shape (n,) or (k, n)
        Infinite between different components.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.resistances_from(gb_pcamg.gallery.path(4), 1)
    array([1., 0., 1., 2.])
    """
    network = Network(A, rtol)
    sources = network.vertices(sources, "sources")
    listed, label = sources.ravel(), network.system.component
    require_room((len(listed), network.n), "ask for fewer sources at a time")
    diagonal, result = network.diagonal(), np.empty((len(listed), network.n))
    for block, x in network.potentials(listed):
        own = listed[block, None]
        result[block] = np.where(label[own] == label, diagonal[own] + diagonal - 2 * x.T, np.inf)
    result[np.arange(len(listed)), listed] = 0
    return result.reshape(*sources.shape, network.n)


def edge_resistances(A: Any, *, rtol: float = 1e-8) -> Any:
    """Compute the effective resistance across every edge, with n solves.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Symmetric, non-negative conductances, or a solver for them, whose setup is reused.
    rtol : float, default 1e-8
        The relative residual of each solve.

    Returns
    -------
    graphblas.Matrix or scipy.sparse.csr_array
        Symmetric, with the edges of ``A``; a GraphBLAS matrix if ``A`` is one.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.edge_resistances(gb_pcamg.gallery.ring(4, 2)).toarray()[0]
    array([0.  , 0.75, 0.  , 0.75])
    """
    network = Network(A, rtol)
    i, j, _ = network.edges
    ends, others = np.r_[i, j], np.r_[j, i]
    order = np.argsort(ends, kind="stable")
    starts = np.searchsorted(ends[order], np.arange(network.n + 1))
    drops = np.empty(len(ends))
    for block, x in network.potentials(np.arange(network.n)):
        chosen = order[starts[block.start] : starts[block.stop]]
        column = ends[chosen] - block.start
        drops[chosen] = x[ends[chosen], column] - x[others[chosen], column]
    return network.on_edges(drops[: len(i)] + drops[len(i) :])


def pseudo_inverse_diagonal(A: Any, *, rtol: float = 1e-8) -> Array:
    """Compute the diagonal of the Laplacian's pseudo-inverse, with n solves.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Symmetric, non-negative conductances, or a solver for them, whose setup is reused.
    rtol : float, default 1e-8
        The relative residual of each solve.

    Returns
    -------
    numpy.ndarray of shape (n,)

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.pseudo_inverse_diagonal([[0, 1], [1, 0]])
    array([0.25, 0.25])
    """
    return Network(A, rtol).diagonal()


def pseudo_inverse_trace(A: Any, *, rtol: float = 1e-8) -> float:
    """Compute the trace of the Laplacian's pseudo-inverse, with n solves.

    On a connected graph, n times the trace is the sum of the resistances of all pairs.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Symmetric, non-negative conductances, or a solver for them, whose setup is reused.
    rtol : float, default 1e-8
        The relative residual of each solve.

    Returns
    -------
    float

    Examples
    --------
    >>> import gb_pcamg
    >>> round(3 * gb_pcamg.pseudo_inverse_trace(gb_pcamg.gallery.path(3)), 6)
    4.0
    """
    return float(pseudo_inverse_diagonal(A, rtol=rtol).sum())


def resistance_sketch(
    A: Any, error: float = 0.1, *, seed: int | np.random.Generator = 0, rtol: float = 1e-8
) -> Array:
    """Embed the vertices so that squared distances estimate effective resistances.

    This is the random projection of Spielman and Srivastava. It takes 2 / error**2 solves,
    however large the graph is. The squared norms of the rows estimate the diagonal of L+.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Symmetric, non-negative conductances, or a solver for them, whose setup is reused.
    error : float, default 0.1
        Each estimate is unbiased, and the standard deviation of its relative error is at most
        this. Distances between different components mean nothing.
    seed : int or numpy.random.Generator, default 0
        The source of the random numbers.
    rtol : float, default 1e-8
        The relative residual of each solve.

    Returns
    -------
    numpy.ndarray of shape (n, ceil(2 / error**2))

    Examples
    --------
    >>> import gb_pcamg
    >>> E = gb_pcamg.resistance_sketch(gb_pcamg.gallery.path(11), error=0.05)
    >>> bool(abs(((E[0] - E[10]) ** 2).sum() - 10) < 2)
    True
    """
    require_number("error", error)
    if not 1e-4 <= error <= 1:
        raise ValueError(f"error must lie between 1e-4 and 1, not {error}")
    network, count = Network(A, rtol), math.ceil(2 / error**2)
    require_room((network.n, count), "allow a larger error")
    i, j, weights = network.edges
    edge, root = np.arange(len(i)), np.sqrt(weights / count)
    incidence = sp.csr_array(
        (np.r_[root, -root], (np.r_[i, j], np.r_[edge, edge])), (network.n, len(i))
    )
    rng, sketch = np.random.default_rng(seed), np.empty((network.n, count))
    for block in network.blocks(count):
        signs = (rng.choice([-1.0, 1.0], len(i)) for _ in range(block.start, block.stop))
        sketch[:, block] = network.solve(np.column_stack([incidence @ sign for sign in signs]))
    return sketch
