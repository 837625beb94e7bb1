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

import graphblas as gb
import numpy as np

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel, row
from gb_pcamg._runtime.threads import map_rows

from .galerkin import galerkin, prolongation
from .handshake import NOBODY, best_keys, edge_key, magnitude
from .matching import mutual_choices
from .storage import Csr, allocate, opened, own, undirected


class Aggregates(NamedTuple):
    """A partition of the vertices."""

    label: Array  # int32: the aggregate of each vertex
    size: int  # the number of aggregates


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


@kernel
def _measure(begin: int, end: int, W: Csr, degree: Array, heaviest: Array) -> None:
    """Find the sum and the largest of each row's weights."""
    indptr, indices, weights = W
    for i in range(begin, end):
        total, most = 0.0, 0.0
        for k in row(indptr, i):
            weight = 0.0 if indices[k] == i else weights[k]
            total, most = total + weight, max(most, weight)
        degree[i], heaviest[i] = total, most


@kernel
def _list_keys(
    begin: int, end: int, W: Csr, inverse: Array, needed: Array, precision: int, K: Csr
) -> None:
    """Fill K with the keys of some rows' edges whose w_ij (1/d_i + 1/d_j) is enough to match."""
    indptr, indices, weights = W
    K.indptr[0] = count = np.uint64(0)
    for i in range(begin, end):
        for k in row(indptr, i):
            j = np.uint32(indices[k])
            strength = weights[k] * (inverse[i] + inverse[j])
            usable = strength >= min(needed[i], needed[j])
            key = edge_key(magnitude(strength, precision) if usable else 0, i, j)
            K.indices[count], K.values[count] = j, key
            if key > 0:  # otherwise the next entry overwrites this one
                count += np.uint64(1)
        K.indptr[i - begin + 1] = count


@kernel
def _choose_pairs_to_join(
    begin: int, end: int, W: Csr, degree: Array, needed: Array, mate: Array, joins: Array
) -> None:
    """For each unmatched vertex, find the neighbouring pair to which it is most strongly tied."""
    indptr, indices, weights = W
    for i in range(begin, end):
        joins[i] = NOBODY
        if mate[i] == NOBODY:
            strongest = needed[i]
            for k in row(indptr, i):
                j = np.uint32(indices[k])
                if mate[j] != NOBODY:
                    strength = weights[k] * (1 / degree[i] + 1 / (degree[j] + degree[mate[j]]))
                    if strength > strongest:
                        strongest, joins[i] = strength, j


def _pair_up(W: gb.Matrix, degree: Array, heaviest: Array, quality: float) -> Aggregates:
    """Match by one round of handshakes, and let the other vertices join a neighbour's pair.

    That works as well as a second round would: three-dimensional meshes take a few more iterations,
    but on smaller levels.
    """
    n = len(degree)
    inverse = np.divide(1, degree, out=np.zeros_like(degree), where=degree > 0)
    share = heaviest * inverse
    needed, best = quality * share, np.empty(n, np.uint64)
    with opened(W, sort=True) as csr:

        def choose(begin: int, end: int, csr: Csr) -> None:
            K = allocate(end - begin, csr.indptr[end] - csr.indptr[begin], np.uint64)
            _list_keys(begin, end, csr, inverse, needed, tuning.STRENGTH_PRECISION, K)
            best[begin:end] = best_keys(own(K, n, is_sorted=True))

        map_rows(choose, csr)
        mate, joins = mutual_choices(best), np.empty(n, np.int32)
        map_rows(_choose_pairs_to_join, csr, degree, tuning.JOINING_QUALITY * share, mate, joins)
    return aggregates_of(mate, joins)


def heavy_path_aggregates(W: gb.Matrix, directed: bool = False) -> tuple[Aggregates, gb.Matrix]:
    """Aggregate by two matchings; also return the coarse graph."""
    degree, heaviest = np.empty(W.nrows), np.empty(W.nrows)
    with undirected(W, directed) as both:
        with opened(both, sort=True) as csr:
            map_rows(_measure, csr, degree, heaviest)
        pairs = _pair_up(both, degree, heaviest, tuning.PAIR_QUALITY)
    W = galerkin(W, prolongation(*pairs))
    degree, heaviest = np.bincount(pairs.label, degree), np.bincount(pairs.label, heaviest)
    with undirected(W, directed) as both:
        quads = _pair_up(both, degree, heaviest, tuning.QUAD_QUALITY)
    return Aggregates(quads.label[pairs.label], quads.size), galerkin(W, prolongation(*quads))
