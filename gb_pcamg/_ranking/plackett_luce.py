"""The model of Luce (1959) and Plackett (1975), for rankings of any length."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._operator.options import require_number, require_positive
from .._runtime.jit import Array
from .._runtime.warn import ignoring_underflow
from .first_guess import first_guess
from .fit import Fit, cluster_labels
from .newton import Model, Slope, minimize, require_finite_optimum
from .races import Races, curvatures, evaluate
from .ranking import Ranking, ranking_of
from .schedule import Merged, Schedule
from .timeline import with_timeline


@dataclass(frozen=True, kw_only=True)
class _RaceFit(Fit):
    """A fit whose independent observations are races, not the pairs in them."""

    races: Races

    def comparisons(self) -> Array:
        return np.bincount(self.races.item, self.races.weight[self.races.race], self.races.n)

    def _gradients(self, clusters: Any) -> sp.csr_array:
        races, residual = self.races, evaluate(self.races, self.scores)[1].residual
        if clusters is None:  # a weight counts as so many independent repeats
            label, size = races.race, np.sqrt(races.weight)
        else:
            is_used = np.diff(races.starts) > 0
            label = cluster_labels(clusters, is_used)[is_used.cumsum()[races.race] - 1]
            size = races.weight
        entries = size[races.race] * residual, (label, races.item)
        return sp.csr_array(entries, (label.max() + 1, races.n))


@ignoring_underflow
def plackett_luce(
    rankings: Any, alpha: float = 0.1, *, weights: Any = None, n: int | None = None,
    tol: float = 1e-6, maxiter: int = 100, verbose: bool = False,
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

    Warns
    -----
    ConvergenceWarning
        If the result has ``converged=False``.

    Examples
    --------
    >>> import gb_pcamg
    >>> ranking = gb_pcamg.plackett_luce([[0, 1, 2, 3], [1, 0, 3], [0, 2, 1]])
    >>> (-ranking.scores).argsort()
    array([0, 1, 2, 3])
    """
    from scipy.sparse.csgraph import connected_components  # slow to import

    require_number("tol", tol)
    require_positive("maxiter", maxiter)
    races = Races.of(rankings, weights, n)
    upper = races.meetings()
    pairs = np.c_[np.arange(races.n).repeat(np.diff(upper.indptr)), upper.indices]
    schedule = Schedule.of(pairs, None, upper.data, None, races.n)
    timeline = with_timeline(schedule, alpha, None, None)[1]
    if alpha == 0:
        require_finite_optimum(races.neighbours())
    start = first_guess(races, connected_components(upper, directed=False)[1], alpha, tol)

    def slope(scores: Array, lead: Array) -> Slope:
        choices = evaluate(races, scores)[1]
        descent = np.bincount(races.item, races.weight[races.race] * choices.residual, races.n)
        return Slope(descent, np.empty(0), curvatures(races, upper, choices))

    model = Model("Plackett-Luce", schedule, lambda scores, _: evaluate(races, scores)[0], slope)
    found = minimize(model, timeline, tol, maxiter, verbose, start)
    merged = Merged(schedule, np.arange(len(pairs)))
    fit = _RaceFit(schedule, merged, found.hessian, found.scores, np.empty(0), 1.0, races=races)
    return ranking_of(fit, found.coefficients, 1.0, found.converged, found.steps)
