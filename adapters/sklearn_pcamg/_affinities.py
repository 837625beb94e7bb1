"""Links from rows of features, or of distances, to the training rows."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.metrics import pairwise_distances

from gb_pcamg._runtime.memory import require_room

from ._types import Array


def shortest(row: Array, column: Array, distance: Array, shape: tuple[int, int], k: int) -> Any:
    """Keep the k shortest of some distances in each row, nearest first and with any zeros."""
    counts = np.bincount(row, minlength=shape[0])
    if counts.min(initial=k) < k:
        raise ValueError(
            f"row {counts.argmin()} of X lists {counts.min()} neighbours, fewer than "
            f"n_neighbors={k}; lower that, or list more, as KNeighborsTransformer does"
        )
    order = np.lexsort((column, distance, row))
    kept = order[((counts.cumsum() - counts)[:, None] + np.arange(k)).ravel()]
    indptr = k * np.arange(shape[0] + 1)
    return sp.csr_matrix((distance[kept], column[kept], indptr), shape)


def shortest_in_table(distances: Array, k: int) -> Any:
    """Keep the k shortest in each row of a dense table. A tie goes to the first column."""
    last = np.partition(distances, k - 1, axis=1)[:, k - 1 : k]
    row, column = np.divmod(np.flatnonzero(distances <= last), distances.shape[1])
    return shortest(row, column, distances[row, column], distances.shape, k)


def listed_links(X: Any, k: int) -> sp.csr_array:
    """Link each row of distances to its k nearest columns."""
    k = min(k, X.shape[1])
    if sp.issparse(X):
        entries = sp.coo_array(X)
        nearest = shortest(entries.row, entries.col, entries.data, X.shape, k)
    else:
        nearest = shortest_in_table(X, k)
    return sp.csr_array((np.ones(nearest.nnz), nearest.indices, nearest.indptr), X.shape)


def kernel_links(X: Any, known: Any, metric: Any, gamma: float | None) -> sp.csr_array:
    """Link each row of X to all ``known`` rows, by exp(-gamma distance**2)."""
    if metric == "precomputed" and sp.issparse(X):
        raise ValueError(
            "affinity='rbf' needs every distance, but X is sparse; give a dense X, or use "
            "affinity='precomputed_nearest_neighbors'"
        )
    require_room((4 * X.shape[0], known.shape[0]), "use affinity='nearest_neighbors'")
    squares = pairwise_distances(X, known, metric) ** 2
    return sp.csr_array(np.exp(-(1 / X.shape[1] if gamma is None else gamma) * squares))
