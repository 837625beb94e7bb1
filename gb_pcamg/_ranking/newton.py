"""Newton's method with a line search, for a likelihood whose Hessian is a Laplacian."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._runtime.jit import Array
from .._runtime.progress import progress
from .._runtime.warn import collected_misses, report_miss
from .hessian import Hessian
from .schedule import Schedule
from .timeline import Timeline

# The relative residual of each inexact Newton step. Later steps correct the remaining error.
_STEP_RTOL = 1e-4
# The Hessian's edge weights have a floor between these two values, so that every step has the same
# sparsity pattern. The floor must be far below alpha, or steps to a distant optimum would shrink.
_MAX_FLOOR, _MIN_FLOOR = 1e-12, 1e-140


def require_finite_optimum(schedule: Schedule) -> None:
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


class Slope(NamedTuple):
    """The negative gradient of a loss, and its Hessian's weight for each comparison."""

    for_scores: Array
    for_coefficients: Array
    curvature: Array


class Model(NamedTuple):
    """A negative log-likelihood. Its functions take the scores, and the lead in each comparison."""

    name: str
    schedule: Schedule
    loss: Callable[[Array, Array], float]
    slope: Callable[[Array, Array], Slope]


class Optimum(NamedTuple):
    """Where Newton's method ended."""

    scores: Array
    coefficients: Array
    lead: Array
    hessian: Hessian
    converged: bool
    steps: int


def minimize(
    model: Model, timeline: Timeline, tol: float, maxiter: int, verbose: bool,
    start: Array | None = None,
) -> Optimum:  # fmt: skip
    """Minimise a loss plus the timeline's penalty, and warn if that misses the tolerance.

    The scores in ``start`` must have mean zero on each component.
    """
    schedule, weight, Z = model.schedule, model.schedule.weight, model.schedule.covariates
    scores, coefficients, lead = np.zeros(schedule.n), np.zeros(Z.shape[1]), np.zeros(len(weight))
    if start is not None:
        scores, lead = start, schedule.differences(start, coefficients)
    hessian, loss, steps, moved = (
        None,
        model.loss(scores, lead) + timeline.penalty(scores),
        0,
        np.inf,
    )
    share = 1e-3 * timeline.alpha / weight.max(initial=1) or _MAX_FLOOR
    floor = weight * np.clip(share, _MIN_FLOOR, _MAX_FLOOR)
    with progress(verbose, "fitting", 1) as advance:
        while moved > tol and steps < maxiter:
            descent, for_coefficients, curvature = model.slope(scores, lead)
            with collected_misses() as misses:
                curvature = np.maximum(curvature, floor)
                hessian = Hessian(schedule, curvature, timeline, _STEP_RTOL, like=hessian)
                descent = descent + timeline.negative_gradient(scores)
                step, shift = hessian.solve(descent, for_coefficients)
            change, length = schedule.differences(step, shift), 1.0
            while (
                trial := model.loss(scores + length * step, lead + length * change)
                + timeline.penalty(scores + length * step)
            ) > (1 + 1e-12) * loss:
                length /= 2
            scores, coefficients = scores + length * step, coefficients + length * shift
            lead, loss, steps = lead + length * change, trial, steps + 1
            moved = max(abs(change).max(initial=0), abs(step).max())
            advance(0.25 * 0.75 ** (steps - 1))  # most fits take about seven steps
    if moved > tol:
        covariate = ", or drop a covariate that always tells the winner" * (Z.size > 0)
        misses.append(
            f"{model.name}'s last step still moved by {moved:.1e} after {steps} steps, above "
            f"tol={tol:g}. Raise alpha or maxiter{covariate}"
        )
    if misses:
        report_miss(misses[-1])
    assert hessian
    return Optimum(scores, coefficients, lead, hessian, not misses, steps)
