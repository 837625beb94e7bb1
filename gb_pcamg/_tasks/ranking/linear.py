"""HodgeRank and SpringRank: least squares on the differences of scores."""

from typing import Any

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.warn import collected_misses, ignoring_underflow, report_miss
from gb_pcamg._solver.operator.options import require_number
from gb_pcamg._solver.operator.sorting import TIED

from .fit import Fit, widening
from .hessian import Hessian
from .margins import with_margins
from .ranking import Ranking, logistic, ranking_of
from .schedule import Schedule
from .timeline import with_timeline


def _calibrate(lead: Array, result: Array, weight: Array) -> float:
    """Fit the factor that turns a lead in score into log-odds, by logistic regression.

    The results are smoothed with one extra win and loss, so that the factor is finite even if the
    favourite always won.
    """
    total, size = weight.sum(), abs(lead).max(initial=0)
    if size == 0:
        return 0.0
    lead, target, scale = lead / size, (total * result + 1) / (total + 2), 0.0
    for _ in range(100):  # Newton's method converges monotonically from zero
        p = logistic(scale * lead)
        step = (weight * lead) @ (target - p) / ((weight * lead**2) @ (p * (1 - p)))
        scale += step
        if step <= 1e-10 * scale:
            break
    return float(max(scale, 0) / size)


def _noise(votes: Schedule, misfit: float, freedom: float) -> float:
    """Estimate the variance of an outcome, generously if few comparisons are left over for that.

    A few outcomes can fit exactly by luck. So the misfit is at least what one of them would add by
    taking the next value that occurs, as when a win becomes a loss.
    """
    if freedom < 1 - TIED * votes.weight.sum():
        return np.inf
    if misfit <= (2 * (largest := abs(votes.outcome).max())) ** 2:
        sizes = np.unique(abs(votes.outcome))
        gaps = np.diff(np.r_[-sizes[0], sizes])
        misfit = max(misfit, gaps[gaps > TIED * largest].min(initial=np.inf) ** 2)
    return float(misfit / freedom * widening(freedom))


def _resolution(votes: Schedule, hessian: Hessian, rtol: float) -> Array:
    """Return the gap within which scores tie, by the mean outcome in each vertex's component."""
    label, count = hessian.network.system.component, hessian.component.max() + 1
    own, sizes = label[votes.first], votes.weight * abs(votes.outcome)
    total, weight = np.bincount(own, sizes, count), np.bincount(own, votes.weight, count)
    unit = hessian.shrinkage * total / np.where(weight > 0, weight, 1)
    return np.asarray(10 * max(rtol, TIED) * unit[label])


def least_squares(
    votes: Schedule,
    result: Array,
    rtol: float,
    alpha: float = 0,
    times: Any = None,
    drift: Any = None,
) -> Ranking:
    """Fit scores to the outcomes as margins; calibrate probabilities on ``result``, in [0, 1]."""
    require_number("rtol", rtol)
    votes, timeline = with_timeline(votes, alpha, times, drift)
    rows, group = merged = votes.merged()
    weighted = rows.weight * rows.outcome
    with collected_misses() as misses:
        hessian = Hessian(rows, rows.weight, timeline, rtol)
        scores, coefficients = hessian.solve(rows.net(weighted), weighted @ rows.covariates)
    if misses:
        report_miss(misses[0])
    lead, freedom = rows.differences(scores, coefficients), rows.weight.sum() - hessian.rank
    misfit = votes.weight @ (votes.outcome - lead[group]) ** 2 + timeline.squared_changes(scores)
    fit = Fit(votes, merged, hessian, scores, lead, _noise(votes, misfit, freedom))
    shares = np.bincount(group, votes.weight * result, len(lead)) / rows.weight
    resolution = _resolution(rows, hessian, rtol)
    scale = _calibrate(np.where(abs(lead) > resolution[rows.first], lead, 0), shares, rows.weight)
    # With no favourite that won, the slope is that of a tanh: a scale of 0 would erase the errors.
    scale = scale or 2 / (abs(votes.outcome).max(initial=0) or 1)
    return ranking_of(fit, coefficients, resolution[timeline.latest], float(scale), not misses, 1)


