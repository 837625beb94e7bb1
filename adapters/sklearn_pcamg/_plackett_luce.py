"""A ranking from races, or from any orderings of several items."""

import warnings
from itertools import chain
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import scipy.sparse as sp
from sklearn.utils import check_consistent_length
from sklearn.utils.validation import check_is_fitted, validate_data

import gb_pcamg

from ._comparisons import as_table, by_label, in_order, narrowed, row_labels
from ._fitting import all_or_nothing
from ._leaderboard import Leaderboard, as_weights
from ._types import Array


class _Entries(NamedTuple):
    """The distinct labels of some races, and a table of their codes, with -1 for no entrant."""

    labels: Array
    codes: Array


def _as_rows(X: Any) -> pd.DataFrame:
    """Return races as a table, in which the shorter ones end in missing values."""
    if sp.issparse(X) or hasattr(X, "columns") or getattr(X, "ndim", 1) > 1:
        return as_table(X)
    rows = list(np.asarray(X) if hasattr(X, "__array__") else X)
    if not all(pd.api.types.is_list_like(row, allow_sets=False) for row in rows):
        raise ValueError("X must hold a list of labels for each race, in order. Reshape your data")
    lengths = np.fromiter(map(len, rows), int, len(rows))
    cells = np.full((len(rows), lengths.max(initial=0)), None)
    cells[np.arange(cells.shape[1]) < lengths[:, None]] = np.fromiter(chain(*rows), object)
    return as_table(pd.DataFrame(cells, dtype=object))


def _entries(table: pd.DataFrame) -> _Entries:
    cells = table.astype(object).to_numpy()
    codes, labels = pd.factorize(cells.ravel())
    place, labels = in_order(narrowed(labels))
    codes = np.r_[place, -1][codes].reshape(cells.shape)
    ordered = np.sort(codes, axis=1)
    if (twice := ((np.diff(ordered) == 0) & (ordered[:, 1:] >= 0)).any(axis=1)).any():
        raise ValueError(f"row {twice.argmax()} of X lists an item twice; give it one place")
    return _Entries(labels, codes)


def _places(X: Any, y: Any) -> Array:
    """Return the places in ``y``, in the order of the rows and the columns of X."""
    y = by_label(y, row_labels(X), "y")
    if isinstance(X, pd.DataFrame) and isinstance(y, pd.DataFrame) and {*X} == {*y}:
        y = by_label(y.T, X.columns, "y.T").T
    return np.array(_as_rows(y), float)


def _could_name_the_winners(X: Any, y: Array) -> bool:
    """Return whether one value for each race could be a result, as for pairs, or an entrant."""
    rows = _as_rows(X).astype(object).to_numpy()
    if len(rows) != len(y):
        return False
    is_result = rows.shape[1] == 2 and {*y} <= {0, 0.5, 1} and len({*rows.ravel()}) < rows.size
    return bool(is_result or (rows == y[:, None]).any(axis=1).all())


def _by_place(entrants: Array, present: Array, X: Any, y: Any, absent: float) -> Array:
    """Move each row's entrants to the left, in the order of their places in ``y``, if given."""
    places = np.where(present, np.arange(present.shape[1]), np.nan)
    if y is not None and not any(map(np.ndim, np.asarray(y) if hasattr(y, "__array__") else y)):
        cause = "y has one value for each race, which gives no order"
        cure = "List each race from the best to the worst, or give a row of places for each"
        if _could_name_the_winners(X, np.asarray(y, object)):
            raise ValueError(f"{cause}. {cure}")
        warnings.warn(f"y is ignored: {cause}. {cure}", stacklevel=3)
    elif y is not None:
        places = _places(X, y)
        if places.shape != present.shape or np.isnan(places[present]).any():
            raise ValueError("y must be None, or hold a place for each label of X")
        places[~present] = np.nan
        if (tied := (np.diff(np.sort(places)) == 0).any(axis=1)).any():
            raise ValueError(f"row {tied.argmax()} of y has a tie; give each entrant its own place")
    return np.take_along_axis(np.where(present, entrants, absent), np.argsort(places), 1)


