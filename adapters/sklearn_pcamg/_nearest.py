"""Nearest rows of features, which depend neither on rounding nor on the other rows asked about."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.metrics import pairwise_distances_chunked
from sklearn.neighbors import NearestNeighbors
from sklearn.utils.extmath import row_norms

from gb_pcamg import thread_count

from ._types import Array

_TREE_FEATURES = 15  # with more, comparing all pairs is faster than a tree
# Comparing all pairs finds squared distances from squared lengths, and loses this share of those.
_ROUNDING = 1e-13


def search_in(X: Any, count: int, metric: Any) -> NearestNeighbors:
    """Prepare to find the nearest rows of X."""
    algorithm = "brute" if sp.issparse(X) or X.shape[1] > _TREE_FEATURES else "kd_tree"
    return NearestNeighbors(
        n_neighbors=min(count, X.shape[0]), metric=metric, n_jobs=thread_count(),
        algorithm=algorithm if metric == "euclidean" else "auto",
    ).fit(X)  # fmt: skip


def nearest_links(search: NearestNeighbors, known: sp.csr_array, X: Any) -> sp.csr_array:
    """Link each row of X to its nearest rows of ``known``, for which ``search`` was prepared.

    A tree answers row by row. Among all Euclidean pairs, a tie goes to the first row.
    """
    count, n = search.n_neighbors, known.shape[0]
    if search.algorithm != "brute" or count == n:
        return sp.csr_array(search.kneighbors_graph(X))
    distances, nearest = search.kneighbors(X, count + 1)
    last, runner_up = distances[:, -2:].T ** 2
    width = _ROUNDING * (row_norms(X, squared=True) + last)
    nearest, tied = nearest[:, :count], np.flatnonzero(runner_up <= last + 2 * width)

    def first_of_equals(squares: Array, start: int) -> Array:
        own = tied[start : start + len(squares), None]
        stage = (squares > last[own] + width[own]).astype(np.int8)
        stage[squares < last[own] - width[own]] = -1
        return np.argsort(stage, axis=1, kind="stable")[:, :count].copy()

    if len(tied):
        rows = known if sp.issparse(X) else known.toarray()
        chunks = pairwise_distances_chunked(
            X[tied], rows, reduce_func=first_of_equals, squared=True, working_memory=64
        )
        nearest[tied] = np.vstack(list(chunks))
    indptr = count * np.arange(len(nearest) + 1)
    return sp.csr_array((np.ones(nearest.size), nearest.ravel(), indptr), (len(nearest), n))