@ignoring_underflow
def hodge_rank(
    comparisons: Any, outcomes: Any = None, *, weights: Any = None, covariates: Any = None,
    alpha: float = 0.0, n: int | None = None, rtol: float = 1e-10,
    times: Any = None, drift: float | None = None,
) -> Ranking:  # fmt: skip
    """Find the scores whose differences best match some margins, in least squares.

    This is HodgeRank (Jiang, Lim, Yao and Ye, 2011). If the margins are differences of points, the
    scores are Massey's ratings (1997).

    Parameters
    ----------
    comparisons : array_like of shape (k, 2) or (n, n), graphblas.Matrix or SciPy sparse array
        Pairs of item numbers. Or a sparse matrix whose entry (i, j) counts the wins of i over j.
        A comparison of an item with itself is ignored. HodgeRank also takes a skew-symmetric matrix
        of the margins of i over j, in which a pair that never met is NaN or not stored.
    outcomes : array_like of shape (k,), optional
        The first item's margin; 1 by default.
    weights : array_like of shape (k,), optional
        How many times each comparison counts. For a matrix of margins, a symmetric matrix.
    covariates : array_like of shape (k,) or (k, c), optional
        Whatever else favours the first item, such as 1 at home, 0 on neutral ground and -1 away.
        Each costs one more solve.
    alpha : float, default 0
        The weight of a ridge penalty, which shrinks every score towards zero.
    n : int, optional
        The number of items; by default one more than the highest.
    rtol : float, default 1e-10
        The relative residual of each solve.
    times : array_like of shape (k,), optional
        When each comparison was made: numbers, or dates, whose unit is the year.
    drift : float, optional
        With ``times``: the standard deviation of a score's change in one unit of time, as a
        multiple of the standard deviation of one outcome. Each item's latest score is then
        returned, and ``alpha`` applies to its earliest score.

    Returns
    -------
    Ranking

    See Also
    --------
    hodge_decomposition : The part of the margins that no ranking can explain.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.hodge_rank([(0, 1), (1, 2)], [4, 1]).scores.round(6)
    array([ 3., -1., -2.])
    >>> gb_pcamg.hodge_rank([[0, 4, 5], [-4, 0, 1], [-5, -1, 0]]).scores.round(6)
    array([ 3., -1., -2.])
    """
    schedule = with_margins(comparisons, outcomes, weights, covariates, n)
    return least_squares(schedule, (np.sign(schedule.outcome) + 1) / 2, rtol, alpha, times, drift)


@ignoring_underflow
def spring_rank(
    comparisons: Any, outcomes: Any = None, *, weights: Any = None, covariates: Any = None,
    alpha: float = 0.0, n: int | None = None, rtol: float = 1e-10,
    times: Any = None, drift: float | None = None,
) -> Ranking:  # fmt: skip
    """Find the scores at which each winner is, as nearly as can be, 1 above its loser.

    This is SpringRank (De Bacco, Larremore and Moore, 2018): (L + alpha I) s = wins - losses. With
    ``alpha=2``, Colley's ratings (2002) are (1 + s) / 2.

    Parameters
    ----------
    comparisons, weights, covariates, alpha, n, rtol, times, drift
        As for `hodge_rank`.
    outcomes : array_like of shape (k,), optional
        The first item's result: 1 (the default), 0.5 for a tie, or 0.

    Returns
    -------
    Ranking

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.spring_rank([(0, 1), (0, 1)], [1, 0.5]).scores.round(6)
    array([ 0.25, -0.25])
    """
    schedule = Schedule.of(comparisons, outcomes, weights, covariates, n)
    return least_squares(schedule.as_margins(), schedule.outcome, rtol, alpha, times, drift)
