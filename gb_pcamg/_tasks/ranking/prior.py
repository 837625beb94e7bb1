"""The best scores: by maximum likelihood, and by a prior only where that has no answer.

Items that have beaten each other, directly or through others, form a group. Its own comparisons fix
the differences within it (Ford, 1957). Those between two groups all went one way, so the likeliest
gap is infinite. By default, half an upset is added to them, and each group is moved as a whole to
where that puts it. So no number of unbeaten or winless items can shrink the scores of the others.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.warn import collected_misses

from .hessian import Hessian
from .newton import Model, Newton, Optimum, Point, Slope
from .schedule import Schedule
from .timeline import Timeline

_UPSET = 0.5
# The precision of the prior of a covariate's typical effect, in log-odds.
_RIDGE = 0.1
# That prior is dropped where the comparisons tell this many times as much.
_AMPLE = 100

# Given each vertex's group: the models of what happened within groups, and between them.
Split = Callable[[Array], tuple[Model, Model]]


def _groups(results: Schedule, timeline: Timeline) -> Array:
    """Return the group of each vertex."""
    from scipy.sparse.csgraph import connected_components  # slow to import

    won, lost, n = results.outcome > 0, results.outcome < 1, results.n
    winners = np.r_[results.first[won], results.second[lost]]
    losers = np.r_[results.second[won], results.first[lost]]
    wins = sp.csr_array((np.ones(len(winners), bool), (winners, losers)), (n, n))
    wins = wins + timeline.links if timeline.drifts else wins
    return np.asarray(connected_components(wins, connection="strong")[1], int)


def upsets(between: Schedule, group: Array) -> Array:
    """Return the weight of the upset that is added to each comparison between groups.

    The winner's group shares half an upset among its wins, and the loser's among its losses. The
    larger share holds.
    """
    weight, (winner, loser) = between.weight, group[between.winners_and_losers()]
    fewest = np.minimum(np.bincount(winner, weight)[winner], np.bincount(loser, weight)[loser])
    return np.asarray(_UPSET * weight / np.maximum(fewest, 1))


def _fit_within(model: Model, newton: Newton) -> Optimum:
    """Fit groups, in which only a covariate can still be infinite."""
    Z = model.schedule.covariates
    if not Z.size:
        return newton.minimize(model)
    ridge = _RIDGE * np.sum(Z**2, axis=0) / np.maximum(np.count_nonzero(Z, axis=0), 1)
    held = newton.minimize(model._replace(ridge=ridge))
    if not held.converged or (_AMPLE * ridge * held.coefficient_variances > 1).any():
        return held
    return newton.minimize(model, held.at)


def _of_groups(rows: Schedule, group: Array) -> Schedule:
    """Replace each vertex by its group, and keep the comparisons of two, without covariates."""
    first, second, none = group[rows.first], group[rows.second], rows.covariates[:, :0]
    merged = replace(rows, n=group.max() + 1, first=first, second=second, covariates=none)
    return merged.only(first != second)


def _first_offsets(results: Schedule, group: Array, within: Point) -> Array:
    """Move the groups so that a winner leads by about 1, in least squares."""
    rows = _of_groups(results, group)
    shortfall = 2 * rows.outcome - 1 - results.differences(*within)[rows.used]
    hessian = Hessian(rows, np.ones(len(shortfall)), Timeline.fixed(0, rows.n, rows.n))
    with collected_misses():
        return hessian.solve(rows.net(shortfall), np.empty(0))[0]


def _between(model: Model, results: Schedule, group: Array, within: Point) -> Model:
    """Return the model of how far each group moves from its scores ``within``."""
    extra = np.arange(model.schedule.n - results.n)  # vertices that are no items stay alone
    base, owner = (
        np.r_[within.scores[: results.n], 0 * extra],
        np.r_[group, group.max() + 1 + extra],
    )
    rows = _of_groups(model.schedule, owner)

    def moved(offsets: Array) -> tuple[Array, Array]:
        scores = base + offsets[owner]
        return scores, model.schedule.differences(scores, within.coefficients)

    def loss(offsets: Array, _: Array) -> float:
        return model.loss(*moved(offsets))

    def slope(offsets: Array, _: Array) -> Slope:
        descent, _, curvature = model.slope(*moved(offsets))
        return Slope(np.bincount(owner, descent), np.empty(0), curvature[rows.used])

    def guess() -> Array:
        return np.r_[_first_offsets(results, group, within), 0 * extra]

    return Model(rows, Timeline.fixed(0, rows.n, rows.n), loss, slope, guess)


def best_fit(
    model: Model, results: Schedule, split: Split, alpha: float | None, newton: Newton
) -> Optimum:
    """Fit a model whose wins and ties are the ``results``."""
    if alpha:
        return newton.minimize(model)
    group = _groups(results, model.timeline)
    one_way = group[results.first] != group[results.second]
    if not one_way.any():
        return _fit_within(model, newton) if alpha is None else newton.minimize(model)
    if alpha == 0:
        pair = results.only(one_way).winners_and_losers()[:, 0]
        winner, loser = np.searchsorted(model.timeline.latest, pair)
        raise ValueError(
            f"with alpha=0 the best scores are infinite: item number {winner} beat number {loser}, "
            "and no chain of wins or ties leads back. Leave out alpha"
        )
    within, between = split(group)
    inner = _fit_within(within, newton)
    outer = newton.minimize(_between(between, results, group, inner.at))
    at = inner.at._replace(scores=inner.at.scores[: results.n] + outer.at.scores[group])
    converged, steps = inner.converged and outer.converged, max(inner.steps, outer.steps)
    return inner._replace(at=at, converged=converged, steps=steps)
