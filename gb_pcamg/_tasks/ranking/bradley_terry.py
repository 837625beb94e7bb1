"""The model of Bradley and Terry (1952), for comparisons of two items."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.warn import ignoring_underflow

from .hessian import Hessian
from .model_fits import GameFit
from .newton import MAXITER, Model, Newton, Slope, least_curvature
from .prior import best_fit, upsets
from .ranking import Ranking, logistic, ranking_of
from .schedule import Schedule
from .timeline import Timeline, with_timeline


def _model(schedule: Schedule, timeline: Timeline) -> Model:
    weight, outcome = schedule.weight, schedule.outcome

    def loss(scores: Array, lead: Array) -> float:
        upset = np.where(lead > 0, 1 - outcome, outcome)
        return float(weight @ (np.log1p(np.exp(-abs(lead))) + upset * abs(lead)))

    def slope(scores: Array, lead: Array) -> Slope:
        p, q = logistic(lead), logistic(-lead)
        residual = weight * (outcome * q - (1 - outcome) * p)
        return Slope(schedule.net(residual), residual @ schedule.covariates, weight * (p * q))

    return Model(schedule, timeline, loss, slope)


def _split(games: Schedule, timeline: Timeline, group: Array) -> tuple[Model, Model]:
    """Return the models of the games within groups, and of the others with their upsets."""
    one_way = group[games.first] != group[games.second]
    within, between = games.only(~one_way), games.only(one_way)
    added = upsets(between, group)
    weight = between.weight + added
    between = replace(between, weight=weight, outcome=abs(between.outcome - added / weight))
    # A chain in time with no games on it would make the tridiagonal preconditioner singular.
    active = timeline.only_ties((np.bincount(group, within.games()) > 0)[group[1:]])
    return _model(within, active), _model(between, timeline)


@ignoring_underflow
def bradley_terry(
    comparisons: Any, outcomes: Any = None, *, weights: Any = None, covariates: Any = None,
    alpha: float | None = None, n: int | None = None, tol: float = 1e-6, maxiter: int = MAXITER,
    verbose: bool = False, times: Any = None, drift: float | None = None,
) -> Ranking:  # fmt: skip
    """Fit the Bradley-Terry model, in which the log-odds of a win are a difference of scores.

    Each Newton step is a Laplacian solve on the same edges.

    Parameters
    ----------
    comparisons, weights, covariates, n, times
        As for `hodge_rank`.
    outcomes : array_like of shape (k,), optional
        The first item's result: 1 (the default), 0.5 for a tie, or 0.
    alpha : float, optional
        By default the scores are those of maximum likelihood. Where that would be infinite, as for
        an unbeaten item, half an upset is added, which moves no other score against the rest.
        A number gives a penalty instead, of alpha / 2 times the sum of the squared scores: a normal
        prior of variance 1 / alpha, which shrinks them all.
    tol : float, default 1e-6
        Stop after a step that changes no log-odds by more than this.
    maxiter : int, default 100
        The maximum number of Newton steps in each stage of the fit.
    verbose : bool, default False
        Show a progress bar on standard error.
    drift : float, optional
        With ``times``: the standard deviation of a score's change in one unit of time, which is a
        year for dates. Each item's latest score is then returned, and ``alpha`` applies to its
        earliest score.

    Returns
    -------
    Ranking

    Raises
    ------
    ValueError
        If ``alpha`` is 0 and some items never lost to the rest of their component.
    ConvergenceError
        If the scores may be far off, or if ``alpha`` is given and a coefficient is infinite.

    Warns
    -----
    ConvergenceWarning
        If rounding, or a ``maxiter`` below the default, leaves ``converged=False``.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.bradley_terry([(0, 1), (1, 2), (1, 2), (2, 1)]).scores.round(2)
    array([ 0.69,  0.  , -0.69])
    """
    newton = Newton(tol, maxiter, verbose)
    given = Schedule.of(comparisons, outcomes, weights, covariates, n).as_results()
    votes, timeline = with_timeline(given, 0 if alpha is None else alpha, times, drift)
    games = (merged := votes.merged()).rows
    split = partial(_split, games, timeline)
    at, _, converged, steps = best_fit(_model(games, timeline), games, split, alpha, newton)
    lead = games.differences(*at)
    expected, floor = logistic(lead), least_curvature(games, timeline.alpha)
    curvature = np.maximum(games.weight * expected * logistic(-lead), floor)
    fit = GameFit(votes, merged, Hessian(games, curvature, timeline), at.scores, expected, 1.0)
    return ranking_of(fit, at.coefficients, newton.resolution(fit.hessian), 1.0, converged, steps)
