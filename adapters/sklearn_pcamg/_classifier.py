"""Label propagation, solved to convergence."""

from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from sklearn.base import ClassifierMixin
from sklearn.utils import assert_all_finite, check_consistent_length, column_or_1d
from sklearn.utils.multiclass import check_classification_targets

import gb_pcamg

from ._fitting import all_or_nothing
from ._graph import GraphEstimator
from ._names import aligned, names_of
from ._types import Array


def best_column(scores: Array) -> Array:
    """Return each row's best class. Near-ties, which symmetric graphs cause, go to the first."""
    return np.argmax(np.isclose(scores, scores.max(axis=1, keepdims=True), 1e-7, 0), axis=1)


def _targets(y: Any) -> tuple[Array, Array]:
    """Return the targets and a mask of the labelled ones. Both -1 and "-1" mean unlabelled."""
    if y is None:
        raise ValueError("HarmonicClassifier requires y to be passed, but the target y is None")
    y = column_or_1d(y, warn=True)
    assert_all_finite(y, input_name="y")
    return y, (y != -1) & (y != "-1")


def _require_symmetry(A: sp.csr_array) -> None:
    if (skew := sp.coo_array(A != A.T)).nnz:
        i, j = skew.row[0], skew.col[0]
        raise ValueError(
            f"X is not symmetric: X[{i}, {j}] = {A[i, j]} but X[{j}, {i}] = {A[j, i]}. To walk "
            "from row to column, use HarmonicClassifier(directed=True). If direction means nothing "
            "here, use (X + X.T) / 2"
        )


