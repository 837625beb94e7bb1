"""Poisson learning: classes from very few labels."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.warn import ignoring_underflow

from ..classes import Classes
from ..inverse.network import Network


@ignoring_underflow
def poisson_probabilities(A: Any, labels: Any, *, rtol: float = 1e-8) -> Array:
    """Weigh the classes by Poisson learning, which needs very few labels.

    Each labelled vertex is a source of its class and a sink of the others, as Calder, Cook, Thorpe
    and Slepcev proposed. That takes one solve a class. The potentials go through a softmax, so the
    largest is their method's class, but the values are not calibrated.

    Parameters
    ----------
    A, labels, rtol
        As for `harmonic_labels`.

    Returns
    -------
    numpy.ndarray of shape (n, number of classes)
        The classes are in rising order. Each row sums to 1, or is zero where no label reaches.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.poisson_probabilities(gb_pcamg.gallery.path(4), [0, -1, -1, 1]).argmax(axis=1)
    array([0, 0, 1, 1])
    """
    network = Network(A, rtol)
    label = network.system.component
    classes = Classes.of(labels, network.n, network.names)

    def means(values: Array, weights: Array) -> Array:
        """Return for each vertex the weighted mean of its component."""
        members = sp.csr_array((weights, (label, np.arange(network.n))))
        totals = np.maximum(members.sum(axis=1), 1e-300)
        return np.asarray(members @ values / totals[:, None])[label]

    b, is_given = classes.table(), (classes.number >= 0).astype(float)
    b[classes.given] = classes.indicators.toarray()
    shares, degree = means(b, is_given), network.system.laplacian.diagonal
    u = network.solve(is_given[:, None] * (b - shares))
    u -= means(u, degree)
    spread = means(abs(u).max(axis=1, keepdims=True), degree)
    u = np.where(shares > 0, u / np.where(spread > 0, spread, 1), -1e300)
    weights = np.where(shares > 0, np.exp(u - u.max(axis=1, keepdims=True)), 0)
    return np.asarray(weights / np.maximum(weights.sum(axis=1, keepdims=True), 1))
