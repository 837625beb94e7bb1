"""Step 2 of Algorithm 3.3: the graph whose heavy edges follow the level sets of an error."""

import numpy as np
from graphblas import Matrix, Vector, binary, semiring

from .._coarsening.handshake import edge_key, magnitude, new_keys
from .._coarsening.path_cover import cover_links
from .._coarsening.storage import opened, revalued, temporary
from .._runtime import tuning
from .._runtime.jit import Array, kernel, row, scramble
from .._runtime.threads import map_rows, serial_graphblas

# Exact level sets would get infinite weights. The error is scaled to a largest entry of 1.
_SMALLEST_GAP = 1e-14


def _union(A: Matrix, B: Matrix) -> Matrix:
    return temporary(A.ewise_add(B, binary.first).new() if B.nvals else A.dup())


class TwoStepGraph:
    """The pattern of A^2, kept linear in size at hubs.

    A hub would join every two of its neighbours. Here it joins each only to the next in the order
    of the error, which are the edges that a greedy cover would take.
    """

    @serial_graphblas()
    def __init__(self, W: Matrix) -> None:
        with opened(W, sort=True) as csr:
            counts = np.diff(csr.indptr)
            is_hub = counts > tuning.HUB_DEGREE + 1
            self._hub = np.repeat(np.flatnonzero(is_hub), counts[is_hub])
            self._spoke = csr.indices[np.repeat(is_hub, counts)]
        ordinary = Vector.from_coo(np.flatnonzero(~is_hub), 1.0, size=W.nrows).diag()
        onward = temporary(ordinary.mxm(W, semiring.any_pair).new())
        self._pattern = _union(W, temporary(W.mxm(onward, semiring.any_pair).new(float)))

    def _through_hubs(self, e: Array) -> Matrix:
        spokes = self._spoke[np.lexsort((e[self._spoke], self._hub))]
        same_hub = self._hub[1:] == self._hub[:-1]
        i, j = spokes[:-1][same_hub], spokes[1:][same_hub]
        return Matrix.from_coo(np.r_[i, j], np.r_[j, i], 1.0, nrows=len(e), ncols=len(e))

    def weighted(self, e: Array) -> tuple[Matrix, Array]:
        """Return the matrix of weights 1 / |e_i - e_j|, and keys for its path cover."""
        graph = _union(self._pattern, self._through_hubs(e))
        with opened(graph, sort=True) as csr:
            keys = new_keys(csr)
            map_rows(_weigh, *csr, e, tuning.LEVEL_SET_PRECISION, keys)
        return graph, keys

    def cover(self, e: Array) -> tuple[Matrix, Array]:
        """Return the matrix of those weights, and the links of its path cover."""
        graph, keys = self.weighted(e)
        with revalued(graph, keys) as K:
            return graph, cover_links(K)


@kernel
def _weigh(
    begin: int, end: int, indptr: Array, indices: Array, weights: Array,
    e: Array, precision: int, keys: Array,
) -> None:  # fmt: skip
    """Set the weights, and keys that round them and break ties by a hash.

    The weights of a smooth error rise along long paths, where exact keys would admit one edge in
    each round of handshakes.
    """
    for i in range(begin, end):
        for k in row(indptr, i):
            j = indices[k]
            weights[k] = 1 / max(abs(e[i] - e[np.uint64(j)]), _SMALLEST_GAP)
            tie = np.int64(scramble(np.uint64((i ^ j) << 32 | (i + j))) >> np.uint64(48))
            keys[k] = edge_key(magnitude(weights[k], precision) << 16 | tie, i, j)
