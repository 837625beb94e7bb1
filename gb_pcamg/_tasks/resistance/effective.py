"""Effective resistances, and the entries of the pseudo-inverse L+ from which they come."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.jobs import column_blocks, output
from gb_pcamg._runtime.memory import require_room
from gb_pcamg._runtime.warn import ignoring_underflow
from gb_pcamg._solver.operator.options import require_number, require_positive
from gb_pcamg._solver.operator.vertices import vertex_numbers, vertex_pairs

from ..inverse.components import set_apart
from ..inverse.network import SKETCH, Network
from ..inverse.solves import CANCELLED


@ignoring_underflow
def effective_resistance(
    A: Any, pairs: Any, *, rtol: float = 1e-8, n_jobs: int | None = None, verbose: bool = False
) -> Any:
    """Compute the effective resistance between chosen vertices.

    With a sparse factor, a pair takes two paths up its elimination tree, which is microseconds on a
    road map. A solver that is passed again keeps that factor, so it pays to pass one in a loop. For
    a few pairs, or on a graph that fills in, it takes a solve for each pair or for each vertex.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Symmetric, non-negative conductances, or a solver, whose setup and ground are used.
    pairs : array_like of shape (2,) or (k, 2)
        One pair of vertices, or several.
    rtol : float, default 1e-8
        The relative residual of each solve.
    n_jobs : int, optional
        The number of joblib workers that share the solves; -1 for all. The default is that of
        ``joblib.parallel_config``, otherwise this process alone, with its threads.
    verbose : bool, default False
        Show a progress bar on standard error.

    Returns
    -------
    float or numpy.ndarray of shape (k,)
        Infinite between different components, unless both have ground.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.effective_resistance(gb_pcamg.gallery.path(5), [(0, 4), (1, 2)])
    array([4., 1.])
    """
    network = Network(A, rtol, n_jobs, verbose, takes_ground=True)
    pairs = vertex_pairs(pairs, network.n)
    u, v = pairs.reshape(-1, 2).T
    joined = np.flatnonzero((label := network.circuit)[u] == label[v])
    resistance = np.full(len(u), np.inf)
    resistance[joined] = network.resistances(u[joined], v[joined])
    return resistance if pairs.ndim == 2 else float(resistance[0])


@ignoring_underflow
def resistances_from(
    A: Any, sources: Any, *, rtol: float = 1e-8, n_jobs: int | None = None, verbose: bool = False
) -> Array:
    """Compute the effective resistance from chosen vertices to all.

    It takes a solve for each source, and `pseudo_inverse_diagonal`.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Symmetric, non-negative conductances, or a solver, whose setup and ground are used.
    sources : int or array_like of shape (k,)
        One vertex, or several.
    rtol : float, default 1e-8
        The relative residual of each solve.
    n_jobs, verbose
        As for `effective_resistance`.

    Returns
    -------
    numpy.ndarray of shape (n,) or (k, n)
        Infinite between different components, unless both have ground.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.resistances_from(gb_pcamg.gallery.path(4), 1)
    array([1., 0., 1., 2.])
    """
    network = Network(A, rtol, n_jobs, verbose, takes_ground=True)
    sources = vertex_numbers(sources, network.n, "sources")
    listed, label = sources.ravel(), network.circuit
    require_room((len(listed), network.n), "ask for fewer sources at a time")
    others = np.setdiff1d(np.arange(network.n), listed)
    inverse = network.inverse(len(listed), len(others), SKETCH)
    potentials, own = inverse.potentials(listed), (np.arange(len(listed)), listed)
    result, blocks = np.empty((len(listed), network.n)), column_blocks(network.n, len(listed))
    network.jobs.fill(result, lambda block: potentials(block).T, blocks, axis=0)
    diagonal = np.empty(network.n)
    diagonal[listed] = result[own]
    if len(others):
        diagonal[others] = inverse.diagonal(others)
    result *= -2
    result += diagonal
    result += diagonal[listed, None]
    result[label[listed, None] != label] = np.inf
    result[own] = 0
    if network.is_stiff:
        size = 2 * diagonal.max()
        row, v = np.nonzero(result < CANCELLED * size)
        result[row, v] = inverse.recomputed(listed[row], v, result[row, v], size)
    return result.reshape(*sources.shape, network.n)


@ignoring_underflow
def edge_resistances(
    A: Any, *, rtol: float = 1e-8, n_jobs: int | None = None, verbose: bool = False
) -> Any:
    """Compute the effective resistance across every edge.

    It costs as much as `pseudo_inverse_diagonal`.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Symmetric, non-negative conductances, or a solver, whose setup and ground are used.
    rtol : float, default 1e-8
        The relative residual of each solve.
    n_jobs, verbose
        As for `effective_resistance`.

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
    network = Network(A, rtol, n_jobs, verbose, takes_ground=True)
    return network.as_given(network.inverse(0, network.n, SKETCH).edge_resistances())


