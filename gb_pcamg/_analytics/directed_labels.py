"""Labels on a directed graph, where a walk may have only a tiny chance of meeting one."""

import numpy as np
import scipy.sparse as sp

from .._markov.chain import MarkovChain
from .._operator.directed import Arcs, reachable
from .._runtime.jit import Array
from .._runtime.warn import report_miss

# A solve is trusted for rows whose sums are down to this share of its scale.
_TRUSTED = 0.01
_SMALLEST_SCALE = 1e-280


def first_labels(W: sp.csr_array, given: Array, shares: Array, rtol: float) -> Array:
    """Return the chance of meeting each class first, given the classes' shares of some vertices.

    Each row is accurate relative to its sum, so its best class is right however rarely a walk
    meets any. For that, rows with small sums are solved for again, at their own scale.
    """
    n, classes = W.shape[0], shares.shape[1]
    result, is_given, outflow = np.zeros((n, classes)), np.zeros(n, bool), W.sum(axis=1)
    result[given], is_given[given] = shares, True
    is_open = reachable(Arcs.of(W.tocsc()), is_given) & ~is_given
    # The chain has an added state for each class, and one for the walks that meet none.
    labels = np.r_[np.full(n, -1), np.arange(classes), -1]
    while is_open.any():
        rows = sp.diags_array(is_open * 1.0) @ W
        entering, lost = rows @ result, rows @ (~is_open * (1 - result.sum(axis=1)).clip(0))
        scale = np.max(entering[is_open].sum(axis=1) / outflow[is_open])
        if not scale > _SMALLEST_SCALE:
            report_miss(
                f"from {is_open.sum():,} vertices, the chance of meeting a label is below the "
                "range of double precision, so they get none. Label some of them"
            )
            break
        inner = rows @ sp.diags_array(is_open * 1.0)
        rates = sp.hstack([inner, sp.csr_array(entering), sp.csr_array(lost[:, None])], "csr")
        rates.resize(len(labels), len(labels))
        found = MarkovChain(rates).absorption_probabilities(labels, rtol=rtol * scale)[:n]
        is_right = is_open & ~(found.sum(axis=1) < _TRUSTED * scale)
        if not is_right.any():  # the solve has failed, and has warned
            is_right = is_open
        result[is_right] = np.nan_to_num(found[is_right])  # a NaN comes with a warning too
        is_open = is_open & ~is_right
    return result
