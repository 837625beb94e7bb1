"""Greedy weighted matching by locally dominant edges (Preis, 1999).

In each round, a handshake, every vertex names its best neighbour, and mutual choices pair up.
"""

from __future__ import annotations

import graphblas as gb
import numpy as np

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel
from gb_pcamg._runtime.threads import map_range

from .handshake import NOBODY, best_keys, neighbour, sorted_edges


@kernel
def _shake_hands(begin: int, end: int, best: Array, mate: Array, free: Array) -> int:
    """Match the mutual choices; count the vertices that may still find a mate."""
    remaining = 0
    for i in range(begin, end):
        chose = best[i] > 0
        j = neighbour(best[i], i) if chose else i
        mutual = chose & (best[np.uint32(j)] == best[i])
        mate[i] = j if mutual else mate[i]
        free[i] = chose & (not mutual)
        if free[i]:
            remaining += 1
    return remaining


@kernel
def _match_in_order(first: Array, second: Array, mate: Array) -> None:
    for k in range(len(first)):
        i, j = first[k], second[k]
        if mate[i] == NOBODY and mate[j] == NOBODY:
            mate[i], mate[j] = j, i


def mutual_choices(best: Array) -> Array:
    """Return each vertex's mate after one round, given its best key."""
    n = len(best)
    mate = np.full(n, NOBODY, np.int32)
    map_range(_shake_hands, n, 2 * n, best, mate, np.empty(n, bool))
    return mate


def match(K: gb.Matrix) -> Array:
    """Return each vertex's mate in the maximal greedy matching by the keys ``K``, or `NOBODY`."""
    mate = np.full(K.nrows, NOBODY, np.int32)
    free = np.ones(K.nrows, bool)
    remaining = K.nrows
    while remaining:
        before, remaining = (
            remaining,
            _shake_hands(0, K.nrows, best_keys(K, free, free), mate, free),
        )
        if remaining > tuning.STALLED_ROUND * before:
            # Weights that rise along a path admit one edge a round.
            _match_in_order(*sorted_edges(K, free), mate)
            break
    return mate
