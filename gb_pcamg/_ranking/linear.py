"""HodgeRank and SpringRank: least squares on the differences of scores."""

from typing import Any

import numpy as np

from .._operator.options import require_number
from .._runtime.jit import Array
from .._runtime.warn import collected_misses, ignoring_underflow, report_miss
from .fit import Fit
from .hessian import Hessian
from .ranking import Ranking, logistic, ranking_of
from .schedule import Schedule
from .timeline import in_time


def _calibrate(lead: Array, result: Array, weight: Array) -> float:
    """Fit the log-odds of a unit of lead. One more win and loss keep it finite without upsets."""
    total, size = weight.sum(), abs(lead).max(initial=0)
    if size == 0:
        return 0.0
    lead, target, scale = lead / size, (total * result + 1) / (total + 2), 0.0
    for _ in range(100):  # from zero, Newton's steps rise to the optimum without passing it
        p = logistic(scale * lead)
        step = (weight * lead) @ (target - p) / ((weight * lead**2) @ (p * (1 - p)))
        scale += step
        if step <= 1e-10 * scale:
            break
    return float(max(scale, 0) / size)


def least_squares(
    votes: Schedule,
    result: Array,
    rtol: float,
    alpha: float = 0,
    times: Any = None,
    drift: Any = None,
) -> Ranking:
    """Fit the outcomes as margins, and calibrate against the shares of a win."""
    require_number("rtol", rtol)
    votes, timeline = in_time(votes, alpha, times, drift)
    rows, group = merged = votes.merged()
    pull = rows.weight * rows.outcome
    with collected_misses() as misses:
        hessian = Hessian(rows, rows.weight, timeline, rtol)
        scores, coefficients = hessian.solve(rows.net(pull), pull @ rows.covariates)
    if misses:
        report_miss(misses[0])
    lead, spare = rows.differences(scores, coefficients), rows.weight.sum() - hessian.rank
    misfit = votes.weight @ (votes.outcome - lead[group]) ** 2 + timeline.strain(scores)
    fit = Fit(votes, merged, hessian, scores, lead, float(misfit / spare) if spare > 0 else np.inf)
    shares = np.bincount(group, votes.weight * result, len(lead)) / rows.weight
    return ranking_of(fit, coefficients, _calibrate(lead, shares, rows.weight), not misses, 1)


@ignoring_underflow
def hodge_rank(
    comparisons: Any, outcomes: Any = None, *, weights: Any = None, covariates: Any = None,
    alpha: float = 0.0, n: int | None = None, rtol: float = 1e-10,
    times: Any = None, drift: float | None = None,
) -> Ranking:  # fmt: skip
    """Find the scores whose differences best match some margins; on points, Massey's ratings.

    Parameters
    ----------
    comparisons : array_like of shape (k, 2), graphblas.Matrix or SciPy sparse array
        Pairs of item numbers. Or a sparse matrix whose entry (i, j) counts the wins of i over j.
        A comparison of an item with itself is ignored.
    outcomes : array_like of shape (k,), optional
        The first item's margin; 1 by default.
    weights : array_like of shape (k,), optional
        How many times each comparison counts.
    covariates : array_like of shape (k,) or (k, c), optional
        Whatever else favours the first item, such as 1 at home, 0 on neutral ground and -1 away.
        Each costs one more solve.
    alpha : float, default 0
        The weight of a pull of every score towards zero.
    n : int, optional
        The number of items; by default one more than the highest.
    rtol : float, default 1e-10
        The relative residual of each solve.
    times : array_like of shape (k,), optional
        When each comparison was made: numbers, or dates, whose unit is the year.
    drift : float, optional
        With ``times``: the standard deviation of a score's change in one unit of time, as a
        multiple of that of one comparison. The scores are then the latest, and ``alpha`` pulls on
        each item's first.

    Returns
    -------
    Ranking

    See Also
    --------
    hodge_decomposition : What no ranking can explain.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.hodge_rank([(0, 1), (1, 2)], [4, 1]).scores.round(6)
    array([ 3., -1., -2.])
    """
    schedule = Schedule.of(comparisons, outcomes, weights, covariates, n)
    return least_squares(schedule, (np.sign(schedule.outcome) + 1) / 2, rtol, alpha, times, drift)


@ignoring_underflow
def spring_rank(
    comparisons: Any, outcomes: Any = None, *, weights: Any = None, covariates: Any = None,
    alpha: float = 0.0, n: int | None = None, rtol: float = 1e-10,
    times: Any = None, drift: float | None = None,
) -> Ranking:  # fmt: skip
    """Find the scores at which each winner is, as nearly as can be, 1 above its loser.

    This is SpringRank, by De Bacco, Larremore and Moore: (L + alpha I) s = wins - losses. With
    ``alpha=2``, Colley's ratings are (1 + s) / 2.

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
