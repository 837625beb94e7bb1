"""Connected clusters of about equal size, by rounds in which each joins its best neighbour."""

from __future__ import annotations

import graphblas as gb
import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel, row
from gb_pcamg._runtime.threads import map_rows

from .aggregation import Aggregates
from .galerkin import galerkin, prolongation
from .handshake import best_keys, edge_key, magnitude, neighbours, new_keys
from .storage import Csr, opened, revalued

_PRECISION = 8
# The limit on a cluster's mass grows by this in a round, up to a multiple of the final mean.
_GROWTH, _LARGEST = 3, 2
# If a round makes under this share of the merges that are left, that last limit is raised.
_STALLED, _RAISE = 0.1, 1.25


@kernel
def _list_keys(begin: int, end: int, W: Csr, mass: Array, limit: float, keys: Array) -> None:
    """Rank the edges by their weight over the masses of both ends, unless those are too large."""
    for i in range(begin, end):
        for k in row(W.indptr, i):
            j = np.uint32(W.indices[k])
            priority = max(magnitude(W.values[k] / (mass[i] * mass[j]), _PRECISION), 1)
            keys[k] = edge_key(priority if mass[i] + mass[j] <= limit else 0, i, j)


@kernel
def _join(
    order: Array,
    choice: Array,
    limit: float,
    most: int,
    mass: Array,
    leader: Array,
    is_taken: Array,
) -> None:
    """Let each vertex that is still alone join the group of its choice, if that has room."""
    for i in order:
        group = leader[choice[i]]
        if most > 0 and not is_taken[i] and mass[i] + mass[group] <= limit:
            leader[i], is_taken[i], is_taken[group] = group, True, True
            mass[group] += mass[i]
            most -= 1


def _merged(W: gb.Matrix, mass: Array, limit: float, most: int) -> Aggregates:
    with opened(W, sort=True) as csr:
        map_rows(_list_keys, csr, mass, limit, keys := new_keys(csr))
    with revalued(W, keys) as K:
        best = best_keys(K)
    order, leader = np.argsort(~best, kind="stable"), np.arange(n := len(mass), dtype=np.int32)
    seekers = order[: np.count_nonzero(best)]
    _join(seekers, neighbours(best), limit, most, mass.copy(), leader, np.zeros(n, bool))
    number = np.cumsum(leader == np.arange(n), dtype=np.int32)
    return Aggregates(number[leader] - 1, int(number[-1]))


def connected_clusters(W: gb.Matrix, mass: Array, size: int) -> Array:
    """Label the vertices with so many clusters, which must be no fewer than the components."""
    mass = mass / mass.mean()
    limit, largest, labels = 1.0, _LARGEST * len(mass) / size, []
    while (left := len(mass) - size) > 0:
        limit = min(_GROWTH * limit, largest)
        aggregates = _merged(W, mass, limit, left)
        if limit == largest and len(mass) - aggregates.size < _STALLED * left:
            largest *= _RAISE
        if aggregates.size < len(mass):
            labels.append(aggregates.label)
            W, mass = galerkin(W, prolongation(*aggregates)), np.bincount(aggregates.label, mass)
    label = np.arange(size)
    for finer in reversed(labels):
        label = label[finer]
    return label
