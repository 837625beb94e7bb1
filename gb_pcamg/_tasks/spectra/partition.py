"""Cutting a graph into parts along its lowest eigenvectors."""

from typing import Any

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.warn import ignoring_underflow
from gb_pcamg._solver.operator.groups import renumbered
from gb_pcamg._solver.operator.options import require_number, require_positive
from gb_pcamg._solver.operator.sorting import first_largest

from ..inverse.network import Network
from .lowest import lowest_eigenpairs


def _pivots(vectors: Array, tie: float) -> list[int]:
    """Choose rows as pivoted QR does, but the first of any that tie."""
    squares, basis, rows = np.einsum("ij,ij->i", vectors, vectors), vectors[:0], []
    for _ in range(vectors.shape[1]):
        rows.append(int(first_largest(squares, tie)))
        new = vectors[rows[-1]] - basis.T @ (basis @ vectors[rows[-1]])
        basis = np.vstack([basis, new / np.linalg.norm(new)])
        squares -= (vectors @ basis[-1]) ** 2
    return rows


@ignoring_underflow
def spectral_partition(
    A: Any, parts: int = 2, *, rtol: float = 1e-6, seed: int | np.random.Generator = 0
) -> Array:
    """Cut a graph into parts that few edges join, for their volume.

    Vertices are assigned from the lowest eigenvectors of the normalised Laplacian by the pivoted
    QR method of Damle, Minden and Ying, which needs no restarts.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Symmetric, non-negative conductances, or a solver for them, whose setup is reused.
    parts : int, default 2
        The number of parts. If the graph has that many components, no edge is cut: the largest
        each get a part, and the last part holds all the others.
    rtol, seed
        As for `lowest_eigenpairs`.

    Returns
    -------
    numpy.ndarray of shape (n,)
        Each vertex's part, numbered from 0 in the order of their first vertices.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.spectral_partition(gb_pcamg.gallery.path(6))
    array([0, 0, 0, 1, 1, 1])
    """
    require_positive("parts", parts)
    require_number("rtol", rtol)
    network = Network(A)
    if parts > network.n:
        raise ValueError(f"parts is {parts}, but the graph has only {network.n} vertices")
    sizes = np.bincount(network.system.component)
    if len(sizes) >= parts:
        place = np.argsort(np.argsort(-sizes, kind="stable"))
        part = np.minimum(place, parts - 1)[network.system.component]
    else:
        vectors = lowest_eigenpairs(A, parts, normalized=True, rtol=rtol, seed=seed).vectors
        tie = min(100 * rtol, 1e-3)  # vectors are less accurate than their residuals
        left, _, right = np.linalg.svd(vectors[_pivots(vectors, tie)].T)
        part = first_largest(abs(vectors @ (left @ right)), tie, axis=1)
    return renumbered(part)
