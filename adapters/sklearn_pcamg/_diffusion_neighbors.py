"""Nearest neighbours by diffusion state distance, for pipelines whose samples are nodes."""

import numbers
from functools import cached_property
from typing import Any, Self

import joblib
import numpy as np
import scipy.sparse as sp
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import check_scalar
from sklearn.utils.validation import check_is_fitted

import gb_pcamg
from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.jobs import cut
from gb_pcamg._runtime.memory import fits
from gb_pcamg._runtime.threads import map_parts

from ._affinities import shortest, shortest_in_table
from ._fitting import all_or_nothing
from ._graph import graph_as_sparse
from ._names import is_networkx, names_of, positions
from ._saving import Saved
from ._types import Array

_SLAB = 128  # rows of distances that a thread takes at a time
_UNREACHED = 1e30  # scikit-learn refuses an infinite distance


class _Distances:
    """The distances on one graph, which are all computed at once if they fit in memory."""

    def __init__(self, states: gb_pcamg.DiffusionStates, n: int) -> None:
        self._states, self._n = states, n

    @cached_property
    def _table(self) -> Array | None:
        may_keep = self._n**2 <= tuning.STORED_ENTRIES and fits(24 * self._n**2)
        return self._states.distances() if may_keep else None

    def _searched(self, rows: Array, samples: Array, k: int) -> Any:
        """Find the nearest distinct nodes, and list each as often as it is a sample."""
        nodes = np.unique(samples)
        if k < len(nodes):
            distances, found = self._states.neighbors(
                k, rows, nodes
            )  # which leaves out a row itself
            distances, found = np.c_[np.zeros(len(rows)), distances], np.c_[rows, found]
        else:
            distances, found = self._states.distances(rows, nodes), np.tile(nodes, (len(rows), 1))
        places = samples, np.arange(len(samples))
        copies = sp.csr_array((np.ones(len(samples)), places), (self._n, len(samples)))
        entry, sample = copies[found.ravel()].nonzero()
        row, shape = entry // found.shape[1], (len(rows), len(samples))
        return shortest(row, sample, distances.ravel()[entry], shape, k)

    def nearest(self, rows: Array, samples: Array, k: int) -> Any:
        """Return the distances from some nodes to their k nearest samples, as a sparse matrix."""
        if (table := self._table) is None:
            graph = self._searched(rows, samples, k)
        else:
            slabs = cut(len(rows), _SLAB)

            def search(part: int) -> Any:
                return shortest_in_table(table[rows[slabs[part]]].take(samples, axis=1), k)

            graph = sp.vstack(map_parts(search, len(slabs)))
        np.minimum(graph.data, _UNREACHED, out=graph.data)
        return graph


# Cloning makes a new estimator for each fold, so the last graph's distances are found by content.
_last: dict[str, _Distances] = {}


def _as_nodes(X: Any) -> list[Any]:
    """List a column of nodes. A tuple in a list is one name."""
    if hasattr(X, "__array__"):
        if (X := np.asarray(X)).ndim not in (1, 2) or X.shape[1:] not in ((), (1,)):
            raise ValueError(
                f"X must be one column of nodes, but has shape {X.shape}. The graph is a "
                "parameter, and names that are tuples go in a list"
            )
        return list(X.ravel().tolist())
    if sp.issparse(X) or isinstance(X, str):
        raise ValueError("X must be one column of nodes; the graph is a parameter")
    return [row[0] if isinstance(row, list) and len(row) == 1 else row for row in X]


