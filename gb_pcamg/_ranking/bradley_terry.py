"""The model of Bradley and Terry (1952), for comparisons of two items."""

from typing import Any

import numpy as np

from .._operator.options import require_number, require_positive
from .._runtime.jit import Array
from .._runtime.warn import ignoring_underflow
from .fit import Fit
from .newton import Model, Slope, minimize, require_finite_optimum
from .ranking import Ranking, logistic, ranking_of
from .schedule import Schedule
from .timeline import with_timeline


def _model(schedule: Schedule) -> Model:
    weight, outcome = schedule.weight, schedule.outcome

    def loss(scores: Array, lead: Array) -> float:
        upset = np.where(lead > 0, 1 - outcome, outcome)
        return float(weight @ (np.log1p(np.exp(-abs(lead))) + upset * abs(lead)))

    def slope(scores: Array, lead: Array) -> Slope:
        p, q = logistic(lead), logistic(-lead)
        residual = weight * (outcome * q - (1 - outcome) * p)
        return Slope(schedule.net(residual), residual @ schedule.covariates, weight * (p * q))

    return Model("Bradley-Terry", schedule, loss, slope)


@ignoring_underflow
def bradley_terry(
    comparisons: Any, outcomes: Any = None, *, weights: Any = None, covariates: Any = None,
    alpha: float = 0.1, n: int | None = None, tol: float = 1e-6, maxiter: int = 100,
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
    alpha : float, default 0.1
        The penalty is alpha / 2 times the sum of the squared scores: a normal prior of variance
        1 / alpha. It keeps the score of an unbeaten item finite.
    tol : float, default 1e-6
        Stop after a step that changes no log-odds by more than this.
    maxiter : int, default 100
        The maximum number of Newton steps.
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

    Warns
    -----
    ConvergenceWarning
        If the result has ``converged=False``.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.bradley_terry([(0, 1), (1, 2), (1, 2), (2, 1)]).scores.round(2)
    array([ 1.4 , -0.42, -0.97])
    """
    require_number("tol", tol)
    require_positive("maxiter", maxiter)
    given = Schedule.of(comparisons, outcomes, weights, covariates, n).as_results()
    votes, timeline = with_timeline(given, alpha, times, drift)
    schedule = (merged := votes.merged()).rows
    if alpha == 0:
        require_finite_optimum(given if timeline.drifts else schedule)
    found = minimize(_model(schedule), timeline, tol, maxiter, verbose)
    fit = Fit(votes, merged, found.hessian, found.scores, logistic(found.lead), 1.0)
    return ranking_of(fit, found.coefficients, 1.0, found.converged, found.steps)