class PlackettLuce(Leaderboard, public=True):
    """Score items so that each place of a race goes to one of those left, by exp(score).

    This is the model of Luce (1959) and Plackett (1975). For races of two it is `BradleyTerry`.

    Parameters
    ----------
    alpha, tol, max_iter, verbose, solver
        As for `BradleyTerry`.

    Attributes
    ----------
    items_, scores_, component_, ranking_, n_iter_
        As for `HodgeRank`.

    Examples
    --------
    >>> from sklearn_pcamg import PlackettLuce
    >>> ranker = PlackettLuce().fit([["a", "b", "c"], ["a", "c"], ["b", "a", "c"]])
    >>> ranker.predict([["c", "a", "b"]])
    array([[3., 1., 2.]])
    """

    def __init__(
        self, alpha: float | None = None, *, tol: float = 1e-6, max_iter: int = 100,
        verbose: bool = False, solver: Any = "auto",
    ) -> None:  # fmt: skip
        self.alpha, self.tol, self.max_iter = alpha, tol, max_iter
        self.verbose, self.solver = verbose, solver

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.string = tags.input_tags.allow_nan = True
        return tags

    @all_or_nothing
    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Find the scores.

        If ``X`` is pandas data, a pandas ``y`` or ``sample_weight`` is matched to it by label.

        Parameters
        ----------
        X : list of lists, array_like or pandas.DataFrame
            A row of hashable labels for each race. Rows may differ in length, and a missing
            value is no entrant.
        y : like X, optional
            Each entrant's place, without ties. By default the rows run from the best to the worst.
        sample_weight : array_like of shape (n_races,), optional
            How many times each race counts.

        Returns
        -------
        self
        """
        validate_data(self, table := _as_rows(X), skip_check_array=True)
        if table.shape[1] < 2:
            raise ValueError("a race needs two entrants, but X has n_features=1")
        labels, codes = _entries(table)
        codes = _by_place(codes, codes >= 0, X, y, -1)
        rankings = np.split(codes[codes >= 0], (codes >= 0).sum(axis=1).cumsum()[:-1])
        with gb_pcamg.using_solver(self.solver):
            ranking = gb_pcamg.plackett_luce(
                rankings, self.alpha, weights=as_weights(sample_weight, X),
                n=len(labels), tol=self.tol, maxiter=self.max_iter, verbose=self.verbose,
            )  # fmt: skip
        return self._keep(X, labels, ranking)

    def decision_function(self, X: Any) -> Array:
        """Return each entrant's score. An item that `fit` did not see has the mean score, 0.

        Parameters
        ----------
        X : list of lists, array_like or pandas.DataFrame
            The entrants of each race, in any order and any number.

        Returns
        -------
        numpy.ndarray of shape (n_races, most entrants)
            Minus infinity where there is no entrant.
        """
        check_is_fitted(self)
        labels, codes = _entries(_as_rows(X))
        return np.asarray(np.r_[self._scores_of(labels), -np.inf][codes])

    def predict_proba(self, X: Any) -> Array:
        """Return each entrant's chance of winning its race.

        Parameters
        ----------
        X : list of lists, array_like or pandas.DataFrame
            As for `decision_function`.

        Returns
        -------
        numpy.ndarray of shape (n_races, most entrants)
        """
        scores = self.decision_function(X)
        return np.asarray(np.exp(scores - np.logaddexp.reduce(scores, axis=1, keepdims=True)))

    def predict(self, X: Any) -> Array:
        """Return each entrant's place, from 1, in the likeliest order of its race.

        Entrants with equal scores keep their order in the row.

        Parameters
        ----------
        X : list of lists, array_like or pandas.DataFrame
            As for `decision_function`.

        Returns
        -------
        numpy.ndarray of shape (n_races, most entrants)
            NaN where there is no entrant.
        """
        scores = self.decision_function(X)
        places = np.argsort(np.argsort(-scores, kind="stable")) + 1
        return np.where(np.isfinite(scores), places, np.nan)

    def _finishers(self, X: Any, y: Any, sample_weight: Any) -> tuple[Array, Array]:
        """Return the scores of each race from its winner on, then NaN; and the races' weights."""
        scores, weights = self.decision_function(X), as_weights(sample_weight, X)
        check_consistent_length(scores, weights)
        scores = _by_place(scores, np.isfinite(scores), X, y, np.nan)
        return scores, np.ones(len(scores)) if weights is None else weights

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the fraction of the pairs in a race that its favourite led, averaged over races.

        A pair of items with equal scores counts as half.

        Parameters
        ----------
        X, y, sample_weight
            As for `fit`.

        Returns
        -------
        float
        """
        scores, weights = self._finishers(X, y, sample_weight)
        entrants, balance = np.isfinite(scores).sum(axis=1), np.zeros(len(scores))
        for gap in range(1, scores.shape[1]):
            balance += np.nansum(self._favoured(scores[:, :-gap] - scores[:, gap:]), axis=1)
        shares = 0.5 + balance / np.maximum(entrants * (entrants - 1), 1)
        return float(np.average(shares, weights=np.where(entrants > 1, weights, 0)))

    def log_loss(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the mean negative log of the probability of each race's order. Lower is better.

        Parameters
        ----------
        X, y, sample_weight
            As for `fit`.

        Returns
        -------
        float
        """
        scores, weights = self._finishers(X, y, sample_weight)
        from_last = np.where(np.isnan(scores), -np.inf, scores)[:, ::-1]
        totals = np.logaddexp.accumulate(from_last, axis=1)[:, ::-1]
        return float(np.average(np.nansum(totals - scores, axis=1), weights=weights))
