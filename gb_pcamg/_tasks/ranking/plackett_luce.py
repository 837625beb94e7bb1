"""The model of Luce (1959) and Plackett (1975), for rankings of any length."""

from functools import partial
from typing import Any

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.warn import ignoring_underflow
from gb_pcamg._solver.operator.options import require_number

from .first_guess import first_guess
from .hessian import Hessian
from .model_fits import RaceFit
from .newton import MAXITER, Model, Newton, Slope, least_curvature
from .prior import best_fit, upsets
from .race_graph import RaceGraph
from .races import Races, evaluate
from .ranking import Ranking, ranking_of
from .schedule import Merged
from .timeline import Timeline


def _model(graph: RaceGraph, alpha: float, tol: float) -> Model:
    races, n = graph.races, graph.edges.n

    def loss(scores: Array, _: Array) -> float:
        return evaluate(races, scores)[0]

    def slope(scores: Array, _: Array) -> Slope:
        choices = evaluate(races, scores)[1]
        descent = np.bincount(races.item, races.weight[races.race] * choices.residual, n)
        return Slope(descent, np.empty(0), graph.curvatures(choices))

    def guess() -> Array:
        return np.r_[first_guess(races, alpha, tol), np.zeros(n - races.n)]

    return Model(graph.edges, Timeline.fixed(alpha, races.n, n), loss, slope, guess)


def _split(races: Races, tol: float, group: Array) -> tuple[Model, Model]:
    """Return the models of the races within groups, and of those across groups with their upsets.

    The entrants of one group finish one after another, so their run is a race of its own.
    """
    item, race, n = races.item, races.race, races.n
    opens_race, opens_group = (np.diff(own, prepend=-1) != 0 for own in (race, group[item]))
    runs = np.flatnonzero(opens_race | opens_group)
    within = Races.listed(item, np.diff(runs, append=len(item)), races.weight[race[runs]], n)

    wins = races.neighbours()
    wins = wins.only(group[wins.first] != group[wins.second])
    is_mixed = np.bincount(race[runs], minlength=len(races.weight)) > 1
    between = Races.listed(
        np.r_[item[is_mixed[race]], np.c_[wins.second, wins.first].ravel()],
        np.r_[np.diff(races.starts)[is_mixed], np.full(len(wins.weight), 2)],
        np.r_[races.weight[is_mixed], upsets(wins, group)],
        n,
    )
    return _model(RaceGraph(within), 0, tol), _model(RaceGraph(between), 0, tol)


@ignoring_underflow
def plackett_luce(
    rankings: Any, alpha: float | None = None, *, weights: Any = None, n: int | None = None,
    tol: float = 1e-6, maxiter: int = MAXITER, verbose: bool = False,
) -> Ranking:  # fmt: skip
    """Fit the Plackett-Luce model to races, or to any rankings of several items.

    Each place goes to one of the items that are left, with a chance in proportion to exp(score).
    For two items this is `bradley_terry`, whose errors, intervals and Elo scale carry over. Do not
    split a race into pairs instead: those are not independent, so their errors are too small.

    Parameters
    ----------
    rankings : list of lists of int, or array_like of shape (k, m)
        Each lists item numbers, from the best to the worst, without ties.
    alpha, n, tol, maxiter, verbose
        As for `bradley_terry`.
    weights : array_like of shape (k,), optional
        How many times each ranking counts.

    Returns
    -------
    Ranking
        Its ``clusters`` take a label for each ranking.

    Raises
    ------
    ValueError
        If ``alpha`` is 0 and some items never came behind the rest of their component.
    ConvergenceError
        If the scores may be far off.

    Warns
    -----
    ConvergenceWarning
        If rounding, or a ``maxiter`` below the default, leaves ``converged=False``.

    Examples
    --------
    >>> import gb_pcamg
    >>> ranking = gb_pcamg.plackett_luce([[0, 1, 2, 3], [1, 0, 3], [0, 2, 1]])
    >>> (-ranking.scores).argsort()
    array([0, 1, 2, 3])
    """
    newton, ridge = Newton(tol, maxiter, verbose), 0 if alpha is None else alpha
    require_number("alpha", ridge)
    races = Races.of(rankings, weights, n)
    graph, wins, split = RaceGraph(races), races.neighbours(), partial(_split, races, tol)
    at, _, converged, steps = best_fit(_model(graph, ridge, tol), wins, split, alpha, newton)
    edges = graph.coarse(evaluate(races, at.scores)[1], least_curvature(graph.edges, ridge))
    hessian = Hessian(edges, edges.weight, Timeline.fixed(ridge, races.n, edges.n))
    merged = Merged(wins, np.arange(len(wins.weight)))
    fit = RaceFit(wins, merged, hessian, at.scores, np.empty(0), 1.0, races=races)
    return ranking_of(fit, at.coefficients, newton.resolution(hessian), 1.0, converged, steps)
