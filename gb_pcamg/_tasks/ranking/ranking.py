"""The result of a ranking method, with its predictions, standard errors and Elo ratings."""

import math
import numbers
from dataclasses import dataclass, field, fields
from functools import cached_property
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.warn import ignoring_underflow
from gb_pcamg._solver.operator.containers import listed
from gb_pcamg._solver.operator.sorting import TIED, places
from gb_pcamg._solver.operator.vertices import vertex_numbers, vertex_pairs

from .fit import Fit
from .schedule import per_comparison
from .stored import restored, stored

_ELO_POINTS, _ELO_MEAN = 400 / math.log(10), 1000


def logistic(x: Array) -> Array:
    """Compute 1 / (1 + exp(-x)) without overflow."""
    small = np.exp(-abs(x))
    return np.where(x >= 0, 1, small) / (1 + small)


class History(NamedTuple):
    """The result of `Ranking.history`: the columns of a table, by item and then by time.

    Attributes
    ----------
    items, times, scores : numpy.ndarray of shape (m,)
        The scores are on the scale of `Ranking.scores`.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.spring_rank([(0, 1), (1, 2)], times=[5, 7], drift=0.3).history().items
    array([0, 1, 1, 2])
    """

    items: Array
    times: Array
    scores: Array


@dataclass(frozen=True, eq=False)
class Ranking:
    """The result of `hodge_rank`, `spring_rank`, `bradley_terry` or `plackett_luce`.

    Attributes
    ----------
    scores : numpy.ndarray of shape (n,)
        Higher is stronger. Their mean is zero on each component. With drift they are the latest.
        Those that agree within the tolerance are exactly equal.
    coefficients : numpy.ndarray of shape (c,)
        What a unit of each covariate adds to the first item's score. A covariate that the items
        alone explain gets 0.
    component : numpy.ndarray of shape (n,)
        The connected component of the comparison graph that each item is in. No comparison says
        how the scores of different components relate.
    scale : float
        The log-odds of winning for each unit of advantage.
    converged : bool
        Whether the fit met its tolerance.
    iterations : int
        The number of Newton steps in the longest stage of the fit; 1 for the linear methods.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.spring_rank([(0, 1), (1, 2)]).scores.round(6) + 0
    array([ 1.,  0., -1.])
    """

    scores: Array
    coefficients: Array
    component: Array = field(repr=False)
    scale: float
    converged: bool
    iterations: int
    _source: Fit | dict[str, Any] = field(repr=False)  # the second after a pickle

    __module__ = "gb_pcamg"  # by which pickles name it

    @cached_property
    def _fit(self) -> Fit:
        return restored(self._source) if isinstance(self._source, dict) else self._source

    def __getstate__(self) -> dict[str, Any]:
        source = self._source if isinstance(self._source, dict) else stored(self._source)
        return {own.name: getattr(self, own.name) for own in fields(self)} | {"_source": source}

    @ignoring_underflow
    def advantages(self, pairs: Any, covariates: Any = None) -> Array:
        """Return the first item's lead in score; for `hodge_rank`, its expected margin.

        Parameters
        ----------
        pairs : array_like of shape (k, 2)
            The items.
        covariates : array_like of shape (k,) or (k, c), optional
            Their values in these comparisons; zero by default.

        Returns
        -------
        numpy.ndarray of shape (k,)

        Examples
        --------
        >>> import gb_pcamg
        >>> gb_pcamg.hodge_rank([(0, 1), (1, 2)], [3, 1]).advantages([(0, 2)]).round(6)
        array([4.])
        """
        first, second = vertex_pairs(pairs, len(self.scores)).reshape(-1, 2).T
        lead = self.scores[first] - self.scores[second]
        if covariates is None:
            return lead
        table = per_comparison(covariates, len(lead), "covariates", table=True)
        if table.shape[1] != len(self.coefficients):
            raise ValueError(
                f"the fit had {len(self.coefficients)} covariates, not {table.shape[1]}"
            )
        return lead + table @ self.coefficients

    @ignoring_underflow
    def probabilities(self, pairs: Any, covariates: Any = None) -> Array:
        """Return the chance that the first item wins, with a tie counted as half a win.

        Parameters
        ----------
        pairs, covariates
            As for `advantages`.

        Returns
        -------
        numpy.ndarray of shape (k,)

        Examples
        --------
        >>> import gb_pcamg
        >>> ranking = gb_pcamg.bradley_terry([(0, 1), (1, 0)], weights=[3, 1], alpha=0)
        >>> ranking.probabilities([(0, 1)]).round(6)
        array([0.75])
        """
        return logistic(self.scale * self.advantages(pairs, covariates))

    @ignoring_underflow
    def standard_errors(
        self, pairs: Any, *, robust: bool = False, clusters: Any = None,
        n_jobs: int | None = None, verbose: bool = False,
    ) -> Array:  # fmt: skip
        """Estimate the standard errors of score differences, with at most one solve per pair.

        Weights count as repeats of a comparison. The linear methods estimate the noise from their
        residuals. With few degrees of freedom their errors are widened, so that 1.96 of them still
        make a 95% interval, and with none they are infinite.

        Parameters
        ----------
        pairs : array_like of shape (k, 2)
            The items.
        robust, clusters
            As for `score_errors`.
        n_jobs, verbose
            As for `effective_resistance`.

        Returns
        -------
        numpy.ndarray of shape (k,)
            Infinite between different components, unless ``alpha`` is positive and the errors
            are neither robust nor clustered.

        Examples
        --------
        >>> import gb_pcamg
        >>> ranking = gb_pcamg.bradley_terry([(0, 1), (1, 0)], weights=[50, 50], alpha=0)
        >>> ranking.standard_errors([(0, 1)]).round(6)
        array([0.2])
        """
        u, v = vertex_pairs(pairs, len(self.scores)).reshape(-1, 2).T
        return self._fit.errors(
            u, v, robust=robust, clusters=clusters, n_jobs=n_jobs, verbose=verbose
        )

    @ignoring_underflow
    def score_errors(
        self, items: Any = None, *, robust: bool = False, clusters: Any = None,
        n_jobs: int | None = None, verbose: bool = False,
    ) -> Array:  # fmt: skip
        """Estimate the standard errors of scores, relative to the mean of their component.

        All of them together cost as much as `pseudo_inverse_diagonal`. Robust ones take a solve
        for each item or for each cluster of a component, whichever are fewer.

        Parameters
        ----------
        items : array_like of int, optional
            All by default.
        robust : bool, default False
            Use sandwich errors, which estimate the variance of the outcomes from the data and not
            from the model. Use them if there are ties. One that falls over a tenth short of the
            model's own error, with ties allowed for, gives way to it.
        clusters : array_like of shape (k,), optional
            A label for each comparison of the fit, such as its voter or prompt. Those with one
            label may depend on each other. This implies ``robust``. The error of an item that few
            clusters saw is widened, and is infinite if only one did.
        n_jobs, verbose
            As for `effective_resistance`.

        Returns
        -------
        numpy.ndarray of shape (len(items),)
            Infinite for an item that was never compared.

        Examples
        --------
        >>> import gb_pcamg
        >>> gb_pcamg.bradley_terry([(0, 1), (1, 0)], weights=[50, 50], alpha=0).score_errors()
        array([0.1, 0.1])
        """
        n = len(self.scores)
        items = np.arange(n) if items is None else vertex_numbers(items, n, "items").ravel()
        options: dict[str, Any] = {"n_jobs": n_jobs, "verbose": verbose}
        averages = self._fit.hessian.averages(self._fit.hessian.definiteness(self._fit.games()))
        return self._fit.errors(items, averages, robust=robust, clusters=clusters, **options)

    @ignoring_underflow
    def rank_intervals(self, level: float = 0.95, *, errors: Any = None, **options: Any) -> Array:
        """Return the best and the worst rank that each item could have, from 1.

        An item is surely behind another if its interval lies wholly below the other's. Items in
        different components are never ordered. The intervals are those of `score_errors`, but about
        a mean in which newcomers count for little, so that their doubt is not passed to the others.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level of the intervals of the scores.
        errors : array_like of shape (n,), optional
            Standard errors to use instead, such as those of `score_errors`.
        **options
            Otherwise ``robust``, ``clusters`` and the rest, for `score_errors`.

        Returns
        -------
        numpy.ndarray of int, of shape (n, 2)

        Examples
        --------
        >>> import gb_pcamg
        >>> pairs, wins = [(0, 1), (1, 0), (1, 2), (2, 1)], [90, 10, 52, 48]
        >>> gb_pcamg.bradley_terry(pairs, weights=wins).rank_intervals().tolist()
        [[1, 1], [2, 3], [2, 3]]
        """
        if not (isinstance(level, numbers.Real) and 0 < level < 1):
            raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}")
        n, label = len(self.scores), self.component
        if errors is None:
            hessian = self._fit.hessian
            errors = self._fit.errors(np.arange(n), hessian.averages(hessian.standing()), **options)
        errors = np.asarray(listed(errors, "errors"), float)
        if errors.shape != (n,) or not (errors >= 0).all():
            raise ValueError(f"errors must be {n:,} non-negative numbers, from score_errors")
        reach = NormalDist().inv_cdf((1 + level) / 2) * errors
        bounds = np.unique([self.scores - reach, self.scores + reach], return_inverse=True)[1]
        low, high = bounds.reshape(2, n) + 2 * n * label  # the offset keeps components apart
        ends = np.r_[0, np.bincount(label).cumsum()]
        above = ends[label + 1] - np.searchsorted(np.sort(low), high, "right")
        below = np.searchsorted(np.sort(high), low) - ends[label]
        return np.c_[1 + above, n - below]

    def elo(self, scores: Any = None, *, anchor: tuple[int, float] | None = None) -> Array:
        """Return the scores on the Elo scale, on which a lead of 400 is odds of ten to one.

        Parameters
        ----------
        scores : array_like, optional
            Other values to convert, such as the ends of intervals or a `history`.
        anchor : (int, float), optional
            An item and its rating. By default the mean rating is 1000.

        Returns
        -------
        numpy.ndarray

        Examples
        --------
        >>> import gb_pcamg
        >>> ranking = gb_pcamg.bradley_terry([(0, 1), (1, 0)], weights=[10, 1], alpha=0)
        >>> ranking.elo().round(), ranking.elo(anchor=(1, 1500)).round()
        (array([1200.,  800.]), array([1900., 1500.]))
        """
        origin, rating = 0.0, float(_ELO_MEAN)
        if anchor is not None:
            is_pair = isinstance(anchor, tuple | list) and len(anchor) == 2
            item, rating = anchor if is_pair else (0, math.nan)
            if not (isinstance(rating, numbers.Real) and math.isfinite(rating)):
                raise ValueError(
                    f"anchor must be an item and its rating, as in (0, 1500), not {anchor!r}"
                )
            origin = self.scores[self._item(item, "the anchor")]
        values = self.scores if scores is None else np.asarray(listed(scores, "scores"), float)
        return np.asarray(rating + _ELO_POINTS * self.scale * (values - origin))

    def _item(self, item: Any, what: str) -> int:
        n = len(self.scores)
        if not (isinstance(item, numbers.Integral) and 0 <= int(item) < n):
            raise ValueError(
                f"{what} is {item!r}, which is unknown; give an item from 0 to {n - 1}"
            )
        return int(item)

    def history(self, items: Any = None) -> History:
        """Return the scores that items had at each time at which they were compared.

        Each is estimated from all the comparisons, the later ones too.

        Parameters
        ----------
        items : int or array_like of int, optional
            All by default.

        Returns
        -------
        History

        Examples
        --------
        >>> import gb_pcamg
        >>> ranking = gb_pcamg.hodge_rank([(0, 1), (0, 1)], [4, 0], times=[2020, 2021], drift=1)
        >>> ranking.history(0).times, ranking.history(0).scores.round(2)
        (array([2020, 2021]), array([1.5, 0.5]))
        """
        fit, n = self._fit, len(self.scores)
        starts, times = fit.hessian.timeline.starts, fit.hessian.timeline.times
        if times is None:
            raise ValueError("these scores are fixed in time; fit with times and a positive drift")
        chosen = np.arange(n) if items is None else vertex_numbers(items, n, "items").ravel()
        counts = np.diff(starts)[chosen]
        item = chosen.repeat(counts)
        vertex = starts[item] + np.arange(len(item)) - (counts.cumsum() - counts).repeat(counts)
        compared = np.isin(vertex, np.r_[fit.merged.rows.pairs])
        item, vertex = item[compared], vertex[compared]
        latest = fit.scores[starts[item + 1] - 1]
        return History(item, times[vertex], fit.scores[vertex] - latest + self.scores[item])


def _levelled(values: Array, tolerance: Array | float) -> Array:
    """Make the values that tie equal, and those that tie with zero zero."""
    values = np.where(abs(values) > tolerance, values, 0.0)
    place = places(values, np.maximum(tolerance, TIED * abs(values)))
    return np.asarray(values[np.unique(place, return_index=True)[1]][place])


def ranking_of(
    fit: Fit, coefficients: Array, resolution: Array | float, scale: float, converged: bool,
    steps: int,
) -> Ranking:  # fmt: skip
    """Build the `Ranking` of a fit: each item's latest score, centred on its component.

    Scores within the ``resolution`` of each other become equal, so that rounding orders nothing.
    """
    hessian, Z = fit.hessian, fit.merged.rows.covariates
    latest = fit.scores[hessian.timeline.latest]
    scores = _levelled(latest - hessian.means(latest)[hessian.component], resolution)
    is_felt = abs(coefficients) * abs(Z).max(axis=0, initial=0) > np.min(resolution)
    component = hessian.component.copy()
    return Ranking(
        scores, np.where(is_felt, coefficients, 0), component, scale, converged, steps, fit
    )
