"""Solving to a small error, on graphs where a small residual does not promise one.

A cluster that hangs on by edges of weight 1e-12 can be wrong by 1 and leave a residual of 1e-12.
Iterative refinement, which solves again for the residual at its own scale, finds that error.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from .._operator.residual import centered
from .._operator.system import System
from .._runtime.jit import Array
from .._runtime.warn import collected_misses, report_miss

Edges = tuple[Array, Array, Array]

_PASSES = 6
# A correction this small, beside x, is the last.
_NEGLIGIBLE = 1e-13
# Beyond this spread of weights, corrections can stop although a whole cluster is still wrong.
_UNSEEN = 1e-12


def _exact_residual(edges: Edges, ground: Array, b: Array, x: Array) -> Array:
    """Compute b - Lx so that the currents inside any cluster cancel exactly in its sum."""
    i, j, weights = edges
    current = weights * (x[i] - x[j])
    # Multiples of one power of two add up without rounding; what is left of them is tiny.
    grid = np.ldexp(1.0, np.frexp(abs(current).sum())[1] + 1)
    coarse = (current + grid) - grid
    for part in coarse, current - coarse:
        b = b - (np.bincount(i, part, len(x)) - np.bincount(j, part, len(x)))
    return b - ground * x


def cluster_errors(edges: Edges, ground: Array, b: Array, x: Array) -> Array:
    """Estimate how far each vertex must still move with its cluster, as a share of the largest x.

    The net current into a cluster, over the conductance that holds it, is that distance. ``b`` and
    ``x`` have a row for each right-hand side.
    """
    from scipy.sparse.csgraph import connected_components  # slow to import

    (i, j, weights), n = edges, len(ground)
    errors, cluster, count = np.zeros(n), np.arange(n), n
    ties = np.r_[weights, ground[ground > 0]]
    if ties.min(initial=np.inf) >= _UNSEEN * ties.max(initial=0):
        return errors
    while len(weights):
        heavy = weights >= _UNSEEN**0.5 * weights.max()
        joins = sp.coo_array((heavy[heavy], (cluster[i[heavy]], cluster[j[heavy]])), (count, count))
        count, merged = connected_components(joins, directed=False)
        cluster = merged[cluster]
        cut = cluster[i] != cluster[j]
        i, j, weights = i[cut], j[cut], weights[cut]
        owner = np.r_[cluster, cluster[i], cluster[j]]
        hold = np.bincount(owner, np.r_[ground, weights, weights])
        for given, found in zip(b, x, strict=True):
            current = weights * (found[i] - found[j])
            terms = np.r_[given - ground * found, -current, current]
            net = abs(np.bincount(owner, terms)) - _NEGLIGIBLE * np.bincount(owner, abs(terms))
            scale = np.maximum(hold * abs(found).max(), net)
            errors = np.maximum(errors, np.divide(net, scale, where=net > 0, out=0 * net)[cluster])
    return errors


def refined_solve(
    system: System, multiply: Callable[[Array, float], Array], edges: Edges, b: Array, rtol: float
) -> Array:
    """Multiply by the pseudo-inverse, and correct the result until it stops changing."""
    columns, ground = b.reshape(len(b), -1).T, system.laplacian.ground
    # A column that sums to zero exactly must not be disturbed by the rounding of its mean.
    columns = np.array([centered(system, column) for column in columns]).reshape(columns.shape)
    x, r, change = np.zeros(columns.shape), columns, np.full(len(columns), np.inf)
    active = np.arange(len(columns))
    for _ in range(_PASSES):
        with collected_misses():  # the size of the correction is the judge here
            correction = multiply(r.T, 1e-8).T
        x[active] += correction
        before, size = change[active], abs(x[active]).max(axis=1, initial=0)
        moved = abs(correction).max(axis=1, initial=0) / np.where(size > 0, size, 1)
        change[active] = np.where(r.any(axis=1) & (size == 0), 1, moved)  # no answer at all
        active = active[(change[active] > _NEGLIGIBLE) & (change[active] < before)]
        if not len(active):
            break
        r = np.array([_exact_residual(edges, ground, columns[k], x[k]) for k in active])
    worst = max(change.max(initial=0), cluster_errors(edges, ground, columns, x).max(initial=0))
    if worst > max(rtol, 100 * _NEGLIGIBLE):
        report_miss(
            f"the weights span too many orders of magnitude: potentials may be wrong by "
            f"{worst:.0e} of their size. Drop the lightest edges, or raise them"
        )
    return x.T.reshape(b.shape)
