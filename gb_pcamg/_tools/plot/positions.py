"""A spectral layout of each connected component, for graphs without given positions.

The coordinates are degree-normalised Laplacian eigenvectors (Koren, 2005).
"""

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.warn import collected_misses
from gb_pcamg._tasks.inverse.network import Network
from gb_pcamg._tasks.spectra.lowest import lowest_eigenpairs

_LAID_OUT = 40  # this many components get a spectral layout; the others are drawn as circles
_FEW_VERTICES, _PUSHES = 300, 60
_MARGIN = 0.15  # around a small component, as a share of its square


def _in_unit_square(points: Array) -> Array:
    return np.asarray((points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-300))


def evened_out(points: Array, least: float = 0) -> Array:
    """Scale points to the unit square, and blend each coordinate with its rank.

    The rank has weight ``least``, or 0.85 if a few outliers take up most of an axis, as is common
    in the eigenvectors of social graphs.
    """
    points = _in_unit_square(points)
    for axis in points.T:
        share = 0.85 if np.subtract(*np.quantile(axis, [0.9, 0.1])) < 0.2 else least
        axis += share * (np.argsort(np.argsort(axis)) / max(len(axis) - 1, 1) - axis)
    return points


def _pushed_apart(points: Array) -> Array:
    """Push apart overlapping vertices of a small graph, such as those with equal neighbours."""
    room = 0.6 / np.sqrt(len(points))
    points = points + np.random.default_rng(0).normal(0, room / 20, points.shape)
    for _ in range(_PUSHES):
        gaps = points[:, None] - points
        lengths = np.maximum(np.hypot(*gaps.T).T, 1e-9)[..., None]
        points += 0.25 * np.sum(gaps * np.maximum(room / lengths - 1, 0), axis=1)
    return _in_unit_square(points)


def _spectral(A: sp.csr_array) -> Array:
    pattern = A.sign()  # ignore weights: one weak edge would collapse the layout into two dots
    with collected_misses():  # suppress convergence warnings, as a rough layout is enough
        vectors = lowest_eigenpairs(pattern, 3, normalized=True, rtol=1e-3, maxiter=200).vectors
    points = evened_out(vectors[:, 1:] / vectors[:, :1], least=0.6)
    return _pushed_apart(points) if len(points) <= _FEW_VERTICES else points


def _squares(sizes: Array) -> tuple[Array, Array]:
    """Return the corner and the side of a square for each component, the largest first.

    The largest gets the unit square, and the others fill columns to its right.
    """
    sides = np.maximum(np.sqrt(sizes / sizes[0]), min(0.15, 0.6 / np.sqrt(len(sizes))))
    corners, left, k = np.zeros((len(sizes), 2)), 1.05, 1
    sides[0] = 1
    while k < len(sizes):
        bottoms = 1 - np.cumsum(sides[k : k + int(1 / sides[-1]) + 1])
        count = max(int(np.sum(bottoms >= -1e-9)), 1)
        corners[k : k + count] = np.c_[np.full(count, left), bottoms[:count]]
        left, k = left + sides[k], k + count
    corners[1:] += _MARGIN * sides[1:, None] / 2
    sides[1:] *= 1 - _MARGIN
    return corners, sides


def spread_out(network: Network) -> Array:
    """Lay out each component by its lowest eigenvectors, in a square that suits its size."""
    if not network.n:
        return np.empty((0, 2))
    sizes = np.bincount(network.system.component)
    label = np.argsort(np.argsort(-sizes, kind="stable"))[network.system.component]
    sizes, order = np.bincount(label), np.argsort(label, kind="stable")
    starts = np.r_[0, sizes.cumsum()]
    turn = 2 * np.pi * (np.argsort(order) - starts[label]) / sizes[label]
    points = 0.5 + np.where(sizes[label, None] > 1, 0.35, 0) * np.c_[np.cos(turn), np.sin(turn)]
    for k in np.flatnonzero(sizes[:_LAID_OUT] > 3):
        own = order[starts[k] : starts[k + 1]]
        A = network.adjacency
        points[own] = _spectral(A if len(sizes) == 1 else A[own][:, own])
    corners, sides = _squares(sizes)
    return np.asarray(corners[label] + sides[label, None] * points)
