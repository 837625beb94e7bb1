"""Fitting the model of Bradley and Terry (1952) by Newton's method with a line search."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._operator.options import require_number, require_positive
from .._runtime.jit import Array
from .._runtime.progress import progress
from .._runtime.warn import collected_misses, ignoring_underflow, report_miss
from .fit import Fit
from .hessian import Hessian
from .ranking import Ranking, logistic, ranking_of
from .schedule import Schedule
from .timeline import with_timeline

# The relative residual of each inexact Newton step. Later steps correct the remaining error.
_STEP_RTOL = 1e-4
# The Hessian's edge weights have a floor between these two values, so that every step has the same
# sparsity pattern. The floor must be far below alpha, or steps to a distant optimum would shrink.
_MAX_FLOOR, _MIN_FLOOR = 1e-12, 1e-140


def _require_finite_optimum(schedule: Schedule) -> None:
    """Raise an error if some items never lost to the rest of their component.

    The maximum-likelihood scores are then infinite (Ford, 1957).
    """
    from scipy.sparse.csgraph import connected_components  # slow to import

    won, lost = schedule.outcome > 0, schedule.outcome < 1
    winners = np.r_[schedule.first[won], schedule.second[lost]]
    losers = np.r_[schedule.second[won], schedule.first[lost]]
    wins = sp.csr_array((np.ones(len(winners)), (winners, losers)), (schedule.n, schedule.n))
    group = connected_components(wins, connection="strong")[1]
    if (one_way := group[winners] != group[losers]).any():
        raise ValueError(
            f"with alpha=0 the best scores are infinite: item number {winners[one_way][0]} beat "
            f"number {losers[one_way][0]}, and no chain of wins or ties leads back. "
            "Give a positive alpha, such as 0.1"
        )


def _loss(schedule: Schedule, lead: Array) -> float:
    """Return the weighted negative log-likelihood, given each comparison's log-odds ``lead``."""
    upset = np.where(lead > 0, 1 - schedule.outcome, schedule.outcome)
    losses = np.log1p(np.exp(-abs(lead))) + upset * abs(lead)
    return float(schedule.weight @ losses)


@ignoring_underflow
def bradley_terry(
    comparisons: Any, outcomes: Any = None, *, weights: Any = None, covariates: Any = None,
    alpha: float = 0.1, n: int | None = None, tol: float = 1e-6, maxiter: int = 100,
    verbose: bool = False, times: Any = None, drift: float | None = None,
) -> Ranking:  # fmt: skip
    """Fit the Bradley-Terry model, in which the log-odds of a win are a difference of scores.

    Each Newton step is a Laplacian solve on the same edges, by `LaplacianSolver.reweighted`.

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
        _require_finite_optimum(given if timeline.drifts else schedule)
    weight, Z = schedule.weight, schedule.covariates
    scores, coefficients, lead = np.zeros(schedule.n), np.zeros(Z.shape[1]), np.zeros(len(weight))
    hessian, loss, steps, moved = None, _loss(schedule, lead), 0, np.inf
    floor = np.clip(1e-3 * alpha / weight.max(initial=1) or _MAX_FLOOR, _MIN_FLOOR, _MAX_FLOOR)
    with progress(verbose, "fitting", 1) as advance:
        while moved > tol and steps < maxiter:
            p, q = logistic(lead), logistic(-lead)
            residual = weight * (schedule.outcome * q - (1 - schedule.outcome) * p)
            curvature = weight * np.maximum(p * q, floor)
            with collected_misses() as misses:
                hessian = Hessian(schedule, curvature, timeline, _STEP_RTOL, like=hessian)
                descent = schedule.net(residual) + timeline.negative_gradient(scores)
                step, shift = hessian.solve(descent, residual @ Z)
            change, length = schedule.differences(step, shift), 1.0
            while (
                trial := _loss(schedule, lead + length * change)
                + timeline.penalty(scores + length * step)
            ) > (1 + 1e-12) * loss:
                length /= 2
            scores, coefficients = scores + length * step, coefficients + length * shift
            lead, loss, steps = lead + length * change, trial, steps + 1
            moved = max(abs(change).max(initial=0), abs(step).max())
            advance(0.25 * 0.75 ** (steps - 1))  # most fits take about seven steps
    if moved > tol:
        misses.append(
            f"Bradley-Terry's last step still moved by {moved:.1e} after {steps} steps, above "
            f"tol={tol:g}. Raise alpha or maxiter, or drop a covariate that always tells the winner"
        )
    if misses:
        report_miss(misses[-1])
    assert hessian
    fit = Fit(votes, merged, hessian, scores, logistic(lead), 1.0)
    return ranking_of(fit, coefficients, 1.0, not misses, steps)
