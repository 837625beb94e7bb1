"""Step 2 of Algorithm 3.3: the graph whose heavy edges follow the level sets of an error."""

from __future__ import annotations

import graphblas as gb
import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel, row, scramble
from gb_pcamg._runtime.thread_limit import serial_graphblas
from gb_pcamg._runtime.threads import map_rows

from ..semiring.handshake import edge_key, magnitude, new_keys
from ..semiring.path_cover import cover_links
from ..semiring.storage import Csr, opened, revalued, temporary

# Exact level sets would get infinite weights. The error is scaled to a largest entry of 1.
_SMALLEST_GAP = 1e-14


def _union(A: gb.Matrix, B: gb.Matrix) -> gb.Matrix:
    return temporary(A.ewise_add(B, gb.binary.first).new())


class TwoStepGraph:
    """The pattern of A^2, kept linear in size at hubs.

    A hub would join every two of its neighbours. Here it joins each only to the next in the order
    of the error, which are the edges that a greedy cover would take.
    """

    @serial_graphblas()
    def __init__(self, W: gb.Matrix) -> None:
        with opened(W) as csr:
            counts = np.diff(csr.indptr)
            is_hub = counts > tuning.HUB_DEGREE + 1
            self._hub = np.repeat(np.flatnonzero(is_hub), counts[is_hub])
            self._spoke = csr.indices[np.repeat(is_hub, counts)]
        ordinary = gb.Vector.from_coo(np.flatnonzero(~is_hub), 1.0, size=W.nrows).diag()
        onward = temporary(ordinary.mxm(W, gb.semiring.any_pair).new())
        self._pattern = _union(W, temporary(W.mxm(onward, gb.semiring.any_pair).new(float)))

    def _through_hubs(self, e: Array) -> gb.Matrix:
        n, order = len(e), np.argsort(e, kind="stable")
        rank = np.empty(n, np.int64)
        rank[order] = np.arange(n)
        spokes = order[np.sort(self._hub * n + rank[self._spoke]) - self._hub * n]
        same_hub = self._hub[1:] == self._hub[:-1]
        ends = spokes[:-1][same_hub], spokes[1:][same_hub]
        links = sp.csr_array((np.ones(len(ends[0])), ends), (n, n))
        links = links + links.T
        return gb.Matrix.from_csr(links.indptr, links.indices, links.data, ncols=n)

    def pattern(self, e: Array) -> gb.Matrix:
        """Return the edges for an error."""
        return _union(self._pattern, self._through_hubs(e)) if len(self._hub) else self._pattern

    def cover(self, e: Array) -> Array:
        """Return the links of the path cover for the weights 1 / |e_i - e_j|."""
        with opened(graph := self.pattern(e)) as csr:
            map_rows(_weigh, csr, e, tuning.LEVEL_SET_PRECISION, keys := new_keys(csr))
        with revalued(graph, keys) as K:
            return cover_links(K)


@kernel
def _weigh(begin: int, end: int, W: Csr, e: Array, precision: int, keys: Array) -> None:
    """Set keys that round the weights, and break ties by a hash.

    The weights of a smooth error rise along long paths, where exact keys would admit one edge in
    each round of handshakes.
    """
    for i in range(begin, end):
        for k in row(W.indptr, i):
            j = W.indices[k]
            size = magnitude(1 / max(abs(e[i] - e[np.uint64(j)]), _SMALLEST_GAP), precision)
            tie = np.int64(scramble(np.uint64((i ^ j) << 32 | (i + j))) >> np.uint64(48))
            keys[k] = edge_key(size << 16 | tie, i, j)
