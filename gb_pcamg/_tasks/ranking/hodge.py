"""The Hodge decomposition of pairwise margins into gradient, curl and harmonic flows."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.warn import ignoring_underflow

from .curl import curl_of
from .linear import least_squares
from .margins import with_margins


@dataclass(frozen=True, eq=False)
class HodgeDecomposition:
    """The result of `hodge_decomposition`: ``flow = gradient + curl + harmonic``.

    Attributes
    ----------
    pairs : numpy.ndarray of shape (m, 2)
        The distinct pairs that were compared.
    weights : numpy.ndarray of shape (m,)
        The total weight of each. The three parts are orthogonal in these weights.
    flow : numpy.ndarray of shape (m,)
        The mean margin of each pair's first item.
    gradient : numpy.ndarray of shape (m,)
        The part that is a difference of scores.
    curl : numpy.ndarray of shape (m,)
        The part that goes round triangles.
    harmonic : numpy.ndarray of shape (m,)
        The part that goes round longer cycles only.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.hodge_decomposition([(0, 1), (1, 2), (2, 0)]).curl.round(6)
    array([ 1., -1.,  1.])
    """

    pairs: Array = field(repr=False)
    weights: Array = field(repr=False)
    flow: Array = field(repr=False)
    gradient: Array = field(repr=False)
    curl: Array = field(repr=False)
    harmonic: Array = field(repr=False)

    @property
    def shares(self) -> dict[str, float]:
        """Each part's share of the weighted sum of squares; all 0 if there is no flow.

        Examples
        --------
        >>> import gb_pcamg
        >>> gb_pcamg.hodge_decomposition([(0, 1), (1, 2), (2, 3), (3, 0)]).shares
        {'gradient': 0.0, 'curl': 0.0, 'harmonic': 1.0}
        """
        total = float(self.weights @ self.flow**2) or 1.0
        parts = {"gradient": self.gradient, "curl": self.curl, "harmonic": self.harmonic}
        return {name: float(self.weights @ part**2) / total for name, part in parts.items()}


@ignoring_underflow
def hodge_decomposition(
    comparisons: Any, outcomes: Any = None, *, weights: Any = None, n: int | None = None,
    rtol: float = 1e-10,
) -> HodgeDecomposition:  # fmt: skip
    """Split margins into what a ranking explains, and two kinds of inconsistency.

    This is the decomposition of Jiang, Lim, Yao and Ye (2011). Its memory grows with the pairs that
    met, and its time with their triangles, unless those leave no room for a harmonic part.

    Parameters
    ----------
    comparisons, outcomes, weights, n, rtol
        As for `hodge_rank`.

    Returns
    -------
    HodgeDecomposition

    Examples
    --------
    >>> import gb_pcamg
    >>> parts = gb_pcamg.hodge_decomposition([(0, 1), (1, 2), (0, 2)])
    >>> round(parts.shares["gradient"], 3), round(parts.shares["curl"], 3)
    (0.889, 0.111)
    """
    schedule = with_margins(comparisons, outcomes, weights, None, n)
    scores = least_squares(schedule, np.full(len(schedule.weight), 0.5), rtol).scores
    (low, high), weight = schedule.pairs, schedule.by_pair(schedule.weight)
    signed = np.where(schedule.first < schedule.second, schedule.outcome, -schedule.outcome)
    flow, gradient = schedule.by_pair(schedule.weight * signed) / weight, scores[low] - scores[high]
    curl = curl_of(schedule.n, low, high, weight, flow - gradient, rtol)
    harmonic = flow - gradient - curl
    return HodgeDecomposition(np.c_[low, high], weight, flow, gradient, curl, harmonic)
