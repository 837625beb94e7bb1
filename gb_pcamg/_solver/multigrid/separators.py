"""Cutting a level into ranges and separators, which threads can sweep at once.

The vertices of a range that have a neighbour in an earlier range form its separator, which is
relaxed last. The ranges then share no edge, and separators that touch each other are merged.
So sweeping all ranges at once, and then all separators, is exact Gauss-Seidel.
"""

from typing import NamedTuple

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel, row
from gb_pcamg._runtime.threads import map_parts, part_count, split_rows

from ..semiring.storage import Csr


@kernel
def _find_separator(
    begin: int, end: int, W: Csr, ground: Array, aggregate: Array, taken: int, separator: Array,
    inverse: Array,
) -> tuple[int, ...]:  # fmt: skip
    """Mark a range's separator and invert its diagonal.

    Members of the aggregates up to ``taken``, which earlier ranges may restrict to, join it too.
    Return the counts of inner and of other edges, then the least and the greatest of the vertices
    and of the aggregates that the other edges touch.
    """
    indptr, indices, weights = W
    inner, lower = 0, 0
    for i in range(begin, end):
        diagonal, lowest, below = ground[i], i, 0
        for k in row(indptr, i):
            diagonal += 0.0 if indices[k] == i else weights[k]
            lowest, below = min(lowest, indices[k]), below + 1 if indices[k] < i else below
        inverse[i] = 1 / diagonal if diagonal > 0 else 0.0
        separator[i] = lowest < begin or aggregate[i] <= taken
        lower += below
        inner += 0 if separator[i] else below
    first, first_group, last, last_group = len(inverse), len(inverse), -1, -1
    for i in range(begin, end):
        if separator[i]:
            for k in row(indptr, i):
                j = indices[k]
                if j < end:
                    if i < j and not separator[j]:  # counted above as an edge of j
                        inner -= 1
                    first, first_group = min(first, min(i, j)), min(first_group, aggregate[j])
                    last, last_group = max(last, max(i, j)), max(last_group, aggregate[j])
    return inner, lower - inner, first, first_group, last, last_group


class Cut(NamedTuple):
    """The ranges and the separators of a level."""

    bounds: Array  # of the ranges' vertices
    merged: Array  # the first range of each separator, and then their count
    edges: Array  # the number in each range, and then in each separator
    separator: Array  # whether each vertex is in one

    @property
    def longest_chain(self) -> int:
        """The edges that are swept one after another, however many threads there are."""
        return int(sum(own.max(initial=0) for own in np.split(self.edges, [len(self.bounds) - 1])))


def _cut(W: Csr, ground: Array, aggregate: Array, inverse: Array, ranges: int) -> Cut:
    bounds, separator = np.unique(split_rows(W.indptr, ranges)), np.empty(len(ground), bool)
    taken = np.r_[-1, np.maximum.accumulate(np.maximum.reduceat(aggregate, bounds[:-1]))]

    def find(p: int) -> tuple[int, ...]:
        own = *bounds[p : p + 2], W, ground, aggregate, taken[p]
        return tuple(_find_separator(*own, separator, inverse))

    found = np.array(map_parts(find, len(bounds) - 1))
    before = np.maximum.accumulate(found[:, 4:])[:-1]
    after = np.minimum.accumulate(found[::-1, 2:4])[::-1][1:]
    merged = np.r_[1 + np.flatnonzero((before < after).all(axis=1)), len(found)]
    outer = np.diff(found[:, 1].cumsum()[merged - 1])  # the first range has no separator
    return Cut(bounds, merged, np.r_[found[:, 0], outer], separator)


def cut_for_threads(W: Csr, ground: Array, aggregate: Array, inverse: Array) -> Cut:
    """Cut a graph in as many ranges as pay, and fill in its ``inverse`` diagonal."""
    cut = _cut(W, ground, aggregate, inverse, part_count(len(W.values)))
    # Ranges that are too thin are mostly separator, and their separators merge.
    while len(cut.merged) < (ranges := len(cut.bounds) - 1):
        fewer = _cut(W, ground, aggregate, inverse, (ranges + 1) // 2)
        if fewer.longest_chain > cut.longest_chain:
            break
        cut = fewer
    return cut
