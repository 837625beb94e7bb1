"""The Hodge decomposition of pairwise margins into gradient, curl and harmonic flows."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._runtime import tuning
from .._runtime.jit import Array
from .._runtime.jobs import cut
from .._runtime.memory import require_bytes
from .._runtime.warn import ignoring_underflow, report_miss
from .linear import least_squares
from .schedule import Schedule

_BYTES_PER_TRIANGLE = 200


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


def _circulations(n: int, low: Array, high: Array) -> sp.csr_array:
    """Return the curl operator: the matrix that sums an edge flow round each triangle."""
    # Orient each edge towards its end of higher degree, so that no out-degree exceeds sqrt(2 m).
    degree = np.bincount(np.r_[low, high], minlength=n)
    forward = degree[low] <= degree[high]
    tail, head = np.where(forward, low, high), np.where(forward, high, low)
    onward = sp.csr_array((np.arange(1, len(low) + 1), (tail, head)), (n, n))
    sides, count = [np.empty((0, 3), int)], 0
    for edges in cut(len(low), tuning.BLOCK_ENTRIES // np.diff(onward.indptr).max(initial=1)):
        from_tail, from_head = onward[tail[edges]], onward[head[edges]]
        closing = from_tail.multiply(from_head > 0).tocoo()
        middle = from_head.multiply(from_tail > 0).tocoo()
        sides.append(np.c_[edges.start + closing.row, middle.data - 1, closing.data - 1])
        count += closing.nnz
        cure = "hodge_rank gives the scores without listing any triangles"
        require_bytes(_BYTES_PER_TRIANGLE * count, f"a list of over {count:,} triangles", cure)
    edge = np.concatenate(sides)
    signs = np.where(forward[edge], 1.0, -1.0) * [1, 1, -1]
    return sp.csr_array((signs.ravel(), edge.ravel(), 3 * np.arange(count + 1)), (count, len(low)))


@ignoring_underflow
def hodge_decomposition(
    comparisons: Any, outcomes: Any = None, *, weights: Any = None, n: int | None = None,
    rtol: float = 1e-10,
) -> HodgeDecomposition:  # fmt: skip
    """Split margins into what a ranking explains, and two kinds of inconsistency.

    This is the decomposition of Jiang, Lim, Yao and Ye (2011). It lists every triangle of the
    comparison graph.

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
    from scipy.sparse.linalg import lsqr  # slow to import

    schedule = Schedule.of(comparisons, outcomes, weights, None, n)
    scores = least_squares(schedule, np.full(len(schedule.weight), 0.5), rtol).scores
    (low, high), weight = schedule.pairs, schedule.by_pair(schedule.weight)
    signed = np.where(schedule.first < schedule.second, schedule.outcome, -schedule.outcome)
    flow, gradient = schedule.by_pair(schedule.weight * signed) / weight, scores[low] - scores[high]
    curl, root = np.zeros(len(flow)), np.sqrt(weight)
    C = _circulations(schedule.n, low, high) @ sp.diags_array(1 / root)
    if C.shape[0]:
        # The curl is the flow of least weighted norm that has the same sum round every triangle.
        C = sp.diags_array(C.power(2).sum(axis=1) ** -0.5) @ C
        least, status, *_ = lsqr(
            C, C @ (root * (flow - gradient)), atol=rtol, btol=rtol, conlim=0, iter_lim=10**5
        )
        if status == 7:  # LSQR reached its iteration limit
            report_miss("the split between curl and harmonic parts did not converge")
        curl = least / root
    harmonic = flow - gradient - curl
    return HodgeDecomposition(np.c_[low, high], weight, flow, gradient, curl, harmonic)
