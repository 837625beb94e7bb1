"""Rankings from pairwise comparisons."""

from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.utils import ClassifierTags, check_consistent_length
from sklearn.utils.validation import check_is_fitted, validate_data

import gb_pcamg

from ._comparisons import as_table, by_label, row_labels, split
from ._fitting import all_or_nothing
from ._leaderboard import Leaderboard, as_numbers, as_weights
from ._renumbering import refuse_renumbered_results
from ._types import Array


class _Ranker(Leaderboard):
    """The base class of the rankers of pairs. Each implements `_rank`, which fits the scores."""

    def __init__(
        self, alpha: Any = 0.0, *, covariates: bool = False, drift: float | None = None,
        solver: Any = "auto",
    ) -> None:  # fmt: skip
        self.alpha, self.covariates, self.drift, self.solver = alpha, covariates, drift, solver

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.string = not self.covariates
        return tags

    def __sklearn_clone__(self) -> Any:
        refuse_renumbered_results()
        return super().__sklearn_clone__()

    def _rank(self, pairs: Array, y: Array | None, **data: Any) -> gb_pcamg.Ranking:
        raise NotImplementedError

    def _results(self, y: Array) -> Array:
        """Return the targets as results of the first item, from 0 (loss) to 1 (win)."""
        if ((y < 0) | (y > 1)).any():
            raise ValueError("y must hold results: 1, 0.5 or 0. For margins use HodgeRank")
        return y

    def _read(self, X: Any, *, reset: bool) -> tuple[Array, Array, Array | None]:
        table = as_table(X)
        validate_data(self, table, skip_check_array=True, reset=reset)
        return split(table, self.covariates)

    @all_or_nothing
    def fit(self, X: Any, y: Any = None, sample_weight: Any = None, *, times: Any = None) -> Self:
        """Find the scores.

        If ``X`` is a pandas table, a pandas ``y``, ``sample_weight`` or ``times`` is matched to its
        rows by their labels.

        Parameters
        ----------
        X : array_like or pandas.DataFrame of shape (n_comparisons, 2)
            Any hashable item labels. With ``covariates=True``, further columns hold numbers.
        y : array_like of shape (n_comparisons,), optional
            The first item's margin for `HodgeRank`, otherwise its result: 1, 0.5 or 0. By default
            the first beat the second.
        sample_weight : array_like of shape (n_comparisons,), optional
            How many times each comparison counts.
        times : array_like of shape (n_comparisons,), optional
            With ``drift``: when each was made, as numbers or dates.

        Returns
        -------
        self
        """
        items, codes, covariates = self._read(X, reset=True)
        y, weights = as_numbers(y, X, "y"), as_weights(sample_weight, X)
        with gb_pcamg.using_solver(self.solver):
            ranking = self._rank(
                codes, y, weights=weights, covariates=covariates, n=len(items),
                times=by_label(times, row_labels(X), "times"), drift=self.drift,
            )  # fmt: skip
        self.coef_ = ranking.coefficients
        return self._keep(X, items, ranking)

    def decision_function(self, X: Any) -> Array:
        """Return the first item's lead in score, including the effect of the covariates.

        An item that `fit` did not see has the mean score, 0.

        Parameters
        ----------
        X : array_like or pandas.DataFrame
            As for `fit`.

        Returns
        -------
        numpy.ndarray of shape (n_comparisons,)
        """
        check_is_fitted(self)
        labels, codes, covariates = self._read(X, reset=False)
        first, second = self._scores_of(labels)[codes.T]
        return first - second + (0 if covariates is None else covariates @ self.coef_)

    def predict_proba(self, X: Any) -> Array:
        """Return the chances that the first item loses and wins; a tie counts as half of each.

        Parameters
        ----------
        X : array_like or pandas.DataFrame
            As for `fit`.

        Returns
        -------
        numpy.ndarray of shape (n_comparisons, 2)
        """
        odds = self.decision_function(X) * self.ranking_.scale
        return np.asarray(expit(np.outer(odds, [-1, 1])))

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the fraction of comparisons won by the favourite.

        A tie, or a comparison of items with equal scores, counts as half.

        Parameters
        ----------
        X, y, sample_weight
            As for `fit`.

        Returns
        -------
        float
        """
        favoured = self._favoured(self.decision_function(X))
        return self._mean(lambda result: 0.5 + favoured * (result - 0.5), X, y, sample_weight)

    def log_loss(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the mean negative log of the probability of each result. Lower is better.

        Parameters
        ----------
        X, y, sample_weight
            As for `fit`. A tie counts as half a win and half a loss.

        Returns
        -------
        float
        """
        odds = self.decision_function(X) * self.ranking_.scale
        return self._mean(lambda result: np.logaddexp(0, odds) - result * odds, X, y, sample_weight)

    def _mean(self, measure: Any, X: Any, y: Any, sample_weight: Any) -> float:
        y, weights = as_numbers(y, X, "y"), as_weights(sample_weight, X)
        check_consistent_length(measured := measure(1), y, weights)
        return float(
            np.average(measured if y is None else measure(self._results(y)), weights=weights)
        )

    def history(self, item: Any = None) -> pd.DataFrame:
        """Return the drifting scores, at each time at which an item was compared.

        Parameters
        ----------
        item : label, optional
            All by default.

        Returns
        -------
        pandas.DataFrame
            With the columns item, time and score.
        """
        check_is_fitted(self)
        position = None if item is None else self._position(item, "the item")
        items, times, scores = self.ranking_.history(position)
        return pd.DataFrame({"item": self.items_[items], "time": times, "score": scores})


