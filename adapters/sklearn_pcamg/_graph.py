"""Base classes of the graph estimators, which build the training graph and link new nodes to it."""

import numbers
import sys
from typing import Any

import graphblas as gb
import numpy as np
import scipy.sparse as sp
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.neighbors import NearestNeighbors
from sklearn.utils import check_random_state, check_scalar
from sklearn.utils.validation import check_is_fitted, check_non_negative, validate_data

from gb_pcamg import thread_count

from ._fitting import all_or_nothing
from ._types import Array


def seed_of(random_state: Any) -> int:
    """Turn ``random_state`` into an integer seed. None becomes 0, so results are repeatable."""
    return 0 if random_state is None else int(check_random_state(random_state).randint(2**31))


def _graph_as_sparse(X: Any) -> Any:
    """Convert a GraphBLAS matrix or a NetworkX graph to SciPy; return None for other input."""
    if isinstance(X, gb.Matrix):
        with gb.ss.Context(engage=False, nthreads=1):  # OpenMP would hang after a fork
            return sp.csr_array(gb.io.to_scipy_sparse(X))
    if (nx := sys.modules.get("networkx")) and isinstance(X, nx.Graph):
        return nx.to_scipy_sparse_array(X, dtype=float)
    return None


def _canonical(X: Any) -> sp.csr_array:
    matrix = sp.csr_array(X, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def _symmetrized(K: sp.csr_array, rounding: float) -> sp.csr_array:
    """Return (K + K') / 2 if K is symmetric up to rounding, and otherwise K unchanged.

    The tolerance is loose, because the exponential in an RBF kernel magnifies rounding errors.
    """
    if not (skew := abs(K - K.T)).nnz:
        return K
    excess = skew - max(rounding**0.5, 1e-6) * K.maximum(K.T)
    return _canonical(K / 2 + K.T / 2) if excess.max() <= rounding * K.max() else K


def _fingerprints(rows: sp.csr_array) -> Array:
    """Hash each row of a canonical matrix; an empty one gives 0."""
    from pandas.util import hash_array  # slow to import

    entries = hash_array(hash_array(rows.indices.astype(np.uint64)) ^ rows.data.view(np.uint64))
    return np.diff(np.r_[np.uint64(0), entries.cumsum()][rows.indptr])


class GraphEstimator(BaseEstimator):
    """An estimator on a given graph, or on the graph of nearest neighbours."""

    affinity: str
    n_neighbors: int

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.affinity == "precomputed"
        return tags

    def _validated(self, X: Any, *, reset: bool) -> Any:
        if self.affinity not in ("precomputed", "nearest_neighbors"):
            raise ValueError(
                f"affinity must be 'precomputed' or 'nearest_neighbors', not {self.affinity!r}"
            )
        if (graph := _graph_as_sparse(X)) is not None:
            if self.affinity != "precomputed":
                raise ValueError(
                    "X is a graph, not a table of features; use affinity='precomputed'"
                )
            X = graph
        types = [np.float64, np.float32] if self.affinity == "precomputed" else np.float64
        X = validate_data(self, X, accept_sparse="csr", dtype=types, reset=reset)
        if self.affinity == "precomputed":
            check_non_negative(X, type(self).__name__)
        return X

    @np.errstate(under="ignore")
    def _fit_graph(self, X: Any, *, directed: bool = False) -> sp.csr_array:
        """Build the training graph, and store and return it as ``affinity_matrix_``."""
        X = self._validated(X, reset=True)
        if self.affinity == "precomputed":
            if X.shape[0] != X.shape[1]:
                raise ValueError(
                    f"a precomputed affinity must be a square matrix, but X has shape {X.shape}; "
                    "for a table of features use affinity='nearest_neighbors'"
                )
            self._rows, rounding = _canonical(X), float(np.finfo(X.dtype).eps)
            self.affinity_matrix_ = self._rows if directed else _symmetrized(self._rows, rounding)
            return self.affinity_matrix_
        check_scalar(self.n_neighbors, "n_neighbors", numbers.Integral, min_val=1)
        n, self._rows = X.shape[0], _canonical(X)
        self._search = NearestNeighbors(
            n_neighbors=min(self.n_neighbors, n), n_jobs=thread_count()
        ).fit(X.copy())
        links = sp.csr_array(self._search.kneighbors_graph(X))
        links = links - sp.diags_array(links.diagonal())
        self.affinity_matrix_ = _canonical(links if directed else (links + links.T) / 2)
        return self.affinity_matrix_

    def _identical_rows(self, rows: sp.csr_array) -> sp.csr_array:
        """Return a matrix with a 1 at (i, j) if row i is identical to training row j."""
        known, first, group = np.unique(_fingerprints(self._rows), True, True)
        found = np.searchsorted(known, _fingerprints(rows)).clip(max=len(known) - 1)
        same = (rows != self._rows[first[found]]).sum(axis=1) == 0
        if self.affinity == "precomputed":
            same &= np.diff(rows.indptr) > 0
        members = sp.csr_array((np.ones(len(group)), (group, np.arange(len(group)))))
        return sp.vstack([members, sp.csr_array((1, len(group)))], "csr")[np.where(same, found, -1)]

    @np.errstate(under="ignore")
    def _links(self, X: Any, *, by_position: bool = True) -> tuple[sp.csr_array, Array]:
        """Return each row's normalised weights on the training nodes, and a mask of the new rows.

        A row identical to some training rows is not new, and has equal weights on those. With
        ``by_position``, if X is the whole training matrix, row i is linked to node i alone.
        """
        check_is_fitted(self)
        X, n = self._validated(X, reset=False), self._rows.shape[0]
        rows = _canonical(X)
        if by_position and rows.shape == self._rows.shape and not (rows != self._rows).nnz:
            return sp.eye_array(n, format="csr"), np.zeros(n, bool)
        identical = self._identical_rows(rows)
        new = np.diff(identical.indptr) == 0
        near = rows if self.affinity == "precomputed" else self._search.kneighbors_graph(X)
        links = sp.diags_array(new * 1.0) @ sp.csr_array(near) + identical
        links.data /= np.repeat(links.sum(axis=1), np.diff(links.indptr))
        return links, new


class GraphEmbedding(ClassNamePrefixFeaturesOutMixin, TransformerMixin, GraphEstimator):
    """An estimator whose `fit` sets ``embedding_``."""

    embedding_: Array

    @property
    def _n_features_out(self) -> int:
        return int(self.embedding_.shape[1])

    def _embed(self, links: sp.csr_array, new: Array) -> Array:
        return np.asarray(links @ self.embedding_)

    @all_or_nothing
    def fit_transform(self, X: Any, y: Any = None) -> Array:
        """Fit, and return the points of the training nodes.

        Parameters
        ----------
        X, y
            As for `fit`.

        Returns
        -------
        numpy.ndarray of shape (n_nodes, n_features_out)
        """
        n = self.fit(X).affinity_matrix_.shape[0]
        return self._embed(sp.eye_array(n, format="csr"), np.zeros(n, bool))

    def transform(self, X: Any) -> Array:
        """Place nodes at the weighted mean of their training neighbours.

        A row that repeats training rows gets the mean of their points, and the whole training
        matrix gets each node's own. A node without neighbours goes to the origin.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_queries, n_features)
            Weights of edges to the training nodes if the affinity is precomputed, else features.

        Returns
        -------
        numpy.ndarray of shape (n_queries, n_features_out)
        """
        return self._embed(*self._links(X))