@ignoring_underflow
def pseudo_inverse_diagonal(
    A: Any, *, rtol: float = 1e-8, n_jobs: int | None = None, verbose: bool = False
) -> Array:
    """Compute the diagonal of the Laplacian's pseudo-inverse.

    On roads, meshes and most social graphs a sparse factor gives it for the price of a few solves.
    A graph that fills in takes n solves, and a warning says so first if they will take long.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Symmetric, non-negative conductances, or a solver, whose setup and ground are used.
    rtol : float, default 1e-8
        The relative residual of each solve.
    n_jobs, verbose
        As for `effective_resistance`.

    Returns
    -------
    numpy.ndarray of shape (n,)

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.pseudo_inverse_diagonal([[0, 1], [1, 0]])
    array([0.25, 0.25])
    """
    return Network(A, rtol, n_jobs, verbose, takes_ground=True).diagonal()


@ignoring_underflow
def pseudo_inverse_trace(
    A: Any, *, rtol: float = 1e-8, n_jobs: int | None = None, verbose: bool = False
) -> float:
    """Compute the trace of the Laplacian's pseudo-inverse, from `pseudo_inverse_diagonal`.

    On a connected graph, n times the trace is the sum of the resistances of all pairs.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Symmetric, non-negative conductances, or a solver, whose setup and ground are used.
    rtol : float, default 1e-8
        The relative residual of each solve.
    n_jobs, verbose
        As for `effective_resistance`.

    Returns
    -------
    float

    Examples
    --------
    >>> import gb_pcamg
    >>> round(3 * gb_pcamg.pseudo_inverse_trace(gb_pcamg.gallery.path(3)), 6)
    4.0
    """
    return float(pseudo_inverse_diagonal(A, rtol=rtol, n_jobs=n_jobs, verbose=verbose).sum())


@ignoring_underflow
def resistance_sketch(
    A: Any, error: float = 0.1, *, size: int | None = None, seed: int | np.random.Generator = 0,
    out: Any = None, rtol: float = 1e-8, n_jobs: int | None = None, verbose: bool = False,
) -> Any:  # fmt: skip
    """Embed the vertices so that squared distances estimate effective resistances.

    This is the random projection of Spielman and Srivastava. It takes 2 / error**2 solves,
    however large the graph is. Vertices of different components are further apart than any two of
    one. The squared distances from the mean of each component estimate the diagonal of L+, and the
    mean of the largest is the origin.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Symmetric, non-negative conductances, or a solver, whose setup and ground are used.
    error : float, default 0.1
        Each estimate is unbiased, and the standard deviation of its relative error is at most
        this.
    size : int, optional
        The number of coordinates, in place of ``error``, which is then sqrt(2 / size).
    seed : int or numpy.random.Generator, default 0
        The source of the random numbers.
    out : array, optional
        Where to write the points, such as a memory map or a Zarr array.
    rtol : float, default 1e-8
        The relative residual of each solve.
    n_jobs, verbose
        As for `effective_resistance`.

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
    count = math.ceil(2 / error**2) if size is None else size
    require_positive("size", count)
    network = Network(A, rtol, n_jobs, verbose, takes_ground=True)
    out = output(out, (network.n, count), "allow a larger error")
    i, j, weights = network.edges
    edge, root = np.arange(len(i)), np.sqrt(weights / count)
    entries = np.r_[root, -root], (np.r_[i, j], np.r_[edge, edge])
    incidence = sp.csr_array(entries, (network.n, len(i)))
    if (ground := network.system.laplacian.ground).any():  # an edge to ground has one end
        incidence = sp.hstack([incidence, sp.diags_array(np.sqrt(ground / count))], "csr")
    key = np.random.default_rng(seed).integers(2**63)
    inverse = network.inverse(count)

    def project(block: slice) -> Array:
        rng = np.random.default_rng([key, block.start])
        signs = (
            rng.choice([-1.0, 1.0], incidence.shape[1]) for _ in range(block.start, block.stop)
        )
        return inverse.solve(np.column_stack([incidence @ sign for sign in signs]))

    network.jobs.fill(out, project, column_blocks(network.n, count, seeded=True))
    set_apart(out, network.circuit)
    return out
