"""Checks of vertex numbers."""

from typing import Any

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.graphblas_state import is_graphblas

from .containers import as_sparse, evaluated, listed


def vertex_numbers(indices: Any, n: float, name: str) -> Array:
    """Check an array of numbers from 0 to below n, or the marks of a Boolean GraphBLAS vector."""
    if is_graphblas(indices := evaluated(indices), "Vector") and indices.dtype == bool:
        if n not in (indices.size, np.inf):
            raise ValueError(f"{name} is a mask of size {indices.size}, but there are {n} vertices")
        indices = (marks := as_sparse(indices, name)).coords[0][marks.data > 0]
    indices = listed(indices, name)
    is_array_like = np.isscalar(indices) or hasattr(indices, "shape")
    indices = np.asarray(indices if is_array_like else list(indices))
    if indices.size and indices.dtype.kind not in "iu":
        raise TypeError(f"{name} must hold vertex numbers, not values of type {indices.dtype}")
    if (outside := (indices < 0) | (indices >= n)).any():
        raise ValueError(f"{name} holds {indices[outside][0]}, but vertices are 0 to {n - 1}")
    return indices.astype(np.int64, copy=False)


def vertex_pairs(pairs: Any, n: float) -> Array:
    """Check one pair of vertices, or a list of pairs."""
    pairs = vertex_numbers(pairs, n, "pairs")
    if pairs.size and (pairs.ndim not in (1, 2) or pairs.shape[-1] != 2):
        raise ValueError(f"pairs must have shape (2,) or (k, 2), not {pairs.shape}")
    return pairs if pairs.size else pairs.reshape(0, 2)
