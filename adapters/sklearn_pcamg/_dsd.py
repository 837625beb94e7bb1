"""Diffusion state distance as a transformer."""

import warnings
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from sklearn.utils.validation import check_is_fitted

import gb_pcamg

from ._fitting import all_or_nothing
from ._graph import GraphEmbedding, seed_of
from ._names import are_integers, positions
from ._types import Array


def _flat(nodes: Any) -> list[Any]:
    """List one node, or those of any collection. A tuple inside it is a name."""
    return list(
        np.ravel(nodes).tolist() if np.isscalar(nodes) or hasattr(nodes, "shape") else nodes
    )


class DiffusionStateDistance(GraphEmbedding, public=True):
    """Compare nodes by where their random walks go: the DSD of Cao and others (2013).

    `fit` only checks and keeps the graph. `distances` and `kneighbors` are exact and need no
    n x n array. `fit_transform` returns an n x n array whose rows are as far apart as the nodes:
    in the L1 norm for ``norm="l1"``, otherwise in L2.

    Parameters
    ----------
    affinity, n_neighbors, metric, gamma
        As for `LaplacianEigenmaps`, but by default X is a graph: ``"precomputed"``.
    norm : {"l1", "l2", "stationary"}, default "l1"
        As for `gb_pcamg.DiffusionStates`.
    steps : int, optional
        The length of the walks; by default the limit of long walks.
    n_components : int, optional
        Make `transform` return a random sketch of this many coordinates, for the L2 norms. Its
        distances are off by about 1 / sqrt(2 n_components), which ruins nearest neighbours. With
        ``"l1"`` it is ignored, with a warning.
    rtol : float, default 1e-8
        The relative residual of each solve.
    random_state : int or numpy.random.RandomState, optional
        The source of the sketch; a fixed one by default.
    n_jobs : int, optional
        The number of joblib workers that share the solves.
    verbose : bool, default False
        Show progress bars.
    solver : {"auto", "direct", "path_cover", "matching"}, default "auto"
        The method of `gb_pcamg.LaplacianSolver`.

    Attributes
    ----------
    affinity_matrix_ : scipy.sparse.csr_array of shape (n_nodes, n_nodes)
        The graph.
    embedding_ : numpy.ndarray of shape (n_nodes, n_components)
        The sketch, if ``n_components`` is given.

    Notes
    -----
    Without ``steps``, `distances` between different components are infinite, and an isolated node
    is a component. The output of `transform` is always finite: a node is further from other
    components than from any node of its own.

    Examples
    --------
    >>> import gb_pcamg
    >>> from sklearn_pcamg import DiffusionStateDistance
    >>> dsd = DiffusionStateDistance().fit(gb_pcamg.gallery.path(4))
    >>> dsd.kneighbors(n_neighbors=1)[1].ravel()
    array([1, 0, 3, 2])
    """

    def __init__(
        self, affinity: str = "precomputed", norm: Any = "l1", steps: int | None = None,
        n_components: int | None = None, *, n_neighbors: int = 10, rtol: float = 1e-8,
        random_state: Any = None, n_jobs: int | None = None, verbose: bool = False,
        solver: Any = "auto", metric: Any = "euclidean", gamma: float | None = None,
    ) -> None:  # fmt: skip
        self.metric, self.gamma = metric, gamma
        self.affinity, self.norm, self.steps, self.solver = affinity, norm, steps, solver
        self.n_components, self.n_neighbors, self.rtol = n_components, n_neighbors, rtol
        self.random_state, self.n_jobs, self.verbose = random_state, n_jobs, verbose

    @all_or_nothing
    def fit(self, X: Any, y: Any = None) -> Self:
        """Keep the graph, and compute the sketch if one is wanted.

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
        self._fit_graph(X)
        self._walk = self.norm, self.steps, self.rtol, self.solver
        states = self._states  # which checks the graph
        self.__dict__.pop("embedding_", None)
        if self.n_components is not None and self.norm == "l1":
            warnings.warn(
                "n_components is ignored, because no sketch keeps L1 distances: the output is "
                "exact, with a column for each node. For a sketch use norm='l2'",
                stacklevel=2,
            )
        elif self.n_components is not None:
            self.embedding_ = states.sketch(self.n_components, seed=seed_of(self.random_state))
        return self

    @cached_property
    def _states(self) -> gb_pcamg.DiffusionStates:
        norm, steps, rtol, solver = self._walk
        with gb_pcamg.using_solver(solver):
            return gb_pcamg.DiffusionStates(
                self.affinity_matrix_,
                norm,
                steps,
                rtol=rtol,
                n_jobs=self.n_jobs,
                verbose=self.verbose,
            )

    @property
    def _n_features_out(self) -> int:
        return int(getattr(self, "embedding_", self.affinity_matrix_).shape[1])

    def _embed(self, links: sp.csr_array, new: Array) -> Any:
        if hasattr(self, "embedding_"):
            return super()._embed(links, new)
        return self._states.embedding(links)

    def _chosen(self, by_name: bool | None, *lists: Any) -> tuple[bool, list[Any]]:
        """Say whether some lists of nodes hold names, and return their positions."""
        check_is_fitted(self)
        n = self.affinity_matrix_.shape[0]
        nodes = range(n) if self._nodes is None else self._nodes
        if by_name is False or (not by_name and list(nodes) == list(range(n))):
            return False, list(lists)
        listed = [own if own is None else _flat(own) for own in lists]
        given = [node for own in listed for node in own or ()]
        unknown = np.flatnonzero(positions(given, nodes) < 0)
        if by_name is None and are_integers(given):
            if len(unknown) or not given:
                return False, listed
            if all(0 <= node < n for node in given):
                raise ValueError(
                    f"{given[0]} is both a position and the name of a node, and the two numberings "
                    "differ; pass by_name=True or by_name=False"
                )
        if len(unknown):
            raise ValueError(f"{given[unknown[0]]!r} is not the name of exactly one node")
        return True, [own if own is None else positions(own, nodes) for own in listed]

    def distances(
        self, rows: Any = None, columns: Any = None, *, out: Any = None, by_name: bool | None = None
    ) -> Any:
        """Compute the exact distances from some training nodes to others.

        Parameters
        ----------
        rows, columns : list, optional
            The names or the positions of the nodes; all by default.
        out : array of shape (len(rows), len(columns)), optional
            Where to write the distances, such as a memory map or a Zarr array.
        by_name : bool, optional
            As for `kneighbors`.

        Returns
        -------
        array of shape (len(rows), len(columns))
        """
        _, (rows, columns) = self._chosen(by_name, rows, columns)
        return self._states.distances(rows, columns, out=out)

    def kneighbors(
        self, n_neighbors: int = 10, *, rows: Any = None, among: Any = None,
        return_distance: bool = True, by_name: bool | None = None,
    ) -> Any:  # fmt: skip
        """Find the exact nearest neighbours of training nodes, each without itself.

        Parameters
        ----------
        n_neighbors : int, default 10
            How many for each.
        rows : list, optional
            The names or the positions of the nodes; all by default.
        among : list, optional
            The candidates, such as the labelled nodes; all by default.
        return_distance : bool, default True
            Whether to return the distances too.
        by_name : bool, optional
            Whether nodes are given, and returned, by the names that they have in a NetworkX graph
            or a pandas index. It is needed only for integers that could be names or positions.

        Returns
        -------
        distances, neighbors : numpy.ndarray of shape (len(rows), n_neighbors)
            Nearest first, and equally near ones in the order of the graph. Where a component is
            too small, others follow at an infinite distance.
        """
        by_name, (rows, among) = self._chosen(by_name, rows, among)
        distances, found = self._states.neighbors(n_neighbors, rows, among)
        if by_name and self._nodes is not None:
            found = np.fromiter(self._nodes, object)[found]
        return (distances, found) if return_distance else found
