"""What every fitted ranker offers: errors, intervals and Elo ratings of labelled items."""

import numbers
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils import check_array, column_or_1d
from sklearn.utils.validation import check_is_fitted

import gb_pcamg

from ._comparisons import as_table, by_label, looked_up, row_labels, split
from ._saving import Saved
from ._types import Array

# A lead below this fraction of the largest score counts as no lead.
_NEGLIGIBLE_LEAD = 1e-8


def as_numbers(values: Any, X: Any, name: str) -> Array | None:
    """Check optional targets or weights for the rows of X, and return them as a vector."""
    if values is None:
        return None
    values = by_label(values, row_labels(X), name)
    array = check_array(values, dtype=float, ensure_2d=False, input_name=name)
    return column_or_1d(array, warn=True)


def as_weights(values: Any, X: Any) -> Array | None:
    """Check optional weights for the rows of X, or one for all."""
    if isinstance(values, numbers.Real):
        values = np.full(X.shape[0] if hasattr(X, "shape") else len(X), values)
    return as_numbers(values, X, "sample_weight")


class Leaderboard(Saved):
    """The base class of the rankers of pairs and of races."""

    @cached_property
    def _rows(self) -> pd.Index | None:
        """The labels of the rows that were fitted."""
        return None if self._labels is None else pd.Index(self._labels)

    def _keep(self, X: Any, items: Array, ranking: gb_pcamg.Ranking) -> Self:
        self._forget()
        self._labels: Any = row_labels(X)
        if isinstance(index := self._labels, pd.RangeIndex):
            self._labels = range(index.start, index.stop, index.step)
        elif index is not None:
            self._labels = index.to_numpy(copy=True)
        self.items_, self.ranking_, self.scores_ = items, ranking, ranking.scores
        self.component_, self.n_iter_ = ranking.component, ranking.iterations
        return self

    def _scores_of(self, labels: Array) -> Array:
        """Return the scores of some labels; an unseen one has the mean score, 0."""
        return np.asarray(np.r_[self.scores_, 0][looked_up(labels, self.items_)])

    def _favoured(self, lead: Array) -> Array:
        """Return the signs of some leads, and 0 for those that are only rounding."""
        return np.where(abs(lead) > _NEGLIGIBLE_LEAD * abs(self.scores_).max(), np.sign(lead), 0)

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
        labels, codes, _ = split(
            as_table(pairs, "pairs"), getattr(self, "covariates", False), "pairs"
        )
        codes = looked_up(labels, self.items_)[codes]
        seen, errors = (codes >= 0).all(axis=1), np.full(len(codes), np.inf)
        clusters = by_label(clusters, self._rows, "clusters")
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
        clusters = by_label(clusters, self._rows, "clusters")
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
        labels = {"clusters": self._rows, "errors": pd.Index(self.items_, tupleize_cols=False)}
        options = {name: by_label(own, labels.get(name), name) for name, own in options.items()}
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