class HarmonicClassifier(ClassifierMixin, GraphEstimator, public=True):
    """Assign each node the class that a random walk from it most likely meets first.

    This is the harmonic function method of Zhu, Ghahramani and Lafferty (2003). It computes the
    limit of ``LabelPropagation``'s iteration directly, with one solve per class.

    Parameters
    ----------
    affinity, n_neighbors, metric, gamma
        As for `LaplacianEigenmaps`.
    model : {"harmonic", "poisson"}, default "harmonic"
        With only a few labels per class, harmonic labels nearly all go to one class. Poisson
        learning, as in `gb_pcamg.poisson_probabilities`, does well even with one.
    rtol : float, default 1e-8
        The relative residual of each solve; if ``directed``, a bound on its error.
    solver : {"auto", "direct", "path_cover", "matching"}, default "auto"
        The method of `gb_pcamg.LaplacianSolver`.
    directed : bool, default False
        Walk from row to column, or from each row of features to its own neighbours only. A node
        then takes its class from those that it points to. A walk may end without meeting a label,
        and the probabilities are those given that it meets one. Poisson learning has no such form.

    Attributes
    ----------
    affinity_matrix_ : scipy.sparse.csr_array of shape (n_nodes, n_nodes)
        The graph.
    classes_ : numpy.ndarray of shape (n_classes,)
        The classes, without -1.
    transduction_ : numpy.ndarray of shape (n_nodes,)
        The class of each training node; -1 where no label reaches.
    label_distributions_ : numpy.ndarray of shape (n_nodes, n_classes)
        The probabilities; all equal where no label reaches.
    unreached_ : numpy.ndarray of shape (n_nodes,)
        True on the nodes from which no path leads to a label.

    Examples
    --------
    >>> import gb_pcamg
    >>> from sklearn_pcamg import HarmonicClassifier
    >>> A = gb_pcamg.gallery.path(4)
    >>> HarmonicClassifier(affinity="precomputed").fit(A, [7, -1, -1, 3]).transduction_
    array([7, 7, 3, 3])
    """

    def __init__(
        self, affinity: str = "nearest_neighbors", *, n_neighbors: int = 10, rtol: float = 1e-8,
        solver: Any = "auto", model: str = "harmonic", directed: bool = False,
        metric: Any = "euclidean", gamma: float | None = None,
    ) -> None:  # fmt: skip
        self.metric, self.gamma = metric, gamma
        self.affinity, self.n_neighbors, self.rtol = affinity, n_neighbors, rtol
        self.solver, self.model, self.directed = solver, model, directed

    @all_or_nothing
    def fit(self, X: Any, y: Any) -> Self:
        """Spread the labels.

        Parameters
        ----------
        X : array_like, sparse matrix, graphblas.Matrix or networkx.Graph
            Non-negative weights if the affinity is precomputed, else rows of features. The
            weights are symmetric unless ``directed``.
        y : array_like of shape (n_nodes,)
            The classes, and -1 for an unlabelled node. A pandas index is matched to the names of
            the nodes, if X has them.

        Returns
        -------
        self
        """
        if self.model not in ("harmonic", "poisson"):
            raise ValueError(f"model must be 'harmonic' or 'poisson', not {self.model!r}")
        if self.directed and self.model == "poisson":
            raise ValueError("Poisson learning is for undirected graphs; use model='harmonic'")
        A = self._fit_graph(X, directed=self.directed)
        y, labelled = _targets(aligned(y, self._nodes, "y"))
        check_consistent_length(A, y)
        if not self.directed:
            _require_symmetry(A)
        if not labelled.any():
            raise ValueError("no node has a label; give at least one that is not -1")
        mixed = y.dtype == object and not labelled.all()
        known = np.array(y[labelled].tolist()) if mixed else y[labelled]
        check_classification_targets(known)
        self.classes_, codes = np.unique(known, return_inverse=True)
        if self.classes_.dtype.kind in "biuf":
            marker = np.array([-1], np.int8)
        else:
            marker = np.array(["-1"] if labelled.all() else y[~labelled][:1])
        self._outputs = np.concatenate([self.classes_, marker])
        labels = np.full(len(y), -1)
        labels[labelled] = codes
        with gb_pcamg.using_solver(self.solver):
            if self.model == "poisson":
                self._scores = gb_pcamg.poisson_probabilities(A, labels, rtol=self.rtol)
            else:
                self._scores = gb_pcamg.harmonic_probabilities(
                    A, labels, rtol=self.rtol, directed=self.directed
                )
        self.unreached_ = ~self._scores.any(axis=1)
        self.label_distributions_ = self._probabilities(self._scores)
        self.transduction_ = self._decide(self._scores)
        return self

    def _mean_scores(self, X: Any) -> Array:
        # A node without edges takes no class from other such nodes.
        links, _ = self._links(X, empty_too=self.affinity != "precomputed")
        return np.asarray(links @ self._scores)

    @np.errstate(under="ignore")
    def _probabilities(self, scores: Array) -> Array:
        scores = scores + ~scores.any(axis=1, keepdims=True)
        return scores / scores.sum(axis=1, keepdims=True)

    def _decide(self, scores: Array) -> Array:
        reached = scores.any(axis=1)
        if reached.all():
            return self.classes_[best_column(scores)]
        return self._outputs[np.where(reached, best_column(scores), -1)]

    def predict_proba(self, X: Any) -> Array:
        """Average the probabilities of each node's training neighbours that a label reaches.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_queries, n_features)
            Weights of edges to the training nodes if the affinity is precomputed, else features.
            A row that repeats training rows gets the mean of theirs, unless a NetworkX graph or a
            pandas index names it as one of them.

        Returns
        -------
        numpy.ndarray of shape (n_queries, n_classes)
            All equal where no label reaches.
        """
        return self._probabilities(self._mean_scores(X))

    def predict(self, X: Any) -> Array:
        """Return the most likely class of each node.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_queries, n_features)
            As for `predict_proba`.

        Returns
        -------
        numpy.ndarray of shape (n_queries,)
            -1 where no label reaches.
        """
        return self._decide(self._mean_scores(X))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the accuracy on the labelled nodes; one that no label reaches counts as wrong.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_queries, n_features)
            As for `predict_proba`.
        y : array_like of shape (n_queries,)
            The classes, and -1 for a node to leave out.
        sample_weight : array_like of shape (n_queries,), optional
            The weight of each node.

        Returns
        -------
        float
        """
        predicted, nodes = self.predict(X), names_of(X)
        y, labelled = _targets(aligned(y, nodes, "y"))
        sample_weight = aligned(sample_weight, nodes, "sample_weight")
        check_consistent_length(y, predicted, sample_weight)
        if not labelled.any():
            raise ValueError("no node of y has a label, so there is nothing to score")
        weights = labelled * np.asarray(1 if sample_weight is None else sample_weight)
        return float(np.average(predicted == y, weights=weights))
