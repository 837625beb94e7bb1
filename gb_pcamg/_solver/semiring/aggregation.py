"""The default aggregates: about four vertices along heavy paths, checked for quality.

The smoother cannot reduce an error that is smooth, and the coarse level cannot reduce one that
varies inside an aggregate. For a pair (i, j) with degrees d, the worst such error slows the
cycle by the inverse of the strength w_ij (1/d_i + 1/d_j). So vertices are matched by strength,
and then pairs are matched by the same measure with their summed degrees. This follows the double
pairwise aggregation of Notay (2010), and the quality measure of Napov and Notay (2012).

The quality check refuses any merge much weaker than the share of a vertex's degree that its
heaviest edge holds. A fixed bound would refuse every edge of a dense graph.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel, row, span
from gb_pcamg._runtime.threads import map_range, map_rows

from ..operator.system import Laplacian
from .galerkin import Aggregates, contracted, restrict
from .handshake import NOBODY, best_of_rows, edge_key, magnitude
from .matching import mutual_choices


@kernel
def _number_groups(mate: Array, joins: Array, label: Array) -> int:
    count = 0
    for i in range(len(mate)):
        follows = 0 <= mate[i] < i  # the earlier of a pair opens its aggregate
        label[i] = label[np.uint32(mate[i] if follows else i)] if follows else count
        if (not follows) & (joins[i] == NOBODY):
            count += 1
    for i in range(len(mate)):
        if joins[i] != NOBODY:
            label[i] = label[joins[i]]
    return count


def aggregates_of(mate: Array, joins: Array) -> Aggregates:
    """Make an aggregate of each pair. An unmatched vertex i enters that of ``joins[i]``, if any."""
    label = np.empty(len(mate), np.int32)
    return Aggregates(label, _number_groups(mate, joins, label))


class _Scales(NamedTuple):
    """What the strengths at each vertex are measured by."""

    degree: Array
    heaviest: Array  # the largest weight; for a pair, the sum of its vertices' largest


@kernel
def _measure(begin: int, end: int, L: Laplacian, scales: _Scales) -> None:
    for i in range(begin, end):
        total, most = 0.0, 0.0
        for k in row(L.indptr, i):
            weight = 0.0 if L.indices[k] == i else L.sign * L.values[k]
            total, most = total + weight, max(most, weight)
        scales.degree[i], scales.heaviest[i] = total, most


@kernel
def _invert(begin: int, end: int, scales: _Scales, inverse: Array, share: Array) -> None:
    for i in span(begin, end):
        inverse[i] = 1 / scales.degree[i] if scales.degree[i] > 0 else 0.0
        share[i] = scales.heaviest[i] * inverse[i]


@kernel
def _list_keys(
    begin: int, end: int, L: Laplacian, keys: Array, inverse: Array, share: Array, quality: float,
    precision: int,
) -> None:  # fmt: skip
    """Rank edges by their strength w_ij (1/d_i + 1/d_j), if that is enough to match."""
    (indptr, indices, values, sign), first = L[:4], np.uint64(L.indptr[begin])
    for i in range(begin, end):
        own_inverse, own_share = inverse[i], share[i]
        for k in row(indptr, i):
            j = indices[k]
            strength = sign * values[k] * (own_inverse + inverse[j])
            usable = strength >= quality * min(own_share, share[j])
            keys[k - first] = edge_key(magnitude(strength, precision) if usable else 0, i, j)


@kernel
def _invert_pairs(begin: int, end: int, degree: Array, mate: Array, of_pair: Array) -> None:
    """Find the inverse degree of each vertex's pair. Without one, no strength can come of it."""
    for i in range(begin, end):
        other = np.uint32(i if mate[i] == NOBODY else mate[i])
        of_pair[i] = np.nan if mate[i] == NOBODY else 1 / (degree[i] + degree[other])


@kernel
def _choose_pairs_to_join(
    begin: int, end: int, L: Laplacian, inverse: Array, share: Array, of_pair: Array,
    quality: float, mate: Array, joins: Array,
) -> None:  # fmt: skip
    """For each unmatched vertex, find the neighbouring pair to which it is most strongly tied."""
    indptr, indices, values, sign = L[:4]
    for i in range(begin, end):
        strongest, chosen = quality * share[i], NOBODY
        if mate[i] == NOBODY:
            for k in row(indptr, i):
                j = indices[k]
                strength = sign * values[k] * (inverse[i] + of_pair[j])
                wins = (strength > strongest) | ((strength == strongest) & (j < chosen))
                strongest, chosen = (strength if wins else strongest), (j if wins else chosen)
        joins[i] = chosen


def _pair_up(L: Laplacian, scales: _Scales, quality: float) -> Aggregates:
    """Match by one round of handshakes, and let the other vertices join a neighbour's pair.

    That works as well as a second round would: three-dimensional meshes take a few more iterations,
    but on smaller levels.
    """
    n, inverse, share = L.n, np.empty(L.n), np.empty(L.n)
    map_range(_invert, n, n, scales, inverse, share)
    mate = mutual_choices(
        best_of_rows(L, _list_keys, inverse, share, quality, tuning.STRENGTH_PRECISION)
    )
    map_range(_invert_pairs, n, n, scales.degree, mate, of_pair := np.empty(n))
    joins, needed = np.empty(n, np.int32), tuning.JOINING_QUALITY
    map_rows(_choose_pairs_to_join, L, inverse, share, of_pair, needed, mate, joins)
    return aggregates_of(mate, joins)


def _undirected(L: Laplacian) -> Laplacian:
    """Give each edge of a directed graph the sum of both its weights."""
    return L._replace(values=L.values + L.reverse).sealed() if len(L.reverse) else L


def _pairs(L: Laplacian) -> tuple[Aggregates, _Scales]:
    map_rows(_measure, L, scales := _Scales(np.empty(L.n), np.empty(L.n)))
    pairs = _pair_up(L, scales, tuning.PAIR_QUALITY)
    return pairs, _Scales(*(restrict(own, pairs) for own in scales))


def heavy_path_aggregates(L: Laplacian) -> tuple[Aggregates, Laplacian]:
    """Aggregate by two matchings; also return the coarse graph."""
    pairs, scales = _pairs(_undirected(L))
    L = contracted(L, pairs)
    quads = _pair_up(_undirected(L), scales, tuning.QUAD_QUALITY)
    return Aggregates(quads.label.take(pairs.label), quads.size), contracted(L, quads)
