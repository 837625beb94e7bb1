"""Labels on a directed graph, where a walk may have only a tiny chance of meeting one."""

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.warn import report_miss
from gb_pcamg._solver.directed.graph import StateGraph
from gb_pcamg._solver.engine.methods import Method
from gb_pcamg._solver.operator.directed import Arcs, reachable

from ..markov.passage import absorption

# A solve is trusted for rows whose sums are down to this share of its scale.
_TRUSTED = 0.01
_SMALLEST_SCALE = 1e-280


def first_labels(
    W: sp.csr_array, given: Array, rtol: float, method: Method, shares: Array
) -> Array:
    """Return the chance of meeting each class first, given the classes' shares of some vertices.

    Each row is accurate relative to its sum, so its best class is right however rarely a walk
    meets any. For that, rows with small sums are solved for again, at their own scale.
    """
    wanted, rest = shares.shape[1], 1 - shares.sum(axis=1)
    if (rest > _TRUSTED * rtol).any():  # the classes of other blocks count for the sums too
        shares = np.c_[shares, rest.clip(0)]
    n, classes = W.shape[0], shares.shape[1]
    result, is_given, outflow = np.zeros((n, classes)), np.zeros(n, bool), W.sum(axis=1)
    result[given], is_given[given] = shares, True
    is_open = reachable(Arcs.of(W.tocsc()), is_given) & ~is_given
    # The chain has an added state for each class, and one for the walks that meet none.
    labels = np.r_[np.full(n, -1), np.arange(classes), -1]
    while is_open.any():
        rows = sp.diags_array(is_open, dtype=float) @ W
        entering, lost = rows @ result, rows @ np.where(is_open, 0, 1 - result.sum(axis=1)).clip(0)
        scale = np.max(entering[is_open].sum(axis=1) / outflow[is_open])
        if not scale > _SMALLEST_SCALE:
            report_miss(
                f"from {is_open.sum():,} vertices, the chance of meeting a label is below the "
                "range of double precision, so they get none. Label some of them"
            )
            break
        inner = rows @ sp.diags_array(is_open, dtype=float)
        rates = sp.hstack([inner, sp.csr_array(entering), sp.csr_array(lost[:, None])], "csr")
        rates.resize(len(labels), len(labels))
        rates.sort_indices()
        graph, allowed = StateGraph.of(Arcs.of(rates)), float(np.clip(rtol, 1e-16, 0.1))
        found = absorption(graph, labels, np.zeros((len(labels), classes)), allowed, method, scale)[
            :n
        ]
        is_right = is_open & (found.sum(axis=1) >= _TRUSTED * scale)
        result[is_right], is_open = found[is_right], is_open & ~is_right
    return result[:, :wanted]
