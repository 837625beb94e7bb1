"""What a ranking method returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._input.vertices import vertex_numbers, vertex_pairs
from .._jit import Array
from .._warn import ignoring_underflow
from .hessian import Hessian
from .schedule import per_comparison


def logistic(x: Array) -> Array:
    """Compute 1 / (1 + exp(-x)) without overflow."""
    small = np.exp(-abs(x))
    return np.where(x >= 0, 1, small) / (1 + small)


@dataclass(frozen=True, eq=False)
class Ranking:
    """The result of `hodge_rank`, `spring_rank` or `bradley_terry`.

    Attributes
    ----------
    scores : numpy.ndarray of shape (n,)
        Higher is stronger. Their mean is zero on each component.
    coefficients : numpy.ndarray of shape (c,)
        What a unit of each covariate adds to the first item's score. A covariate that the items
        alone explain gets 0.
    component : numpy.ndarray of shape (n,)
        The connected part of the schedule that each item is in. No comparison says how the
        scores of different parts relate.
    scale : float
        The log-odds of winning for each unit of advantage.
    converged : bool
        Whether the fit met its tolerance.
    iterations : int
        The number of Newton steps; 1 for the linear methods.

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
    _hessian: Hessian = field(repr=False)
    _noise: float = field(repr=False)  # the variance of a comparison of unit curvature

    @ignoring_underflow
    def advantages(self, pairs: Any, covariates: Any = None) -> Array:
        """Give the first item's lead in score; for `hodge_rank`, its expected margin.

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
        """Give the chance that the first item wins, with a tie counted as half a win.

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

    def _errors(self, variances: Array) -> Array:
        errors = np.where(variances > 0, np.inf, 0.0)
        if np.isfinite(self._noise):
            np.multiply(variances, self._noise, out=errors, where=np.isfinite(variances))
        return np.sqrt(np.maximum(errors, 0))

    @ignoring_underflow
    def standard_errors(
        self, pairs: Any, *, n_jobs: int | None = None, verbose: bool = False
    ) -> Array:
        """Estimate the standard errors of differences of scores, with at most a solve a pair.

        Weights count as repeats of a comparison. The linear methods take the noise from their
        residuals, so their errors are infinite if no comparison is left over to measure it.

        Parameters
        ----------
        pairs : array_like of shape (k, 2)
            The items.
        n_jobs, verbose
            As for `effective_resistance`.

        Returns
        -------
        numpy.ndarray of shape (k,)
            Infinite between different components, unless ``alpha`` is positive.

        Examples
        --------
        >>> import gb_pcamg
        >>> ranking = gb_pcamg.bradley_terry([(0, 1), (1, 0)], weights=[50, 50], alpha=0)
        >>> ranking.standard_errors([(0, 1)]).round(6)
        array([0.2])
        """
        u, v = vertex_pairs(pairs, len(self.scores)).reshape(-1, 2).T
        inverse = self._hessian.inverse.with_options(1e-8, n_jobs, verbose)
        return self._errors(self._hessian.pair_variances(inverse, u, v))

    @ignoring_underflow
    def score_errors(
        self, items: Any = None, *, n_jobs: int | None = None, verbose: bool = False
    ) -> Array:
        """Estimate the standard errors of scores beside their component's mean.

        All of them together cost as much as `pseudo_inverse_diagonal`.

        Parameters
        ----------
        items : array_like of int, optional
            All by default.
        n_jobs, verbose
            As for `effective_resistance`.

        Returns
        -------
        numpy.ndarray of shape (len(items),)

        Examples
        --------
        >>> import gb_pcamg
        >>> gb_pcamg.bradley_terry([(0, 1), (1, 0)], weights=[50, 50], alpha=0).score_errors()
        array([0.1, 0.1])
        """
        n = len(self.scores)
        items = np.arange(n) if items is None else vertex_numbers(items, n, "items").ravel()
        inverse = self._hessian.inverse.with_options(1e-8, n_jobs, verbose)
        return self._errors(self._hessian.item_variances(inverse, items))