class _ResultRanker(_Ranker):
    """A ranker fitted to wins, ties and losses, which scikit-learn treats as a classifier."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.estimator_type, tags.classifier_tags = "classifier", ClassifierTags(multi_class=False)
        return tags

    @property
    def classes_(self) -> Array:
        """The results that the columns of `predict_proba` stand for."""
        check_is_fitted(self)
        return np.array([0, 1])

    def predict(self, X: Any) -> Array:
        """Return 1 where the first item is the favourite, and 0 elsewhere.

        Parameters
        ----------
        X : array_like or pandas.DataFrame
            As for `fit`.

        Returns
        -------
        numpy.ndarray of shape (n_comparisons,)
        """
        return (self._favoured(self.decision_function(X)) > 0).astype(int)


class HodgeRank(_Ranker, public=True):
    """Score items so that score differences best match margins, in least squares.

    This is HodgeRank (Jiang, Lim, Yao and Ye, 2011). If the margins are differences of points, the
    scores are Massey's ratings (1997).

    Parameters
    ----------
    alpha : float, default 0
        The weight of a ridge penalty, which shrinks every score towards zero.
    covariates : bool, default False
        Take the columns after the first two as numbers that favour the first item, such as 1 at
        home and 0 on neutral ground.
    drift : float, optional
        Let the scores change with the ``times`` of `fit`, as for `gb_pcamg.hodge_rank`. Predictions
        use the latest.
    solver : {"auto", "direct", "path_cover", "matching"}, default "auto"
        The method of `gb_pcamg.LaplacianSolver`.

    Attributes
    ----------
    items_ : numpy.ndarray of shape (n_items,)
        The labels, sorted if they can be.
    scores_ : numpy.ndarray of shape (n_items,)
        Higher is stronger. Their mean is zero on each component.
    coef_ : numpy.ndarray of shape (n_covariates,)
        What a unit of each covariate adds to the first item's score.
    component_ : numpy.ndarray of shape (n_items,)
        The connected component of the comparison graph that each item is in. Predictions across
        components take them to be equally strong on average.
    ranking_ : gb_pcamg.Ranking
        The fit, with items by their positions in ``items_``, for `gb_pcamg.plot`.

    Examples
    --------
    >>> from sklearn_pcamg import HodgeRank
    >>> ranker = HodgeRank().fit([("a", "b"), ("b", "c")], [4, 1])
    >>> ranker.predict([("a", "c")]).round(6)
    array([5.])
    """

    def _rank(self, pairs: Array, y: Array | None, **data: Any) -> gb_pcamg.Ranking:
        ranking = gb_pcamg.hodge_rank(pairs, y, alpha=self.alpha, **data)
        margins = np.ones(len(pairs)) if y is None else y.copy()
        if data["covariates"] is not None:
            margins -= data["covariates"] @ ranking.coefficients
        self._flow = pairs, margins, None if data["weights"] is None else data["weights"].copy()
        return ranking

    def _results(self, y: Array) -> Array:
        return (np.sign(y) + 1) / 2

    def predict(self, X: Any) -> Array:
        """Return the first item's expected margin.

        Parameters
        ----------
        X : array_like or pandas.DataFrame
            As for `fit`.

        Returns
        -------
        numpy.ndarray of shape (n_comparisons,)
        """
        return self.decision_function(X)

    def decompose(self) -> gb_pcamg.HodgeDecomposition:
        """Split the training margins, minus the effect of the covariates, into three parts.

        Returns
        -------
        gb_pcamg.HodgeDecomposition
            The gradient, curl and harmonic parts. Its pairs are positions in ``items_``.

        Examples
        --------
        >>> from sklearn_pcamg import HodgeRank
        >>> games = [("rock", "scissors"), ("scissors", "paper"), ("paper", "rock")]
        >>> round(HodgeRank().fit(games).decompose().shares["curl"], 6)
        1.0
        """
        check_is_fitted(self)
        pairs, margins, weights = self._flow
        with gb_pcamg.using_solver(self.solver):
            return gb_pcamg.hodge_decomposition(pairs, margins, weights=weights, n=len(self.items_))


class SpringRank(_ResultRanker, public=True):
    """Score items so that each winner is, as nearly as can be, 1 above its loser.

    This is SpringRank (De Bacco, Larremore and Moore, 2018).

    Parameters
    ----------
    alpha, covariates, drift, solver
        As for `HodgeRank`, whose attributes it has too.

    Examples
    --------
    >>> from sklearn_pcamg import SpringRank
    >>> ranker = SpringRank().fit([("a", "b"), ("b", "c")])
    >>> ranker.items_, ranker.scores_.round(6) + 0
    (array(['a', 'b', 'c'], dtype=object), array([ 1.,  0., -1.]))
    """

    def _rank(self, pairs: Array, y: Array | None, **data: Any) -> gb_pcamg.Ranking:
        return gb_pcamg.spring_rank(pairs, y, alpha=self.alpha, **data)


class BradleyTerry(_ResultRanker, public=True):
    """Score items so that the log-odds of a win are the difference of two scores.

    This is the model of Bradley and Terry (1952).

    Parameters
    ----------
    alpha : float, optional
        A ridge penalty, as for `gb_pcamg.bradley_terry`. By default the scores are those of maximum
        likelihood, except that unbeaten and winless items stay finite.
    covariates : bool, default False
        As for `HodgeRank`, whose attributes it has too.
    tol : float, default 1e-6
        Stop after a Newton step that changes no log-odds by more than this.
    max_iter : int, default 100
        The maximum number of Newton steps; ``n_iter_`` holds their number.
    verbose : bool, default False
        Show a progress bar.
    drift : float, optional
        Let the scores change with the ``times`` of `fit`, as for `gb_pcamg.bradley_terry`.
    solver : str, default "auto"
        As for `HodgeRank`.

    Examples
    --------
    >>> from sklearn_pcamg import BradleyTerry
    >>> ranker = BradleyTerry().fit([("a", "b"), ("b", "a")], sample_weight=[3, 1])
    >>> ranker.predict_proba([("a", "b")]).round(6)
    array([[0.25, 0.75]])
    """

    def __init__(
        self, alpha: float | None = None, *, covariates: bool = False, tol: float = 1e-6,
        max_iter: int = 100, verbose: bool = False, drift: float | None = None,
        solver: Any = "auto",
    ) -> None:  # fmt: skip
        super().__init__(alpha, covariates=covariates, drift=drift, solver=solver)
        self.tol, self.max_iter, self.verbose = tol, max_iter, verbose

    def _rank(self, pairs: Array, y: Array | None, **data: Any) -> gb_pcamg.Ranking:
        data |= {"tol": self.tol, "maxiter": self.max_iter, "verbose": self.verbose}
        return gb_pcamg.bradley_terry(pairs, y, alpha=self.alpha, **data)
