"""The default aggregates: about four vertices along heavy paths, checked for quality.

The smoother cannot reduce an error that is smooth, and the coarse level cannot reduce one that
varies inside an aggregate. For a pair (i, j) with degrees d, the worst such error slows the
cycle by the inverse of the strength w_ij (1/d_i + 1/d_j). So vertices are matched by strength,
and then pairs are matched by the same measure with their summed degrees.

The quality check refuses any merge much weaker than the share of a vertex's degree that its
heaviest edge holds. A fixed bound would refuse every edge of a dense graph.
"""

import numpy as np
from graphblas import Matrix

from .._runtime import tuning
from .._runtime.jit import Array, kernel, row
from .._runtime.threads import map_rows
from .aggregation import Aggregates, pairs_with_guests
from .galerkin import galerkin, prolongation
from .handshake import NOBODY, edge_key, magnitude, new_keys
from .matching import match
from .storage import Csr, opened, revalued


@kernel
def _measure(begin: int, end: int, W: Csr, degree: Array, heaviest: Array) -> None:
    indptr, indices, weights = W
    for i in range(begin, end):
        total, most = 0.0, 0.0
        for k in row(indptr, i):
            weight = 0.0 if indices[k] == i else weights[k]
            total, most = total + weight, max(most, weight)
        degree[i], heaviest[i] = total, most


@kernel
def _strength_keys(
    begin: int, end: int, W: Csr, inverse: Array, needed: Array, precision: int, keys: Array
) -> None:
    indptr, indices, weights = W
    for i in range(begin, end):
        for k in row(indptr, i):
            j = np.uint32(indices[k])
            strength = weights[k] * (inverse[i] + inverse[j])
            usable = strength >= min(needed[i], needed[j])
            keys[k] = edge_key(magnitude(strength, precision) if usable else 0, i, j)


@kernel
def _choose_hosts(
    begin: int, end: int, W: Csr, degree: Array, needed: Array, mate: Array, host: Array
) -> None:
    """Find each unmatched vertex the neighbouring pair to which it is most strongly tied."""
    indptr, indices, weights = W
    for i in range(begin, end):
        host[i] = NOBODY
        if mate[i] == NOBODY:
            strongest = needed[i]
            for k in row(indptr, i):
                j = np.uint32(indices[k])
                if mate[j] != NOBODY:
                    strength = weights[k] * (1 / degree[i] + 1 / (degree[j] + degree[mate[j]]))
                    if strength > strongest:
                        strongest, host[i] = strength, j


def _pair_up(W: Matrix, degree: Array, heaviest: Array, quality: float) -> Aggregates:
    inverse = np.divide(1, degree, out=np.zeros_like(degree), where=degree > 0)
    share = heaviest * inverse
    with opened(W, sort=True) as csr:
        keys = new_keys(csr)
        map_rows(_strength_keys, csr, inverse, quality * share, tuning.STRENGTH_PRECISION, keys)
    with revalued(W, keys) as K:
        mate = match(K, tuning.HANDSHAKE_ROUNDS)
    host = np.empty_like(mate)
    with opened(W) as csr:
        map_rows(_choose_hosts, csr, degree, tuning.GUEST_QUALITY * share, mate, host)
    return pairs_with_guests(mate, host)


def heavy_path_aggregates(W: Matrix) -> tuple[Aggregates, Matrix]:
    """Aggregate by two matchings; also give the coarse graph."""
    degree, heaviest = np.empty(W.nrows), np.empty(W.nrows)
    with opened(W, sort=True) as csr:
        map_rows(_measure, csr, degree, heaviest)
    pairs = _pair_up(W, degree, heaviest, tuning.PAIR_QUALITY)
    W = galerkin(W, prolongation(*pairs))
    quads = _pair_up(
        W,
        np.bincount(pairs.label, degree),
        np.bincount(pairs.label, heaviest),
        tuning.QUAD_QUALITY,
    )
    return Aggregates(quads.label[pairs.label], quads.size), galerkin(W, prolongation(*quads))
