"""Clusters from the lowest eigenvectors."""

import numbers
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from sklearn.base import ClusterMixin
from sklearn.cluster import k_means
from sklearn.utils import check_scalar

import gb_pcamg

from ._classifier import best_column
from ._embeddings import spectral_points
from ._fitting import all_or_nothing
from ._graph import GraphEstimator, seed_of
from ._types import Array

_NEIGHBOURS, _STARTS = 10, 10


class SpectralClustering(ClusterMixin, GraphEstimator, public=True):
    """Cut a graph, or the graph of some points, into clusters that few edges join.

    The graph, the embedding and the k-means are those of scikit-learn's ``SpectralClustering``.
    Here the default graph is that of nearest neighbours, and `predict` labels new points.

    Parameters
    ----------
    n_clusters : int, default 8
        The number of clusters. If the graph has as many components, no edge is cut: the largest
        each get a cluster, and the last cluster holds all the others.
    affinity, metric
        As for `LaplacianEigenmaps`.
    n_neighbors : int, optional
        How many nearest neighbours each row is joined to, itself included: by default 10, or the
        mean size of a cluster if that is less.
    gamma : float, default 1
        For ``affinity="rbf"``.
    assign_labels : {"kmeans", "cluster_qr"}, default "kmeans"
        How to turn the eigenvectors into clusters. The second is `gb_pcamg.spectral_partition`.
    rtol, random_state, solver
        As for `LaplacianEigenmaps`.

    Attributes
    ----------
    affinity_matrix_ : scipy.sparse.csr_array of shape (n_nodes, n_nodes)
        The graph.
    labels_ : numpy.ndarray of shape (n_nodes,)
        Each node's cluster, numbered from 0 in the order of their first nodes.

    Examples
    --------
    >>> from sklearn_pcamg import SpectralClustering
    >>> clusters = SpectralClustering(2).fit([[1, 1], [2, 1], [1, 0], [4, 7], [3, 5], [3, 6]])
    >>> clusters.labels_, clusters.predict([[5, 5]])
    (array([0, 0, 0, 1, 1, 1]), array([1]))
    """

    def __init__(
        self, n_clusters: int = 8, *, affinity: str = "nearest_neighbors", n_neighbors: Any = None,
        metric: Any = "euclidean", gamma: float | None = 1.0, assign_labels: str = "kmeans",
        rtol: float = 1e-6, random_state: Any = None, solver: Any = "auto",
    ) -> None:  # fmt: skip
        self.n_clusters, self.affinity, self.n_neighbors = n_clusters, affinity, n_neighbors
        self.metric, self.gamma, self.assign_labels = metric, gamma, assign_labels
        self.rtol, self.random_state, self.solver = rtol, random_state, solver

    def _neighbour_count(self, n: int) -> int:
        if self.n_neighbors is None:
            return int(np.clip(n // self.n_clusters, 2, _NEIGHBOURS))
        return super()._neighbour_count(n)

    @all_or_nothing
    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the clusters.

        Parameters
        ----------
        X : array_like, sparse matrix, graphblas.Matrix or networkx.Graph
            Symmetric, non-negative weights if the affinity is precomputed, else rows of features.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        count = check_scalar(self.n_clusters, "n_clusters", numbers.Integral, min_val=1)
        if self.assign_labels not in ("kmeans", "cluster_qr"):
            raise ValueError(
                f"assign_labels must be 'kmeans' or 'cluster_qr', not {self.assign_labels!r}"
            )
        A, seed = self._fit_graph(X), seed_of(self.random_state)
        if count > A.shape[0]:
            raise ValueError(f"n_clusters is above the number of nodes, n_samples={A.shape[0]}")
        with gb_pcamg.using_solver(self.solver):
            if self.assign_labels == "kmeans" and connected_components(A, False)[0] < count:
                points = spectral_points(A, count, self.rtol, seed)[1]
                labels = k_means(points, count, n_init=_STARTS, random_state=seed)[1]
            else:
                labels = gb_pcamg.spectral_partition(A, count, rtol=self.rtol, seed=seed)
        _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
        self.labels_: Array = np.argsort(np.argsort(first))[inverse]
        return self

    def predict(self, X: Any) -> Array:
        """Give each node the cluster that most of its weight on the training nodes leads to.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_queries, n_features)
            Weights of edges to the training nodes if the affinity is precomputed, else features.
            A row that repeats training rows gets their cluster.

        Returns
        -------
        numpy.ndarray of shape (n_queries,)
            -1 for a node without any neighbour.
        """
        links, n = self._links(X)[0], len(self.labels_)
        votes = (links @ sp.csr_array((np.ones(n), (np.arange(n), self.labels_)))).toarray()
        return np.where(votes.any(axis=1), best_column(votes), -1)
