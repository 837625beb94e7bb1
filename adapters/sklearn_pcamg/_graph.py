"""Base classes of the graph estimators, which build the training graph and link new nodes to it."""

import numbers
import sys
from functools import cached_property
from typing import Any

import graphblas as gb
import numpy as np
import scipy.sparse as sp
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import check_random_state, check_scalar
from sklearn.utils.validation import check_is_fitted, check_non_negative, validate_data

from gb_pcamg._runtime.graphblas_state import is_graphblas
from gb_pcamg._runtime.thread_limit import serial_graphblas

from ._affinities import kernel_links, listed_links
from ._fitting import all_or_nothing
from ._names import Names, is_networkx, matched, names_of, positions
from ._nearest import nearest_links, search_in
from ._saving import Saved
from ._types import Array

_AFFINITIES = "precomputed", "nearest_neighbors", "precomputed_nearest_neighbors", "rbf"


def seed_of(random_state: Any) -> int:
    """Turn ``random_state`` into an integer seed. None becomes 0, so results are repeatable."""
    return 0 if random_state is None else int(check_random_state(random_state).randint(2**31))


def graph_as_sparse(X: Any) -> Any:
    """Convert a GraphBLAS matrix or a NetworkX graph to SciPy; return None for other input."""
    if type(X).__module__.startswith("graphblas."):
        with serial_graphblas():
            matrix = X.new() if hasattr(type(X), "new") else X  # a transpose or an expression
            if is_graphblas(matrix, "Matrix"):
                if max(matrix.shape) >= 2**31:
                    raise ValueError("X has too many rows; number them with gb_pcamg.compact")
                return sp.csr_array(gb.io.to_scipy_sparse(matrix))
    if is_networkx(X):
        return sys.modules["networkx"].to_scipy_sparse_array(X, dtype=float)
    return None


