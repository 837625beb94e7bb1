"""Spectral sparsification: fewer edges, with nearly the same quadratic form."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.warn import ignoring_underflow
from gb_pcamg._solver.engine.routes import Demand, Route
from gb_pcamg._solver.operator.options import require_number

from ..inverse.network import Network
from .effective import resistance_sketch

_RTOL = 1e-6
_SKETCH_SIZE = 64  # which estimates each resistance to about 18%
_RISK = 1e-3  # that a sample at the proven rate misses its error
# The first sample takes this share of the proven rate, and each later one this much more.
_FIRST_SHARE, _GROWTH = 0.3, 1.3
_MOST_SAMPLES = 12
# Lanczos approaches the extreme eigenvalues from inside, so they must stay within a margin.
_LANCZOS_STEPS, _MARGIN = 40, 0.95
# Solves cannot measure a cut that is lighter than this share of the largest degree.
_LIGHTEST_CUT = 1e-12


@ignoring_underflow
def sparsify(A: Any, error: float = 0.5, seed: int | np.random.Generator = 0) -> Any:
    """Drop edges and reweight the rest, so that every cut and resistance stays about the same.

    The Laplacian M of the result has ``(1 - error) x'Lx <= x'Mx <= (1 + error) x'Lx`` for every x.
    It usually has under ``2 n log(n) / error**2`` edges, so it pays on dense graphs, such as
    kernels. Roads and meshes have few edges to spare.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Symmetric, non-negative conductances, or a solver for them, whose setup is reused.
    error : float, default 0.5
        The relative error allowed in the quadratic form, from 1e-4 to 1.
    seed : int or numpy.random.Generator, default 0
        The source of the random numbers.

    Returns
    -------
    graphblas.Matrix or scipy.sparse.csr_array
        Symmetric, with some of the edges of ``A`` and no diagonal; a GraphBLAS matrix if ``A`` is
        one.

    Notes
    -----
    An edge stays with a probability in proportion to its weight times its resistance, and its
    weight is divided by that probability (Spielman and Srivastava, 2011). The resistances are exact
    where a factor is cheap, and otherwise come from a sketch of 64 solves.

    *Certain:* a heaviest spanning forest stays as it is. So the components are those of ``A``, and
    bridges keep their weights.

    *Proved:* with exact resistances and a high enough rate of sampling, the matrix Chernoff bound
    gives ``error`` with a probability of 99.9%.

    *Measured:* three tenths of that rate are usually enough, so sampling starts there. Forty
    Lanczos steps, of a solve each, estimate the extreme eigenvalues of M against L, and the sample
    is made denser until they lie within 95% of ``error``. That is strong evidence, but no proof.
    If the forest has an edge below 1e-12 of the largest degree, solves cannot measure this; then
    the proven rate is taken, with exact resistances.

    Examples
    --------
    >>> import numpy as np, gb_pcamg
    >>> clique = 1 - np.eye(1000)
    >>> thin = gb_pcamg.sparsify(clique, error=0.5)
    >>> thin.nnz < 1000 * 999 / 5
    True
    >>> bool(abs(thin.sum(axis=1) / 999 - 1).max() < 0.5)  # each degree is a cut
    True
    """
    require_number("error", error)
    if not 1e-4 <= error <= 1:
        raise ValueError(f"error must lie between 1e-4 and 1, not {error}")
    network, rng = Network(A, _RTOL), np.random.default_rng(seed)
    thin = network.on_edges(_sampled_weights(network, error, rng))
    thin.eliminate_zeros()
    return network.as_given(thin)


def _sampled_weights(network: Network, error: float, rng: np.random.Generator) -> Array:
    """Return a new weight for each edge, which is zero for those that are dropped."""
    (i, j, weights), degree = network.edges, network.system.laplacian.diagonal
    if not len(weights):
        return weights
    proven_rate = math.log(2 * network.n / _RISK) / ((1 + error) * math.log1p(error) - error)
    # A leverage is a weight times a resistance. Shorting all other vertices gives a lower bound.
    least_leverage = weights / np.minimum(degree[i], degree[j])
    if _FIRST_SHARE * proven_rate * least_leverage.min() >= 1:
        return weights
    forest = _heaviest_forest(network)
    is_measurable = weights[forest].min() >= _LIGHTEST_CUT * degree.max()
    if is_measurable and _fills_in(network):
        points = resistance_sketch(network.engine, size=_SKETCH_SIZE, seed=rng, rtol=_RTOL)
        resistances = sum((x[i] - x[j]) ** 2 for x in np.ascontiguousarray(points.T))
    else:
        cure = "Drop or raise the lightest edges, so that a sketch can estimate the resistances"
        resistances = network.inverse(0, network.n, cure).edge_resistances()[i, j]
    leverage = np.maximum(weights * resistances, least_leverage)
    leverage[forest] = 1
    draws = rng.random(len(weights))

    def sample(rate: float) -> Array:
        chance = np.minimum(rate * leverage, 1)
        return np.divide(weights, chance, out=np.zeros(len(weights)), where=draws < chance)

    if not is_measurable:
        return sample(proven_rate)
    for attempt in range(_MOST_SAMPLES):
        sampled = sample(_FIRST_SHARE * _GROWTH**attempt * proven_rate)
        if _distortion(network, sampled, rng) <= _MARGIN * error:
            return sampled
    return weights


def _heaviest_forest(network: Network) -> Array:
    """List the edges of a maximum spanning forest."""
    from scipy.sparse.csgraph import minimum_spanning_tree  # slow to import

    i, j, weights = network.edges
    order = np.argsort(-weights, kind="stable")
    ends = i[order].astype(np.int32), j[order].astype(np.int32)
    ranks = sp.csr_array((np.arange(1.0, len(order) + 1), ends), (network.n, network.n))
    return order[minimum_spanning_tree(ranks).data.astype(int) - 1]


def _fills_in(network: Network) -> bool:
    """Return whether the solves of a sketch and a measurement are cheaper without any factor."""
    demand = Demand(_SKETCH_SIZE + _LANCZOS_STEPS, tolerance=_RTOL)
    route = next(network.engine.steps(demand)).route
    return network.n > demand.solves and route not in (Route.DENSE, Route.FACTOR)


def _distortion(network: Network, sampled: Array, rng: np.random.Generator) -> float:
    """Estimate the largest |x'Mx / x'Lx - 1|, where M is the Laplacian of other edge weights.

    This is Lanczos on L+ (M - L) in the inner product of L. Each vector x comes with b = L x.
    """
    (i, j, weights), n = network.edges, network.n
    change = network.on_edges(sampled - weights)
    change = sp.diags_array(change.sum(axis=1)) - change
    inverse = network.inverse(_LANCZOS_STEPS)
    # These currents favour no eigenvector, however light the edges that it stretches.
    currents = np.sqrt(weights / n) * rng.standard_normal(len(weights))
    b, previous = np.bincount(i, currents, n) - np.bincount(j, currents, n), np.zeros(n)
    T = np.zeros((_LANCZOS_STEPS, _LANCZOS_STEPS))
    for step in range(_LANCZOS_STEPS):
        x = inverse.solve(b)
        length = math.sqrt(abs(x @ b))
        if step and length < _RTOL:  # the Krylov space is exhausted
            break
        x, b = x / length, b / length
        image = change @ x
        T[step, step - 1], T[step, step] = length if step else 0, x @ image
        b, previous = image - T[step, step] * b - length * previous, b
    return float(abs(np.linalg.eigvalsh(T)).max())