class DiffusionNeighbors(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Saved, public=True):
    """Turn nodes into their distances to the nearest training nodes, by DSD on the whole graph.

    This is ``KNeighborsTransformer(mode="distance")`` for the nodes of a graph. Follow it with any
    estimator that takes ``metric="precomputed"``. Cross-validation then splits the nodes and not
    the graph, so unlabelled and held-out nodes still carry walks.

    Parameters
    ----------
    graph : networkx.Graph, graphblas.Matrix, sparse matrix or array_like
        Symmetric, non-negative weights. A NetworkX graph or a pandas index names the nodes;
        otherwise they are the numbers of the rows.
    n_neighbors : int, default 10
        The most neighbours that the next step will ask for. One more is given, since a training
        node is its own nearest.
    norm, steps, rtol, n_jobs, solver
        As for `DiffusionStateDistance`.

    Attributes
    ----------
    n_samples_fit_ : int
        The number of training nodes.

    Notes
    -----
    All distances of the last graph stay in memory, if they take under 1 GB, so a search computes
    them once in each process. A larger graph is searched again for each `transform`.

    Examples
    --------
    >>> import networkx as nx
    >>> from sklearn.neighbors import KNeighborsClassifier
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn_pcamg import DiffusionNeighbors
    >>> vote = KNeighborsClassifier(1, metric="precomputed")
    >>> model = make_pipeline(DiffusionNeighbors(nx.path_graph("abcdef")), vote)
    >>> model.fit(["a", "f"], [0, 1]).predict(["b", "d"])
    array([0, 1])
    """

    def __init__(
        self, graph: Any, n_neighbors: int = 10, *, norm: Any = "l1", steps: int | None = None,
        rtol: float = 1e-8, n_jobs: int | None = None, solver: Any = "auto",
    ) -> None:  # fmt: skip
        self.graph, self.n_neighbors, self.norm, self.steps = graph, n_neighbors, norm, steps
        self.rtol, self.n_jobs, self.solver = rtol, n_jobs, solver

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.one_d_array = tags.input_tags.string = True
        return tags

    def __sklearn_clone__(self) -> Self:
        return type(self)(**self.get_params(deep=False))  # the graph is only read

    @cached_property
    def _distances(self) -> _Distances:
        A, (norm, steps, rtol, solver) = self._adjacency, self._walk
        key = joblib.hash((A.indptr, A.indices, A.data, self._walk))
        if not (distances := _last.get(key)):
            with gb_pcamg.using_solver(solver):
                states = gb_pcamg.DiffusionStates(A, norm, steps, rtol=rtol, n_jobs=self.n_jobs)
            _last.clear()
            distances = _last[key] = _Distances(states, A.shape[0])
        return distances

    def _positions(self, X: Any) -> Array:
        if not (given := _as_nodes(X)):
            raise ValueError("X lists no node; give at least one")
        if ((found := positions(given, self._nodes)) < 0).any():
            raise ValueError(f"{given[found.argmin()]!r} is not the name of exactly one node")
        return found

    @all_or_nothing
    def fit(self, X: Any, y: Any = None) -> Self:
        """Read the graph, and keep the training nodes.

        Parameters
        ----------
        X : array_like of shape (n_samples,) or (n_samples, 1)
            The nodes.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        check_scalar(self.n_neighbors, "n_neighbors", numbers.Integral, min_val=1)
        self._forget()
        graph = self.graph
        if is_networkx(graph) and graph.is_directed():
            raise ValueError("graph is directed, which DSD is not; pass graph.to_undirected()")
        self._adjacency = gb_pcamg.adjacency(
            graph_as_sparse(graph) if is_networkx(graph) else graph
        )
        self._nodes = names_of(graph) or range(self._adjacency.shape[0])
        self._walk = self.norm, self.steps, self.rtol, self.solver
        self._samples = self._positions(X)
        self.n_samples_fit_ = self._n_features_out = len(self._samples)
        _ = self._distances  # which checks the other parameters
        return self

    def transform(self, X: Any) -> Any:
        """Return each node's distances to its ``n_neighbors + 1`` nearest training nodes.

        Parameters
        ----------
        X : array_like of shape (n_queries,) or (n_queries, 1)
            The nodes.

        Returns
        -------
        scipy.sparse.csr_matrix of shape (n_queries, n_samples)
            Nearest first, with a stored zero for a node itself. Where its component has too few
            training nodes, others follow at the distance 1e30.
        """
        check_is_fitted(self)
        count = min(self.n_neighbors + 1, self.n_samples_fit_)
        return self._distances.nearest(self._positions(X), self._samples, count)