def _canonical(X: Any) -> sp.csr_array:
    matrix = sp.csr_array(X, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if max(*matrix.shape, matrix.nnz) < 2**31:  # scikit-learn's own estimators take no others
        matrix.indptr, matrix.indices = matrix.indptr.astype("i4"), matrix.indices.astype("i4")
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


class GraphEstimator(Saved):
    """An estimator on a given graph, or on one that it builds from features or distances."""

    affinity: str
    n_neighbors: int
    metric: Any
    gamma: float | None
    _nodes: Names = None
    _header: Names = None  # the training columns, if their names are not those of the rows

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = tags.input_tags.positive_only = self._is_square
        return tags

    @property
    def _is_square(self) -> bool:
        """Whether X has a column for each training node."""
        is_given = self.affinity in ("precomputed", "precomputed_nearest_neighbors")
        return is_given or self.metric == "precomputed"

    def _column_order(self, X: Any, *, reset: bool) -> Array | None:
        """Match the named columns of a graph to the training nodes."""
        rows, columns = self._nodes, names_of(X, axis=1)
        if reset:
            self._nodes, self._header = columns if isinstance(rows, range) else rows, None
            if rows and columns and set(map(str, rows)).isdisjoint(map(str, columns)):
                self._header = columns
        if columns == self._header:
            return None
        return matched(columns, rows, "X" if is_networkx(X) else "the header of X", axis=1)

    def _validated(self, X: Any, *, reset: bool) -> Any:
        """Check X, and put the named columns of a graph in the order of the training nodes."""
        if self.affinity not in _AFFINITIES:
            raise ValueError(f"affinity must be one of {_AFFINITIES}, not {self.affinity!r}")
        if reset:
            self._nodes = names_of(X)
        order = self._column_order(X, reset=reset) if self._is_square else None
        if (graph := graph_as_sparse(X)) is not None:
            if not self._is_square:
                raise ValueError(
                    "X is a graph, not a table of features; use affinity='precomputed'"
                )
            X = graph
        if order is not None:
            X = getattr(X, "iloc", X)[:, order]
        types = [np.float64, np.float32] if self.affinity == "precomputed" else np.float64
        X = validate_data(self, X, accept_sparse="csr", dtype=types, reset=reset)
        if self._is_square:
            check_non_negative(X, type(self).__name__)
        return X

    @np.errstate(under="ignore")
    def _fit_graph(self, X: Any, *, directed: bool = False) -> sp.csr_array:
        """Build the training graph, and store and return it as ``affinity_matrix_``."""
        self._forget()
        X = self._validated(X, reset=True)
        if self._is_square and X.shape[0] != X.shape[1]:
            raise ValueError(
                f"a precomputed affinity must be a square matrix, but X has shape {X.shape}; "
                "for a table of features use affinity='nearest_neighbors'"
            )
        self._rows, self._is_sparse = _canonical(X), sp.issparse(X)
        if self.affinity == "precomputed":
            rounding = float(np.finfo(X.dtype).eps)
            self.affinity_matrix_ = self._rows if directed else _symmetrized(self._rows, rounding)
            return self.affinity_matrix_
        if self.gamma is not None:
            check_scalar(self.gamma, "gamma", numbers.Real, min_val=0)
        self._linking = self._neighbour_count(X.shape[0]), self.metric, self.gamma
        links = self._near(X)
        links = links - sp.diags_array(links.diagonal())
        self.affinity_matrix_ = _canonical(links if directed else (links + links.T) / 2)
        return self.affinity_matrix_

    def _neighbour_count(self, n: int) -> int:
        return int(check_scalar(self.n_neighbors, "n_neighbors", numbers.Integral, min_val=1))

    @property
    def _features(self) -> Any:
        return self._rows.copy() if self._is_sparse else self._rows.toarray()

    @cached_property
    def _search(self) -> Any:
        return search_in(self._features, *self._linking[:2])

    def _near(self, X: Any) -> sp.csr_array:
        """Link rows of features, or of distances, to the training rows."""
        count, metric, gamma = self._linking
        if self.affinity == "rbf":
            return kernel_links(X, self._features, metric, gamma)
        if self._is_square:
            return listed_links(X, count)
        return nearest_links(self._search, self._rows, X)

    def _identical_rows(self, rows: sp.csr_array, *, empty_too: bool) -> sp.csr_array:
        """Return a matrix with a 1 at (i, j) if row i is identical to training row j."""
        known, first, group = np.unique(_fingerprints(self._rows), True, True)
        found = np.searchsorted(known, _fingerprints(rows)).clip(max=len(known) - 1)
        same = (rows != self._rows[first[found]]).sum(axis=1) == 0
        same &= empty_too | (np.diff(rows.indptr) > 0)
        members = sp.csr_array((np.ones(len(group)), (group, np.arange(len(group)))))
        return sp.vstack([members, sp.csr_array((1, len(group)))], "csr")[np.where(same, found, -1)]

    def _named_nodes(self, rows: sp.csr_array, names: Names) -> sp.csr_array:
        """Return a matrix with a 1 at (i, j) if row i has the name and the edges of node j."""
        if names is None or self._nodes is None or not self._is_square:
            return sp.csr_array((rows.shape[0], self._rows.shape[0]))
        node = positions(names, self._nodes)
        row = np.flatnonzero((node >= 0) & ((rows != self._rows[node]).sum(axis=1) == 0))
        return sp.csr_array((np.ones(len(row)), (row, node[row])), rows.shape)

    @np.errstate(under="ignore")
    def _links(self, X: Any, *, empty_too: bool = True) -> tuple[sp.csr_array, Array]:
        """Return each row's normalised weights on the training nodes, and a mask of the new rows.

        A row identical to some training rows is not new, and has equal weights on those, unless
        its name picks one. Rows of zeros count as identical if ``empty_too``.
        """
        check_is_fitted(self)
        names, X = names_of(X), self._validated(X, reset=False)
        rows = _canonical(X)
        named = self._named_nodes(rows, names)
        unnamed = np.flatnonzero(np.diff(named.indptr) == 0)
        spread = sp.eye_array(rows.shape[0], format="csr")[:, unnamed]
        identical = named + spread @ self._identical_rows(rows[unnamed], empty_too=empty_too)
        new = np.diff(identical.indptr) == 0
        near = rows if self.affinity == "precomputed" else self._near(X)
        links = sp.diags_array(new, dtype=float) @ near + identical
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

        A row that repeats training rows gets the mean of their points, unless a NetworkX graph or
        a pandas index names it as one of them. Any other node without neighbours goes to the
        origin.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_queries, n_features)
            Weights of edges to the training nodes if the affinity is precomputed, else features.

        Returns
        -------
        numpy.ndarray of shape (n_queries, n_features_out)
        """
        return self._embed(*self._links(X))
