"""The variances of differences of scores by the model itself, which are resistances."""

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array

from ..inverse.network import Network
from .contrasts import Contrasts, indicator
from .hessian import Hessian, anchored

# A prior is loose if its sum over a component is below this share of the mean degree there.
_LOOSE = 1e-2


def _about_the_mean(
    hessian: Hessian, network: Network, items: Array, averages: sp.csr_array
) -> Array:
    latest, label = hessian.timeline.latest, hessian.component
    ground, plain = network.system.laplacian.ground, hessian.averages().sum(axis=0)
    network, is_loose = anchored(network, _LOOSE)
    shares, alpha = averages.sum(axis=0), hessian.timeline.alpha
    if network.n > len(label) or is_loose.any() or (shares != plain).any():
        with_mean = network.solve(np.bincount(latest, shares, network.n))[latest]
    else:  # the plain mean is an eigenvector
        with_mean = shares / (alpha or np.inf)
    own = network.diagonal(latest[items]) - 2 * with_mean[items]
    own += (averages @ with_mean)[label[items]]
    if is_loose.any():  # take the ties away again, by the formula of Sherman and Morrison
        pull = network.solve(ground)
        held = np.bincount(network.system.component, ground * (1 - pull))
        lead = (pull[latest] - (averages @ pull[latest])[label])[items]
        loose = is_loose[label[items]]
        own[loose] += lead[loose] ** 2 / held[label[items][loose]]
    return np.asarray(own)


def contrasts_of(hessian: Hessian, plus: Array, minus: Array | sp.csr_array) -> Contrasts:
    """Return some items' scores, less those of others or less `Hessian.averages`."""
    n, latest = hessian.network.n, hessian.timeline.latest
    own, component = indicator(latest[plus], n), hessian.component[plus]
    if isinstance(minus, np.ndarray):
        none = sp.csr_array((hessian.component.max() + 1, n))
        return Contrasts(own - indicator(latest[minus], n), none, component)
    return Contrasts(own, minus @ indicator(latest, n), component)


def modelled(hessian: Hessian, network: Network, plus: Array, minus: Array | sp.csr_array) -> Array:
    """Return the variances that the model gives some contrasts, per unit of noise."""
    if isinstance(minus, np.ndarray):
        own = network.resistances(hessian.timeline.latest[plus], hessian.timeline.latest[minus])
    else:
        own = _about_the_mean(hessian, network, plus, minus)
    shift, root = hessian.covariates
    lever = contrasts_of(hessian, plus, minus).of(shift) @ root
    return np.asarray(np.maximum(own, 0) + np.sum(lever**2, axis=1))
