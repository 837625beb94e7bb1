"""Embeddings by effective resistance and by eigenvectors."""

import numbers
import warnings
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from sklearn.utils import check_scalar

import gb_pcamg

from ._fitting import all_or_nothing
from ._graph import GraphEmbedding, seed_of
from ._types import Array

# Entries of an eigenvector that agree to this share are tied, as symmetry often makes them.
_TIED = 1e-4


def spectral_points(A: sp.csr_array, count: int, rtol: float, seed: int) -> tuple[Array, Array]:
    """Solve L y = lambda D y for the lowest pairs, with the scale and signs of scikit-learn."""
    pairs = gb_pcamg.lowest_eigenpairs(A, count, normalized=True, rtol=rtol, seed=seed)
    degree = (A - sp.diags_array(A.diagonal())).sum(axis=1)
    points = pairs.vectors / np.sqrt(np.where(degree > 0, degree, 1))[:, None]
    first_largest = np.argmax(abs(points) >= (1 - _TIED) * abs(points).max(axis=0), axis=0)
    return pairs.values, points * np.sign(points[first_largest].diagonal())


class ResistanceEmbedding(GraphEmbedding, public=True):
    """Place nodes so that squared distances estimate effective resistances.

    This is the random projection of Spielman and Srivastava (2011).

    Parameters
    ----------
    n_components : int, default 128
        The number of coordinates, and of solves. Each estimate is unbiased, with a relative
        standard deviation of at most sqrt(2 / n_components).
    affinity, n_neighbors, metric, gamma
        As for `LaplacianEigenmaps`, but by default X is a graph: ``"precomputed"``.
    rtol, random_state, n_jobs, verbose, solver
        As for `DiffusionStateDistance`.

    Attributes
    ----------
    affinity_matrix_ : scipy.sparse.csr_array of shape (n_nodes, n_nodes)
        The graph.
    embedding_ : numpy.ndarray of shape (n_nodes, n_components)
        The points. Nodes of different components are further apart than any two of one.

    Examples
    --------
    >>> import gb_pcamg
    >>> from sklearn_pcamg import ResistanceEmbedding
    >>> E = ResistanceEmbedding(n_components=2000).fit_transform(gb_pcamg.gallery.path(4))
    >>> round(((E[0] - E[3]) ** 2).sum())
    3
    """

    def __init__(
        self, n_components: int = 128, *, affinity: str = "precomputed", n_neighbors: int = 10,
        rtol: float = 1e-8, random_state: Any = None, n_jobs: int | None = None,
        verbose: bool = False, solver: Any = "auto",
        metric: Any = "euclidean", gamma: float | None = None,
    ) -> None:  # fmt: skip
        self.metric, self.gamma = metric, gamma
        self.n_components, self.affinity, self.n_neighbors = n_components, affinity, n_neighbors
        self.rtol, self.random_state = rtol, random_state
        self.n_jobs, self.verbose, self.solver = n_jobs, verbose, solver

    @all_or_nothing
    def fit(self, X: Any, y: Any = None) -> Self:
        """Compute the embedding.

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
        check_scalar(self.n_components, "n_components", numbers.Integral, min_val=1)
        with gb_pcamg.using_solver(self.solver):
            self.embedding_ = gb_pcamg.resistance_sketch(
                self._fit_graph(X), size=self.n_components, seed=seed_of(self.random_state),
                rtol=self.rtol, n_jobs=self.n_jobs, verbose=self.verbose,
            )  # fmt: skip
        return self


class LaplacianEigenmaps(GraphEmbedding, public=True):
    """Place nodes by the lowest non-constant solutions of L y = lambda D y.

    This is the method of Belkin and Niyogi (2003). The graph, the scale and the signs are those of
    scikit-learn's ``SpectralEmbedding``. `transform` places a new node at the mean of its
    neighbours divided by max(1 - lambda, 0.5).

    Parameters
    ----------
    n_components : int, default 2
        The number of coordinates.
    affinity : {"nearest_neighbors", "precomputed", "precomputed_nearest_neighbors", "rbf"}
        What X is: rows of features whose nearest neighbours are joined, which is the default; a
        graph; a matrix of distances, as from ``KNeighborsTransformer``, whose nearest neighbours
        are joined; or rows of features that are all joined, by exp(-gamma distance**2).
    n_neighbors : int, default 10
        How many nearest neighbours each row is joined to, itself included.
    metric : str or callable, default "euclidean"
        The distance between rows of features, as scikit-learn's ``NearestNeighbors`` takes it.
        With ``"precomputed"``, X holds the distances to the training rows; all, for ``"rbf"``.
    gamma : float, optional
        For ``"rbf"``; by default 1 over the number of features.
    rtol : float, default 1e-6
        The residual of each eigenvector, relative to its eigenvalue.
    random_state : int or numpy.random.RandomState, optional
        The source of the starting vectors; a fixed one by default.
    solver : {"auto", "direct", "path_cover", "matching"}, default "auto"
        The method of `gb_pcamg.LaplacianSolver`.

    Attributes
    ----------
    affinity_matrix_ : scipy.sparse.csr_array of shape (n_nodes, n_nodes)
        The graph.
    embedding_ : numpy.ndarray of shape (n_nodes, n_components)
        The points. On a disconnected graph the first coordinates only tell the components apart,
        and `fit` warns of that.
    eigenvalues_ : numpy.ndarray of shape (n_components,)
        The lambda of each coordinate.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_pcamg import LaplacianEigenmaps
    >>> line = np.arange(50.0)[:, None]
    >>> y = LaplacianEigenmaps(n_components=1, n_neighbors=3).fit_transform(line).ravel()
    >>> bool(y[5] * y[45] < 0)
    True
    """

    def __init__(
        self, n_components: int = 2, *, affinity: str = "nearest_neighbors", n_neighbors: int = 10,
        rtol: float = 1e-6, random_state: Any = None, solver: Any = "auto",
        metric: Any = "euclidean", gamma: float | None = None,
    ) -> None:  # fmt: skip
        self.metric, self.gamma = metric, gamma
        self.n_components, self.affinity, self.n_neighbors = n_components, affinity, n_neighbors
        self.rtol, self.random_state, self.solver = rtol, random_state, solver

    @all_or_nothing
    def fit(self, X: Any, y: Any = None) -> Self:
        """Compute the embedding.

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
        check_scalar(self.n_components, "n_components", numbers.Integral, min_val=1)
        A, count = self._fit_graph(X), self.n_components + 1
        if count > A.shape[0]:
            raise ValueError(
                f"n_components must be below the number of nodes, n_samples={A.shape[0]}"
            )
        with gb_pcamg.using_solver(self.solver):
            values, points = spectral_points(A, count, self.rtol, seed_of(self.random_state))
        if values[1] == 0:
            warnings.warn(
                "the graph is not connected, so the first coordinates only tell its components "
                "apart; raise n_neighbors, or embed each component by itself",
                stacklevel=2,
            )
        self.embedding_, self.eigenvalues_ = points[:, 1:].copy(), values[1:]
        return self

    def _embed(self, links: sp.csr_array, new: Array) -> Array:
        points = super()._embed(links, new)
        points[new] /= np.maximum(1 - self.eigenvalues_, 0.5)
        return points
