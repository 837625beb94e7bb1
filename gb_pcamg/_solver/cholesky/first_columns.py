"""Selected inversion on the columns that the elimination of low degrees made.

They are too short for supernodes, and stay a list of edges in the caller's numbering. Threads take
the elimination's own ranges.
"""

from typing import NamedTuple

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import inlined, kernel, prefetch, row, signed, span
from gb_pcamg._runtime.threads import map_rows

from ..elimination.low_degree import Elimination
from ..operator.system import Laplacian
from .pattern import Pattern, entry


class _Found(NamedTuple):
    """The resistances that are known so far."""

    pattern: Pattern
    in_core: Array  # on the core's pattern
    head: Array
    across: Array  # each edge of the first columns
    to_ground: Array
    # Where each vertex's column starts, or the number of edges plus its position in the core. This
    # rises in the order of elimination.
    place: Array


@inlined
def _between(found: _Found, i: int, j: int) -> float:
    """Look up the resistance between two vertices, in the column of the earlier."""
    a, b, edges = found.place[i], found.place[j], len(found.head)
    if min(a, b) >= edges:
        return float(found.in_core[entry(found.pattern, min(a, b) - edges, max(a, b) - edges)])
    k, later = np.uint64(min(a, b)), j if a < b else i
    while found.head[k] != later:
        k += np.uint64(1)
    return float(found.across[k])


@kernel
def _invert(part: int, first: Elimination, grounded: Array, found: _Found) -> None:
    """Apply the recurrence of `selected_inversion`; ``grounded`` holds ground's multipliers."""
    head, tail, weight, inverse_pivot = first[:4]
    R, to_ground = found.across, found.to_ground
    begin, end = first.edge_bounds[part], first.edge_bounds[part + 1]
    while end > begin:
        j, start = tail[end - 1], end - 1
        while start > begin and tail[start - 1] == j:
            start -= 1
        inverse = inverse_pivot[j]
        multiplier, mean = grounded[j] if inverse else 1.0, 0.0
        for a in span(start, end):
            R[a] = multiplier * to_ground[head[a]]
            mean += weight[a] * inverse * to_ground[head[a]]
            for b in span(start, a):
                resistance = _between(found, head[a], head[b])
                R[a] += weight[b] * inverse * resistance
                R[b] += weight[a] * inverse * resistance
        total = multiplier * mean
        for a in span(start, end):
            total += weight[a] * inverse * R[a]
        for a in span(start, end):
            R[a] += inverse - total / 2
        to_ground[j], found.place[j], end = mean + (inverse - total / 2), start, start


@kernel
def _read_core(begin: int, end: int, indptr: Array, core: Array, found: _Found) -> None:
    position = found.pattern.position
    for i in span(begin, end):
        found.place[core[i]] += signed(position[i])
        found.to_ground[core[i]] = found.in_core[entry(found.pattern, position[i], len(core))]


@kernel
def _read_edges(begin: int, end: int, L: Laplacian, found: _Found, across: Array) -> float:
    total = 0.0
    for i in span(begin, end):
        own = L.ground[i] * found.to_ground[i]
        for k in row(L.indptr, i):
            prefetch(found.place, L.indices[min(k + np.uint64(16), np.uint64(len(across) - 1))])
            j, weight = L.indices[k], L.sign * L.values[k]
            resistance = _between(found, np.uint32(i), j) if j != i else 0.0
            own += weight / 2 * resistance
            across[k] = min(resistance, 1 / abs(weight))  # which rounding could exceed
        total += own
    return total


def read_resistances(
    L: Laplacian, first: Elimination, core: Laplacian, pattern: Pattern, in_core: Array,
    grounded: Array,
) -> tuple[Array, Array, float]:  # fmt: skip
    """Return the resistances across the entries of L and to ground, and Foster's sum of them."""
    edges, across = len(first.head), np.empty(len(L.indices))
    to_ground = first.inverse_pivot.copy()  # which holds for a vertex that had no edge left
    found = _Found(pattern, in_core, first.head, np.empty(edges), to_ground, np.full(L.n, edges))
    map_rows(_read_core, core.indptr, first.core, found)
    first.by_ranges(lambda part: _invert(part, first, grounded, found), backward=True)
    return across, to_ground, sum(map_rows(_read_edges, L, found, across))
