"""Cutting a level into ranges and separators, which threads can sweep at once.

The vertices of a range that have a neighbour in an earlier range form its separator, which is
relaxed last. The ranges then share no edge, and separators that touch each other are merged.
So sweeping all ranges at once, and then all separators, is exact Gauss-Seidel.
"""

from typing import NamedTuple

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel, row, signed
from gb_pcamg._runtime.threads import map_parts, part_count, split_rows, task_count

from ..operator.system import Laplacian


@kernel
def _find_separator(
    begin: int, end: int, L: Laplacian, aggregate: Array, taken: int, separator: Array
) -> tuple[int, ...]:
    """Mark a range's separator.

    Members of the aggregates up to ``taken``, which earlier ranges may restrict to, join it too.
    Return the counts of inner and of other edges, then the least and the greatest of the vertices
    and of the aggregates that the other edges touch.
    """
    indptr, indices = L[:2]
    inner, lower = 0, 0
    for i in range(begin, end):
        lowest, below = i, 0
        for k in row(indptr, i):
            j = signed(indices[k])
            lowest, below = min(lowest, j), below + 1 if j < i else below
        separator[i] = lowest < begin or aggregate[i] <= taken
        lower += below
        inner += 0 if separator[i] else below
    first, first_group, last, last_group = len(aggregate), len(aggregate), -1, -1
    for i in range(begin, end):
        if separator[i]:
            for k in row(indptr, i):
                j = signed(indices[k])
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


def _cut(L: Laplacian, aggregate: Array, ranges: int) -> Cut:
    bounds, separator = np.unique(split_rows(L.indptr, ranges)), np.empty(L.n, bool)
    taken = np.r_[-1, np.maximum.accumulate(np.maximum.reduceat(aggregate, bounds[:-1]))]

    def find(p: int) -> tuple[int, ...]:
        own = *bounds[p : p + 2], L, aggregate, taken[p]
        return tuple(_find_separator(*own, separator))

    found = np.array(map_parts(find, len(bounds) - 1, task_count(len(L.indices))))
    before = np.maximum.accumulate(found[:, 4:])[:-1]
    after = np.minimum.accumulate(found[::-1, 2:4])[::-1][1:]
    merged = np.r_[1 + np.flatnonzero((before < after).all(axis=1)), len(found)]
    outer = np.diff(found[:, 1].cumsum()[merged - 1])  # the first range has no separator
    return Cut(bounds, merged, np.r_[found[:, 0], outer], separator)


def cut_for_threads(L: Laplacian, aggregate: Array) -> Cut:
    """Cut a graph in as many ranges as pay."""
    cut = _cut(L, aggregate, part_count(len(L.indices)))
    # Ranges that are too thin are mostly separator, and their separators merge.
    while len(cut.merged) < (ranges := len(cut.bounds) - 1):
        fewer = _cut(L, aggregate, (ranges + 1) // 2)
        if fewer.longest_chain > cut.longest_chain:
            break
        cut = fewer
    return cut
