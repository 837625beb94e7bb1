"""Connected clusters of about equal size, by rounds in which each joins its best neighbour."""

from __future__ import annotations

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel, row

from ..operator.system import Laplacian
from .galerkin import Aggregates, contracted, restrict
from .handshake import best_of_rows, edge_key, magnitude, neighbours

_PRECISION = 8
# The limit on a cluster's mass grows by this in a round, up to a multiple of the final mean.
_GROWTH, _LARGEST = 3, 2
# If a round makes under this share of the merges that are left, that last limit is raised.
_STALLED, _RAISE = 0.1, 1.25


@kernel
def _list_keys(begin: int, end: int, L: Laplacian, keys: Array, mass: Array, limit: float) -> None:
    """Rank the edges by their weight over the masses of both ends, unless those are too large."""
    first = np.uint64(L.indptr[begin])
    for i in range(begin, end):
        for k in row(L.indptr, i):
            j = L.indices[k]
            priority = max(magnitude(L.sign * L.values[k] / (mass[i] * mass[j]), _PRECISION), 1)
            keys[k - first] = edge_key(priority if mass[i] + mass[j] <= limit else 0, i, j)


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


def _merged(L: Laplacian, mass: Array, limit: float, most: int) -> Aggregates:
    best = best_of_rows(L, _list_keys, mass, limit)
    order, leader = np.argsort(~best, kind="stable"), np.arange(n := len(mass), dtype=np.int32)
    seekers = order[: np.count_nonzero(best)]
    _join(seekers, neighbours(best), limit, most, mass.copy(), leader, np.zeros(n, bool))
    number = np.cumsum(leader == np.arange(n), dtype=np.int32)
    return Aggregates(number[leader] - 1, int(number[-1]))


def connected_clusters(L: Laplacian, mass: Array, size: int) -> Array:
    """Label the vertices with so many clusters, which must be no fewer than the components."""
    mass = mass / mass.mean()
    limit, largest, labels = 1.0, _LARGEST * len(mass) / size, []
    while (left := len(mass) - size) > 0:
        limit = min(_GROWTH * limit, largest)
        aggregates = _merged(L, mass, limit, left)
        if limit == largest and len(mass) - aggregates.size < _STALLED * left:
            largest *= _RAISE
        if aggregates.size < len(mass):
            labels.append(aggregates.label)
            L, mass = contracted(L, aggregates), restrict(mass, aggregates)
    label = np.arange(size)
    for finer in reversed(labels):
        label = label[finer]
    return label
