"""Rankings from pairwise comparisons."""

from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.base import BaseEstimator
from sklearn.utils import ClassifierTags, check_array, check_consistent_length, column_or_1d
from sklearn.utils.validation import check_is_fitted, validate_data

import gb_pcamg

from ._comparisons import as_table, looked_up, split
from ._types import Array

# A lead below this fraction of the largest score counts as no lead.
_NEGLIGIBLE_LEAD = 1e-8


def _numbers(values: Any, name: str) -> Array | None:
    if values is None:
        return None
    array = check_array(values, dtype=float, ensure_2d=False, input_name=name)
    return column_or_1d(array, warn=True)


class _Ranker(BaseEstimator):
    """The base class of the three rankers. Each implements `_rank`, which fits the scores."""

    def __init__(
        self, alpha: float = 0.0, *, covariates: bool = False, drift: float | None = None,
        solver: Any = "auto",
    ) -> None:  # fmt: skip
        self.alpha, self.covariates, self.drift, self.solver = alpha, covariates, drift, solver

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.string = not self.covariates
        return tags

    def _rank(self, pairs: Array, y: Array | None, **data: Any) -> gb_pcamg.Ranking:
        raise NotImplementedError

    def _results(self, y: Array) -> Array:
        """Return the targets as results of the first item, from 0 (loss) to 1 (win)."""
        if ((y < 0) | (y > 1)).any():
            raise ValueError("y must hold results: 1, 0.5 or 0. For margins use HodgeRank")
        return y

    def _read(self, pairs: Any, *, reset: bool) -> tuple[Array, Array, Array | None]:
        table = as_table(pairs)
        validate_data(self, table, skip_check_array=True, reset=reset)
        return split(table, self.covariates)

    def fit(
        self, pairs: Any, y: Any = None, sample_weight: Any = None, *, times: Any = None
    ) -> Self:
        """Find the scores.

        Parameters
        ----------
        pairs : array_like or pandas.DataFrame of shape (n_comparisons, 2)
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
        items, codes, covariates = self._read(pairs, reset=True)
        weights = _numbers(sample_weight, "sample_weight")
        with gb_pcamg.using_solver(self.solver):
            self.ranking_ = ranking = self._rank(
                codes, _numbers(y, "y"), weights=weights, covariates=covariates, n=len(items),
                times=times, drift=self.drift,
            )  # fmt: skip
        self.items_, self.scores_, self.coef_ = items, ranking.scores, ranking.coefficients
        self.component_, self.n_iter_ = ranking.component, ranking.iterations
        return self

    def decision_function(self, pairs: Any) -> Array:
        """Return the first item's lead in score, including the effect of the covariates.

        An item that `fit` did not see has the mean score, 0.

        Parameters
        ----------
        pairs : array_like or pandas.DataFrame
            As for `fit`.

        Returns
        -------
        numpy.ndarray of shape (n_comparisons,)
        """
        check_is_fitted(self)
        labels, codes, covariates = self._read(pairs, reset=False)
        first, second = np.r_[self.scores_, 0][looked_up(labels, self.items_)][codes.T]
        return first - second + (0 if covariates is None else covariates @ self.coef_)

    def predict_proba(self, pairs: Any) -> Array:
        """Return the chances that the first item loses and wins; a tie counts as half of each.

        Parameters
        ----------
        pairs : array_like or pandas.DataFrame
            As for `fit`.

        Returns
        -------
        numpy.ndarray of shape (n_comparisons, 2)
        """
        odds = self.decision_function(pairs) * self.ranking_.scale
        return np.asarray(expit(np.outer(odds, [-1, 1])))

    def score(self, pairs: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the fraction of comparisons won by the favourite.

        A tie, or a comparison of items with equal scores, counts as half.

        Parameters
        ----------
        pairs, y, sample_weight
            As for `fit`.

        Returns
        -------
        float
        """
        lead = self.decision_function(pairs)
        favoured = np.sign(lead) * (abs(lead) > _NEGLIGIBLE_LEAD * abs(self.scores_).max())
        return self._mean(lambda result: 0.5 + favoured * (result - 0.5), lead, y, sample_weight)

    def log_loss(self, pairs: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the mean negative log of the probability of each result. Lower is better.

        Parameters
        ----------
        pairs, y, sample_weight
            As for `fit`. A tie counts as half a win and half a loss.

        Returns
        -------
        float
        """
        odds = self.decision_function(pairs) * self.ranking_.scale
        return self._mean(
            lambda result: np.logaddexp(0, odds) - result * odds, odds, y, sample_weight
        )

    def _mean(self, measure: Any, lead: Array, y: Any, sample_weight: Any) -> float:
        y, weights = _numbers(y, "y"), _numbers(sample_weight, "sample_weight")
        check_consistent_length(lead, y, weights)
        return float(np.average(measure(1 if y is None else self._results(y)), weights=weights))

    def standard_errors(
        self, pairs: Any, *, robust: bool = False, clusters: Any = None, n_jobs: int | None = None
    ) -> Array:
        """Estimate the standard errors of differences of scores, with one solve per pair.

        Parameters
        ----------
        pairs : array_like or pandas.DataFrame of shape (k, 2)
            Item labels.
        robust, clusters
            As for `gb_pcamg.Ranking.score_errors`.
        n_jobs : int, optional
            The number of joblib workers that share the solves.

        Returns
        -------
        numpy.ndarray of shape (k,)
            Infinite for an unseen item and, unless ``alpha`` is positive, between components.
        """
        check_is_fitted(self)
        labels, codes, _ = split(as_table(pairs), self.covariates)
        codes = looked_up(labels, self.items_)[codes]
        seen, errors = (codes >= 0).all(axis=1), np.full(len(codes), np.inf)
        errors[seen] = self.ranking_.standard_errors(
            codes[seen], robust=robust, clusters=clusters, n_jobs=n_jobs
        )
        return errors

    def score_errors(
        self, *, robust: bool = False, clusters: Any = None, n_jobs: int | None = None
    ) -> Array:
        """Estimate the standard errors of ``scores_``.

        Parameters
        ----------
        robust, clusters, n_jobs
            As for `gb_pcamg.Ranking.score_errors`.

        Returns
        -------
        numpy.ndarray of shape (n_items,)
        """
        check_is_fitted(self)
        return self.ranking_.score_errors(robust=robust, clusters=clusters, n_jobs=n_jobs)

    def rank_intervals(self, level: float = 0.95, **options: Any) -> Array:
        """Return the best and the worst rank that each of ``items_`` could have, from 1.

        Parameters
        ----------
        level, **options
            As for `gb_pcamg.Ranking.rank_intervals`.

        Returns
        -------
        numpy.ndarray of shape (n_items, 2)
        """
        check_is_fitted(self)
        return self.ranking_.rank_intervals(level, **options)

    def _position(self, label: Any, what: str) -> int:
        if (found := looked_up(np.fromiter([label], object), self.items_)[0]) < 0:
            raise ValueError(
                f"{what} {label!r} is unknown; give one of items_, such as {self.items_[0]!r}"
            )
        return int(found)

    def elo(self, scores: Any = None, *, anchor: tuple[Any, float] | None = None) -> Array:
        """Return ``scores_``, or other values on their scale, as Elo ratings.

        Parameters
        ----------
        scores : array_like, optional
            Such as the ends of intervals.
        anchor : (label, float), optional
            An item and its rating. By default the mean rating is 1000.

        Returns
        -------
        numpy.ndarray
        """
        check_is_fitted(self)
        if isinstance(anchor, tuple | list) and len(anchor) == 2:
            anchor = self._position(anchor[0], "the anchor"), anchor[1]
        return self.ranking_.elo(scores, anchor=anchor)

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

    def predict(self, pairs: Any) -> Array:
        """Return 1 where the first item is the favourite, and 0 elsewhere.

        Parameters
        ----------
        pairs : array_like or pandas.DataFrame
            As for `fit`.

        Returns
        -------
        numpy.ndarray of shape (n_comparisons,)
        """
        return (self.decision_function(pairs) > 0).astype(int)


class HodgeRank(_Ranker):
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

    def predict(self, pairs: Any) -> Array:
        """Return the first item's expected margin.

        Parameters
        ----------
        pairs : array_like or pandas.DataFrame
            As for `fit`.

        Returns
        -------
        numpy.ndarray of shape (n_comparisons,)
        """
        return self.decision_function(pairs)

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


class SpringRank(_ResultRanker):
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


class BradleyTerry(_ResultRanker):
    """Score items so that the log-odds of a win are the difference of two scores.

    This is the model of Bradley and Terry (1952), with a ridge penalty.

    Parameters
    ----------
    alpha : float, default 0.1
        The penalty is alpha / 2 times the sum of the squared scores. It keeps the score of an
        unbeaten item finite; with 0, `fit` refuses comparisons that have such an item.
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
    >>> ranker = BradleyTerry(alpha=0).fit([("a", "b"), ("b", "a")], sample_weight=[3, 1])
    >>> ranker.predict_proba([("a", "b")]).round(6)
    array([[0.25, 0.75]])
    """

    def __init__(
        self, alpha: float = 0.1, *, covariates: bool = False, tol: float = 1e-6,
        max_iter: int = 100, verbose: bool = False, drift: float | None = None,
        solver: Any = "auto",
    ) -> None:  # fmt: skip
        super().__init__(alpha, covariates=covariates, drift=drift, solver=solver)
        self.tol, self.max_iter, self.verbose = tol, max_iter, verbose

    def _rank(self, pairs: Array, y: Array | None, **data: Any) -> gb_pcamg.Ranking:
        data |= {"tol": self.tol, "maxiter": self.max_iter, "verbose": self.verbose}
        return gb_pcamg.bradley_terry(pairs, y, alpha=self.alpha, **data)
